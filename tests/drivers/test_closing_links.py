"""Devices that close their connections or lose a reply. Times are simulated."""

import asyncio

import pytest

from chamberd.config.quantities import Dimension
from chamberd.hardware import InstrumentError, SilenceError
from chamberd_simulators.contract.common import settle
from tests.drivers.entries import CONTROLLER, GATEWAY, RTU, SOCKET, TCP, VISA_SOCKET, connected, entry

REOPENED = "was lost, and another device may be on it"
VOLTS = [1, 2, 3, 4, 5, 6]


def now():
    return asyncio.get_running_loop().time()


async def inputs(make_instrument, address, most=2):
    adc = await connected(make_instrument, "modbus-inputs", address, "channels = 6", f"max_read = {most}", "unit = 'V'")
    adc.core.offset[:] = VOLTS
    return adc


def closing_after_each_reply(line, linger_s):
    """A device that lingers hears nothing more on that connection."""
    if not linger_s:
        line.closes_after_reply = True
        return
    reply = line.reply

    def reply_and_close(session, *answered):
        reply(session, *answered)
        session.data_received = lambda data: None
        asyncio.get_running_loop().call_later(linger_s, session.hang_up)

    line.reply = reply_and_close


@pytest.mark.parametrize("address", [TCP, GATEWAY])
@pytest.mark.parametrize("linger_s", [0, 0.01])
async def test_a_modbus_device_may_close_after_each_reply(make_instrument, address, linger_s):
    adc = await inputs(make_instrument, address)
    relays = await connected(make_instrument, "modbus-relays", address, "device_id = 2", "channels = 4")
    await adc.driver.read()
    closing_after_each_reply(adc.line, linger_s)
    started_s = now()
    for on in (True, False, True):
        assert (await adc.driver.read()).values.tolist() == VOLTS
        await relays.driver.switch({1: on, 3: on, 4: on})
        assert relays.core.on.tolist() == [on, False, on, on]
    assert now() - started_s < 0.3
    assert relays.core.switch_ons.tolist() == [2, 0, 2, 2]


@pytest.mark.parametrize("address", [TCP, GATEWAY])
async def test_a_modbus_device_may_close_an_idle_connection(make_instrument, address):
    adc = await inputs(make_instrument, address)
    adc.line.idle_limit_s = 0.6
    for idle_s in (0.5, 0.6, 0.7, 5):
        started_s = now()
        assert (await adc.driver.read()).values.tolist() == VOLTS
        assert now() == started_s
        await asyncio.sleep(idle_s)


@pytest.mark.parametrize("linger_s", [0, 0.01])
@pytest.mark.parametrize(
    "keys",
    [
        ("scpi-supply", SOCKET),
        ("keysight-n6700", VISA_SOCKET),
        ("rs-hmp4040", TCP),
        ("tdk-genesys", TCP, "device_id = 6"),
    ],
    ids=lambda keys: keys[0],
)
async def test_a_text_device_may_close_after_each_reply(make_instrument, keys, linger_s):
    supply = await make_instrument(entry(*keys, "timeout = '5 s'"))
    closing_after_each_reply(supply.line, linger_s)
    await supply.driver.connect()
    await supply.driver.configure([1], 12, 2)
    for on in (True, False):
        await supply.driver.set_output([1], on)
        await settle()
        assert supply.core.on[0] == on
        started_s = now()
        assert (await supply.driver.read())[0].voltage_v == 12 * on
        assert now() - started_s < supply.settings.timeout_s


@pytest.mark.parametrize("linger_s", [0, 0.01])
@pytest.mark.parametrize("keys", [("scpi-supply", SOCKET), ("tdk-genesys", TCP, "device_id = 6")])
async def test_an_off_that_crosses_the_first_close_is_sent_again(make_instrument, keys, linger_s):
    supply = await make_instrument(entry(*keys))
    closing_after_each_reply(supply.line, linger_s)
    supply.core.switch([0], True)
    await supply.driver.connect()
    await supply.driver.set_output([1], False)
    assert not (await supply.driver.read())[0].on


async def test_a_command_that_a_lingering_device_missed_is_noticed_and_then_gets_through(make_instrument):
    supply = await make_instrument(entry("scpi-supply", SOCKET))
    closing_after_each_reply(supply.line, 0.2)
    supply.core.switch([0], True)
    await supply.driver.connect()
    await supply.driver.set_output([1], False)
    with pytest.raises(InstrumentError, match=REOPENED):
        await supply.driver.read()
    await supply.driver.connect()
    await supply.driver.set_output([1], False)
    assert not (await supply.driver.read())[0].on


@pytest.mark.parametrize("keys", [("scpi-supply", SOCKET), ("scpi-supply", VISA_SOCKET), ("espec-p300", TCP)])
@pytest.mark.parametrize("idle_s", [0.6, 1.0])
async def test_a_text_connection_that_was_in_use_and_closed_asks_for_the_identity(make_instrument, keys, idle_s):
    device = await connected(make_instrument, *keys)
    device.line.idle_limit_s = 0.6
    for _ in range(3):
        await device.driver.read()
        await asyncio.sleep(idle_s)
        started_s = now()
        with pytest.raises(InstrumentError, match=REOPENED):
            await device.driver.read()
        await device.driver.connect()
        assert now() - started_s < device.settings.timeout_s / 2


async def test_a_device_that_stays_connected_keeps_its_one_connection(make_instrument):
    supply = await connected(make_instrument, "scpi-supply", SOCKET)
    (session,) = supply.line.sessions
    await supply.driver.configure([1], 12, 2)
    await asyncio.sleep(3600)
    await supply.driver.read()
    assert (supply.line.sessions, supply.core.levels[Dimension.VOLTAGE][0]) == ([session], 12)


@pytest.mark.parametrize(
    "keys",
    [("modbus-controller", TCP, *CONTROLLER), ("watlow-f4", GATEWAY), ("scpi-supply", SOCKET), ("espec-p300", TCP)],
)
async def test_a_device_that_hangs_up_is_an_error_at_once(make_instrument, keys):
    device = await make_instrument(entry(*keys))
    device.line.hangs_up, started_s = True, now()
    with pytest.raises(InstrumentError, match="closed the connection without answering"):
        await device.driver.read()
    assert now() == started_s


async def test_a_reply_that_outlasts_a_closed_gateway_connection_lands_on_no_other_channel(make_instrument):
    adc = await inputs(make_instrument, GATEWAY)
    await adc.driver.read()
    adc.device.delay_s = 0.5
    asyncio.get_running_loop().call_later(0.3, adc.line.sessions[0].hang_up)
    with pytest.raises(InstrumentError, match="closed the connection"):
        await adc.driver.read()
    assert (await adc.driver.read()).values.tolist() == VOLTS


@pytest.mark.parametrize("address", [TCP, GATEWAY, RTU])
@pytest.mark.parametrize(("most", "timeouts"), [(6, 1), (2, 1), (1, 2)])
async def test_a_lost_reply_costs_a_second_timeout_only_if_it_could_pass_for_the_next(
    make_instrument, address, most, timeouts
):
    adc = await inputs(make_instrument, address, most)
    adc.device.silent, started_s = True, now()
    with pytest.raises(SilenceError):
        await adc.driver.read()
    adc.device.silent = False
    assert (await adc.driver.read()).values.tolist() == VOLTS
    assert now() - started_s == pytest.approx(1 if address == TCP else timeouts, abs=0.05)


@pytest.mark.parametrize("address", [TCP, GATEWAY, RTU, RTU + "&echo=true"])
async def test_a_reply_may_come_a_byte_at_a_time(make_instrument, address):
    adc = await inputs(make_instrument, address, 6)
    await adc.driver.read()
    session, loop = adc.line.sessions[0], asyncio.get_running_loop()
    write, waiting = session.write, bytearray()

    def trickle(data):
        for byte in data:
            waiting.append(byte)
            loop.call_later(len(waiting) / 1000, lambda: write(bytes([waiting.pop(0)])))

    session.write = trickle
    assert (await adc.driver.read()).values.tolist() == VOLTS


@pytest.mark.parametrize("address", [TCP, GATEWAY, RTU])
@pytest.mark.parametrize(
    "spoil", [lambda data: data[:-1], lambda data: bytes(range(256)) * 20, lambda data: data[::-1]]
)
async def test_a_damaged_reply_is_an_error_and_spoils_no_later_one(make_instrument, address, spoil):
    adc = await inputs(make_instrument, address)
    reply = adc.line.reply
    adc.line.reply = lambda session, device, data: reply(session, device, spoil(data))
    with pytest.raises(InstrumentError):
        await adc.driver.read()
    adc.line.reply = reply
    await settle()
    assert (await adc.driver.read()).values.tolist() == VOLTS
