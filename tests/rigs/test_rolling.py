"""The rules of a rolling run. tests/daemon/test_rolling.py has its record."""

import pytest

from tests.rigs.samples import all_off, door, outcome, powered, started
from tests.sites import HOUR, follow

pytestmark = pytest.mark.long

FIRST = {"A1": "first"}


def done(bench, index):
    return bench.daemon.scan_loops["rack1"].view.slots()[index].unit.verdict != "incomplete"


async def test_each_unit_has_the_loads_and_limits_of_its_own_step(make_bench):
    bench = await powered(make_bench, "psu-rack", lot=FIRST)
    load = bench.twin.cores["load"]
    seen = follow(bench.plant, lambda _: tuple((load.levels["A"] * load.on).tolist()))
    await bench.advance(25)
    await bench.put_in("A2", "second")
    assert await outcome(bench) == ("pp", [])
    assert (0.4, 0.2, 4, 2) in {levels for _, _, levels in seen}
    for first, expected in ((0, {(4, 2): 23.6, (0.4, 0.2): 10}), (2, {(4, 2): 30, (0.4, 0.2): 10})):
        for levels, least_s in expected.items():
            assert least_s - 1 <= sum(s for _, s, each in seen if each[first : first + 2] == levels) <= least_s + 4
    assert all_off(bench)


async def test_a_unit_that_is_done_is_never_powered_again_not_even_as_a_witness(make_bench):
    bench = await powered(make_bench, "psu-rack", lot=FIRST)
    await bench.until(lambda: done(bench, 0), 90)
    before_s = bench.plant.units.powered_s[0]
    await bench.put_in("A2", "second")
    bench.inject("output_dies", "A2:out5", at_s=6)
    assert (await outcome(bench), bench.plant.units.powered_s[0]) == (("pf", []), before_s)


async def test_a_new_unit_inherits_nothing_from_the_one_before(make_bench):
    drift = {'max = "5.25 V" }': 'max = "5.25 V", drift = "1 %" }'}
    bench = await powered(make_bench, "psu-rack", drift, lot=FIRST)
    bench.inject("unit_gives", "A1:v5", "4.85 V")
    await bench.until(lambda: done(bench, 0), 20)
    await bench.take_out("A1")
    await bench.put_in("A1", "second")
    bench.inject("unit_gives", "A1:v5", "5.15 V")
    assert await outcome(bench) == ("fp", [])
    assert 39.99 <= bench.record().units[1].powered_hours * HOUR <= 44


async def test_an_empty_rack_stays_hot_and_waits_without_a_deadline(make_bench):
    bench = await started(make_bench, "psu-rack", {'soak = "40 s"': 'soak = "40 s"\nmax_wait = "20 s"'}, lot={})
    await bench.advance(60)
    assert (bench.status().run.state, bench.plant.thermal.setpoint_c, all_off(bench)) == ("running", 50, True)
    await bench.put_in("A2", "late")
    assert await outcome(bench) == ("p", [])


async def test_an_open_door_is_the_safe_state_unless_the_site_says_otherwise(make_bench):
    bench = await powered(make_bench, "psu-rack", door(live=False), lot=FIRST)
    bench.inject("door", for_s=5)
    await bench.advance(2)
    await bench.put_in("A2", "second")
    assert (all_off(bench), bench.plant.thermal.setpoint_c) == (True, 25)
    assert await outcome(bench) == ("pp", ["door_open"])


async def test_loading_a_live_rack_costs_the_others_nothing_and_the_new_unit_waits_for_the_door(make_bench):
    bench = await powered(make_bench, "psu-rack", door(live=True), lot=FIRST)
    bench.inject("door", for_s=6)
    await bench.advance(1)
    await bench.put_in("A2", "second")
    await bench.advance(4)
    assert (bench.plant.powered.tolist(), bench.plant.thermal.setpoint_c) == ([True, False], 50)
    assert await outcome(bench) == ("pp", ["door_open"])
    first = bench.record().units[0]
    assert (first.interruptions, first.powered_hours * HOUR <= 44) == (0, True)


async def test_a_new_unit_that_is_dead_has_failed_although_the_door_was_open(make_bench):
    bench = await powered(make_bench, "psu-rack", door(live=True), lot=FIRST)
    bench.inject("door", for_s=4)
    await bench.advance(1)
    await bench.put_in("A2", "second")
    bench.inject("unit_dies", "A2")
    assert (await outcome(bench))[0] == "pf"


async def test_time_out_of_the_band_is_made_up(make_bench):
    bench = await started(make_bench, "psu-rack", {'{ on = "15 s", off = "5 s" }': '"on"'})
    seen = follow(bench.plant, lambda plant: plant.powered[0] and plant.thermal.air_c >= 46)
    await bench.until(lambda: bench.plant.powered.all(), 60)
    bench.inject("air_sags", "", "10 K", at_s=5, for_s=15)
    assert await outcome(bench) == ("pp", [])
    assert 50 <= sum(seconds for _, seconds, good in seen if good) <= 58


@pytest.mark.parametrize("fault", [("load_open", "load:4"), ("stuck_off", "load:4")])
async def test_a_slot_that_cannot_stress_its_unit_keeps_no_other_from_passing(make_bench, fault):
    bench = await powered(make_bench, "psu-rack", {'soak = "40 s"': 'soak = "40 s"\nmax_wait = "60 s"'})
    bench.inject(*fault)
    verdicts, _ = await outcome(bench)
    assert (verdicts[0], verdicts[1], all_off(bench)) == ("p", "i", True)


async def test_a_rack_that_stays_out_of_its_band_trips(make_bench):
    bench = await started(make_bench, "psu-rack", {'soak = "40 s"': 'soak = "40 s"\nmax_wait = "20 s"'})
    bench.inject("heater_dead")
    assert await outcome(bench, 60) == ("ii", ["step_overdue"])


async def test_repeats_and_an_unpowered_end_are_played_by_each_unit(make_bench):
    steps = '\n[[steps]]\nrepeat = 2\nsteps = [{ soak = "6 s", power = "on" }, { soak = "4 s" }]\n'
    bench = await started(
        make_bench, "psu-rack", {'limits.efficiency = { min = "60 %" }': 'limits.efficiency = { min = "60 %" }' + steps}
    )
    await bench.until(lambda: bench.daemon.scan_loops["rack1"].snapshot.state.sequence.turns.index[1] == 5, 150)
    bench.inject("unit_dies", "A2")
    assert await outcome(bench) == ("pf", [])
    assert 52 <= bench.record().units[0].powered_hours * HOUR <= 62


async def test_a_new_unit_is_not_suspected_of_the_trip_before_it(make_bench):
    bench = await powered(make_bench, "psu-rack", simulation="supply_trips = true", attended=True)
    bench.inject("unit_shorts", "A2")
    await bench.advance(4)
    await bench.take_out("A2")
    await bench.put_in("A2", "next")
    await bench.advance(2)
    await bench.daemon.clear("rack1", "someone")
    assert await outcome(bench) == ("pip", ["supply_tripped"])
    assert ("tripped" in bench.record().units[2].reason, bench.events("short_search_started")) == (False, [])
