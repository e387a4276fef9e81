"""VXI-11 through pyvisa, against the four calls of that protocol that a session needs."""

import asyncio
import struct
from contextlib import suppress

from chamberd.hardware import Links
from chamberd.hardware.registry import DRIVERS
from tests.drivers.entries import SOCKET, entry

CREATE_LINK, WRITE, READ = 10, 11, 12
LAST_FRAGMENT, END_OF_MESSAGE = 1 << 31, 4


async def serve(device, reader, writer):
    pending = b""
    with suppress(asyncio.IncompleteReadError):
        while True:
            call = await reader.readexactly(int.from_bytes(await reader.readexactly(4)) - LAST_FRAGMENT)
            procedure, arguments, result = int.from_bytes(call[20:24]), call[40:], bytes(4)
            if procedure == CREATE_LINK:
                result += struct.pack(">III", 1, 0, 4096)
            elif procedure == WRITE:
                size = int.from_bytes(arguments[16:20])
                reply = device.answer(arguments[20 : 20 + size].decode().strip())
                pending, result = f"{reply}\n".encode(), result + size.to_bytes(4)
            elif procedure == READ:
                result += struct.pack(">II", END_OF_MESSAGE, len(pending)) + pending + bytes(-len(pending) % 4)
            accepted = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0) + result
            writer.write((LAST_FRAGMENT + len(accepted)).to_bytes(4) + accepted)
    writer.close()


async def test_a_supply_is_set_and_read_over_vxi_11(make_instrument):
    simulated = await make_instrument(entry("keysight-e36300", SOCKET))
    async with await asyncio.start_server(lambda *streams: serve(simulated.device, *streams), "127.0.0.1") as server:
        address = f"TCPIP::127.0.0.1,{server.sockets[0].getsockname()[1]}::INSTR"  # a port, so no portmapper is asked
        table = {"driver": "keysight-e36300", "address": address, "timeout": "30 s"}
        links, driver_type = Links(), DRIVERS.driver_type("keysight-e36300")
        driver = driver_type(driver_type.Settings.model_validate(table), links)
        try:
            assert "E36312A" in await driver.connect()
            await driver.configure([2], 12.0, 1.0)
            await driver.set_output([2], True)
            assert [each.voltage_v for each in await driver.read()] == [0, 12, 0]
        finally:
            await links.close()
            await asyncio.sleep(0.01)
