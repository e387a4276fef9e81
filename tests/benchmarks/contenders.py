"""The programs that chamberd is measured against. Each makes chamberd's requests, on its schedule."""

import asyncio
import itertools
import sys
import time
from pathlib import Path

from pymodbus.client import AsyncModbusTcpClient

from tests.benchmarks.factory import ADC, AIR, CONTROLLER, PORT, Factory

SCANNED_TOGETHER = 5  # as in chamberd, which is not imported so that it weighs nothing here
_CALLS = {1: "read_coils", 3: "read_holding_registers", 4: "read_input_registers"}


async def scan_forever(factory, consume=None):
    async def read(client, requests):
        return [await getattr(client, _CALLS[function])(start, count=count) for function, start, count in requests]

    async def chamber(number, first_s):
        clients = [AsyncModbusTcpClient(factory.host(number, each), port=PORT, timeout=60) for each in range(4)]
        for client in clients:
            await client.connect()
        phase = number // SCANNED_TOGETHER * SCANNED_TOGETHER / factory.chambers
        for scan in itertools.count():
            await asyncio.sleep(first_s + (scan + phase) * factory.period_s - time.monotonic())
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


def floor(factory, folder):
    asyncio.run(scan_forever(factory))


def pymeasure(factory, folder):
    from pymeasure.experiment import Procedure, Results, Worker

    class BurnIn(Procedure):
        DATA_COLUMNS = ["time", "chamber", *(f"c{channel}" for channel in range(factory.samples_a_scan))]  # noqa: RUF012

        def execute(self):
            def emit(chamber, replies):
                self.emit(
                    "results", dict(zip(self.DATA_COLUMNS, [time.time(), chamber, *values(replies)], strict=True))
                )

            asyncio.run(scan_forever(factory, emit))

    values = judge(factory)
    worker = Worker(Results(BurnIn(), str(folder / "results.csv")))
    worker.start()
    worker.join(10**6)


def rows(factory, folder):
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

    asyncio.run(scan_forever(factory, insert))


if __name__ == "__main__":
    {"floor": floor, "pymeasure": pymeasure, "rows": rows}[sys.argv[1]](
        Factory.of_arguments(sys.argv[3:]), Path(sys.argv[2])
    )
