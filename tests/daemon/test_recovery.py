import gc
import os
from asyncio import all_tasks
from dataclasses import replace

import pytest

from chamberd.config.site import parse_site
from chamberd.engine.events import NotNowError
from chamberd.hardware.registry import DRIVERS
from tests.sites import (
    CYCLING,
    HOUR,
    MINUTE,
    SCAN,
    alarm_kinds,
    follow,
    is_safe,
    outputs_of,
    profile,
    site,
    soaking,
    verdicts,
)


async def crash(bench, outage_s):
    await bench.crash()
    await bench.advance(outage_s)
    await bench.restart()


@pytest.mark.long
async def test_after_a_power_cut_the_run_goes_on_where_it_was(make_bench):
    bench = await soaking(make_bench, profile_text=profile(CYCLING), commit_every_s=2)
    bench.inject("unit_dies", "A1")
    await bench.advance(10 * MINUTE + 3)
    before = bench.status().run
    bench.inject("power_cut", for_s=50 * MINUTE - 1)
    await crash(bench, 50 * MINUTE)
    after = bench.status().run
    assert (after.state, after.step_number, after.cycle, after.units_failed) == ("running", 2, 2, 1)
    assert (before.cycle, after.equivalent_hours) == (2, before.equivalent_hours)
    assert bench.events("outage")[0].data["seconds"] == pytest.approx(50 * MINUTE, abs=SCAN)
    seen = follow(bench.plant, lambda plant: (plant.thermal.air_c, plant.powered.copy()))
    assert verdicts(await bench.finish()) == "fppppppp"
    assert seen[0][2][0] < 59 < 62.8 < min(air_c for _, _, (air_c, powered) in seen if powered.any())
    assert not any(powered[0] for _, _, (_, powered) in seen)


@pytest.mark.long
async def test_units_left_on_by_a_crash_earn_nothing_and_are_made_safe_first(make_bench):
    bench = await soaking(make_bench, commit_every_s=2)
    await bench.advance(3)
    before_h = bench.status().run.equivalent_hours
    await bench.crash()
    await bench.advance(2 * HOUR)
    assert bench.plant.powered.all()
    await bench.restart()
    await bench.advance(MINUTE)
    assert (is_safe(bench), bench.record().state, bench.record().equivalent_hours) == (True, "interrupted", before_h)
    with pytest.raises(NotNowError, match="interrupted"):
        await bench.start(profile())
    await crash(bench, 0)  # a second restart does not make the outage look short
    assert bench.record().state == "interrupted"
    await bench.daemon.resume(bench.run_id, "someone")
    assert verdicts(await bench.finish()) == "pppppppp"


@pytest.mark.long
async def test_a_supplys_own_watchdog_switches_off_when_the_daemon_dies(make_bench):
    bench = await soaking(make_bench, site(psu='watchdog = "40 s"'), commit_every_s=2)
    await bench.crash()
    await bench.advance(40)
    assert not bench.plant.powered.any()
    await bench.restart()
    assert (verdicts(await bench.finish()), bench.alarms()) == ("pppppppp", [])


async def test_a_held_run_is_not_resumed_by_a_restart(make_bench):
    bench = await soaking(make_bench)
    await bench.daemon.hold(bench.run_id, "someone")
    await crash(bench, 1)
    await bench.advance(MINUTE)
    assert (bench.record().state, is_safe(bench)) == ("interrupted", True)


@pytest.mark.long
async def test_a_stop_is_safe_first_and_loses_nothing(make_bench):
    bench = await soaking(make_bench)
    before = bench.status().run
    await bench.stop()
    assert (is_safe(bench), bench.record().state) == (True, "interrupted")
    assert bench.record().equivalent_hours == before.equivalent_hours


@pytest.mark.long
@pytest.mark.parametrize("jump", ["1 h", "-1 h", "-400 d"])
async def test_a_clock_jump_changes_no_duration(make_bench, jump):
    results = []
    for faults in ([], [("clock_jump", "", jump)]):
        bench = await soaking(make_bench, profile_text=profile('{ soak = "8 min", at = "25 °C", power = "on" }'))
        for fault in [*faults, ("unit_dies", "A1")]:
            bench.inject(*fault, at_s=MINUTE * (fault[0] == "unit_dies"))
        run = await bench.finish()
        failure = replace(run.units[0].failure, at="")
        results.append((run.elapsed_hours, run.equivalent_hours, failure, [event.kind for event in bench.events()]))
        await bench.stop()
    assert results[0] == results[1]


@pytest.mark.long
async def test_an_outage_that_the_clocks_cannot_measure_is_marked_unknown_and_waits_for_a_person(make_bench):
    bench = await soaking(make_bench, commit_every_s=2)
    await bench.crash()
    bench.twin.clock.reboot()  # and its clock has stood still, as on a PC with no battery
    await bench.restart()
    assert bench.record().state == "interrupted"
    await bench.daemon.resume(bench.run_id, "someone")
    assert bench.events("outage")[0].data == {"seconds": None}


@pytest.mark.long
async def test_a_run_is_not_resumed_on_a_chamber_that_was_rewired(make_bench):
    bench = await soaking(make_bench)
    await bench.stop()
    changed = parse_site(site().replace('"B1-B4"', '"C1-C4"'), bench.site.path, DRIVERS)
    bench.site = replace(changed, database=bench.site.database)
    await bench.restart()
    with pytest.raises(NotNowError, match="slots or sensors have changed"):
        await bench.daemon.resume(bench.run_id, "someone")


async def test_a_bug_in_a_scan_leads_to_the_safe_state(make_bench, monkeypatch):
    bench = await soaking(make_bench)
    monkeypatch.setattr("chamberd.engine.sense.Temperatures.read", lambda *_: 1 / 0)
    await bench.advance(SCAN)
    assert (is_safe(bench), alarm_kinds(bench), bench.record().state) == (True, ["internal_error"], "held")


@pytest.mark.long
async def test_a_reader_that_hangs_goes_stale_and_leads_to_the_safe_state(make_bench, monkeypatch):
    bench = await soaking(make_bench)
    driver = bench.daemon.hardware.instruments["air"].driver
    monkeypatch.setattr(driver, "read", lambda: bench.daemon.loop.create_future())
    await bench.advance(6 * SCAN)
    assert (is_safe(bench), [alarm.message for alarm in bench.alarms()]) == (
        True,
        ["No answer from air: its reading is stale."],
    )


@pytest.mark.long
async def test_chambers_run_independently(make_bench):
    second = """
        [instruments.second]
        driver = "modbus-controller"
        address = "tcp://127.0.0.1:10"
        process_value = 1
        setpoint = 2
        scale = 0.1
        unit = "°C"
        [chambers.store]
        controller = "second"
        max_temperature = "60 °C"
        scan = "20 s"
        banks = [{ slots = "1-2" }]
    """
    bench = await soaking(make_bench, site(more=second))
    first = bench.run_id
    with pytest.raises(NotNowError, match="is in a run in oven"):
        await bench.start('\nsteps = [{ soak = "5 min", at = "40 °C" }]', {"1": "oven-A1"}, "store")
    await bench.start('\nsteps = [{ soak = "5 min", at = "40 °C" }]', chamber="store")
    bench.inject("smoke", "oven")
    assert (verdicts(await bench.finish()), bench.record(first).state) == ("pp", "held")


@pytest.mark.long
async def test_memory_tasks_and_descriptors_level_off_over_runs_and_reconnects(make_bench):
    bench = await make_bench(site(), commit_every_s=600)

    async def runs(count):
        for _ in range(count):
            await bench.start(profile('{ soak = "1 min", at = "25 °C", power = "on" }'))
            for name in ("adc", "psu"):
                bench.inject("unplugged", name, at_s=2 * SCAN + 1, for_s=SCAN)
            await bench.finish()
        for device in bench.twin.devices.values():
            device.requests.clear()
        await bench.advance(1)
        gc.collect()
        return len(all_tasks()), len(os.listdir("/dev/fd")), len(gc.get_objects())  # noqa: PTH208

    tasks, descriptors, objects = await runs(5)
    later = await runs(20)
    assert later[:2] == (tasks, descriptors)
    assert later[2] - objects < 20 * 60  # the latest plans are cached, up to a bound


async def test_calibration_corrects_readings_and_its_due_date_is_recorded(make_bench):
    entries = """calibration = [{ due = 2026-01-01, certificate = "C-17" },
        { channels = "1-2", gain = 1.25, offset = "-100 mV" }]"""
    bench = await make_bench(site().replace("max_read = 8", entries), commit_every_s=600)
    outputs_of(bench)[0] = 4.0
    await bench.start(profile('{ readpoint = "0 h" }'), {"A1": "one"})
    assert verdicts(await bench.finish()) == "p"
    assert bench.observations()[0].value == 4.9
    assert [alarm.message for alarm in bench.alarms()] == [
        "Calibration is due before this run ends: adc (due 2026-01-01)."
    ]
    stored = {each["name"]: each for each in bench.daemon.scan_loops["oven"].snapshot.header.instruments}
    await crash(bench, 0)
    assert {each["name"]: each for each in bench.daemon.scan_loops["oven"].snapshot.header.instruments} == stored
    assert (
        stored["adc"]["calibration"][0] | {"due": "2026-01-01", "certificate": "C-17"}
        == stored["adc"]["calibration"][0]
    )


@pytest.mark.long
async def test_a_ramp_is_written_in_the_steps_that_a_driver_asks_for(make_bench):
    bench = await make_bench(site(), commit_every_s=600)
    bench.daemon.hardware.instruments["controller"].driver.ramp_step_k = 3.0
    seen = follow(bench.plant, lambda plant: plant.thermal.setpoint_c)
    await bench.start(profile('{ ramp = "41.5 °C", rate = "1 K/min" }, { soak = "5 min" }'))
    await bench.finish()
    assert max(setpoint_c for _, _, setpoint_c in seen) == 41.5
    assert bench.twin.cores["controller"].setpoint_writes <= 9
