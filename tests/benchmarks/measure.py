"""Starts the rack and a contender, each in its own process, and measures the contender over a window of time."""

import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil

from chamberd.client import Client
from tests.processes import running

WARM_UP_S = 6
_PAGES = ("page_count", "freelist_count", "page_size")
SCRATCH = Path(__file__).parents[2] / "build"  # on a real disk, where a commit costs what it does in use


@dataclass(frozen=True)
class Figures:
    cpu_ms_a_scan: float
    cores: float
    peak_mb: float
    requests_a_scan: float
    missed: int
    late_99_ms: float
    bytes_a_sample: float


@contextmanager
def _module(name, *arguments):
    command = [sys.executable, "-m", f"tests.benchmarks.{name}", *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            yield process
        finally:
            process.kill()


@contextmanager
def scratch():
    SCRATCH.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=SCRATCH) as folder:
        yield Path(folder)


def stored_bytes(folder):
    """A database counts by the pages that it uses, whether they are in its file or still in its log."""
    total = sum(path.stat().st_size for path in folder.glob("*.csv"))
    for path in folder.glob("*.db"):
        with closing(sqlite3.connect(path)) as database:
            pages, free, size = (database.execute(f"PRAGMA {name}").fetchone()[0] for name in _PAGES)
            total += (pages - free) * size
    return total


class Watch:
    def __init__(self, factory, rack, folder, pid, url=None):
        self.factory, self.folder, self.url = factory, folder, url
        self._rack, self._process = rack, psutil.Process(pid)

    def _now(self):
        self._rack.stdin.write("\n")
        self._rack.stdin.flush()
        times = self._process.cpu_times()
        return json.loads(self._rack.stdout.readline()), times.user + times.system, time.monotonic()

    def over(self, seconds, meanwhile=time.sleep):
        before = stored_bytes(self.folder)
        _, cpu_before_s, start_s = self._now()
        meanwhile(seconds)
        seen, cpu_s, end_s = self._now()
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        due = (end_s - start_s) // self.factory.period_s * self.factory.chambers
        return Figures(
            cpu_ms_a_scan=(cpu_s - cpu_before_s) * 1000 / seen["scans"],
            cores=(cpu_s - cpu_before_s) / (end_s - start_s),
            peak_mb=int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6,
            requests_a_scan=seen["requests"] / seen["scans"],
            missed=max(seen["missed"], int(due - seen["scans"] - self.factory.chambers)),
            late_99_ms=seen["late_99_s"] * 1000,
            bytes_a_sample=(stored_bytes(self.folder) - before) / seen["scans"] / self.factory.samples_a_scan,
        )


def _pin(pid):
    """All of a contender's threads share one core."""
    for thread in psutil.Process(pid).threads():
        os.sched_setaffinity(thread.id, {max(os.sched_getaffinity(0))})


@contextmanager
def contending(name, factory, *, pinned=True):
    with scratch() as folder, _module("rack", *factory.arguments) as rack:
        if name != "chamberd":
            with _module("contenders", name, folder, *factory.arguments) as process:
                _pin(process.pid)
                time.sleep(WARM_UP_S)
                yield Watch(factory, rack, folder, process.pid)
            return
        (folder / "site.toml").write_text(factory.site())
        (folder / "soak.toml").write_text(factory.profile())
        with running("serve", folder / "site.toml", "--listen", "127.0.0.1:0") as daemon, Client(daemon.url) as client:
            if pinned:
                _pin(daemon.popen.pid)
            for number in range(factory.chambers):
                lot = {str(slot): f"{number}-{slot}" for slot in range(1, factory.units + 1)}
                client.start("soak.toml", lot, chamber=f"c{number}")
            time.sleep(WARM_UP_S)
            yield Watch(factory, rack, folder, daemon.popen.pid, daemon.url)
            for chamber in client.status()["chambers"]:  # it was really at work
                assert (chamber["run"]["units_powered"], chamber["alarms"]) == (factory.units, []), chamber
                assert chamber["run"]["equivalent_hours"] > 0
