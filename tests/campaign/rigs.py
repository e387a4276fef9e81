"""The seeds from FIRST_RIG_SEED on draw a room, rails, a rolling rack or units that report on themselves."""

import math
import random
import tomllib

from tests.campaign.faults import BAD_LINKS, DEAD_LINKS, Fault
from tests.campaign.plan import Plan
from tests.rigs.samples import POWERED_S, RUGGED, door, texts

FIRST_RIG_SEED = 5000
OF_UNITS = {
    "room": [("unit_dies", "", None), ("unit_sags", "", "20 %")],
    "rails": [
        ("unit_dies", "", None),
        ("counter_stops", "", None),
        ("rail_draws_more", ":core", "1.7 A"),
        ("rail_shorts", ":core", None),
        ("rail_shorts", ":io", None),
    ],
    "psu-rack": [
        ("unit_dies", "", None),
        ("unit_shorts", "", None),
        ("efficiency_falls", "", "30 %"),
        ("output_dies", ":out12", None),
    ],
    "ecu": [
        ("unit_dies", "", None),
        ("unit_shorts", "", None),
        ("counter_stops", "", None),
        ("unit_falls_silent", "", None),
        ("unit_gives", ":errors", "2"),
    ],
}
_OF_THE_RIG = {
    "room": [("thermostat_turned", "", "35 °C"), ("thermostat_off", "", None), ("fixture_dead", "A1-A4", None)],
    "rails": [("trip", "core1:1", None), ("trip", "io2:1", None), ("sensor_open", "cases:1", None)],
    "psu-rack": [
        ("trip", "source:2", None),
        ("load_open", "load:1", None),
        ("air_sags", "", "8 K"),
        ("door", "", None),
    ],
    "ecu": [("trip", "psu:1", None), ("sensor_open", "oven", None), ("air_sags", "", "8 K")],
}
_VALUES = {
    "late_replies": "2.5 s",
    "loses_replies": "3",
    "drops_commands": "1",
    "late_commands": "1.2 s",
    "late_readback": "1.5 s",
}


def _changes(rng, rig):
    if rig == "rails":
        cycling = {'"3 K"\npower = "on"': '"3 K"\npower = { on = "12 s", off = "3 s" }', '"30 s"': '"36 s"'}
        return RUGGED | rng.choice([{}, cycling]) | {'delay = "1 s"': f'delay = "{rng.choice([0, 1, 3])} s"'}
    if rig == "psu-rack":
        return door(live=rng.random() < 0.5)
    return {}


def make_rig_plan(seed):
    rng = random.Random(seed)
    rig = list(OF_UNITS)[seed % len(OF_UNITS)]
    plan = Plan(seed, 1.0, has={rig})
    plan.site, plan.profile = texts(rig, _changes(rng, rig), f"supply_trips = {str(rng.random() < 0.3).lower()}\n")
    plan.owed_s[rig] = POWERED_S[rig]
    if rng.random() < 0.08:  # a healthy rig
        return plan
    drivers = {name: each["driver"] for name, each in tomllib.loads(plan.site)["instruments"].items()}
    # Nothing is ever asked of a bus or a console, so only a closed connection shows that its link is dead.
    listened_to = [name for name, driver in drivers.items() if driver in ("can-signals", "text-console")]
    asked = [name for name in drivers if name not in listened_to]
    outputs = [name for name in asked if drivers[name] != "modbus-inputs"]
    kinds = [
        lambda: (kind := rng.choice(DEAD_LINKS), rng.choice(asked), _VALUES.get(kind)),
        lambda: (kind := rng.choice(BAD_LINKS), rng.choice(outputs), _VALUES.get(kind)),
        lambda: ("unplugged", rng.choice(listened_to or asked), None),
        lambda: rng.choice(_OF_THE_RIG[rig]),
    ]
    for make in rng.sample(kinds, rng.choice([0, 1, 1, 2])):
        plan.faults.append(Fault(*make(), rng.uniform(2, 60), rng.choice([1, 3, 7, 22])))
    if rng.random() < 0.6:
        kind, name, value = rng.choice(OF_UNITS[rig])
        plan.faults.append(Fault(kind, rng.choice(["A1", "A2"]) + name, value, rng.uniform(0, 60), math.inf))
    for _ in range(rng.choice([0, 0, 1, 1, 2])):
        wait_s = rng.uniform(2, 40) if rng.random() < 0.5 else rng.randrange(1, 30) + 1e-3
        plan.outages.append(
            (rng.choice(["crash", "crash", "stop", "power_cut", "hold"]), wait_s, rng.choice([0, 3, 15]))
        )
    return plan
