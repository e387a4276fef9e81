import numpy as np
import pytest

from tests.sites import CYCLING, HOUR, MINUTE, SCAN, alarm_kinds, follow, is_safe, profile, site, soaking, verdicts
from tests.truth import Integral, arrhenius, one_part

pytestmark = pytest.mark.long


async def test_a_ramp_moves_the_setpoint_at_its_rate_with_the_units_off(make_bench):
    bench = await make_bench(site())
    await bench.start(profile('{ ramp = "53 °C", rate = "2 K/min" }'))
    await bench.advance(5 * MINUTE + 1)
    before_c = bench.plant.thermal.setpoint_c
    await bench.advance(5 * MINUTE)
    assert bench.plant.thermal.setpoint_c - before_c == pytest.approx(10.0, abs=0.11)
    run = await bench.finish()
    assert run.elapsed_hours == pytest.approx(15 / 60, abs=3 * SCAN / HOUR)  # from the room's 23 °C
    assert not bench.twin.cores["relays"].switch_ons.any()
    assert is_safe(bench)


async def test_a_ramp_can_be_given_by_its_time(make_bench):
    bench = await make_bench(site())
    await bench.start(profile('{ ramp = "43 °C", over = "10 min" }'))
    assert (await bench.finish()).elapsed_hours == pytest.approx(10 / 60, abs=2 * SCAN / HOUR)


async def test_a_soak_and_its_power_wait_for_a_slow_chamber(make_bench):
    bench = await make_bench(site(simulation="heating = '1.5 K/min'\nweak_share = '0 %'"), commit_every_s=600)
    seen = follow(bench.plant, lambda plant: (plant.thermal.air_c, plant.powered.any()))
    await bench.start(profile().replace("20 min", "1 h"))
    run = await bench.finish()
    assert min(air_c for _, _, (air_c, powered) in seen if powered) > 62.8
    assert sum(seconds for _, seconds, (air_c, powered) in seen if powered and abs(air_c - 65) <= 2.1) >= 30 * MINUTE
    assert verdicts(run) == "pppppppp"


async def test_time_out_of_band_is_made_up(make_bench):
    bench = await soaking(make_bench)
    bench.plant.thermal.air_c -= 9.5
    seen = follow(bench.plant, lambda plant: plant.thermal.air_c < 63)
    run = await bench.finish()
    cold_s = sum(seconds for _, seconds, cold in seen if cold)
    assert cold_s > MINUTE
    assert run.units[0].powered_hours * HOUR >= 30 * MINUTE + cold_s


async def test_every_unit_gets_every_cycle_in_full(make_bench):
    bench = await make_bench(site(bank="stagger = { units = 1 }"), commit_every_s=600)
    await bench.start(profile(CYCLING))
    run = await bench.finish()
    assert bench.twin.cores["relays"].switch_ons[:8].tolist() == [4] * 8
    assert bench.plant.units.powered_s.tolist() == pytest.approx([32 * MINUTE] * 8)
    assert [unit.powered_hours for unit in run.units] == pytest.approx([32 / 60] * 8)


async def test_a_soak_that_ends_within_a_cycle(make_bench):
    bench = await make_bench(site(), commit_every_s=600)
    await bench.start(profile('{ soak = "23 min", at = "25 °C", power = { on = "8 min", off = "2 min" } }'))
    await bench.finish()
    assert bench.plant.units.powered_s.tolist() == pytest.approx([19 * MINUTE] * 8)


@pytest.mark.parametrize(("units", "alarms"), [(2, []), (4, ["supply_tripped"])])
async def test_the_stagger_keeps_inrush_from_tripping_the_supply(make_bench, units, alarms):
    bench = await make_bench(
        site(bank=f'stagger = {{ units = {units}, every = "45 s" }}', simulation="inrush_units = 2")
    )
    seen = follow(bench.plant, lambda plant: int(plant.powered[:4].sum()))
    await bench.start(profile('{ soak = "10 min", at = "23 °C", power = "on" }'))
    await bench.advance(2 * MINUTE)
    assert alarm_kinds(bench) == alarms
    assert sum(seconds for _, seconds, count in seen if count == 2) == (0 if alarms else 45)


async def test_units_without_their_own_switch_cycle_together(make_bench):
    bench = await make_bench(site(switches=False), commit_every_s=600)
    await bench.start(profile(CYCLING))
    bench.inject("unit_dies", "A2", at_s=15 * MINUTE)
    bench.inject("sensor_open", "adc:3", at_s=20 * MINUTE + 1, for_s=40)
    run = await bench.finish()
    assert verdicts(run) == "pfpppppp"
    assert bench.twin.cores["psu"].switch_ons.tolist() == [4, 4]


async def test_power_carries_over_from_step_to_step(make_bench):
    bench = await make_bench(site(bank="stagger = { units = 1 }"), commit_every_s=600)
    steps = """{ repeat = 3, steps = [
        { ramp = "35 °C", rate = "4 K/min", power = "on" }, { soak = "2 min", power = "on" },
        { ramp = "25 °C", rate = "4 K/min", power = "on" }, { soak = "2 min", power = "on" }] }"""
    await bench.start(profile(steps))
    assert verdicts(await bench.finish()) == "pppppppp"
    assert bench.twin.cores["relays"].switch_ons[:8].tolist() == [1] * 8
    assert [event.data["passes"] for event in bench.events("step_started")][::4] == [[[1, 3]], [[2, 3]], [[3, 3]]]


async def test_loads_are_set_and_follow_their_units(make_bench):
    bench = await soaking(make_bench, site(loads=True), profile(more='load = { current = "2 A" }'))
    loads = bench.twin.cores["loads"]
    assert loads.current_a.tolist() == pytest.approx([2.0] * 8)
    bench.inject("unit_dies", "B1")
    await bench.advance(MINUTE)
    assert loads.on.tolist() == [True] * 4 + [False] + [True] * 3
    await bench.finish()
    assert is_safe(bench)
    assert not bench.twin.devices["loads"].errors


async def test_empty_slots_are_never_powered(make_bench):
    bench = await make_bench(site())
    await bench.start(profile('{ soak = "2 min", at = "23 °C", power = "on" }'), {"A2": "one", "A3": "two"})
    assert verdicts(await bench.finish()) == "pp"
    assert bench.twin.cores["relays"].switch_ons.tolist() == [0, 1, 1, 0, 0, 0, 0, 0, 0]
    assert bench.twin.cores["psu"].switch_ons.tolist() == [1, 0]


async def test_equivalent_hours_match_an_independent_integration(make_bench):
    bench = await make_bench(site(), commit_every_s=600)
    truth = Integral(bench.plant)
    await bench.start(profile('{ ramp = "70 °C", rate = "3 K/min", power = "on" }, ' + CYCLING))
    run = await bench.finish()
    assert [unit.equivalent_hours for unit in run.units] == pytest.approx(truth.hours.tolist(), rel=0.005)


async def test_a_units_own_sensor_comes_before_the_air(make_bench):
    bench = await make_bench(site(bank='temperature = "cases:SPAN"'), commit_every_s=600)
    bench.inject("unit_overheats", "A1", "8 K")
    await bench.start(profile())
    run = await bench.finish()
    assert run.units[0].equivalent_hours / run.units[1].equivalent_hours == pytest.approx(
        one_part(73) / one_part(65), rel=0.01
    )


@pytest.mark.parametrize(
    ("off_time", "factor"), [("none", 0.0), ("ambient", arrhenius(0.6, 35, 65)), ("full", arrhenius(0.6, 35, 75))]
)
async def test_what_unpowered_time_earns(make_bench, off_time, factor):
    bench = await make_bench(site(), commit_every_s=600)
    steps = '{ soak = "15 min", at = "65 °C" }, { soak = "30 min" }'
    await bench.start(profile(steps, coverage=f'off_time = "{off_time}"'))
    await bench.until(lambda: bench.status().run.step_number == 2, HOUR)
    before, run = bench.status().run, await bench.finish()
    rested_h = run.elapsed_hours - before.elapsed_hours
    assert run.equivalent_hours - before.equivalent_hours == pytest.approx(factor * rested_h, rel=0.005)


async def test_a_soak_until_coverage_stops_at_the_target(make_bench):
    bench = await make_bench(site(), commit_every_s=600)
    await bench.start(
        profile('{ soak = "5 h", at = "65 °C", power = "on", until = "coverage" }', coverage='target = "6 h"')
    )
    run = await bench.finish()
    assert verdicts(run) == "pppppppp"
    assert 6.0 <= run.equivalent_hours < 6.0 + one_part(65) * 2 * SCAN / HOUR


async def test_no_unit_passes_when_the_deadline_comes_before_the_coverage(make_bench):
    bench = await make_bench(site(), commit_every_s=600)
    await bench.start(
        profile('{ soak = "5 min", at = "65 °C", power = "on", until = "coverage" }', coverage='target = "6 h"')
    )
    assert verdicts(await bench.finish()) == "iiiiiiii"


async def test_the_status_says_how_long_is_left(make_bench):
    bench = await soaking(make_bench, profile_text=profile(CYCLING, coverage='target = "20 h"'))
    await bench.advance(10 * MINUTE)
    status, before_s = bench.status().run, bench.plant.now_s
    assert (status.cycle, status.cycles_total, status.units_powered) == (2, 4, 8)
    assert status.hours_to_target == pytest.approx((20 - status.equivalent_hours) / (one_part(65) * 0.8), rel=0.02)
    await bench.finish()
    assert status.remaining_hours * HOUR == pytest.approx(bench.plant.now_s - before_s, abs=2 * SCAN)


async def test_a_hold_stops_power_and_clocks_but_keeps_the_temperature(make_bench):
    bench = await soaking(make_bench)
    await bench.daemon.hold(bench.run_id, "someone")
    await bench.advance(SCAN)
    held = bench.status().run
    await bench.advance(HOUR)  # longer than the step's max_wait, which a person's hold does not use up
    assert (bench.plant.powered.any(), bench.plant.thermal.setpoint_c) == (False, 65.0)
    assert (bench.status().run.state, bench.status().run.equivalent_hours) == ("held", held.equivalent_hours)
    await bench.daemon.resume(bench.run_id, "someone")
    assert verdicts(await bench.finish()) == "pppppppp"
    assert np.all(bench.plant.units.powered_s >= 30 * MINUTE)
    assert [(event.kind, event.actor) for event in bench.events("run_held", "run_resumed")] == [
        ("run_held", "someone"),
        ("run_resumed", "someone"),
    ]


async def test_an_aborted_run_passes_no_unit(make_bench):
    bench = await soaking(make_bench)
    await bench.daemon.abort(bench.run_id, "someone", "wrong lot")
    assert is_safe(bench)
    run = bench.record()
    assert (run.state, run.reason, verdicts(run)) == ("aborted", "wrong lot", "iiiiiiii")
    assert bench.events()[-1].kind == "safe_state"
