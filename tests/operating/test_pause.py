"""The pause that cools."""

import pytest

from chamberd.engine.events import NotNowError
from tests.operating.rig import LOT, idle, restart
from tests.sites import MINUTE, follow, is_safe, profile, verdicts


async def soaking(make_bench, mode="batch"):
    bench = await idle(make_bench, chamber='heater = "relays:9"')
    await bench.start(profile('{ soak = "6 min", at = "65 °C", power = "on" }', more=f'mode = "{mode}"'), LOT)
    await bench.until(lambda: bench.plant.powered.any(), 10 * MINUTE)
    await bench.advance(2 * MINUTE)
    return bench


@pytest.mark.long
@pytest.mark.parametrize("mode", ["batch", "rolling"])
async def test_it_cools_and_the_band_is_regained_before_time_counts(make_bench, mode):
    bench = await soaking(make_bench, mode)
    seen = follow(bench.plant, lambda plant: (plant.powered[0], plant.thermal.air_c))
    await bench.daemon.hold(bench.run_id, "ann", cool=True)
    await bench.advance(1)
    assert (is_safe(bench), bench.plant.thermal.may_heat, bench.status().run.cooling) == (True, False, True)
    before_h = bench.record().units[0].powered_hours
    await bench.advance(10 * MINUTE)
    assert (bench.plant.thermal.air_c < 27, bench.status().run.state) == (True, "held")
    await bench.daemon.resume(bench.run_id, "ann")
    run = await (bench.finish() if mode == "batch" else bench.finish_rolling())
    assert min(air_c for *_, (powered, air_c) in seen if powered) > 62
    assert sum(seconds for _, seconds, (powered, _) in seen if powered) >= 6 * MINUTE - before_h * 3600 - 30
    assert (verdicts(run), run.units[0].interruptions, bench.alarms()) == ("pp", 1, [])


async def test_a_hot_pause_can_be_told_to_cool_and_stays_paused_over_a_restart(make_bench):
    bench = await soaking(make_bench)
    await bench.daemon.hold(bench.run_id, "ann")
    await bench.advance(MINUTE)
    assert (bench.plant.thermal.setpoint_c, bench.status().run.cooling) == (65, False)
    await bench.daemon.hold(bench.run_id, "bob", cool=True)
    for cool in (True, False):
        with pytest.raises(NotNowError, match="already held"):
            await bench.daemon.hold(bench.run_id, "bob", cool=cool)
    await restart(bench)
    await bench.advance(MINUTE)
    assert (is_safe(bench), bench.status().run.state) == (True, "interrupted")
    assert [event.actor for event in bench.events("run_held")] == ["ann", "bob"]
