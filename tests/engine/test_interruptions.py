import pytest

from tests.sites import HOUR, MINUTE, SCAN, follow, profile, quick, site, soaking, verdicts

pytestmark = pytest.mark.long

SOAK = '{ soak = "30 min", at = "25 °C", power = "on" }'


def with_rules(rules, steps=SOAK):
    return profile(steps, more=f"interruptions = {{ {rules} }}")


async def test_without_make_up_a_unit_that_loses_stress_is_incomplete(make_bench):
    bench = await soaking(make_bench, profile_text=with_rules("make_up = false"))
    bench.inject("sensor_open", "adc:2", for_s=2 * MINUTE)
    run = await bench.finish(29 * MINUTE)
    assert (verdicts(run), [unit.interruptions for unit in run.units[:3]]) == ("pipppppp", [0, 1, 0])


@pytest.mark.parametrize("cap", ["2", '"10 %"'])
async def test_holds_outages_and_faults_all_count_towards_the_cap(make_bench, cap):
    steps = '{ repeat = 20, steps = [{ soak = "5 min", at = "25 °C", power = "on" }] }'
    bench = await soaking(make_bench, profile_text=with_rules(f"max = {cap}", steps), commit_every_s=2)
    bench.inject("door", for_s=MINUTE)
    await bench.advance(3 * MINUTE)
    await bench.crash()
    await bench.restart()
    await bench.advance(2 * MINUTE)
    assert (bench.record().state, bench.status().run.units_powered) == ("running", 8)
    bench.inject("silent", "adc", for_s=2 * MINUTE)
    run = await bench.finish(2 * MINUTE)
    assert (run.state, verdicts(run), "start over" in run.reason) == ("faulted", "iiiiiiii", True)


@pytest.mark.parametrize(
    ("at_min", "lost_min", "unbroken_min"),
    [(5, 5, 25), (26, 1, 4), (26, 5, 10)],
    ids=["early", "late but within the allowance", "late"],
)
@pytest.mark.parametrize("cause", ["hold", "outage"])
async def test_a_late_loss_of_bias_restarts_the_final_hours(make_bench, cause, at_min, lost_min, unbroken_min):
    bench = await make_bench(site(), commit_every_s=600)
    await bench.start(with_rules('final_unbroken = "10 min", final_allowance = "3 min"'))
    await bench.until(lambda: bench.plant.units.powered_s[0] >= at_min * MINUTE, HOUR)
    await bench.advance(1)
    await (bench.daemon.hold(bench.run_id, "someone") if cause == "hold" else bench.stop())
    await bench.advance(lost_min * MINUTE)
    seen = follow(bench.plant, lambda plant: plant.powered[0])
    await (bench.daemon.resume(bench.run_id, "someone") if cause == "hold" else bench.restart())
    assert verdicts(await bench.finish()) == "pppppppp"
    assert sum(seconds for _, seconds, on in seen if on) == pytest.approx(unbroken_min * MINUTE + SCAN, abs=SCAN)
    assert len(bench.events("final_hours_restarted")) == (unbroken_min == 10)


@pytest.mark.parametrize("at", ["", ', at = "50 °C"'])
async def test_a_soak_does_not_regain_its_temperature_at_the_crawl_of_a_flat_ramp(make_bench, at):
    steps = f"""{{ soak = "1 min", at = "45 °C" }}, {{ ramp = "45.2 °C", over = "5 min" }},
        {{ soak = "9 min", power = "on"{at} }}"""
    bench = await soaking(make_bench, site(simulation=quick()), profile(steps))
    bench.inject("door", for_s=4 * MINUTE)
    assert verdicts(await bench.finish(20 * MINUTE)) == "pppppppp"


async def test_a_cool_down_under_bias_is_made_up_after_a_hold(make_bench):
    steps = '{ soak = "1 min", at = "65 °C", power = "on" }, { ramp = "25 °C", rate = "4 K/min", power = "on" }'
    bench = await soaking(make_bench, site(simulation=quick()), profile(steps))
    left_c = bench.plant.thermal.setpoint_c
    bench.inject("door", for_s=5 * MINUTE)
    await bench.advance(5 * MINUTE)
    seen = follow(bench.plant, lambda plant: plant.powered.all())
    assert verdicts(await bench.finish()) == "pppppppp"
    assert sum(seconds for _, seconds, on in seen if on) == pytest.approx((left_c - 25) / 4 * MINUTE, abs=2 * SCAN)
