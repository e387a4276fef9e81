"""No alarm of one run costs the next run anything, and a fault that stands still counts."""

import pytest

from chamberd.engine.events import NotNowError
from tests.operating.rig import idle, open_alarms, restart
from tests.sites import MINUTE, is_safe, profile, quick, site, verdicts

pytestmark = pytest.mark.long

SEATED = 'present = "seats:SPAN"\ntemperature = "cases:SPAN"'
LONG = profile('{ soak = "1 h", at = "25 °C", power = "on" }', more='protection.max_unit_temperature = "45 °C"')
STRICT = profile('{ soak = "SECONDS s", at = "25 °C", power = "on" }', more="interruptions.make_up = false")
FAULTS = {
    "shared_fault": ["connector_open", "A1-A4"],
    "slot_empty": ["slot_empty", "A2"],
    "supply_tripped": ["trip", "psu:1"],
    "switch_stuck": ["stuck_off", "relays:2"],
    "sensor_lost": ["sensor_open", "adc:2"],
    "link_lost": ["silent", "adc"],
    "door_open": ["door"],
    "unit_too_hot": ["unit_overheats", "A2", "40 K"],
}


async def alarmed(make_bench, kind, scan):
    """A bench whose run has the alarm, and the seconds until its fault goes."""
    bench = await make_bench(site(simulation=quick(), scan=scan, bank=SEATED), attended=False, commit_every_s=600)
    await bench.start(LONG)
    await bench.until(lambda: bench.plant.powered.all(), MINUTE + 5 * scan)
    await bench.advance(3 + 3 * scan)
    lasts_s = 30 + 10 * scan
    bench.inject(*FAULTS[kind], for_s=lasts_s)
    return bench, lasts_s - await bench.until(lambda: kind in open_alarms(bench), lasts_s)


async def next_run_is_clean(bench, scan, lot=None):
    await bench.start(STRICT.replace("SECONDS", str(4 + 4 * scan)), lot)
    run = await bench.finish()
    assert (run.state, set(verdicts(run))) == ("completed", {"p"})
    assert {unit.interruptions for unit in run.units} == {0}
    assert bench.events("run_held", "alarm_raised") == []


@pytest.mark.parametrize(("kind", "scan"), [*((kind, 15) for kind in FAULTS), ("shared_fault", 1), ("link_lost", 60)])
async def test_after_a_restart(make_bench, kind, scan):
    bench, left_s = await alarmed(make_bench, kind, scan)
    await bench.crash()
    await bench.advance(left_s + 20)
    await bench.restart()
    assert kind in open_alarms(bench)
    await bench.daemon.abort(bench.run_id, "ann")
    await next_run_is_clean(bench, scan)
    assert bench.events("alarm_cleared") == []


@pytest.mark.parametrize("kind", ["shared_fault", "slot_empty", "supply_tripped", "switch_stuck", "sensor_lost"])
async def test_before_the_next_scan_with_other_slots(make_bench, kind):
    bench, _ = await alarmed(make_bench, kind, 15)
    await bench.daemon.abort(bench.run_id, "ann")
    await next_run_is_clean(bench, 15, {"B1": "SN-1", "B2": "SN-2"})


@pytest.mark.parametrize("kind", ["door_open", "link_lost", "sensor_lost"])
async def test_a_fault_that_stands_still_keeps_the_units_off(make_bench, kind):
    bench, left_s = await alarmed(make_bench, kind, 15)
    await bench.daemon.abort(bench.run_id, "ann")
    await bench.start(LONG)
    for _ in range(4):
        await bench.advance(left_s / 5)
        assert (kind in open_alarms(bench), bench.plant.powered[1]) == (True, False)


async def test_a_trip_still_waits_for_a_person(make_bench):
    bench = await idle(make_bench)
    await bench.start(profile())
    bench.inject("smoke", for_s=20)
    await bench.advance(MINUTE)
    await bench.daemon.abort(bench.run_id, "ann")
    await restart(bench)
    with pytest.raises(NotNowError, match="clear it first"):
        await bench.start(profile())
    assert (open_alarms(bench), is_safe(bench)) == (["smoke"], True)
