"""The four example rigs, with steps of seconds in place of hours, and a quick oven."""

from tests.sites import ROOT

SHORTER = {
    "room": {'"8 h"': '"40 s"', '"55 min"': '"15 s"', '"5 min"': '"5 s"'},
    "rails": {'"168 h"': '"30 s"', '"1 h"': '"10 s"'},
    "psu-rack": {'"4 h"': '"40 s"', '"25 min"': '"15 s"', '"5 min"': '"5 s"', '"10 min"': '"10 s"'},
    "ecu": {'"6 h"': '"50 s"', '"10 min"': '"20 s"', '"1 min"': '"5 s"'},
}
POWERED_S = {"room": 30, "rails": 40, "psu-rack": 40, "ecu": 40}
RUGGED = {'"140 °C"': '"200 °C"'}
"""For the rails: more current also heats the junction, which would otherwise be the first to break its limit."""
QUICK = '[simulation]\nweak_share = "0 %"\nheating = "10 K/s"\ncooling = "10 K/s"\nresponse = "1 s"\n'
DOOR = """
[instruments.contacts]
driver = "modbus-inputs"
address = "tcp://127.0.0.1:15027"
channels = 1
table = "discrete"
[chambers.rack1]
door = "contacts:1"
"""


def door(*, live):
    """The changes that give the rack a door."""
    return {"[chambers.rack1]\n": DOOR + "interlocks = { load_under_power = true }\n" * live}


def texts(rig, changes=None, simulation=""):
    """The site and the profile. Each key of `changes` must occur in one of them."""
    folder = ROOT / "examples" / rig
    both = (folder / "site.toml").read_text() + QUICK + simulation + "\0" + (folder / "profile.toml").read_text()
    for old, new in (*SHORTER[rig].items(), *(changes or {}).items()):
        assert old in both, old
        both = both.replace(old, new)
    return both.replace('"unit.dbc"', f"'{folder / 'unit.dbc'}'").split("\0")


async def started(make_bench, rig, changes=None, simulation="", *, lot=None, **options):
    site, profile = texts(rig, changes, simulation)
    bench = await make_bench(site, **{"attended": False, "commit_every_s": 60} | options)
    await bench.start(profile, lot)
    return bench


async def powered(make_bench, rig, changes=None, simulation="", **options):
    """Between two scans, after all units have been on for a little over 6 s."""
    bench = await started(make_bench, rig, changes, simulation, **options)
    await bench.until(lambda: bench.plant.powered[bench.plant.in_lot].all(), 120)
    await bench.advance(6.4)
    return bench


async def outcome(bench, within_s=300):
    """The verdicts, a letter each, and the kinds of alarm."""
    rolling = bench.record().mode == "rolling"
    run = await (bench.finish_rolling if rolling else bench.finish)(within_s)
    return "".join(unit.verdict[0] for unit in run.units), [alarm.kind for alarm in bench.alarms()]


def all_off(bench):
    return not any(core.on.any() for core in bench.twin.cores.values() if hasattr(core, "switch"))
