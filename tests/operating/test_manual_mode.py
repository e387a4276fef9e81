"""A setpoint with no run."""

from dataclasses import replace

import pytest

from chamberd.config.problems import InputError
from chamberd.config.site import parse_site
from chamberd.engine.events import NotNowError
from chamberd.hardware.registry import DRIVERS
from tests.daemon import test_own_controls as own
from tests.operating.rig import LOT, SHORT, idle, manual, open_alarms, restart, stored
from tests.sites import MINUTE, SCAN, follow, is_safe, profile, quick, site, verdicts

HEATER = 'heater = "relays:9"\ninterlocks = { follow_time = "2 min", disagree_time = "1 min", blind_time = "2 min" }'


async def preheated(make_bench, **keys):
    bench = await idle(make_bench, **keys)
    await manual(bench)
    await bench.until(lambda: bench.plant.thermal.air_c > 64.5, 10 * MINUTE)
    return bench


async def test_it_heats_without_unit_power_and_never_outlives_its_deadline(make_bench):
    bench = await idle(make_bench, chamber=HEATER, simulation="")  # slow and noisy, but healthy
    await bench.advance(4)
    seen = follow(bench.plant, lambda plant: (plant.thermal.setpoint_c, plant.thermal.may_heat, plant.fed.any()))
    began_s = bench.plant.now_s
    await manual(bench, duration="15 min")
    bench.inject("clock_jump", value="-2 h", at_s=MINUTE)
    await bench.advance(14 * MINUTE)
    assert bench.plant.thermal.air_c == pytest.approx(65, abs=1)
    assert bench.status().manual.remaining_hours * 3600 == pytest.approx(MINUTE, abs=SCAN + 1)
    await bench.advance(3 * MINUTE)
    hot_until_s = max(now_s for now_s, _, (setpoint_c, may_heat, _) in seen if setpoint_c > 25 or may_heat)
    assert 15 * MINUTE - SCAN <= hot_until_s - began_s <= 15 * MINUTE
    assert not any(fed for *_, (_, _, fed) in seen)
    assert (is_safe(bench), bench.status().manual, bench.alarms()) == (True, None, [])
    assert stored(bench, "manual%") == [("manual_started", "ann"), ("manual_ended", None)]


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        (["heater_dead"], "not_heating"),
        (["heater_stuck"], "over_temperature"),
        (["sensor_offset", "air:2", "-14 K"], "sensors_disagree"),
        (["sensor_reads", "air:1", "85 °C"], "over_temperature"),
        (["sensor_reads", "air:1", "-20 °C"], "under_temperature"),
        (["sensor_open", "controller"], "sensor_lost"),
        (["silent", "air"], "link_lost"),
        (["silent", "contacts"], "link_lost"),
        (["stuck_off", "relays:9"], "heater_stuck"),
        (["panel_locked", "controller"], "setpoint_refused"),
        (["stuck_on", "psu:1"], "supply_stuck_on"),
        (["smoke"], "smoke"),
        (["emergency_stop"], "emergency_stop"),
    ],
    ids=lambda each: each if isinstance(each, str) else each[0],
)
async def test_every_interlock_trips_it_for_good(make_bench, fault, kind):
    bench = await idle(make_bench, chamber=HEATER)
    await manual(bench)
    lasts_s = (12 if fault == ["heater_stuck"] else 4) * MINUTE
    bench.inject(*fault, at_s=1, for_s=lasts_s)
    await bench.advance(lasts_s)
    assert kind in [alarm.kind for alarm in bench.alarms() if alarm.action == "trip"]
    assert (bench.plant.thermal.setpoint_c <= 25, bench.plant.thermal.may_heat) == (True, False)
    with pytest.raises(NotNowError, match="clear it first"):
        await manual(bench)
    await bench.advance(2 * MINUTE)
    await bench.daemon.clear("oven", "ann")
    await bench.advance(MINUTE)
    assert (is_safe(bench), bench.status().manual) == (True, None)


@pytest.mark.parametrize("fault", [["door"], ["silent", "air"]], ids=["door", "air"])
async def test_a_hold_makes_it_safe_only_while_the_cause_lasts(make_bench, fault):
    bench = await preheated(make_bench)
    bench.inject(*fault, for_s=2 * MINUTE)
    await bench.advance(100)
    assert is_safe(bench)
    assert bench.status().manual.waits_for == bench.status().alarms[0].message
    await bench.advance(2 * MINUTE)
    assert (bench.plant.thermal.setpoint_c, bench.status().manual.waits_for) == (65, None)


async def test_a_blind_chamber_is_not_heated_for_one_scan(make_bench):
    bench = await idle(make_bench, chamber=HEATER)
    bench.inject("sensor_open", "air:1-3")
    await bench.advance(SCAN + 1)
    seen = follow(bench.plant, lambda plant: plant.thermal.may_heat or plant.thermal.setpoint_c > 25)
    await manual(bench)
    await bench.advance(2 * MINUTE)
    assert not any(heated for *_, heated in seen)


@pytest.mark.long
@pytest.mark.parametrize("how", ["end", "stop", "restart", "crash"])
async def test_whatever_ends_it_ends_it_for_good(make_bench, how):
    bench = await preheated(make_bench)
    if how == "end":
        await bench.daemon.end_manual("oven", "bob")
    elif how == "stop":
        await bench.daemon.stop_to_safe("oven", "bob")
        await bench.daemon.clear("oven", "bob")
    else:
        await (bench.stop() if how == "restart" else bench.crash())
        assert is_safe(bench) == (how == "restart")
        await bench.restart()
    await bench.advance(1)
    assert is_safe(bench)
    await restart(bench)
    await bench.advance(MINUTE)
    assert (is_safe(bench), bench.status().manual) == (True, None)
    assert stored(bench, "manual_ended", "actor") == [("bob" if how in ("end", "stop") else None,)]


@pytest.mark.long
@pytest.mark.parametrize("detection", ["", "start_check = true"])
async def test_a_run_starts_from_a_preheat_without_cooling_and_earns_only_its_own_time(make_bench, detection):
    bench = await preheated(make_bench, chamber=HEATER)
    await bench.advance(5 * MINUTE)
    seen = follow(bench.plant, lambda plant: (plant.thermal.setpoint_c, plant.thermal.may_heat))
    await bench.start(profile('{ soak = "3 min", at = "65 °C", power = "on" }', detection=detection), LOT)
    await bench.until(lambda: bench.events("soak_began"), 3 * MINUTE)
    assert {sample for *_, sample in seen} == {(65, True)}
    run = await bench.finish()
    assert (verdicts(run), is_safe(bench), bench.status().manual) == ("pp", True, None)
    assert 3 * MINUTE <= run.units[0].powered_hours * 3600 <= 5 * MINUTE
    (ended,) = bench.events("manual_ended")
    assert ended.data == {"setpoint_c": 65, "temperature_c": pytest.approx(65, abs=0.5)}


async def test_a_preheat_is_never_kept_above_what_the_profile_asks(make_bench):
    bench = await preheated(make_bench)
    await bench.start(SHORT.replace("65 °C", "50 °C"), LOT)
    await bench.advance(1)
    assert bench.plant.thermal.setpoint_c == 50
    with pytest.raises(NotNowError, match="has a run"):
        await manual(bench)


async def test_humidity_and_outputs_follow_a_change_and_go_off_at_the_end(make_bench):
    loop = "humidity_value = 104\nhumidity_setpoint = 319"
    bench = await idle(make_bench, controller=loop, chamber='events = { purge = "relays:9" }')
    thermal, relays = bench.plant.thermal, bench.twin.cores["relays"]
    await manual(bench, "40 °C", humidity="70 %", outputs=["purge"])
    await bench.advance(4 * MINUTE)
    assert (thermal.setpoint_c, thermal.humidity_setpoint_pct, relays.on[8]) == (40, 70, True)
    await manual(bench, "45 °C", humidity="60 %")
    await bench.advance(1)
    assert (thermal.setpoint_c, thermal.humidity_setpoint_pct, relays.on[8]) == (45, 60, False)
    await bench.daemon.end_manual("oven", "ann")
    await bench.advance(1)
    assert (is_safe(bench), thermal.humidity_setpoint_pct or None, bench.alarms()) == (True, None, [])


async def test_what_the_chamber_cannot_do_is_refused_by_its_key(make_bench):
    bench = await idle(make_bench, chamber='min_temperature = "0 °C"')
    for keys, place in [
        ({"setpoint": "80 °C"}, "setpoint"),
        ({"setpoint": "-5 °C"}, "setpoint"),
        ({"humidity": "50 %"}, "humidity"),
        ({"outputs": ['pu"rge\\']}, "outputs"),
        ({"duration": "20 s"}, "duration"),
    ]:
        with pytest.raises(InputError) as refused:
            await manual(bench, **keys)
        assert [problem.place for problem in refused.value.problems] == [place]
    assert (is_safe(bench), stored(bench, "manual%")) == (True, [])


@pytest.mark.parametrize("auto_start", [True, False])
async def test_it_starts_a_stopped_chamber_only_with_auto_start_and_stops_it_again(make_bench, auto_start):
    bench = await idle(make_bench, own.site(auto_start))
    bench.inject("chamber_stopped", "oven")
    await bench.advance(10)
    await manual(bench, "40 °C", duration="3 min")
    await bench.advance(2 * MINUTE)
    assert bench.plant.thermal.running == auto_start
    assert open_alarms(bench) == ([] if auto_start else ["setpoint_refused"])
    assert await own.air_when_stopped(bench) < 30.5


async def test_a_reload_waits_for_its_end(make_bench):
    bench = await preheated(make_bench)
    text = site(simulation=quick()).replace("80 °C", "60 °C")
    edited = replace(parse_site(text, bench.site.path, DRIVERS), database=bench.site.database)
    assert (await bench.daemon.reload(edited, "ann"))["waiting"]
    await bench.advance(MINUTE)
    assert bench.plant.thermal.setpoint_c == 65
    await bench.daemon.end_manual("oven", "ann")
    await bench.advance(10)
    assert bench.daemon.site.chambers["oven"].max_temperature_c == 60


async def test_the_trend_is_bounded_keeps_a_spike_and_ignores_a_step_of_the_clock(make_bench, monkeypatch):
    monkeypatch.setattr("chamberd.daemon.status.trend._ROWS", 60)
    monkeypatch.setattr("chamberd.daemon.status.trend.MOST_POINTS", 20)
    bench = await preheated(make_bench)
    bench.inject("sensor_reads", "controller", "79 °C", at_s=15 * MINUTE + 1, for_s=SCAN)
    bench.inject("clock_jump", value="3 h", at_s=16 * MINUTE)
    await bench.advance(20 * MINUTE)
    trend = await bench.daemon.trend("oven", 24)
    assert 10 <= len(trend.utc_s) <= 20
    assert trend.utc_s == sorted(trend.utc_s)
    assert 13 * MINUTE < bench.daemon.clock.now().utc_s - trend.utc_s[0] <= 15 * MINUTE
    assert (max(trend.temperature_c), set(trend.setpoint_c), set(trend.humidity_pct)) == (79, {65}, {None})
