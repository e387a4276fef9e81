"""Instruments that are busy, late, lossy or quick to hang up, and settings that someone changes."""

import pytest

from tests.floor import SHARED, bench_profile, bench_site, outcome, pattern, powered, soak, started
from tests.sites import alarm_kinds

LOADED = bench_site(bank=SHARED + 'load = "loads:SPAN"')
STEPS = '{ ramp = "65 °C", over = "4 s" }', soak("10 s", pattern(4, 1)), soak("3 s", more=', voltage = "20 V"')
WITH_A_LOAD = bench_profile(*STEPS, more='load = { current = "2 A" }')
OUTPUTS = ["oven", "relays", "psu", "loads"]
HABITS = [("late_commands", "0.3 s"), ("late_commands", "1.5 s"), ("late_readback", "0.6 s"), ("drops_commands", "1")]
LINK_HABITS = [("closes_idle", "0.1 s"), ("closes_after_reply",), ("late_replies", "0.15 s")]


def is_safe(bench):
    cores = bench.twin.cores
    return not any(cores[name].on.any() for name in OUTPUTS[1:]) and bench.plant.thermal.setpoint_c == 25


@pytest.mark.long
@pytest.mark.parametrize(
    ("instrument", "habit"),
    [(name, habit) for name in OUTPUTS for habit in HABITS + LINK_HABITS] + [("adc", habit) for habit in LINK_HABITS],
    ids=str,
)
async def test_an_awkward_instrument_changes_no_verdict_and_raises_no_alarm(make_bench, instrument, habit):
    bench = await powered(make_bench, LOADED, WITH_A_LOAD, before=[(habit[0], instrument, *habit[1:])])
    bench.inject("unit_dies", "A2")
    assert await outcome(bench) == ("pfpp", [])
    assert (is_safe(bench), bench.daemon.scan_loops["oven"].unconfirmed) == (True, [])
    assert bench.events("setting_changed") == []


@pytest.mark.long
async def test_a_rarely_read_supply_that_closes_idle_connections_breaks_no_evidence(make_bench):
    bench = await powered(make_bench, bench_site(psu='period = "1 s"'), before=[("closes_idle", "psu", "0.6 s")])
    bench.inject("unit_dies", "A2")
    assert await outcome(bench, 10) == ("pfpp", [])


async def test_such_a_supply_still_stays_off_when_it_goes_off_by_itself(make_bench):
    site = bench_site(psu='period = "1 s"')
    bench = await powered(make_bench, site, bench_profile(soak("20 s")), before=[("closes_idle", "psu", "0.6 s")])
    bench.inject("panel_off", "psu", at_s=3)
    await bench.advance(10)
    assert (alarm_kinds(bench), bench.twin.cores["psu"].switch_ons[0]) == (["supply_tripped"], 1)


@pytest.mark.long
@pytest.mark.parametrize("instrument", OUTPUTS)
@pytest.mark.parametrize("at_s", [0, 4, 8])
async def test_busy_means_try_again(make_bench, instrument, at_s):
    bench = await started(make_bench, LOADED, WITH_A_LOAD)
    bench.inject("busy", instrument, at_s=at_s, for_s=3)
    assert await outcome(bench) == ("pppp", [])


@pytest.mark.long
@pytest.mark.parametrize("fault", ["busy", "panel_locked"])
@pytest.mark.parametrize("steps", [STEPS[0].replace("4 s", "60 s"), soak()])
async def test_a_controller_that_never_takes_its_setpoint_trips_within_15_s(make_bench, fault, steps):
    bench = await started(make_bench, profile_text=bench_profile(steps), before=[(fault, "oven")])
    await bench.until(lambda: bench.record().state == "faulted", 15)
    assert alarm_kinds(bench) == ["setpoint_refused"]
    assert ("busy" in bench.record().reason) == (fault == "busy")


@pytest.mark.long
@pytest.mark.parametrize("instrument", [*OUTPUTS, "adc", "air"])
@pytest.mark.parametrize("every", ["2", "5"])
async def test_a_lossy_link_is_named_and_never_lets_a_dead_unit_pass(make_bench, instrument, every):
    bench = await powered(make_bench, LOADED, bench_profile(soak("20 s"), more='load = { current = "2 A" }'))
    bench.inject("loses_replies", instrument, every)
    bench.inject("unit_dies", "A2", at_s=2)
    await bench.until(lambda: bench.status().alarms, 10)
    assert instrument in bench.alarms()[0].message
    assert (await outcome(bench))[0] == "pfpp"
    assert (is_safe(bench), bench.daemon.scan_loops["oven"].unconfirmed) == (True, [])


async def test_one_lost_reply_is_no_alarm(make_bench):
    bench = await powered(make_bench)
    bench.inject("silent", "relays", for_s=0.5)
    assert await outcome(bench) == ("pppp", [])


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "found", "setting"),
    [
        (("panel_voltage", "psu", "22 V"), 22, lambda bench: bench.twin.cores["psu"].levels["V"][0] == 24),
        (("panel_current", "psu", "4 A"), 4, lambda bench: bench.twin.cores["psu"].levels["A"][0] == 5),
        (("panel_current", "psu", "0.1 A"), 0.1, lambda bench: bench.twin.cores["psu"].levels["A"][0] == 5),
        (("panel_level", "loads:3", "1.8"), 1.8, lambda bench: bench.twin.cores["loads"].levels["A"][2] == 2),
        (("panel_setpoint", "oven", "72 °C"), 72, lambda bench: bench.plant.thermal.setpoint_c == 65),
        (("settings_lost", "psu"), 0, lambda bench: bench.twin.cores["psu"].levels["V"][0] == 24),
    ],
    ids=lambda value: str(value) if isinstance(value, tuple) else "",
)
async def test_a_setting_that_was_changed_is_recorded_and_put_back(make_bench, fault, found, setting):
    bench = await powered(make_bench, LOADED, bench_profile(soak("15 s"), more='load = { current = "2 A" }'))
    bench.inject(*fault)
    await bench.advance(5)
    assert setting(bench)
    assert await outcome(bench) == ("pppp", [])
    assert [event.data["found"] for event in bench.events("setting_changed")] == [found]


async def test_a_supply_that_cannot_tell_its_setting_is_judged_on_what_it_measures(make_bench):
    bench = await powered(make_bench, bench_site(psu='commands.get_voltage = ""'), bench_profile(soak("20 s")))
    bench.inject("panel_voltage", "psu", "22 V")
    await bench.advance(10)
    assert (bench.plant.volts[0], len(bench.events("setting_changed"))) == (24, 1)


async def test_a_setting_that_cannot_be_put_back_switches_the_supply_off(make_bench):
    bench = await powered(make_bench, profile_text=bench_profile(soak("60 s")))
    bench.inject("panel_voltage", "psu", "22 V")
    bench.inject("panel_locked", "psu", at_s=0.01)
    await bench.advance(15)
    assert (alarm_kinds(bench), bench.plant.powered.any()) == (["setting_refused"], False)


async def test_a_relay_that_someone_closes_is_opened_again(make_bench):
    bench = await make_bench(bench_site())
    bench.inject("panel_on", "relays:2")
    await bench.advance(1)
    assert (bench.twin.cores["relays"].switch_ons[1], is_safe(bench)) == (1, True)


@pytest.mark.long
@pytest.mark.parametrize("fault", ["unplugged", "silent", "hangs_up", "busy"])
@pytest.mark.parametrize("for_s", [4, 12])
async def test_the_safe_state_is_sent_until_it_reads_back(make_bench, fault, for_s):
    bench = await powered(make_bench)
    for instrument in ("relays", "psu", "oven"):
        bench.inject(fault, instrument, for_s=for_s)
    await bench.advance(0.01)
    await bench.stop()
    assert (is_safe(bench), bench.daemon.scan_loops["oven"].unconfirmed) == (True, [])


@pytest.mark.long
@pytest.mark.parametrize("scan", [0.2, 60])
async def test_the_daemon_goes_on_trying_and_the_alarm_stays(make_bench, scan):
    bench = await make_bench(bench_site(scan=scan, simulation='heating = "6 K/min"'))
    await bench.start(bench_profile('{ soak = "1 h", at = "24 °C", power = "on" }'))
    await bench.until(lambda: bench.plant.powered.all(), 600)
    for instrument in ("relays", "psu"):
        bench.inject("unplugged", instrument, for_s=100)
    await bench.advance(0.01)
    await bench.daemon.stop_to_safe("oven", "someone")
    await bench.advance(90)
    assert "safe_state_unconfirmed" in [alarm.kind for alarm in bench.status().alarms]
    await bench.advance(15)
    assert is_safe(bench)
    await bench.advance(5 * scan)
    assert [alarm.kind for alarm in bench.status().alarms] == ["stop_requested"]
    assert [event.kind for event in bench.events("safe_state", "safe_state_unconfirmed")] == [
        "safe_state_unconfirmed",
        "safe_state",
    ]


async def test_an_old_reading_does_not_pass_for_the_safe_state(make_bench):
    """The ON is still on its way, so the relays read off, and the OFF behind it is lost."""
    bench = await started(
        make_bench, bench_site(bank='switch = "relays:SPAN"'), before=[("late_commands", "relays", "1 s")]
    )
    await bench.until(lambda: bench.events("soak_began"), 60)
    bench.inject("drops_commands", "relays", "1")
    await bench.advance(0.01)
    await bench.stop()
    await bench.advance(3)
    assert (bench.twin.cores["relays"].switch_ons[0], is_safe(bench)) == (1, True)


ESPEC = """driver = "espec-p300"
        address = "tcp://127.0.0.1:1"
        auto_start = true
        [instruments.unused]
        driver = "modbus-controller"
        address = "tcp://127.0.0.1:11"
"""


def with_an_espec():
    return bench_site(scan=1).replace('driver = "modbus-controller"\n        address = "tcp://127.0.0.1:1"', ESPEC)


async def test_only_a_run_starts_a_stopped_chamber(make_bench):
    bench = await make_bench(with_an_espec())
    bench.inject("chamber_stopped", "oven")
    await bench.advance(1)
    await bench.daemon.stop_to_safe("oven", "someone")
    await bench.advance(20)
    assert not bench.plant.thermal.running
    await bench.daemon.clear("oven", "someone")
    await bench.start(bench_profile(soak("60 s")))
    await bench.until(lambda: bench.plant.powered.all(), 60)
    bench.inject("chamber_stopped", "oven")
    await bench.advance(30)
    assert (alarm_kinds(bench)[-1], bench.plant.thermal.running, is_safe(bench)) == ("setpoint_refused", False, True)


async def test_the_safe_state_ends_a_stored_program(make_bench):
    bench = await make_bench(with_an_espec())
    await bench.crash()
    bench.inject("program_started", "oven", "75 °C")
    await bench.advance(5)
    await bench.restart()
    await bench.daemon.scan_loops["oven"].safe()
    assert (is_safe(bench), bench.daemon.scan_loops["oven"].unconfirmed) == (True, [])


@pytest.mark.long
@pytest.mark.parametrize(("times", "alarms"), [(3, []), (6, ["settings_unsteady"])])
async def test_relays_that_keep_opening_by_themselves_are_named(make_bench, times, alarms):
    bench = await powered(make_bench)
    for count in range(times):
        bench.inject("panel_off", "relays:1-4", at_s=1.4 * count)
    assert await outcome(bench) == ("pppp", alarms)
    assert "relays:1 was found off" in bench.events("setting_changed")[0].message


@pytest.mark.long
@pytest.mark.parametrize("instrument", ["loads", "psu"])
async def test_short_on_phases_wait_for_an_output_that_is_slow_to_set(make_bench, instrument):
    profile = bench_profile(soak("8 s", pattern(3, 1)), more='load = { current = "2 A" }')
    bench = await started(make_bench, LOADED, profile, before=[("late_replies", instrument, "0.35 s")])
    await bench.until(lambda: bench.plant.powered.all(), 60)
    bench.inject("unit_dies", "A2", at_s=3)
    assert await outcome(bench) == ("pfpp", [])
