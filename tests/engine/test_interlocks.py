import pytest

from chamberd.engine.events import NotNowError
from tests.sites import HOUR, MINUTE, SCAN, alarm_kinds, is_safe, profile, site, soaking, verdicts

OWN_SENSORS = site(bank='temperature = "cases:SPAN"')
LONG = profile('{ soak = "3 h", at = "65 °C", power = "on" }', more='protection = { max_unit_temperature = "75 °C" }')

# The fault, its alarm, and the time to act that docs/explanation/safety.md states.
TRIPS = [
    (("sensor_reads", "air:3", "80.5 °C"), "over_temperature", 2 * SCAN),
    (("sensor_reads", "controller", "900 °C"), "over_temperature", 2 * SCAN),
    (("unit_overheats", "B1-B3", "12 K"), "unit_over_temperature", 2 * SCAN),
    (("sensor_reads", "air:1", "2 °C"), "under_temperature", 3 * SCAN),
    (("sensor_offset", "air:2", "-15 K"), "sensors_disagree", 5 * MINUTE + SCAN),
    (("sensor_open", "air"), "sensor_lost", 3 * SCAN),
    (("sensor_reads", "air", "-199 °C"), "sensor_lost", 3 * SCAN),
    (("sensor_open", "controller"), "sensor_lost", 3 * SCAN),
    (("silent", "air"), "link_lost", 3 * SCAN + 1),
    (("unplugged", "contacts"), "link_lost", 3 * SCAN),
    (("supply_voltage", "psu:2", "27 V"), "over_voltage", 2 * SCAN),
    (("supply_current", "psu:1", "5.6 A"), "over_current", 2 * SCAN),
    (("smoke",), "smoke", SCAN),
    (("emergency_stop",), "emergency_stop", SCAN),
]


@pytest.mark.long
@pytest.mark.parametrize(("fault", "kind", "within_s"), TRIPS, ids=lambda value: str(value))
async def test_a_trip_acts_in_time_and_latches_until_a_person_clears_it(make_bench, fault, kind, within_s):
    bench = await soaking(make_bench, OWN_SENSORS, LONG)
    bench.inject(*fault, for_s=7 * MINUTE)
    await bench.advance(within_s)
    assert is_safe(bench)
    await bench.advance(15 * MINUTE)  # the fault has gone, and still nothing restarts
    assert is_safe(bench)
    assert [(alarm.kind, alarm.action, alarm.severity) for alarm in bench.alarms()] == [(kind, "trip", "critical")]
    with pytest.raises(NotNowError, match="clear it first"):
        await bench.daemon.resume(bench.run_id, "someone")
    await bench.daemon.clear("oven", "someone")
    await bench.advance(MINUTE)
    assert is_safe(bench)
    await bench.daemon.resume(bench.run_id, "someone")
    await bench.until(lambda: bench.plant.powered.all(), 15 * MINUTE)
    assert bench.plant.thermal.air_c > 62.8
    assert bench.record().units_failed == 0


@pytest.mark.long
async def test_with_nobody_attending_a_trip_ends_the_run(make_bench):
    bench = await soaking(make_bench, attended=False)
    bench.inject("heater_stuck")
    hottest_powered_c = []
    bench.plant.observers.append(lambda plant, _: hottest_powered_c.append((plant.slot_c * plant.powered).max()))
    run = await bench.finish(20 * MINUTE)
    assert (run.state, verdicts(run), alarm_kinds(bench)) == ("faulted", "iiiiiiii", ["over_temperature"])
    assert "above the limit of 80 °C" in run.reason
    assert max(hottest_powered_c) < 80.5
    assert is_safe(bench)
    with pytest.raises(NotNowError, match="the cause is still there"):
        await bench.daemon.clear("oven", "someone")
    with pytest.raises(NotNowError, match="clear it first"):
        await bench.start(profile())


@pytest.mark.long
@pytest.mark.parametrize(
    "fault",
    [
        ("sensor_reads", "air:1", "500 °C"),
        ("sensor_reads", "air", "79 °C"),
        ("sensor_reads", "controller", "-50 °C"),
        ("sensor_open", "air"),
        ("sensor_reads", "adc", "0 V"),
        ("supply_voltage", "psu", "40 V"),
        ("silent", "psu"),
        ("silent", "controller"),
        ("unplugged", "relays"),
    ],
    ids=str,
)
async def test_one_bad_sample_stops_no_run(make_bench, fault):
    bench = await soaking(make_bench)
    bench.inject(*fault, for_s=SCAN)
    run = await bench.finish()
    assert (verdicts(run), bench.alarms()) == ("pppppppp", [])
    assert bench.twin.cores["relays"].switch_ons[:8].tolist() == [1] * 8
    assert [unit.intermittents for unit in run.units] == [0] * 8


async def test_a_sensor_that_reads_too_hot_and_then_dies_still_trips(make_bench):
    bench = await soaking(make_bench)
    bench.inject("sensor_reads", "air:2", "95 °C", for_s=SCAN)
    bench.inject("sensor_open", "air:2", at_s=SCAN + 0.1)
    await bench.advance(2 * SCAN)
    assert is_safe(bench)
    assert alarm_kinds(bench) == ["over_temperature"]


@pytest.mark.long
async def test_over_temperature_is_watched_between_runs_too(make_bench):
    bench = await make_bench(site())
    bench.inject("heater_stuck")
    await bench.advance(50 * MINUTE)
    assert alarm_kinds(bench) == ["over_temperature"]


@pytest.mark.long
async def test_one_lost_air_sensor_of_three_is_only_an_alarm(make_bench):
    bench = await soaking(make_bench)
    bench.inject("sensor_open", "air:2")
    assert verdicts(await bench.finish()) == "pppppppp"
    assert [(alarm.kind, alarm.action) for alarm in bench.alarms()] == [("sensor_lost", "alarm")]


@pytest.mark.long
@pytest.mark.parametrize(("fault", "kind"), [(("door",), "door_open"), (("unplugged", "air"), "link_lost")])
async def test_a_hold_ends_by_itself(make_bench, fault, kind):
    bench = await soaking(make_bench)
    bench.inject(*fault, for_s=2 * MINUTE)
    await bench.advance(3 * SCAN)
    assert is_safe(bench)
    assert bench.status().run.state == "held"
    assert verdicts(await bench.finish()) == "pppppppp"
    assert [(alarm.kind, alarm.action, bool(alarm.cleared_at)) for alarm in bench.alarms()] == [(kind, "hold", True)]


@pytest.mark.long
async def test_a_dead_heater_trips(make_bench):
    bench = await make_bench(site())
    bench.inject("heater_dead")
    await bench.start(profile())
    took_s = await bench.until(lambda: bench.status().alarms, HOUR)
    assert took_s == pytest.approx(2 * MINUTE + 10 * MINUTE, abs=4 * SCAN)  # 10 K behind, then follow_time
    assert alarm_kinds(bench) == ["not_heating"]
    await bench.advance(SCAN)
    assert is_safe(bench)


@pytest.mark.long
async def test_a_stuck_heater_is_one_alarm_from_first_to_last(make_bench):
    bench = await soaking(make_bench, profile_text=profile('{ soak = "3 h", at = "35 °C", power = "on" }'))
    bench.inject("heater_stuck")
    await bench.until(lambda: not bench.plant.powered.any(), 20 * MINUTE)
    assert (alarm_kinds(bench), bench.plant.thermal.air_c < 65) == (["not_cooling"], True)
    await bench.advance(20 * MINUTE)
    assert alarm_kinds(bench) == ["over_temperature"]


async def test_a_setpoint_that_does_not_take_trips(make_bench):
    bench = await make_bench(site())
    bench.inject("panel_locked", "controller")
    await bench.start(profile())
    await bench.advance(6 * SCAN)
    assert (alarm_kinds(bench), bench.status().run.state) == (["setpoint_refused"], "held")


async def test_a_setpoint_changed_on_the_panel_is_put_back(make_bench):
    bench = await soaking(make_bench)
    bench.plant.thermal.setpoint_c = 78.0
    await bench.advance(SCAN)
    assert (bench.plant.thermal.setpoint_c, bench.alarms()) == (65.0, [])


@pytest.mark.long
async def test_a_chamber_that_never_reaches_the_band_does_not_wait_for_ever(make_bench):
    bench = await make_bench(site(), attended=False, commit_every_s=600)
    bench.inject("sensor_offset", "controller", "4 K")
    await bench.start(profile())
    run = await bench.finish(35 * MINUTE)
    assert (run.state, alarm_kinds(bench)) == ("faulted", ["step_overdue"])
    assert "no progress for 20 min: the chamber is at 61" in run.reason
    assert not bench.plant.units.powered_s.any()


@pytest.mark.long
async def test_a_door_left_open_has_a_deadline_too(make_bench):
    bench = await soaking(make_bench, attended=False)
    bench.inject("door")
    assert (await bench.finish(22 * MINUTE)).state == "faulted"


@pytest.mark.long
async def test_alarms_and_their_acknowledgement_survive_a_crash(make_bench):
    bench = await soaking(make_bench)
    bench.inject("smoke", for_s=SCAN)
    await bench.advance(MINUTE)
    await bench.daemon.acknowledge(bench.status().alarms[0].id, "someone")
    before = bench.status().alarms
    await bench.crash()
    await bench.restart()
    await bench.advance(MINUTE)
    assert before[0].acknowledged_at
    assert bench.status().alarms == before == bench.alarms()
    assert (bench.status().run.state, is_safe(bench)) == ("interrupted", True)


async def test_the_heartbeat_toggles_with_each_scan_and_stops_with_the_daemon(make_bench):
    bench = await make_bench(site(chamber='heartbeat = "relays:9"'))
    await bench.advance(19 * SCAN + 1)
    assert bench.twin.cores["relays"].switch_ons[8] == 10
    await bench.crash()
    await bench.advance(MINUTE)
    assert bench.twin.cores["relays"].switch_ons[8] == 10
