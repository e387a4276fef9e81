"""The programs that chamberd is measured against. Each makes chamberd's requests, on its schedule."""

import asyncio
import itertools
import socket
import struct
import sys
import time
from pathlib import Path

from pymodbus.client import AsyncModbusTcpClient, ModbusTcpClient

from tests.benchmarks.factory import ADC, AIR, CONTROLLER, Factory

SCANNED_TOGETHER = 20  # as in chamberd, which is not imported so that it weighs nothing here
_CALLS = {1: "read_coils", 3: "read_holding_registers", 4: "read_input_registers"}


def _phase(factory, chamber):
    return chamber // SCANNED_TOGETHER * SCANNED_TOGETHER / factory.chambers


def loop_forever(factory, connect, read):
    """With no event loop: one request after another."""
    plan = factory.requests()
    links = [{each: connect(factory.host(number, each)) for each in plan} for number in range(factory.chambers)]
    first_s = time.monotonic() + 1
    print("ready", flush=True)
    for scan in itertools.count():
        for number, own in enumerate(links):
            if (wait_s := first_s + (scan + _phase(factory, number)) * factory.period_s - time.monotonic()) > 0:
                time.sleep(wait_s)
            for instrument, requests in plan.items():
                for request in requests:
                    read(own[instrument], *request)


async def scan_forever(factory, port, consume=None):
    async def read(client, requests):
        return [await getattr(client, _CALLS[function])(start, count=count) for function, start, count in requests]

    async def chamber(number, first_s):
        clients = [AsyncModbusTcpClient(factory.host(number, each), port=port, timeout=60) for each in range(4)]
        for client in clients:
            await client.connect()
        for scan in itertools.count():
            await asyncio.sleep(first_s + (scan + _phase(factory, number)) * factory.period_s - time.monotonic())
            replies = await asyncio.gather(*map(read, clients, plan))
            if consume:
                consume(number, replies)

    plan, first_s = list(factory.requests().values()), time.monotonic() + 1
    print("ready", flush=True)
    await asyncio.gather(*(chamber(number, first_s) for number in range(factory.chambers)))


def judge(factory):
    """Plain Python that scales a scan's registers and checks each channel's limits."""
    nominal_v = factory.nominal_v

    def values(replies):
        words = [word for reply in replies[ADC] for word in reply.registers]
        volts = [(word - 65536 if word > 32767 else word) / 1000 for word in words]
        assert all(normal - 0.25 <= value <= normal + 0.25 for value, normal in zip(volts, nominal_v, strict=True))
        return volts + [word / 10 for reply in replies[CONTROLLER] + replies[AIR] for word in reply.registers]

    return values


def floor(factory, port, folder):
    asyncio.run(scan_forever(factory, port))


def blocking(factory, port, folder):
    def connect(host):
        client = ModbusTcpClient(host, port=port, timeout=60)
        assert client.connect()
        return client

    def read(client, function, start, count):
        getattr(client, _CALLS[function])(start, count=count)

    loop_forever(factory, connect, read)


def sockets(factory, port, folder):
    def read(link, function, start, count):
        link.sendall(struct.pack(">HHHBBHH", 1, 0, 6, 1, function, start, count))
        assert link.recv(512)

    loop_forever(factory, lambda host: socket.create_connection((host, port)), read)


def pymeasure(factory, port, folder):
    from pymeasure.experiment import Procedure, Results, Worker

    class BurnIn(Procedure):
        DATA_COLUMNS = ["time", "chamber", *(f"c{channel}" for channel in range(factory.samples_a_scan))]  # noqa: RUF012

        def execute(self):
            def emit(chamber, replies):
                self.emit(
                    "results", dict(zip(self.DATA_COLUMNS, [time.time(), chamber, *values(replies)], strict=True))
                )

            asyncio.run(scan_forever(factory, port, emit))

    values = judge(factory)
    worker = Worker(Results(BurnIn(), str(folder / "results.csv")))
    worker.start()
    worker.join(10**6)


def rows(factory, port, folder):
    import sqlalchemy as sa

    columns = [sa.Column(name, kind) for name, kind in (("channel", sa.Integer), ("at", sa.Float), ("value", sa.Float))]
    table = sa.Table("samples", sa.MetaData(), *columns, sa.Index("by_channel", "channel", "at"))
    connection = sa.create_engine(f"sqlite:///{folder / 'rows.db'}").connect()
    connection.exec_driver_sql("PRAGMA journal_mode=WAL")
    table.create(connection)
    values = judge(factory)

    def insert(chamber, replies):
        at, first = time.time(), chamber * factory.samples_a_scan
        samples = [{"channel": channel, "at": at, "value": each} for channel, each in enumerate(values(replies), first)]
        connection.execute(table.insert(), samples)
        if chamber == factory.chambers - 1:
            connection.commit()

    asyncio.run(scan_forever(factory, port, insert))


if __name__ == "__main__":
    name, port, folder, *arguments = sys.argv[1:]
    contender = {each.__name__: each for each in (floor, blocking, sockets, pymeasure, rows)}[name]
    contender(Factory.of_arguments(arguments), int(port), Path(folder))
