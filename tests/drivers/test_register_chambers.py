"""The habits of the Despatch, CSZ and Binder chambers, with each variant on which their sources disagree."""

import math

import pytest

from chamberd.hardware import InstrumentError, Quality, RefusedError
from chamberd_simulators.devices import binder, despatch
from tests.drivers.entries import GATEWAY, TCP, connected, entry

STARTS, HUMID, IN_C = "auto_start = true", "humidity = true", "unit = '°C'"


def writes(hookup):
    return [(int.from_bytes(pdu[1:3]), int.from_bytes(pdu[3:5])) for pdu in hookup.device.requests if pdu[0] == 6]


@pytest.mark.parametrize("holds_after_abort", [False, True])
@pytest.mark.parametrize("state", range(1, 7))
async def test_a_despatch_profile_is_left_from_any_state(make_instrument, state, holds_after_abort):
    oven = await connected(make_instrument, "despatch-protocol3", TCP, holds_after_abort=holds_after_abort)
    oven.device.run_program(125.0)
    oven.device.profile_state = state
    await oven.driver.set_setpoint(25.0)
    reading = await oven.driver.read()
    assert (reading.setpoint_c, reading.standby, await oven.driver.program_running()) == (125.0, False, True)
    await oven.driver.end_program()
    reading = await oven.driver.read()
    assert (reading.setpoint_c, reading.standby, await oven.driver.program_running()) == (25.0, True, False)
    assert not oven.core.thermal.running


async def test_a_despatch_timer_cannot_stop_a_run(make_instrument):
    oven = await connected(make_instrument, "despatch-protocol3", TCP, STARTS, mode=despatch.TIMER)
    assert await oven.driver.program_running()
    await oven.driver.start()
    assert writes(oven) == [(8284, 0), (8285, 1), (8283, 1)]
    assert (oven.device.mode, oven.core.thermal.running) == (despatch.MANUAL, True)


@pytest.mark.parametrize(
    ("status", "high_limit_c", "alarms"),
    [(0, 90.0, ()), (1, math.nan, ("high limit's sensor open",)), (4, 90.0, ("high limit tripped",))],
)
async def test_a_despatch_high_limit_is_a_second_sensor(make_instrument, status, high_limit_c, alarms):
    oven = await connected(make_instrument, "despatch-protocol3", TCP, "unit = '°F'", high_limit_status=status)
    oven.core.thermal.air_c = 90.0
    reading = await oven.driver.read()
    assert (reading.other_temperature_c, reading.alarms) == (pytest.approx(high_limit_c, nan_ok=True), alarms)


async def test_an_ezt_is_never_hurried_and_keeps_the_bits_that_are_not_ours(make_instrument):
    panel = {"options": 0x020C, "outputs": frozenset({7})}
    chamber = await connected(make_instrument, "csz-ezt570", GATEWAY, IN_C, STARTS, HUMID, "events = [2]", **panel)
    await chamber.driver.set_humidity(85.0)
    await chamber.driver.set_event(1, True)
    await chamber.driver.read()
    await chamber.driver.stop()
    assert writes(chamber) == [(72, 850), (22, 0x020F), (23, 0x0042), (22, 0x020E)]
    assert (chamber.device.hurried, chamber.device.damaged) == (0, False)
    assert "Product control is on" in (await chamber.driver.remarks())[0]


async def test_an_offline_ezt_gives_no_reading_and_is_not_started_by_an_old_bit(make_instrument):
    chamber = await connected(make_instrument, "csz-ezt570", GATEWAY, IN_C, HUMID)
    await chamber.driver.set_humidity(85.0)
    chamber.device.go_offline()
    chamber.device.requests.clear()
    reading = await chamber.driver.read()
    assert (reading.quality, reading.running, reading.alarms) == (Quality.STALE, False, ("offline for maintenance",))
    assert (math.isnan(reading.setpoint_c), reading.standby) == (True, False)
    with pytest.raises(RefusedError, match="offline"):
        await chamber.driver.set_humidity(None)
    assert writes(chamber) == []


async def test_an_ezt_without_humidity_is_not_written_to_as_if_it_had_it(make_instrument):
    chamber = await make_instrument(entry("csz-ezt570", GATEWAY, IN_C, HUMID))
    chamber.device.entry = {}
    with pytest.raises(InstrumentError, match="not those of a humidity loop"):
        await chamber.driver.connect()


@pytest.mark.parametrize("status", [2, 4, 8, 16, 128])
async def test_an_ezt_profile_counts_although_no_other_register_shows_it(make_instrument, status):
    chamber = await connected(make_instrument, "csz-ezt570", GATEWAY, IN_C, profile_status=status, shows_profile=False)
    chamber.device.run_program(125.0)
    assert ((await chamber.driver.read()).standby, await chamber.driver.program_running()) == (False, True)
    await chamber.driver.end_program()
    assert (writes(chamber), chamber.device.program_c) == ([(24, 0)], None)


async def test_an_ezt_names_its_alarms_and_warnings(make_instrument):
    chamber = await connected(make_instrument, "csz-ezt570", GATEWAY, IN_C, refrigeration_alarms=4, warnings=0x0301)
    chamber.core.alarm = True
    assert (await chamber.driver.read()).alarms == ("product safety", "refrigeration alarm", "water low", "service due")


@pytest.mark.parametrize("driver", ["csz-ezt570", "binder-mb2"])
async def test_a_shared_register_that_shows_late_undoes_no_write(make_instrument, driver):
    chamber = await connected(make_instrument, driver, GATEWAY, IN_C, STARTS, HUMID, "events = [2, 3]")
    for on in (True, False):
        await chamber.driver.set_humidity(85.0 if on else None)
        await chamber.driver.set_event(1, on)
        await chamber.driver.set_event(2, on)
        chamber.device.lapses.readback_delay_s = 3.0
    assert (chamber.core.thermal.humidity_setpoint_pct, chamber.device.outputs) == (None, set())
    await chamber.driver.stop()
    await chamber.driver.set_humidity(50.0)
    assert not chamber.core.thermal.running


@pytest.mark.parametrize("driver", ["csz-ezt570", "binder-mb2"])
async def test_a_chamber_that_stops_just_after_its_start_stays_stopped(make_instrument, driver):
    chamber = await connected(make_instrument, driver, GATEWAY, IN_C, STARTS, HUMID)
    chamber.device.set_running(False)
    await chamber.driver.start()
    chamber.device.set_running(False)
    await chamber.driver.set_humidity(85.0)
    assert (chamber.core.thermal.running, chamber.core.thermal.humidity_setpoint_pct) == (False, 85.0)


@pytest.mark.parametrize(("manual_at", "basic_at"), [(0x1581, 0x156F), (0x156F, 0x1581)])
@pytest.mark.parametrize("found", ["idle", "basic", "program"])
async def test_an_mb1_never_enters_manual_mode_on_a_setpoint_that_was_left(make_instrument, found, manual_at, basic_at):
    chamber = await connected(make_instrument, "binder-mb1", GATEWAY, STARTS, manual_at=manual_at, basic_at=basic_at)
    chamber.device.set_running(found != "idle")
    chamber.device.basic = True
    chamber.device.run_program(30.0 if found == "program" else None)
    chamber.device.leave_settings()
    await chamber.driver.end_program()
    await chamber.driver.start()
    assert (writes(chamber), chamber.core.thermal.running) == ([(0x1A22, binder.MANUAL)], True)
    assert chamber.core.thermal.setpoint_c <= 30


async def test_an_mb1_in_basic_mode_counts_neither_as_running_nor_as_safe(make_instrument):
    chamber = await connected(make_instrument, "binder-mb1", GATEWAY, basic=True)
    reading = await chamber.driver.read()
    assert (reading.running, reading.standby) == (False, False)
    await chamber.driver.set_setpoint(40.0)
    assert chamber.core.thermal.setpoint_c == 40.0


@pytest.mark.parametrize(("has_them", "alarms"), [(True, ("alarm: TEMP. SAFETY DEVICE",)), (False, ())])
async def test_an_mb1_may_lack_its_alarm_registers(make_instrument, has_them, alarms):
    chamber = await connected(make_instrument, "binder-mb1", GATEWAY, has_alarm_registers=has_them)
    chamber.core.alarm = True
    assert (await chamber.driver.read()).alarms == alarms


@pytest.mark.parametrize("driver", ["binder-mb1", "binder-mb2"])
async def test_a_binder_s_exception_5_is_a_denied_write(make_instrument, driver):
    chamber = await connected(make_instrument, driver, GATEWAY)
    chamber.core.locked = True
    with pytest.raises(RefusedError, match="write access denied"):
        await chamber.driver.set_setpoint(25.0)


@pytest.mark.parametrize("elapsed_s", [1, 0x10000])
async def test_either_word_of_its_time_shows_an_mb2_s_program(make_instrument, elapsed_s):
    chamber = await connected(make_instrument, "binder-mb2", GATEWAY, elapsed_s=elapsed_s)
    chamber.device.run_program(125.0)
    assert ((await chamber.driver.read()).setpoint_c, await chamber.driver.program_running()) == (125.0, True)
    await chamber.driver.end_program()
    assert (writes(chamber), chamber.device.program_c) == ([(0x114A, 1)], None)
