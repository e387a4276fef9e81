"""The steps beyond ramp and soak: humidity, product dwells, settings, events, prompts and probes."""

from itertools import pairwise

import numpy as np
import pytest

from chamberd.engine.events import NotNowError
from chamberd_simulators.thermal import saturation
from tests.sites import HOUR, MINUTE, SCAN, alarm_kinds, follow, is_safe, profile, quick, site, verdicts

HUMID = "humidity_value = 104\nhumidity_setpoint = 319\nevents = [2000]"
HOT = site(controller=HUMID, chamber='product = "cases:1"', simulation=quick('product_lag = "3 min"'))
HOT = HOT.replace('"80 °C"', '"95 °C"')
DAMP = '{ soak = "10 min", at = "85 °C", humidity = "85 %", power = "on" }, { ramp = "25 °C", rate = "20 K/min" }'


async def test_a_dwell_judged_on_the_product_waits_for_it(make_bench):
    bench = await make_bench(HOT, commit_every_s=600)
    seen = follow(bench.plant, lambda plant: (plant.thermal.product_c, plant.powered.any()))
    band = 'tolerance = { below = "5 K", above = "10 K" }'
    await bench.start(profile(f'{{ soak = "3 min", at = "60 °C", judge = "product", {band}, power = "on" }}'))
    assert verdicts(await bench.finish()) == "pppppppp"
    assert 54.9 < min(product_c for _, _, (product_c, powered) in seen if powered) < 56.5


@pytest.mark.long
async def test_a_product_sensor_trips_the_chamber_too(make_bench):
    bench = await make_bench(HOT)
    bench.inject("sensor_reads", "cases:1", "96 °C")
    await bench.advance(2 * SCAN + 1)
    assert alarm_kinds(bench) == ["over_temperature"]


@pytest.mark.long
@pytest.mark.parametrize("guard", [True, False])
async def test_the_dew_point_guard_keeps_a_lagging_product_dry(make_bench, guard):
    bench = await make_bench(HOT, commit_every_s=600)
    wetness = follow(bench.plant, lambda plant: plant.thermal.vapour / saturation(plant.thermal.product_c))
    humidity = follow(bench.plant, lambda plant: plant.thermal.humidity_pct * plant.powered.all())
    await bench.start(profile(DAMP, more=f"humidity.dew_guard = {str(guard).lower()}"))
    assert verdicts(await bench.finish()) == "pppppppp"
    assert (max(share for _, _, share in wetness) < 1) is guard
    assert sum(seconds for _, seconds, percent in humidity if 79.5 < percent < 90.5) >= 10 * MINUTE
    assert bench.plant.thermal.humidity_setpoint_pct is None


@pytest.mark.long
async def test_units_are_switched_off_while_dew_can_form(make_bench):
    bench = await make_bench(HOT, commit_every_s=600)
    await bench.start(profile(DAMP))
    await bench.until(lambda: bench.plant.powered.all(), HOUR)
    await bench.advance(1)
    bench.plant.thermal.product_c = 10.0
    await bench.advance(2 * SCAN)
    assert (alarm_kinds(bench), bench.plant.powered.any()) == (["condensation"], False)
    assert verdicts(await bench.finish()) == "pppppppp"


async def test_voltage_and_load_follow_the_steps_without_a_break_in_power(make_bench):
    bench = await make_bench(site(loads=True), commit_every_s=600)
    psu, loads = bench.twin.cores["psu"], bench.twin.cores["loads"]
    seen = follow(bench.plant, lambda plant: (psu.voltage_v[0], round(loads.current_a[0], 3)))
    volts = follow(bench.plant, lambda plant: plant.true_outputs()["v5"][0])
    steps = """{ repeat = 1, power = "on", steps = [{ soak = "2 min", at = "25 °C", voltage = "30 V" },
        { soak = "2 min", voltage = "18 V", load = { power = "15 W" } }, { soak = "2 min" }] }"""
    await bench.start(profile(steps, more='load = { current = "1 A" }'))
    assert (verdicts(await bench.finish()), bench.alarms()) == ("pppppppp", [])
    at_15_w = round(15 / max(each_v for *_, each_v in volts), 3)
    assert list(dict.fromkeys(each for _, _, each in seen)) == [(0, 0), (30, 1), (18, at_15_w), (24, 1)]
    assert psu.switch_ons.tolist() == [1, 1]


@pytest.mark.long
async def test_power_cycling_runs_on_through_thermal_cycles(make_bench):
    bench = await make_bench(site(simulation=quick()), commit_every_s=600)
    seen = follow(bench.plant, lambda plant: bool(plant.powered[0]))
    steps = """{ repeat = 2, power = { on = "5 min", off = "5 min" }, steps = [
        { ramp = "45 °C", over = "7 min" }, { ramp = "25 °C", over = "7 min" }] }"""
    await bench.start(profile(steps))
    run = await bench.finish()
    edges_s = [now_s - seconds for (now_s, seconds, on), (_, _, was) in zip(seen[1:], seen, strict=False) if on != was]
    phases_s = [later - earlier for earlier, later in pairwise(edges_s[:5])]
    assert phases_s == pytest.approx([5 * MINUTE] * 4, abs=SCAN)
    assert run.cycles_completed == 2


@pytest.mark.long
async def test_a_cool_down_keeps_its_bias_until_the_product_is_cool(make_bench):
    bench = await make_bench(HOT, commit_every_s=600)
    seen = follow(bench.plant, lambda plant: (plant.thermal.product_c, plant.powered.any()))
    steps = """{ soak = "8 min", at = "80 °C", power = "on" },
        { ramp = "25 °C", rate = "20 K/min", power = "on", judge = "product", tolerance = "10 K" }"""
    await bench.start(profile(steps))
    await bench.finish()
    assert 33 < [product_c for _, _, (product_c, powered) in seen if powered][-1] <= 35.1
    assert bench.twin.cores["relays"].switch_ons[0] == 1


EVENTS = site(controller=HUMID, chamber='events = { basket = "controller:1", purge = "relays:9" }')
SHOCK = '{ soak = "2 min", at = "25 °C", events = ["basket"] }, { soak = "2 min", events = ["purge"] }'


async def test_event_outputs_are_on_in_their_steps_only(make_bench):
    bench = await make_bench(EVENTS, commit_every_s=600)
    cores = bench.twin.cores
    seen = follow(bench.plant, lambda _: (bool(cores["controller"].events.get(0)), bool(cores["relays"].on[8])))
    await bench.start(profile(SHOCK))
    await bench.finish()
    await bench.advance(1)
    assert list(dict.fromkeys(each for _, _, each in seen)) == [(False, False), (True, False), (False, True)]
    assert seen[-1][2] == (False, False)


async def test_an_event_output_that_does_not_switch_trips(make_bench):
    bench = await make_bench(EVENTS, attended=False)
    bench.inject("stuck_off", "relays:9")
    await bench.start(profile(SHOCK))
    assert ((await bench.finish()).state, alarm_kinds(bench)) == ("faulted", ["event_stuck"])


PAUSE = '{ soak = "1 min", at = "25 °C", power = "on" }, { prompt = "Solder them.", max_wait = "30 min" }'


@pytest.mark.long
async def test_a_prompt_waits_through_an_open_door_and_a_crash(make_bench):
    bench = await make_bench(site())
    await bench.start(profile(PAUSE, more="interruptions.make_up = false"))
    with pytest.raises(NotNowError, match="not waiting"):
        await bench.daemon.answer(bench.run_id, "someone")
    await bench.until(lambda: bench.status().run.prompt, HOUR)
    bench.inject("door", for_s=2 * MINUTE)
    await bench.advance(3 * MINUTE)
    await bench.crash()
    await bench.restart()
    await bench.advance(MINUTE)
    assert (bench.status().run.prompt.text, bench.plant.powered.any()) == ("Solder them.", False)
    await bench.daemon.answer(bench.run_id, "someone", "done by noon")
    assert verdicts(await bench.finish()) == "pppppppp"
    assert [(event.actor, event.data) for event in bench.events("prompt_answered")] == [
        ("someone", {"note": "done by noon"})
    ]


@pytest.mark.long
async def test_a_prompt_has_a_deadline(make_bench):
    bench = await make_bench(site(), attended=False, commit_every_s=600)
    await bench.start(profile(PAUSE))
    run = await bench.finish(35 * MINUTE)
    assert (run.state, "nobody answered" in run.reason, is_safe(bench)) == ("faulted", True, True)


FRAIL = 'cold_limit = "-12 °C"\nhot_limit = "60 °C"\nlimit_spread = "14 K"\nlowest_voltage = "20 V"\ngradient = "0 K"'


@pytest.mark.long
async def test_step_stress_finds_each_units_limits_and_cycles_between_the_lots(make_bench):
    bench = await make_bench(site(simulation=quick(FRAIL)).replace('"80 °C"', '"99 °C"'), seed=20, commit_every_s=600)
    steps = """{ step_stress = "-90 °C", from = "20 °C", dwell = "3 min" },
        { step_stress = "90 °C", from = "20 °C", dwell = "3 min", margin = "3 K" },
        { repeat = 2, steps = [{ soak = "1 min", at = "cold_limit" }, { soak = "1 min", at = "hot_limit" }] }"""
    await bench.start(profile(steps))
    run, truth = await bench.finish(), bench.plant.units
    assert abs((np.r_[truth.cold_limit_c, truth.hot_limit_c] + 5) % 10 - 5).min() > 0.5  # no limit lies on a step
    cold_c, hot_c = -(-truth.cold_limit_c // 10) * 10, truth.hot_limit_c // 10 * 10
    found = bench.observations("operating_limit")
    assert [each.value for each in found] == [*cold_c, *hot_c]
    assert all(each.passed and each.detail.endswith(", recovered") for each in found)
    assert (verdicts(run), bench.alarms()) == ("pppppppp", [])
    assert min(each.value for each in bench.observations("step_stress")) == cold_c.min() - 10  # it goes no further
    asked = [event.message.split(" at ")[1].split()[0] for event in bench.events("step_started")[-4:]]
    assert asked == [f"{cold_c.max():zg}", f"{hot_c.min() - 3:g}"] * 2


@pytest.mark.long
async def test_a_unit_that_does_not_recover_has_failed(make_bench):
    bench = await make_bench(site(simulation=quick()), commit_every_s=600)
    await bench.start(profile('{ step_stress = "55 °C", dwell = "2 min" }'))
    await bench.until(lambda: bench.status().run.step_number == 3, HOUR)
    bench.inject("unit_dies", "B1")
    assert verdicts(await bench.finish()) == "ppppfppp"
    found = {each.slot: (each.value, each.detail) for each in bench.observations("operating_limit")}
    assert (found["A1"], found["B1"]) == ((55, "worked at every step"), (35, "stopped at 45 °C, did not recover"))


@pytest.mark.long
async def test_a_sweep_maps_where_each_unit_works_and_fails_none(make_bench):
    bench = await make_bench(site(simulation=quick(FRAIL)), seed=2, commit_every_s=600)
    await bench.start(profile('{ sweep = ["10 °C", "60 °C"], voltages = ["17 V", "20 V", "24 V"], dwell = "3 min" }'))
    run, truth = await bench.finish(), bench.plant.units
    expected = [
        (at_c, volts, slot, bool(works))
        for at_c in (10, 60)
        for volts in (17, 20, 24)
        for slot, works in zip(bench.plant.chamber.slots, truth.working(at_c, volts), strict=True)
    ]
    assert sorted((each.value, each.voltage_v, each.slot, each.passed) for each in bench.observations()) == expected
    assert {works for *_, works in expected} == {True, False}
    assert (verdicts(run), bench.alarms()) == ("pppppppp", [])


@pytest.mark.long
async def test_a_chamber_that_runs_away_gets_no_unit_blamed(make_bench):
    bench = await make_bench(site(simulation=quick('hot_limit = "66 °C"')), commit_every_s=600)
    await bench.start(profile('{ soak = "20 min", at = "50 °C", power = "on" }'))
    bench.inject("heater_stuck", at_s=5 * MINUTE, for_s=4 * MINUTE)
    seen = follow(bench.plant, lambda plant: (plant.powered & (plant.slot_c > plant.units.hot_limit_c)).sum())
    assert verdicts(await bench.finish()) == "pppppppp"
    assert max(stopped for _, _, stopped in seen) > 0
