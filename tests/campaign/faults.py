"""The faults that a seed can draw. Left out are those that no reading can tell from a failed unit."""

import math
from dataclasses import dataclass

SLOTS = [f"{row}{number}" for row in "AB" for number in range(1, 5)]
DEAD_LINKS = ("silent", "unplugged", "echo", "late_replies", "power_off", "hangs_up", "busy_reads")
BAD_LINKS = ("busy", "loses_replies", "drops_commands", "late_commands", "late_readback")
OF_UNITS = (
    "unit_dies",
    "unit_shorts",
    "unit_hiccups",
    "unit_overshoots",
    "unit_sags",
    "unit_starts_slowly",
    "unit_overheats",
    "unit_stops_when_warm",
    "unit_shorts_when_warm",
    "unit_draws_more",
)


@dataclass(frozen=True)
class Fault:
    kind: str
    target: str
    value: str | None
    at_s: float
    for_s: float = math.inf

    @property
    def instrument(self):
        return self.target.partition(":")[0]

    def lasts_within(self, from_s, to_s):
        return self.at_s <= to_s and self.at_s + self.for_s >= from_s


def draw_habits(rng, plan):
    outputs = [name for name in plan.instruments if name in ("controller", "psu", "relays", "loads")]
    slow_s = 0.06 if plan.scale < 1 else 0.8
    kinds = [
        lambda: ("late_replies", rng.choice(plan.instruments), f"{slow_s} s"),
        lambda: ("late_replies", rng.choice(["controller", "air", "contacts", *outputs[2:3]]), "0.45 s"),
        lambda: ("closes_idle", rng.choice(plan.instruments), "0.6 s"),
        lambda: ("closes_after_reply", rng.choice(plan.instruments), None),
        lambda: ("late_readback", rng.choice(outputs), "0.6 s"),
        lambda: ("late_commands", rng.choice(outputs), "0.3 s"),
    ]
    drawn = [Fault(*make(), at_s=0.0) for make in rng.sample(kinds, rng.choice([0, 0, 0, 1, 1, 2]))]
    restart = Fault("sensor_reads", "controller", "0 °C", rng.uniform(5, 30), 3.5)
    return [*{habit.target: habit for habit in drawn}.values(), *[restart] * (plan.scale < 1 and rng.random() < 0.2)]


def draw_faults(rng, plan, length_s):
    """One seed in five has faults of units only."""
    scan_s, faults = plan.scan_s, []
    for make in rng.sample(_of_equipment(rng, plan), rng.choice([0, 1, 1, 2, 3])):
        kind, target, value = make()
        for_s = (
            28 * scan_s if kind == "heater_stuck" else rng.choice([2, scan_s, 2 * scan_s + 1, 7 * scan_s, 22 * scan_s])
        )
        # Some are never mended, as long as they leave other units to test.
        lasting = kind in ("sensor_frozen", "load_open", "connector_open", "unit_pulled") and target[-1].isdigit()
        for_s = math.inf if lasting and rng.random() < 0.2 and not (faults or "air" in target) else for_s
        faults.append(Fault(kind, target, value, rng.uniform(scan_s + 1, length_s), for_s))
    if not faults and rng.random() < 0.2:  # someone takes a unit out through the door
        at_s = rng.uniform(scan_s + 1, length_s)
        faults = [
            Fault("door", "", None, at_s, 3 * scan_s),
            Fault("unit_pulled", rng.choice(SLOTS), None, at_s + scan_s),
        ]
    for row in "AB":
        if rng.random() < 0.45:
            faults.append(_of_a_unit(rng, plan, row, rng.uniform(0, length_s)))
    habits = {(habit.kind, habit.target) for habit in plan.habits}
    return [fault for fault in faults if (fault.kind, fault.target) not in habits]


def draw_subtle_faults(rng, plan):
    """Faults that show only in a pair, or over time. They are played alone, so that more can be promised."""
    scan_s, slot, at_s = plan.scan_s, rng.randint(1, 4), rng.uniform(4, 12) * plan.scan_s
    warm = f"{2 + 3.3 * scan_s} s"
    stories = [
        [
            Fault("sensor_frozen", "air", None, at_s + 8 * scan_s, 30 * scan_s),
            Fault("air_sags", "", "15 K", at_s + 9 * scan_s, 25 * scan_s),
        ],
        [Fault("sensor_flickers", "air:2", "120 °C", at_s, 22 * scan_s)],
        [Fault("loses_replies", "air", "2", at_s, 22 * scan_s)],
    ]
    if "switches" in plan.has:
        stories += [
            [
                Fault("sensor_frozen", f"adc:{slot}", None, at_s + 8 * scan_s),
                Fault("sensor_frozen", f"adc:{slot + 8}", None, at_s + 8 * scan_s),
                Fault("unit_dies", f"A{slot}", None, at_s + 9 * scan_s),
            ],
            [Fault("unit_stops_when_warm", "A1-A3", warm, 0.0)],
            [Fault("unit_shorts_when_warm", f"A{slot}", warm, 0.0)],
        ]
    if "switches" in plan.has and "supply_trips" not in plan.has:
        stories += [
            [Fault("unit_draws_more", f"A{slot}", "4 A", at_s)],
            [Fault("unit_shorts", f"A{slot}", None, 3 * scan_s * count - 0.1, 0.4) for count in range(1, 150)],
        ]
    if {"loads", "constant_current"} <= plan.has:
        stories += [[Fault("load_overdraws", f"loads:{slot}", "200 %", at_s, 22 * scan_s)]] * 2
    return rng.choice(stories)


def _of_a_unit(rng, plan, row, at_s):
    kind = rng.choice([*OF_UNITS[: 6 + ("own" in plan.has)], "unit_dies", "unit_shorts"])
    value = {
        "unit_hiccups": f"{4.3 * plan.scan_s} s",
        "unit_overshoots": "30 %",
        "unit_sags": "20 %",
        "unit_starts_slowly": f"{2 + 4.5 * plan.scan_s} s",
        "unit_overheats": "50 K",
    }.get(kind)
    if kind in ("unit_overshoots", "unit_sags", "unit_starts_slowly") and rng.random() < 0.3:
        return Fault(kind, f"{row}1-{row}3", value, at_s * (kind != "unit_starts_slowly"))
    for_s = rng.choice([math.inf, math.inf, 9 * plan.scan_s]) if kind in ("unit_shorts", "unit_sags") else math.inf
    return Fault(kind, f"{row}{rng.randint(1, 4)}", value, at_s, for_s)


def _of_equipment(rng, plan):
    pick, has, instruments = rng.choice, plan.has, plan.instruments
    row, first = pick([("A", 1), ("B", 5)])
    bank, channels, slot = f"{row}1-{row}4", f"{first}-{first + 3}", rng.randint(1, 8)
    outputs = [name for name in instruments if name in ("controller", "psu", "relays", "loads")]
    values = {"late_replies": pick(["1.5 s", "2.5 s"]), "loses_replies": pick("237"), "drops_commands": pick("12")}
    values |= {"late_commands": "1.2 s", "late_readback": "1.5 s"}
    kinds = [
        lambda: (kind := pick(DEAD_LINKS), pick(instruments), values.get(kind)),
        lambda: (kind := pick(DEAD_LINKS), pick(outputs), values.get(kind)),
        lambda: (kind := pick(BAD_LINKS), pick(outputs), values.get(kind)),
        lambda: (kind := pick(BAD_LINKS), pick(outputs), values.get(kind)),
        lambda: ("loses_replies", pick(instruments), values["loses_replies"]),
        lambda: ("sensor_open", pick(["air", "air:1", "controller", "adc", f"adc:{rng.randint(1, 16)}"]), None),
        lambda: ("sensor_reads", pick(["air:1", "air", "controller"]), pick(["300 °C", "-150 °C", "0 °C"])),
        lambda: ("sensor_reads", f"adc:{channels}", pick(["0 V", "9 V"])),
        lambda: ("sensor_offset", "controller", pick(["-30 K", "-8 K", "4 K"])),
        lambda: ("sensor_flickers", pick(["air:2", "controller"]), "120 °C"),
        lambda: ("sensor_frozen", pick(["air", "air:2"]), None),
        lambda: ("sensor_frozen", "adc", None),
        lambda: ("sensor_frozen", f"adc:{slot}", None),
        lambda: ("sensor_overload", f"adc:{channels}", None),
        lambda: (pick(["fixture_dead", "connector_open"]), pick([bank, f"{row}2-{row}4"]), None),
        lambda: (pick(["fixture_dead", "connector_open"]), pick([bank, f"{row}1-{row}3"]), None),
        lambda: ("trip", pick(["psu:1", "psu:2"] + ["loads:3"] * ("loads" in has)), None),
        lambda: ("supply_voltage", "psu:1", pick(["10 V", "30 V"])),
        lambda: ("panel_locked", pick(["controller", "psu"]), None),
        lambda: pick([("panel_setpoint", "controller", "72 °C"), ("panel_voltage", "psu:2", pick(["22 V", "15 V"]))]),
        lambda: (pick(["panel_on", "panel_off"]), pick(["psu:1"] + [f"relays:{slot}"] * ("switches" in has)), None),
        lambda: ("settings_lost", pick([name for name in outputs if name != "relays"]), None),
        lambda: (pick(["heater_stuck", "heater_stuck", "heater_dead"]), "", None),
        lambda: ("air_sags", "", "8 K"),
        lambda: (pick(["door", "smoke", "emergency_stop"]), "", None),
        lambda: (pick(["database_full", "database_locked", "wal_deleted", "lock_deleted"]), "", None),
        lambda: ("clock_jump", "", pick(["1 h", "-1 h", "-30 d"])),
    ]
    if "switches" in has:
        kinds += [lambda: (pick(["stuck_off", "stuck_on", "contact_welded"]), f"relays:{rng.randint(1, 9)}", None)]
    if "loads" in has:
        fades = [("load_fades", f"loads:{slot}", "60 %")] * ("constant_current" in has)
        faults = [("load_open", f"loads:{slot}", None), ("load_open", "loads", None), ("stuck_off", "loads", None)]
        kinds += [lambda: pick([*faults, *fades, ("panel_level", f"loads:{slot}", "0.5")])] * 3
    if "seats" in has:
        kinds += [lambda: ("unit_pulled", SLOTS[slot - 1], None)] * 3
    return kinds
