"""The habits of the Thermotron, SimServ and CTS chambers, with each variant on which their sources disagree."""

import asyncio
import math

import pytest

from chamberd.config.quantities import FAHRENHEIT
from chamberd.hardware import InstrumentError, Quality, RefusedError, SilenceError
from chamberd_drivers.degrees import degrees_in
from tests.drivers.entries import SERIAL, TCP, connected, entry

STARTS, HUMID = "auto_start = true", "humidity = true"
FAMILIES = ["thermotron-8200", "weiss-simserv", "cts-ascii"]


def trickle(hookup):
    """Every reply comes one byte at a time."""
    loop, due_s = asyncio.get_running_loop(), 0.0

    def reply(session, device, data):
        nonlocal due_s
        for byte in data:
            due_s = max(due_s, loop.time()) + 0.001
            loop.call_at(due_s, session.write, bytes([byte]))

    hookup.line.reply = reply


@pytest.mark.parametrize("driver", FAMILIES)
async def test_a_ramp_that_was_left_is_shown_and_then_turned_off(make_instrument, driver):
    chamber = await connected(make_instrument, driver, TCP)
    assert not any("ramp" in remark for remark in await chamber.driver.remarks())
    chamber.device.set_gradients(0.5, 0.5)
    assert "Its own ramp is set to 0.5 K/min" in (await chamber.driver.remarks())[0]
    assert chamber.device.rising_k_min == 0.5
    await chamber.driver.set_setpoint(85.0)
    assert (await chamber.driver.read()).setpoint_c == chamber.core.thermal.setpoint_c == 85.0


@pytest.mark.parametrize(
    ("driver", "address"), [*((driver, TCP) for driver in FAMILIES), ("cts-ascii", SERIAL), ("thermotron-8200", SERIAL)]
)
async def test_a_reply_may_come_in_pieces(make_instrument, driver, address):
    chamber = await connected(make_instrument, driver, address)
    trickle(chamber)
    chamber.core.forced[0] = -12.3
    await chamber.driver.set_setpoint(-40.0)
    reading = await chamber.driver.read()
    assert (reading.temperature_c, reading.setpoint_c) == (-12.3, -40.0)


@pytest.mark.parametrize("driver", FAMILIES)
async def test_it_may_close_the_connection_after_each_reply(make_instrument, driver):
    chamber = await make_instrument(entry(driver, TCP))
    chamber.line.closes_after_reply = True
    await chamber.driver.connect()
    await chamber.driver.set_setpoint(60.0)
    assert (await chamber.driver.read()).setpoint_c == 60.0


@pytest.mark.parametrize("delay_s", [0.0, 0.4])
@pytest.mark.parametrize("ending", ["\r", "\n", "\r\n"])
@pytest.mark.parametrize("acknowledges", ["code", "value", "command", "never"])
async def test_a_thermotron_may_acknowledge_in_any_way(make_instrument, acknowledges, ending, delay_s):
    """A slow 0 that was taken for the next reply would read as 0 °C, or as a chamber that has stopped."""
    keys = STARTS, HUMID, "events = [2]"
    chamber = await connected(make_instrument, "thermotron-8200", TCP, *keys, acknowledges=acknowledges, ending=ending)
    chamber.device.set_running(False)
    chamber.device.delay_s, chamber.core.forced[0], driver = delay_s, 22.0, chamber.driver
    await driver.set_setpoint(85.0)
    await driver.start()
    await driver.set_humidity(60.0)
    await driver.set_event(1, True)
    reading = await driver.read()
    assert (reading.temperature_c, reading.setpoint_c, reading.humidity_setpoint_pct) == (22.0, 85.0, 60.0)
    assert (reading.running, reading.events) == (True, (True,))
    await driver.stop()
    assert (await driver.read()).standby


@pytest.mark.parametrize("while_stopped", ["shown", "hidden", "lost", "refused"])
async def test_a_thermotron_starts_on_our_setpoint_whatever_became_of_it(make_instrument, while_stopped):
    chamber = await connected(make_instrument, "thermotron-8200", TCP, STARTS, while_stopped=while_stopped)
    chamber.device.aim(150.0)
    chamber.device.set_running(False)
    assert (await chamber.driver.read()).setpoint_c == 150.0
    await chamber.driver.set_setpoint(40.0)
    reading = await chamber.driver.read()
    assert reading.standby
    assert reading.setpoint_c == 40.0 if while_stopped == "shown" else math.isnan(reading.setpoint_c)
    await chamber.driver.start()
    assert (chamber.core.thermal.running, chamber.core.thermal.setpoint_c) == (True, 40.0)


async def test_a_thermotron_that_refuses_the_setpoint_once_it_runs_is_stopped_again(make_instrument):
    chamber = await connected(make_instrument, "thermotron-8200", TCP, STARTS)
    chamber.device.set_running(False)
    await chamber.driver.set_setpoint(300.0)
    with pytest.raises(RefusedError, match=r"refused 'SETP1,300\.0' with error code 6"):
        await chamber.driver.start()
    assert not chamber.core.thermal.running


@pytest.mark.parametrize("ignores_unknown", [False, True])
@pytest.mark.parametrize("unknown", ["MODE", "STAT"])
async def test_either_query_shows_a_thermotron_s_program(make_instrument, unknown, ignores_unknown):
    panel = {"unknown": (unknown, "MRMP", "ALRM"), "ignores_unknown": ignores_unknown}
    chamber = await connected(make_instrument, "thermotron-8200", TCP, **panel)
    await chamber.driver.end_program()
    assert (await chamber.driver.program_running(), chamber.core.thermal.running) == (False, True)
    chamber.device.run_program(125.0)
    assert await chamber.driver.program_running()
    await chamber.driver.end_program()
    reading = await chamber.driver.read()
    assert (await chamber.driver.program_running(), reading.standby, reading.alarms) == (False, True, ())


async def test_a_thermotron_s_delayed_start_is_a_program(make_instrument):
    chamber = await connected(make_instrument, "thermotron-8200", TCP)
    chamber.device.set_running(False)
    chamber.device.delayed_start = True
    assert await chamber.driver.program_running()
    await chamber.driver.end_program()
    assert (chamber.device.delayed_start, chamber.core.thermal.running) == (False, False)


@pytest.mark.parametrize("ignores_unknown", [False, True])
async def test_a_thermotron_that_does_not_give_its_unit_needs_the_key(make_instrument, ignores_unknown):
    panel = {"unknown": ("CCHR",), "ignores_unknown": ignores_unknown}
    with pytest.raises(InstrumentError, match='add unit = "°C" or "°F"'):
        await connected(make_instrument, "thermotron-8200", TCP, **panel)
    chamber = await connected(make_instrument, "thermotron-8200", TCP + "0", "unit = '°F'", **panel)
    await chamber.driver.set_setpoint(85.0)
    assert "SETP1,185.0" in chamber.device.requests


@pytest.mark.parametrize("driver", FAMILIES[:2])
async def test_a_change_of_unit_at_the_panel_is_followed_or_refused(make_instrument, driver):
    chamber = await connected(make_instrument, driver, TCP)
    declared = await connected(make_instrument, driver, TCP + "0", "unit = '°C'")
    for each in (chamber, declared):
        each.device.unit, each.device.degrees = FAHRENHEIT, "°F"
    await chamber.driver.set_setpoint(25.0)
    assert chamber.core.thermal.setpoint_c == pytest.approx(25.0)
    with pytest.raises(InstrumentError, match="it sends °F, but the site says °C"):
        await declared.driver.set_setpoint(25.0)


@pytest.mark.parametrize(
    ("code", "standby", "alarms", "quality"),
    [
        (2, True, (), Quality.GOOD),
        (6, True, ("stopped by an open input",), Quality.OPEN),
        (9, True, ("stopped by a power failure",), Quality.GOOD),
        (77, False, ("stopped by cause 77",), Quality.GOOD),
    ],
)
async def test_a_thermotron_says_why_it_stopped(make_instrument, code, standby, alarms, quality):
    chamber = await connected(make_instrument, "thermotron-8200", TCP)
    chamber.device.set_running(False)
    chamber.device.stop_code = code
    reading = await chamber.driver.read()
    assert (reading.running, reading.standby, reading.alarms, reading.quality) == (False, standby, alarms, quality)


async def test_a_thermotron_keeps_the_options_and_outputs_that_are_not_ours(make_instrument):
    panel = {"options": 16 + 32, "outputs": frozenset({1, 16})}
    chamber = await connected(make_instrument, "thermotron-8200", TCP, HUMID, "events = [2, 9]", **panel)
    await chamber.driver.set_humidity(85.0)
    await chamber.driver.set_event(1, True)
    await chamber.driver.set_event(2, True)
    assert {"OPTN050", "AUXE1,3", "AUXE2,129"} <= {*chamber.device.requests}


async def test_two_thermotrons_share_a_line(make_instrument):
    chambers = [await connected(make_instrument, "thermotron-8200", SERIAL, f"device_id = {n}") for n in (1, 13)]
    await asyncio.gather(*(each.driver.set_setpoint(c) for each, c in zip(chambers, (30.0, 40.0), strict=True)))
    assert [(await each.driver.read()).setpoint_c for each in chambers] == [30.0, 40.0]


@pytest.mark.parametrize("text", ["°C", "C", "degC", "deg. C", "Grad C", "^C", "\xf8C", "℃", "oC", "Celsius", " ºC "])
def test_every_spelling_of_celsius(text):
    assert degrees_in(text).to_base(85.0) == 85.0
    assert degrees_in(text.replace("Celsius", "F").replace("C", "F").replace("℃", "℉")) == FAHRENHEIT


@pytest.mark.parametrize("text", ["", "%rH", "mV", "K/min", "uF", "cfm"])
def test_what_is_no_temperature(text):
    assert degrees_in(text) is None


@pytest.mark.parametrize("always_set", [0, 1])
async def test_simserv_may_give_2_or_3_for_running(make_instrument, always_set):
    chamber = await connected(make_instrument, "weiss-simserv", TCP, always_set=always_set, degrees="\xc2\xb0C")
    assert (await chamber.driver.read()).running
    assert not any(request.startswith("17") for request in chamber.device.requests)


async def test_simserv_says_why_it_refuses(make_instrument):
    chamber = await connected(make_instrument, "weiss-simserv", TCP)
    with pytest.raises(RefusedError, match=r"refused '11001 1 1 300\.0' with -6 \(wrong arguments"):
        await chamber.driver.set_setpoint(300.0)
    chamber.device.failure = "read failed"
    with pytest.raises(RefusedError, match="read failed"):
        await chamber.driver.read()


async def test_a_long_list_of_messages_holds_up_no_poll_and_resets_nothing(make_instrument):
    panel = {"message_count": 300, "messages": frozenset({12, 15, 290}), "delay_s": 0.02}
    chamber, time = await connected(make_instrument, "weiss-simserv", TCP, **panel), asyncio.get_running_loop().time
    seen = []
    for _ in range(8):
        started_s = time()
        seen.append((await chamber.driver.read()).alarms)
        assert time() - started_s < 1.3  # simulated seconds
    assert (seen[0], seen[-1]) == (("Water low",), ("Water low", "Fault 290"))
    chamber.device.messages = frozenset()
    assert ((await chamber.driver.read()).alarms, chamber.device.error_resets) == ((), 0)


async def test_simserv_s_humidity_is_found_by_its_names(make_instrument):
    chamber = await make_instrument(entry("weiss-simserv", TCP, HUMID))
    chamber.device.humidity_loop, chamber.device.humidity_output = 3, 4
    chamber.device.output_names |= {2: "Dehumidifier", 3: "Entfeuchtung", 4: "Feuchte"}
    await chamber.driver.connect()
    await chamber.driver.set_humidity(85.0)
    assert (chamber.core.thermal.humidity_setpoint_pct, chamber.device.outputs) == (85.0, set())
    chamber.device.output_names[4] = "Option"
    with pytest.raises(InstrumentError, match="add humidity_output"):
        await chamber.driver.connect()


@pytest.mark.parametrize("state", [1, 2, 3, 16])
async def test_a_simserv_program_counts_when_it_runs_pauses_or_waits(make_instrument, state):
    chamber = await connected(make_instrument, "weiss-simserv", TCP, program_state=state)
    chamber.device.run_program(125.0)
    assert await chamber.driver.program_running()
    await chamber.driver.end_program()
    assert chamber.device.program_c is None


@pytest.mark.parametrize("address", [TCP, SERIAL])
@pytest.mark.parametrize(
    ("code", "name"), [("\x02", "warning 0x02"), ("\x03", "warning 0x03"), ("1", "fault 0x31"), ("\x7f", "fault 0x7f")]
)
async def test_a_cts_fault_code_need_not_be_printable(make_instrument, address, code, name):
    chamber = await connected(make_instrument, "cts-ascii", address, fault_code=code, fault_text="Add water")
    chamber.core.alarm = True
    assert (await chamber.driver.read()).alarms == (f"Add water ({name})",)


async def test_a_cts_may_answer_in_capitals_and_lack_gradients(make_instrument):
    chamber = await connected(make_instrument, "cts-ascii", TCP, STARTS, capitals=True, unknown="U")
    chamber.device.run_program(125.0)
    await chamber.driver.end_program()
    for setpoint_c in (30.0, 40.0):
        await chamber.driver.set_setpoint(setpoint_c)
    assert (await chamber.driver.read()).setpoint_c == 40.0
    await chamber.driver.stop()
    assert not chamber.core.thermal.running


async def test_a_damaged_cts_frame_is_no_reading(make_instrument):
    chamber = await connected(make_instrument, "cts-ascii", SERIAL)
    reply = chamber.line.reply
    chamber.line.reply = lambda session, device, data: reply(session, device, data[:4] + b"\xb1" + data[5:])
    with pytest.raises(InstrumentError, match="wrong check byte"):
        await chamber.driver.read()


async def test_a_paused_cts_is_told_of_and_resumed_by_a_start(make_instrument):
    chamber = await connected(make_instrument, "cts-ascii", TCP, STARTS, outputs=frozenset())
    assert "paused" in (await chamber.driver.remarks())[0]
    await chamber.driver.stop()
    await chamber.driver.start()
    assert [request for request in chamber.device.requests if request[0] == "s"] == ["s1 0", "s1 1", "s3 1"]


@pytest.mark.parametrize("junk", [b" ", b"x"])
async def test_a_reply_without_end_is_refused(make_instrument, junk):
    chamber = await connected(make_instrument, "weiss-simserv", TCP)
    chamber.line.reply = lambda session, device, data: session.write(junk * 100_000)
    with pytest.raises(InstrumentError, match="more than 32768 bytes"):
        await chamber.driver.read()


@pytest.mark.parametrize("address", [TCP, SERIAL])
async def test_a_cts_that_ignores_one_command_has_refused_it(make_instrument, address):
    chamber = await connected(make_instrument, "cts-ascii", address, unknown="p")
    chamber.device.run_program(125.0)
    with pytest.raises(RefusedError, match="answers queries, but not 'p000'"):
        await chamber.driver.end_program()
    assert await chamber.driver.program_running()
    chamber.device.silent = True
    with pytest.raises(SilenceError):
        await chamber.driver.set_setpoint(25.0)
