"""A daemon that opens thousands of connections at once must not take its own delay for that of the instruments."""

import asyncio
import socket
import time

from chamberd.config.site.address import parse_address
from chamberd_drivers.links.wires import SocketWire

TIMEOUT_S = 0.02


def test_a_connection_is_made_although_each_turn_of_the_loop_outlasts_the_timeout():
    async def keep_busy():
        while True:
            time.sleep(2 * TIMEOUT_S)
            await asyncio.sleep(0)

    async def send(port):
        busy, wire = asyncio.create_task(keep_busy()), SocketWire(parse_address(f"tcp://127.0.0.1:{port}"))
        await wire.open(TIMEOUT_S)
        busy.cancel()
        await wire.send(b"OFF")
        wire.close()
        await asyncio.sleep(0)

    with socket.create_server(("127.0.0.1", 0)) as server:
        asyncio.run(send(server.getsockname()[1]))
        with server.accept()[0] as instrument:
            assert instrument.recv(10) == b"OFF"
