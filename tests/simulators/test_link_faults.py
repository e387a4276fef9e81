"""The link faults, seen from a bare socket and from the truth inside the device."""

import asyncio
import socket
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace

import pytest

from chamberd.config.quantities import Dimension
from chamberd.hardware import InstrumentError
from chamberd_simulators.faults import KINDS
from chamberd_simulators.faults.kinds import Target
from tests.drivers.entries import GATEWAY, RTU, SERIAL, SOCKET, TCP, connected, entry
from tests.sites import site

READ_COILS, CLOSE_COIL = "0001 0000 0006 01 01 0000 0002", "0002 0000 0006 01 05 0000 ff00"


def having(hookup, kind, value=0.0):
    world = SimpleNamespace(devices={"it": hookup.device}, line_of={"it": hookup.line})
    return KINDS[kind].effect(Target(world, "it", [], value))


@asynccontextmanager
async def client(hookup):
    """Gives a function that sends bytes and returns what comes back: None for nothing, and b"" for a close."""
    reader, writer = await asyncio.open_connection(hookup.settings.address.host, hookup.settings.address.port)

    async def exchange(data):
        writer.write(bytes.fromhex(data) if isinstance(data, str) else data)
        with suppress(TimeoutError):
            return await asyncio.wait_for(reader.read(1000), 0.05)

    yield exchange
    writer.close()


async def test_a_busy_modbus_device_answers_06(make_instrument):
    relays = await make_instrument(entry("modbus-relays", TCP, "channels = 2"))
    async with client(relays) as exchange:
        async with having(relays, "busy"):
            assert (await exchange(CLOSE_COIL))[7:] == b"\x85\x06"
            assert (await exchange(READ_COILS))[7:] == b"\x01\x01\x00"
        async with having(relays, "busy_reads"):
            assert (await exchange(READ_COILS))[7:] == b"\x81\x06"
        assert await exchange(CLOSE_COIL) == bytes.fromhex(CLOSE_COIL)
    assert relays.core.on.tolist() == [True, False]


async def test_every_second_reply_is_lost_but_its_request_is_carried_out(make_instrument):
    relays = await make_instrument(entry("modbus-relays", TCP, "channels = 2"))
    async with client(relays) as exchange, having(relays, "loses_replies", 2):
        replies = [await exchange(request) for request in (READ_COILS, CLOSE_COIL, READ_COILS, READ_COILS)]
    assert [reply and reply[-1] for reply in replies] == [0, None, 1, None]


async def test_connections_are_closed(make_instrument):
    supply = await make_instrument(entry("scpi-supply", SOCKET))
    async with client(supply) as exchange, having(supply, "closes_idle", 0.6):
        for _ in range(3):
            await asyncio.sleep(0.5)
            assert await exchange(b"OUTP?\n") == b"0\n"
        await asyncio.sleep(0.7)
        assert await exchange(b"") == b""
    async with client(supply) as exchange, having(supply, "closes_after_reply"):
        assert [await exchange(data) for data in (b"VOLT 1\n", b"OUTP?\nOUTP ON\n", b"")] == [None, b"0\n", b""]
    async with client(supply) as exchange, having(supply, "hangs_up"):
        assert await exchange(b"OUTP ON\n") == b""
    assert not supply.core.on.any()


async def test_late_commands_keep_their_order_and_their_channel(make_instrument):
    supply = await make_instrument(entry("rs-hmp4040", SOCKET))
    async with client(supply) as exchange, having(supply, "late_commands", 0.3):
        assert float(await exchange(b"INST:NSEL 2\nVOLT 5\nVOLT 0\nINST:NSEL 3\nVOLT 7\nVOLT?\n")) == 0
        assert await exchange(b"INST:NSEL 1\nINST:NSEL?\n") == b"1\n"
        await asyncio.sleep(0.31)
        assert await exchange(b"INST:NSEL?\n") == b"1\n"
    assert supply.core.levels[Dimension.VOLTAGE].tolist() == [0, 0, 7, 0]


def output(switch):
    async def shown(driver):
        first = next(iter(await driver.read()))
        return getattr(first, "on", first)

    return switch, lambda core: core.on[0], shown


async def at_65(driver):
    return (await driver.read()).setpoint_c == pytest.approx(65)


RELAY = output(lambda driver: driver.switch({1: True}))
SOURCE = output(lambda driver: driver.set_output([1], True))
OVEN = lambda driver: driver.set_setpoint(65), lambda core: core.thermal.setpoint_c == pytest.approx(65), at_65
DEVICES = {
    ("modbus-relays", TCP, "channels = 2"): RELAY,
    ("waveshare-relay", GATEWAY, "hold = '1 min'"): RELAY,
    ("watlow-f4", RTU): OVEN,
    ("espec-p300", SERIAL, "device_id = 2"): OVEN,
    ("weiss-ascii2", TCP): OVEN,
    ("rs-hmp4040", SOCKET): SOURCE,
    ("tdk-genesys", SERIAL, "device_id = 6"): SOURCE,
}


@pytest.mark.long
@pytest.mark.parametrize("keys", DEVICES, ids=lambda keys: keys[0])
@pytest.mark.parametrize(
    ("kind", "value", "at_first", "later"),
    [
        ("busy", 0, (False, False), (False, False)),
        ("drops_commands", 1, (False, False), (False, False)),
        ("late_commands", 5, (False, False), (True, True)),
        ("late_readback", 5, (True, False), (True, True)),
    ],
)
async def test_what_a_command_does_and_what_reads_back(make_instrument, keys, kind, value, at_first, later):
    hookup, (command, done, shown) = await connected(make_instrument, *keys), DEVICES[keys]

    async def look():
        read_back = await shown(hookup.driver)
        return done(hookup.core), read_back

    async with having(hookup, kind, value):
        with suppress(*[InstrumentError] * (kind == "busy")):
            await command(hookup.driver)
        assert await look() == at_first
        await asyncio.sleep(5.1)
        assert await look() == later
    await command(hookup.driver)
    assert await look() == (True, True)


@pytest.mark.parametrize("kind", ["busy", "drops_commands", "late_commands", "late_readback"])
async def test_starting_a_scan_is_no_command(make_instrument, kind):
    scanner = await connected(make_instrument, "keithley-daq6510", SOCKET, "scan = { 101 = 'K' }")
    await scanner.driver.read()
    async with having(scanner, kind, 5):
        for value_c in (30.0, 40.0):
            scanner.core.forced[0] = value_c
            assert (await scanner.driver.read()).values.tolist() == [value_c]


async def test_an_unplugged_instrument_refuses_connections_and_keeps_its_port(make_bench):
    bench = await make_bench(site())
    place = ("127.0.0.1", bench.daemon.hardware.instruments["air"].settings.address.port)
    await bench.stop()
    bench.inject("unplugged", "air", for_s=10)
    await bench.advance(1)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(place)
    with socket.socket() as other, pytest.raises(OSError, match="in use"):
        other.bind(place)
    await bench.advance(10)
    socket.create_connection(place).close()


async def test_an_adapter_that_always_echoes_still_does_after_the_fault(make_bench):
    spare = "\n[instruments.spare]\n" + entry("modbus-relays", "rtu-tcp://127.0.0.1:9999?echo=true", "channels = 1")
    bench = await make_bench(site() + spare)
    bench.inject("echo", "spare", for_s=1)
    bench.inject("echo", "air", for_s=1)
    await bench.advance(2)
    assert [bench.twin.line_of[name].echo for name in ("spare", "air")] == [True, False]
