"""What is particular to Watlow's F4 and F4T."""

import asyncio
import math
from contextlib import suppress

import pytest

from chamberd.config.quantities import CELSIUS, FAHRENHEIT
from chamberd.hardware import InstrumentError, RefusedError
from chamberd.hardware.roles import ask_again
from tests.drivers.entries import GATEWAY, RTU, TCP, connected
from tests.drivers.ovens import KEYED, confirms, sent, writes

CASCADE = "watlow-f4t", TCP, "cascade = true"


async def test_an_f4_s_profile_is_ended_before_its_power_event_is_set(make_instrument):
    oven = await connected(make_instrument, "watlow-f4", RTU, "run_event = 1", "auto_start = true")
    oven.device.set_running(False)
    oven.device.run_program(125.0)
    await oven.driver.start()
    assert writes(oven) == [bytes.fromhex("06 04C1 0001"), bytes.fromhex("06 07D0 0001")]


async def test_an_f4_s_humidity_loop_is_on_at_its_low_limit_and_off_below_it(make_instrument):
    oven = await connected(make_instrument, "watlow-f4", RTU, "humidity = true", lowest_humidity_pct=10.0)
    for wanted_pct in (10.0, None):
        await oven.driver.set_humidity(wanted_pct)
        assert (await oven.driver.read()).humidity_setpoint_pct == oven.core.thermal.humidity_setpoint_pct == wanted_pct
    assert sent(oven, "06 013F 0063") == 1


async def test_an_f4_that_takes_nothing_below_its_low_limit_adds_no_water_and_is_not_reported_off(make_instrument):
    panel = {"lowest_humidity_pct": 10.0, "takes_humidity_off": False}
    oven = await connected(make_instrument, "watlow-f4", RTU, "humidity = true", **panel)
    await oven.driver.set_humidity(85)
    with pytest.raises(RefusedError, match="99 for register 319"):
        await oven.driver.set_humidity(None)
    assert (await oven.driver.read()).humidity_setpoint_pct == oven.core.thermal.humidity_setpoint_pct == 10


async def test_a_humidity_loop_in_manual_mode_is_not_taken_for_off(make_instrument):
    oven = await connected(make_instrument, "watlow-f4t", TCP, "humidity = true", humidity_mode=54)
    assert math.isnan((await oven.driver.read()).humidity_setpoint_pct)
    await oven.driver.set_humidity(None)
    assert oven.device.humidity_mode == 62


async def test_a_key_whose_press_shows_late_is_not_pressed_again(make_instrument):
    oven = await connected(make_instrument, *KEYED, "auto_start = true", key_acts_after_s=8.0)
    oven.device.set_running(False)
    for _ in range(60):
        await oven.driver.start()
        await asyncio.sleep(1)
    assert (oven.device.presses, oven.core.thermal.running) == (1, True)


@pytest.mark.parametrize("address", [TCP, GATEWAY, RTU])
async def test_a_press_whose_reply_is_lost_is_repeated_neither_by_the_link_nor_by_the_driver(make_instrument, address):
    oven = await connected(make_instrument, "watlow-f4t", address, *KEYED[2:], "auto_start = true", key_acts_after_s=9)
    oven.device.set_running(False)
    answer = oven.device.answer
    oven.device.answer = lambda pdu: answer(pdu)[: 0 if pdu[0] == 6 else None]
    token = ask_again.set(lambda: True)
    for _ in range(10):
        with suppress(InstrumentError):
            await oven.driver.start()
        await asyncio.sleep(1)
    ask_again.reset(token)
    assert (oven.device.presses, oven.core.thermal.running) == (1, True)


async def test_the_running_output_tells_of_standby_whatever_the_loop_s_mode(make_instrument):
    oven = await connected(make_instrument, "watlow-f4t", TCP, "running_output = [2, 3]", powered=False)
    assert (oven.device.mode, (await oven.driver.read()).standby, sent(oven, "03 84F6 0001")) == (10, True, 1)


async def test_a_loop_that_is_off_in_a_powered_chamber_is_started_without_the_key(make_instrument):
    oven = await connected(make_instrument, *KEYED, "auto_start = true", mode=62)
    await oven.driver.start()
    assert (oven.device.presses, (await oven.driver.read()).running) == (0, True)


async def test_an_f4t_gets_half_a_second_to_end_its_profile(make_instrument):
    oven = await connected(make_instrument, "watlow-f4t", TCP, program_c=125.0)
    began_s = asyncio.get_running_loop().time()
    await oven.driver.end_program()
    assert (sent(oven, "06 40B6 0094"), asyncio.get_running_loop().time() - began_s >= 0.5) == (1, True)


async def test_ports_with_different_units_are_refused_until_the_site_says_which_applies(make_instrument):
    panel = {"on_ethernet": False, "unit": CELSIUS, "other_port_unit": FAHRENHEIT}
    with pytest.raises(InstrumentError, match=r'Ethernet port sends °F and its serial port °C.*"°C" if it is a gate'):
        await connected(make_instrument, "watlow-f4t", TCP, **panel)


@pytest.mark.parametrize(
    ("address", "keys", "on_ethernet"), [(TCP, ["unit = '°C'"], False), (TCP, ["unit = '°C'"], True), (RTU, [], False)]
)
async def test_the_unit_of_the_port_in_use_applies(make_instrument, address, keys, on_ethernet):
    panel = {"on_ethernet": on_ethernet, "other_port_unit": FAHRENHEIT}
    oven = await connected(make_instrument, "watlow-f4t", address, *keys, **panel)
    assert await confirms(oven, 25)
    assert oven.core.thermal.setpoint_c == 25


@pytest.mark.parametrize("low_first", [False, True])
@pytest.mark.parametrize(("loop", "address"), [(1, 4042), (2, 4242)])
async def test_a_cascade_loop_shows_its_word_order_in_its_limits(make_instrument, low_first, loop, address):
    oven = await connected(make_instrument, *CASCADE, f"loop = {loop}", low_first=low_first)
    await oven.driver.set_setpoint(85.5)
    assert (oven.core.thermal.setpoint_c, int.from_bytes(writes(oven)[0][1:3])) == (85.5, address)


async def test_a_cascade_loop_reports_what_it_controls_and_the_air_beside_the_part(make_instrument):
    oven = await connected(make_instrument, *CASCADE, air_lead_k=10.0, program_c=125.0)
    oven.core.forced[0] = 85.0
    reading = await oven.driver.read()
    assert (reading.temperature_c, reading.other_temperature_c, reading.setpoint_c) == (85, 95, 125)
    assert await oven.driver.remarks() == ["Its cascade loop controls the part."]
    oven.device.controls_the_air, oven.core.thermal.product_c = True, 900.0
    reading = await oven.driver.read()
    assert (reading.temperature_c, reading.setpoint_c, math.isnan(reading.other_temperature_c)) == (85, 125, True)


@pytest.mark.parametrize(("keys", "mode"), [([], "0AAA"), (["humidity_loop = 2"], "0B4A")])
async def test_beside_a_cascade_loop_humidity_is_loop_1_unless_the_site_says_otherwise(make_instrument, keys, mode):
    oven = await connected(make_instrument, *CASCADE, "humidity = true", *keys)
    for wanted_pct in (85.0, None):
        await oven.driver.set_humidity(wanted_pct)
        assert (await oven.driver.read()).humidity_setpoint_pct == oven.core.thermal.humidity_setpoint_pct == wanted_pct
    assert sent(oven, f"06 {mode} 003E") == 1


async def test_probe_is_told_of_a_cascade_loop_that_the_site_does_not_name(make_instrument):
    oven = await connected(make_instrument, "watlow-f4t", TCP, cascade=True)
    oven.device.aim(125.0)
    (remark,) = await oven.driver.remarks()
    assert "4042 holds a setpoint of 125.0 °C, and 4012 the mode auto" in remark
    assert "add cascade = true" in remark
