"""A chamber that has a start key, alarms and modes of its own."""

from dataclasses import replace

import pytest

from chamberd.hardware import RefusedError
from tests.processes import chamberd, on_free_ports
from tests.sites import HOUR, MINUTE, alarm_kinds

pytestmark = pytest.mark.long

SITE = """
[simulation]
weak_share = "0 %"
heating = "10 K/min"
cooling = "2 K/min"
{simulation}

[instruments]
oven = {{ driver = "espec-p300", address = "tcp://127.0.0.1:1", auto_start = {auto_start} }}
psu = {{ driver = "scpi-supply", address = "tcp://127.0.0.1:2" }}
meter = {{ driver = "scpi-inputs", address = "tcp://127.0.0.1:3", unit = "V" }}
door = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:4", channels = 1, table = "discrete" }}

[chambers.oven]
controller = "oven"
max_temperature = "90 °C"
scan = "5 s"
door = "door:1"
banks = [{{ slots = "A1", supply = "psu:1", measure = {{ v5 = "meter:1" }} }}]
"""
PROFILE = """
supply = { voltage = "12 V", current_limit = "2 A" }
limits.v5 = { min = "4.75 V", max = "5.25 V" }
steps = [{ soak = "3 min", at = "65 °C", power = "on" }]
"""


def site(auto_start=True, simulation=""):
    return SITE.format(auto_start=str(auto_start).lower(), simulation=simulation)


async def soaking(make_bench, *, stopped=True, **keys):
    bench = await make_bench(site(**keys))
    if stopped:
        bench.inject("chamber_stopped", "oven")
    await bench.advance(10)
    await bench.start(PROFILE)
    await bench.until(lambda: bench.plant.powered.all(), HOUR)
    return bench


async def air_when_stopped(bench, within_s=HOUR):
    await bench.until(lambda: not bench.plant.thermal.running, within_s)
    return bench.plant.thermal.air_c


def reads_as(bench, **changes):
    driver = bench.daemon.hardware.instruments["oven"].driver
    read = driver.read

    async def changed():
        return replace(await read(), **changes)

    driver.read = changed
    return driver


async def test_a_chamber_that_the_run_started_is_stopped_once_it_has_cooled(make_bench):
    bench = await soaking(make_bench)
    assert (await bench.finish()).state == "completed"
    assert 28 < await air_when_stopped(bench) < 31
    assert (alarm_kinds(bench), len(bench.events("chamber_started"))) == ([], 1)


async def test_a_chamber_that_was_found_running_stays_running(make_bench):
    bench = await soaking(make_bench, stopped=False)
    await bench.finish()
    await bench.advance(HOUR)
    await bench.stop()
    assert (bench.plant.thermal.running, bench.events("chamber_started")) == (True, [])


async def test_a_person_who_starts_it_afterwards_is_not_overruled(make_bench):
    bench = await soaking(make_bench)
    await bench.finish()
    await air_when_stopped(bench)
    await bench.advance(MINUTE)
    bench.twin.devices["oven"].set_running(True)
    await bench.advance(20 * MINUTE)
    await bench.daemon.stop_to_safe("oven", "someone")
    await bench.stop()
    await bench.restart()
    await bench.advance(20 * MINUTE)
    assert bench.plant.thermal.running


async def test_a_hold_does_not_stop_the_chamber(make_bench):
    bench = await soaking(make_bench)
    bench.inject("door", "oven", for_s=45 * MINUTE)
    await bench.advance(44 * MINUTE)
    assert (bench.plant.thermal.running, bench.plant.thermal.air_c < 28) == (True, True)
    assert (await bench.finish()).units[0].verdict == "passed"


async def test_an_oven_that_cannot_cool_is_stopped_when_it_comes_no_nearer(make_bench):
    bench = await soaking(make_bench, simulation='room = "38 °C"\ncoldest = "38 °C"')
    await bench.finish()
    assert await air_when_stopped(bench) == pytest.approx(38, abs=1.5)


@pytest.mark.parametrize("ending", ["crash", "stop"])
async def test_the_next_daemon_stops_what_an_earlier_one_left_running(make_bench, ending):
    bench = await soaking(make_bench)
    await getattr(bench, ending)()
    assert bench.plant.thermal.running
    await bench.restart()
    assert (await bench.finish()).units[0].verdict == "passed"
    assert await air_when_stopped(bench) < 31


async def test_a_run_that_follows_at_once_keeps_the_chamber_running_and_stops_it_too(make_bench):
    bench = await soaking(make_bench)
    await bench.finish()
    await bench.start(PROFILE, {"A1": "next"})
    assert (await bench.finish()).units[0].verdict == "passed"
    assert (await air_when_stopped(bench) < 31, alarm_kinds(bench)) == (True, [])


async def test_a_started_chamber_that_refuses_the_safe_setpoint_is_stopped_hot(make_bench):
    bench = await soaking(make_bench)

    async def refuse(_):
        raise RefusedError("it says no")

    reads_as(bench).set_setpoint = refuse
    await bench.daemon.abort(bench.run_id, "someone")
    assert await air_when_stopped(bench, MINUTE) > 60
    await bench.advance(MINUTE)
    assert bench.daemon.scan_loops["oven"].unconfirmed == []


async def test_a_stopped_chamber_is_safe_although_its_panel_is_locked(make_bench):
    bench = await make_bench(site())
    await bench.crash()
    bench.twin.devices["oven"].set_setpoint(85.0)
    bench.twin.devices["oven"].set_running(False)
    bench.twin.cores["oven"].locked = True
    await bench.restart()
    scan_loop = bench.daemon.scan_loops["oven"]
    await scan_loop.safe()
    assert (scan_loop.unconfirmed, bench.plant.thermal.running) == ([], False)
    assert "does not show the safe setpoint" in scan_loop.rig.safe_remark()
    bench.twin.devices["oven"].set_running(True)
    await bench.advance(20)
    assert "PROTECT ON" in scan_loop.unconfirmed[0]


async def test_a_loop_in_manual_mode_is_not_safe(make_bench):
    bench = await soaking(make_bench, stopped=False)
    reads_as(bench, running=False, manual=True)
    await bench.advance(MINUTE)
    assert alarm_kinds(bench) == ["setpoint_refused", "safe_state_unconfirmed"]
    assert "manual mode" in bench.alarms()[-1].message


async def test_an_alarm_of_the_chamber_is_a_warning_while_it_goes_on_controlling(make_bench):
    bench = await soaking(make_bench)
    reads_as(bench, alarms=("water low",))
    assert (await bench.finish()).units[0].verdict == "passed"
    assert [(each.kind, "water low" in each.message) for each in bench.alarms()] == [("chamber_alarm", True)]


@pytest.mark.parametrize("fault", ["chamber_stopped", "heater_stuck"])
async def test_the_reason_of_a_trip_names_the_chamber_s_alarm(make_bench, fault):
    bench = await make_bench(site(), attended=False)
    await bench.start(PROFILE.replace("3 min", "2 h"))
    await bench.until(lambda: bench.plant.powered.all(), HOUR)
    reads_as(bench, alarms=("alarm 0",))
    bench.inject(fault, "oven")
    run = await bench.finish()
    assert (run.state, "alarm 0" in run.reason, "Set it to run" in run.reason) == ("faulted", True, False)


@pytest.mark.parametrize(("other_c", "alarms"), [(89.0, []), (91.0, ["over_temperature"])])
async def test_a_controller_s_second_sensor_counts_only_for_over_temperature(make_bench, other_c, alarms):
    bench = await soaking(make_bench)
    reads_as(bench, other_temperature_c=other_c)
    await bench.advance(MINUTE)
    assert (alarm_kinds(bench), bench.plant.powered.all()) == (alarms, not alarms)


def test_the_command_waits_to_stop_the_chamber(tmp_path):
    files = {
        "site.toml": on_free_ports(site()),
        "profile.toml": PROFILE,
        "lot.csv": "slot,serial\nA1,SN-1\n",
        "faults.toml": 'faults = [{ kind = "chamber_stopped", target = "oven" }]',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")
    options = "--lot", "lot.csv", "--simulate", "--speed", "max", "--scenario", "faults.toml"
    said = chamberd("run", "site.toml", "profile.toml", *options, cwd=tmp_path).stderr
    assert said.index("has been started") < said.index("The run is over") < said.index("is stopped again")


async def test_a_run_that_starts_at_once_on_a_very_slow_line_raises_no_alarm(make_bench):
    slow = site().replace('"espec-p300"', '"weiss-ascii2", pause = "5 s"').replace('scan = "5 s"', 'scan = "1 s"')
    bench = await make_bench(slow)
    await bench.crash()
    bench.twin.devices["oven"].set_running(False)
    await bench.restart()
    await bench.start(PROFILE)
    await bench.advance(2 * MINUTE)
    assert (bench.plant.thermal.running, bench.plant.thermal.setpoint_c, alarm_kinds(bench)) == (True, 65, [])
