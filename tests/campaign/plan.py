"""What one seed stands for: a site, a profile, and the faults and crashes that befall the run."""

import random
from collections import Counter
from dataclasses import dataclass, field

from tests.sites import SCAN, site

LIMIT_C = 75.0
WATCHDOG_S = 60.0
BAND_K = 2.0
LINK_FAULTS = ("silent", "unplugged", "echo", "late_replies", "power_off")

_SIMULATION = """
    weak_share = "0 %"
    heating = "20 K/min"
    cooling = "15 K/min"
    inrush_units = 4
    hot_limit = "63 °C"
    limit_spread = "2 K"
    destruct_margin = "500 K"
"""


@dataclass(frozen=True)
class Fault:
    kind: str
    target: str
    value: str | None
    at_s: float
    for_s: float


@dataclass
class Plan:
    seed: int
    site: str = ""
    profile: str = ""
    owed_s: Counter = field(default_factory=Counter)
    """Powered seconds that the profile prescribes, by temperature, voltage and humidity."""
    cycles: int | None = None
    faults: list[Fault] = field(default_factory=list)
    outages: list[tuple[str, float, float]] = field(default_factory=list)
    """Each is "crash", "stop", "power_cut" or "hold", with the time before it and its length."""


def make_plan(seed):
    rng, plan = random.Random(seed), Plan(seed)
    switches, loads, own, humid, events = (rng.random() < share for share in (0.8, 0.2, 0.2, 0.15, 0.15))
    plan.site = site(
        chamber='events = { purge = "relays:9" }' * events,
        bank=f"stagger = {{ units = {rng.choice([1, 2, 4])} }}\n" + 'temperature = "cases:SPAN"' * own,
        psu=f'watchdog = "{WATCHDOG_S} s"\ncommands = {{ get_trip = "STAT:QUES:COND?" }}',
        controller="humidity_value = 104\nhumidity_setpoint = 319" * humid,
        simulation=_SIMULATION,
        switches=switches,
        loads=loads,
    ).replace('"80 °C"', f'"{LIMIT_C} °C"')
    steps, length_s = _steps(rng, plan, humid, events)
    plan.profile = f"""
        steps = [{", ".join(steps)}]
        supply = {{ voltage = "24 V", current_limit = "5 A" }}
        {'load = { power = "10 W" }' * loads}
        {'interruptions = { final_unbroken = "2 min", final_allowance = "30 s" }' * (rng.random() < 0.15)}
        limits.v5 = {{ min = "4.75 V", max = "5.25 V" {', drift = "4 %"' * (rng.random() < 0.3)} }}
        limits.v12 = {{ min = "11.4 V", max = "12.6 V" }}
        {"limits.light = { min = 1, entered = true }" * ("by hand" in "".join(steps))}
        detection = {{ confirm = {rng.choice([1, 2, 3])}, start_check = {str(rng.random() < 0.2).lower()} }}
        coverage = {{ use_temperature = "25 °C", ea = "0.6 eV", self_heating = "10 K", target = "0.2 h" }}
        mechanisms.cycles = {{ model = "coffin-manson", use_swing = "10 K", use_cycle = "1 h" }}
    """
    instruments = ["controller", "air", "adc", "psu", "contacts"] + ["relays"] * (switches or events)
    _faults(rng, plan, instruments + ["loads"] * loads + ["cases"] * own, switches, length_s)
    kinds = ("crash", "crash", "crash", "stop", "power_cut", "hold")
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        # Half of them fall just after a scan, when its commands and its commit are on their way.
        wait_s = rng.uniform(SCAN + 1, length_s / 2) if rng.random() < 0.5 else rng.randrange(1, 20) * SCAN + 1e-3
        plan.outages.append((rng.choice(kinds), wait_s, rng.choice([0, 5, 40, 200, 5000])))
    return plan


def _steps(rng, plan, humid, events):
    def soak(times=1):
        at_c, minutes = rng.choice([30, 41, 52]), rng.choice([2, 4])
        volts, humidity = rng.choice([24, 24, 20]), rng.choice([0, 60]) * humid
        power, duty = rng.choice([('"on"', 1), ('"on"', 1), ('{ on = "90 s", off = "30 s" }', 0.75), ('"off"', 0)])
        plan.owed_s[at_c, volts, humidity] += minutes * 60 * duty * times
        more = f', humidity = "{humidity} %"' * bool(humidity) + ', events = ["purge"]' * (events and at_c > 40)
        return f'{{ soak = "{minutes} min", at = "{at_c} °C", power = {power}, voltage = "{volts} V"{more} }}'

    def repeat():
        plan.cycles = 2
        return f"{{ repeat = 2, steps = [{soak(2)}, {soak(2)}] }}"

    kinds = {
        soak: 6,
        repeat: 1,
        lambda: (
            f'{{ ramp = "{rng.choice([28, 50])} °C", rate = "10 K/min", power = "{rng.choice(["on", "off"])}" }}'
        ): 3,
        lambda: '{ soak = "1 h", at = "50 °C", power = "on", until = "coverage" }': 1,
        lambda: '{ prompt = "Look at the units." }': 1,
        lambda: f'{{ readpoint = "{rng.choice(["by itself", "by hand"])}", at = "30 °C" }}': 2,
        lambda: '{ test = "self-test", command = ["true"], parallel = 8 }': 0.5,
        lambda: (
            '{ step_stress = "68 °C", from = "48 °C", dwell = "30 s", margin = "6 K" }, '
            '{ soak = "1 min", at = "hot_limit", power = "on" }'
        ): 0.7,
        lambda: '{ sweep = ["30 °C", "68 °C"], voltages = ["20 V", "24 V"], dwell = "30 s" }': 0.5,
    }
    chosen = rng.choices(list(kinds), list(kinds.values()), k=rng.choice([1, 2]))
    chosen = [*dict.fromkeys(chosen)]
    plan.owed_s[52, 24, 0] += 180
    steps = [make() for make in chosen]
    steps.insert(rng.randrange(len(steps) + 1), '{ soak = "3 min", at = "52 °C", power = "on" }')
    return steps, 260 * len(steps)


def _faults(rng, plan, instruments, switches, length_s):
    """Left out are faults that no reading can tell from a failed unit: see docs/safety.md."""
    bank = rng.choice([("A1-A4", "1-4"), ("B1-B4", "5-8")])
    kinds = [
        lambda: (kind := rng.choice(LINK_FAULTS), rng.choice(instruments), "1.5 s" if kind == "late_replies" else None),
        lambda: (kind := rng.choice(LINK_FAULTS), rng.choice(instruments), "2.5 s" if kind == "late_replies" else None),
        lambda: ("sensor_open", rng.choice(["air", "air:1", "controller", "adc", f"adc:{rng.randint(1, 16)}"]), None),
        lambda: ("sensor_reads", rng.choice(["air:1", "air", "controller"]), rng.choice(["300 °C", "-150 °C"])),
        lambda: ("sensor_reads", f"adc:{bank[1]}", rng.choice(["0 V", "9 V"])),
        lambda: ("sensor_offset", "controller", rng.choice(["-30 K", "-8 K", "4 K"])),
        lambda: ("fixture_dead", bank[0], None),
        lambda: ("trip", rng.choice(["psu:1", "psu:2"] + ["loads:3"] * ("loads" in instruments)), None),
        lambda: ("supply_voltage", "psu:1", rng.choice(["10 V", "30 V"])),
        lambda: (rng.choice(["stuck_off", "stuck_on"]), f"relays:{rng.randint(1, 9)}" if switches else "loads", None),
        lambda: ("panel_locked", rng.choice(["controller", "psu"]), None),
        lambda: (rng.choice(["heater_stuck", "heater_stuck", "heater_dead"]), "", None),
        lambda: (rng.choice(["door", "smoke", "emergency_stop"]), "", None),
        lambda: (rng.choice(["database_full", "database_locked"]), "", None),
        lambda: ("clock_jump", "", rng.choice(["1 h", "-1 h", "-30 d"])),
    ]
    for make in rng.sample(kinds, rng.randint(1, 4)):
        kind, target, value = make()
        for_s = 420 if kind == "heater_stuck" else rng.choice([2, SCAN, 2 * SCAN + 1, 100, 330])
        plan.faults.append(Fault(kind, target, value, rng.uniform(SCAN + 1, length_s), for_s))
    for row in "AB":
        if rng.random() < 0.4:
            plan.faults.append(Fault("unit_dies", f"{row}{rng.randint(1, 4)}", None, rng.uniform(0, length_s), 1))
