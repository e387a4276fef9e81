"""How much one hub takes from 200 publishers: `python -m tests.benchmarks.hub [--sqlite]`.

Mosquitto, PostgreSQL and `chamberd hub` are real processes. Each publisher has its own connection and, like a daemon,
sends a page only when it has the receipt for the last. The rows are those of a simulated run, under new ids.
"""

import argparse
import asyncio
import json
import os
import tempfile
import time
from contextlib import AsyncExitStack, ExitStack, closing, suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path

import aiomqtt
from sqlalchemy import func, select

from chamberd.integrations.broker import encode
from chamberd.integrations.feeder import FORMAT
from chamberd.integrations.topics import topic
from chamberd.store import feed, schema
from chamberd.store.database import Database
from chamberd_simulators.bench import Bench
from chamberd_simulators.clock import SimulatedLoop
from tests import sites
from tests.integrations.servers import Mosquitto, postgresql
from tests.processes import running

UNITS = 196
CHAMBERS = 10


async def sample_record(folder):
    async with Bench(sites.site(), folder, commit_every_s=600) as bench:
        await bench.start(sites.profile())
        await bench.advance(20 * sites.MINUTE)
        with bench.daemon.database.reading() as connection:
            page = feed.Page(connection, {})
            page.follow("events", 0)
        return page.rows, asdict(bench.status())


class Publisher:
    """Each load sends one page, and returns how many of its things that was."""

    def __init__(self, number, port, rows, status):
        self.site, self.id = f"Line {number}", f"{number:012x}"
        self.client = aiomqtt.Client("127.0.0.1", port, timeout=120)
        self.events, self._last, self._numbers = 0, None, count()
        self._rows, self._status = rows, encode(status)
        self._run = rows["runs"][0] | {"id": self.id, "site": self.site}
        unit = rows["units"][0] | {"run_id": self.id}
        self._units = [unit | {"slot": f"A{at}", "position": at, "serial": f"{self.id}-{at}"} for at in range(UNITS)]

    async def join(self):
        await self.client.subscribe(topic(self.site, "", "receipts"))
        presence = {"online": True, "daemon": self.id, "version": "benchmark"}
        await self.client.publish(topic(self.site, "", "online"), encode(presence), retain=True)
        self._hub = (await self._receipt())["hub"]
        await self.progress()

    async def _receipt(self):
        return json.loads((await asyncio.wait_for(anext(self.client.messages), 120)).payload)

    async def _send(self, events=0, **rows):
        samples, after = self._rows["events"], {"events": self._last, "observations": None}
        rows["events"] = [
            samples[at % len(samples)] | {"id": f"e{self.id}-{at}", "run_id": self.id}
            for at in range(self.events, self.events + events)
        ]
        page = {"format": FORMAT, "daemon": self.id, "number": next(self._numbers), "after": after, "rows": rows}
        await self.client.publish(topic(self.site, "", "feed", self._hub), encode(page))
        assert (await self._receipt())["refused"] is None
        self.events += events
        self._last = rows["events"][-1]["id"] if events else self._last
        return events

    async def backlog(self):
        return await self._send(feed.PAGE_ROWS)

    async def single(self):
        return await self._send(1, runs=[self._run])

    async def progress(self):
        await self._send(runs=[self._run], units=self._units)
        return 1

    async def statuses(self):
        for number in range(CHAMBERS):
            await self.client.publish(topic(self.site, f"oven{number}", "status"), self._status, retain=True)
        await self._send()
        return CHAMBERS


LOADS = {
    f"events, in pages of {feed.PAGE_ROWS}": Publisher.backlog,
    "events, each in a page with its run": Publisher.single,
    f"updates of a run with {UNITS} units": Publisher.progress,
    "chamber statuses": Publisher.statuses,
}


def cpu_s(pid):
    """Of a process and its living children."""
    ticks = 0
    for path in Path("/proc").glob("[0-9]*/stat") if pid else ():
        with suppress(OSError):
            fields = path.read_text().rpartition(")")[2].split()
            ticks += sum(map(int, fields[11:15])) if pid in (int(path.parent.name), int(fields[1])) else 0
    return ticks / os.sysconf("SC_CLK_TCK")


async def measure(publishers, seconds, pids):
    async def keep_up(publisher, load, until_s):
        done = 0
        while time.monotonic() < until_s:
            done += await load(publisher)
        return done

    async with AsyncExitStack() as stack:
        for publisher in publishers:
            await stack.enter_async_context(publisher.client)
        await asyncio.gather(*(publisher.join() for publisher in publishers))
        print(f"{'load':40}{'count':>9}{'a second':>10}{'hub CPU ms each':>17}{'PostgreSQL':>12}")
        for name, load in LOADS.items():
            began_s, before = time.monotonic(), [cpu_s(pid) for pid in pids]
            done = sum(await asyncio.gather(*(keep_up(each, load, began_s + seconds) for each in publishers)))
            rate = done / (time.monotonic() - began_s)
            hub_ms, server_ms = (1000 * (cpu_s(pid) - used) / done for pid, used in zip(pids, before, strict=True))
            print(f"{name:40}{done:9}{rate:10.0f}{hub_ms:17.3f}{server_ms:12.3f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--publishers", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=5, help="of each load; what is under way is then finished")
    parser.add_argument("--sqlite", action="store_true")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
            samples = runner.run(sample_record(folder))
        broker = stack.enter_context(Mosquitto(folder))
        server = None if options.sqlite else stack.enter_context(postgresql(durable=True))
        location = server.new_database() if server else folder / "hub.db"
        hub = stack.enter_context(running("hub", "--broker", broker.url, "--db", location, "--listen", 0, cwd=folder))
        hub.says("connected")

        async def load():
            publishers = [Publisher(number, broker.port, *samples) for number in range(options.publishers)]
            await measure(publishers, options.seconds, [hub.popen.pid, server and server.pid()])
            return sum(publisher.events for publisher in publishers)

        sent = asyncio.run(load())
        with closing(Database(location)) as database, database.reading() as connection:
            stored = connection.scalar(select(func.count()).select_from(schema.events))
        peak = next(line for line in Path(f"/proc/{hub.popen.pid}/status").read_text().splitlines() if "VmHWM" in line)
        print(f"{sent} events sent, {stored} stored; the hub's peak memory was {int(peak.split()[1]) / 1024:.0f} MiB")
        assert sent == stored


if __name__ == "__main__":
    main()
