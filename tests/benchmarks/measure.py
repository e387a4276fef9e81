"""Starts racks and contenders, each in its own process, and measures a contender over a window of time."""

import ctypes
import json
import os
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from chamberd.client import Client, ClientError
from tests.benchmarks.factory import Factory
from tests.processes import eventually

SCRATCH = Path(__file__).parents[2] / "build"  # on a real disk, where a commit costs what it does in use
PEER_CORE, DAEMON_CORE = min(os.sched_getaffinity(0)), max(os.sched_getaffinity(0))
"""A contender has its core to itself, except for the light rack of the other."""
STARTED_TOGETHER, STARTED_WITHIN_S, RETRY_S = 4, 120, 5
_PAGES = ("page_count", "freelist_count", "page_size")


@dataclass(frozen=True)
class Figures:
    cpu_ms_a_scan: float
    cores: float
    peak_mb: float
    requests_a_scan: float
    missed: int
    late_99_ms: float
    bytes_a_sample: float


@dataclass(frozen=True)
class Rack:
    factory: Factory
    process: subprocess.Popen
    port: int

    def report(self):
        self.process.stdin.write("\n")
        self.process.stdin.flush()
        return json.loads(self.process.stdout.readline())


@contextmanager
def _module(name, *arguments, **streams):
    command = [sys.executable, "-m", f"tests.benchmarks.{name}", *map(str, arguments)]
    with subprocess.Popen(
        command, text=True, **{"stdin": subprocess.PIPE, "stdout": subprocess.PIPE} | streams
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _ready(process):
    word, *more = process.stdout.readline().split() or [None]
    assert word == "ready", f"{process.args} did not start"
    return more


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


def _cpu_s(pid):
    """User and system time of all its threads. The times in /proc count only in steps of 10 ms."""
    clock = ctypes.c_int()
    assert ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)) == 0, "the contender has ended"
    return time.clock_gettime(clock.value)


class Watch:
    def __init__(self, rack, folder, pid, url=None):
        self.factory, self.url = rack.factory, url
        self._rack, self._folder, self._pid = rack, folder, pid

    def begin(self):
        self._bytes = stored_bytes(self._folder)
        self._rack.report()
        self._cpu_s, self._began_s = _cpu_s(self._pid), time.monotonic()

    def figures(self):
        """Of the window since `begin`, or since the call before."""
        seen, cpu_s, now_s = self._rack.report(), _cpu_s(self._pid), time.monotonic()
        assert seen["scans"], "the contender does not scan"
        status, size = Path(f"/proc/{self._pid}/status").read_text(), stored_bytes(self._folder)
        due = (now_s - self._began_s) // self.factory.period_s * self.factory.chambers
        found = Figures(
            cpu_ms_a_scan=(cpu_s - self._cpu_s) * 1000 / seen["scans"],
            cores=(cpu_s - self._cpu_s) / (now_s - self._began_s),
            peak_mb=int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6,
            requests_a_scan=seen["requests"] / seen["scans"],
            missed=max(seen["missed"], int(due - seen["scans"] - self.factory.chambers)),
            late_99_ms=seen["late_99_s"] * 1000,
            bytes_a_sample=(size - self._bytes) / seen["scans"] / self.factory.samples_a_scan,
        )
        self._cpu_s, self._began_s, self._bytes = cpu_s, now_s, size
        return found

    def check_at_work(self):
        """A daemon that has switched its units off, or has stopped recording, would be quick for the wrong reason."""
        with Client(self.url) as client:
            for chamber in client.status()["chambers"]:
                run, alarms = chamber["run"], [alarm["message"] for alarm in chamber["alarms"]]
                assert not alarms, f"{chamber['name']}: {alarms}"
                assert run["units_powered"] == self.factory.units, f"{chamber['name']}: {run}"
                assert run["equivalent_hours"] > 0, f"{chamber['name']}: {run}"


def _pin(pid, core):
    for thread in psutil.Process(pid).threads():
        with suppress(ProcessLookupError):
            os.sched_setaffinity(thread.id, {core})


@contextmanager
def rack_for(factory, core=None):
    with _module("rack", *factory.arguments) as process:
        (port,) = _ready(process)
        if core is not None:
            _pin(process.pid, core)
        yield Rack(factory, process, int(port))


@contextmanager
def peer_at_work(name, rack):
    """Its first scan is a second later."""
    with scratch() as folder, _module("contenders", name, rack.port, folder, *rack.factory.arguments) as process:
        _ready(process)
        _pin(process.pid, PEER_CORE)
        yield Watch(rack, folder, process.pid)


def panel_url(process, log):
    def look():
        assert process.poll() is None, log.read_text()[-3000:]
        return re.search(r"The panel is at (\S+)\s", log.read_text())

    return eventually(look, "the daemon")[1]


@contextmanager
def serving(folder, seal_scans=10**6):
    """`chamberd serve` for the site in that folder: its process id and its URL."""
    arguments, log = (seal_scans, "serve", folder / "site.toml", "--listen", "127.0.0.1:0"), folder / "log"
    with log.open("w") as text, _module("sealing_daemon", *arguments, stdout=text, stderr=text) as process:
        yield process.pid, panel_url(process, log)


def _start_run(client, factory, number, deadline_s):
    """So many starts at once can make a commit late, and the daemon refuses the next start until it is done."""
    while True:
        assert time.monotonic() < deadline_s, f"only {number} runs started in {STARTED_WITHIN_S} s"
        try:
            client.start("soak.toml", factory.lot(number), chamber=f"c{number}")
            return
        except ClientError as error:
            if "has taken effect" in str(error):
                return
            if error.status not in (409, 503):
                raise
            print(f"c{number}: {error}", file=sys.stderr)
        time.sleep(RETRY_S)


def start_runs(factory, url):
    def start(first):
        with Client(url) as client:
            for number in range(first, factory.chambers, STARTED_TOGETHER):
                _start_run(client, factory, number, deadline_s)

    deadline_s = time.monotonic() + STARTED_WITHIN_S
    with ThreadPoolExecutor(STARTED_TOGETHER) as pool:
        list(pool.map(start, range(min(STARTED_TOGETHER, factory.chambers))))


def write_files(rack, folder):
    (folder / "site.toml").write_text(rack.factory.site(rack.port))
    (folder / "soak.toml").write_text(rack.factory.profile("2000 h"))


@contextmanager
def daemon_at_work(factory, *, window_s=3600, pinned=True):
    """`chamberd serve` with a run in every chamber. It seals a block of samples at least once in `window_s`."""
    with scratch() as folder, rack_for(factory, PEER_CORE if pinned else None) as rack:
        write_files(rack, folder)
        with serving(folder, round(window_s / factory.period_s)) as (pid, url):
            start_runs(factory, url)
            if pinned:
                _pin(pid, DAEMON_CORE)
            yield Watch(rack, folder, pid, url)
