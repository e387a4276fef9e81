"""A run of 1000 simulated hours, with copies of its database taken on the way."""

import signal
import sqlite3
import statistics
import time
from contextlib import closing

import httpx
import psutil

from chamberd.client import Client
from tests.benchmarks.factory import Factory
from tests.benchmarks.measure import scratch, stored_bytes
from tests.processes import running

FACTORY = Factory(1, period_s=60.0)
MARKS_H = (100, 500, 1000)
_SIMULATED = "--simulate", "--listen", "127.0.0.1:0"


def _play(folder):
    """For each mark: the daemon's memory then, and the largest WAL so far."""
    wal, found, largest = folder / "chamberd.db-wal", {}, 0
    with running("serve", folder / "site.toml", *_SIMULATED, "--speed", "max") as daemon, Client(daemon.url) as client:
        client.start("soak.toml", FACTORY.lot(0))
        for mark_h in MARKS_H:
            while client.status()["chambers"][0]["run"]["elapsed_hours"] < mark_h:
                largest = max(largest, wal.stat().st_size)
                time.sleep(0.2)
            found[mark_h] = psutil.Process(daemon.popen.pid).memory_info().rss / 1e6, largest / 1e6
            (copy := folder / str(mark_h)).mkdir()
            (copy / "site.toml").write_text((folder / "site.toml").read_text())
            with (
                closing(sqlite3.connect(folder / "chamberd.db")) as source,
                closing(sqlite3.connect(copy / "chamberd.db")) as target,
            ):
                source.backup(target)
    return found


def _restart(folder):
    """Seconds from the start of a process until it shows the run, and for that run's first chart."""
    began_s = time.monotonic()
    with running("serve", folder / "site.toml", *_SIMULATED) as daemon, Client(daemon.url) as client:
        run_id = client.status()["chambers"][0]["run"]["id"]
        restart_s = time.monotonic() - began_s
        chart = httpx.get(f"{daemon.url}api/v1/runs/{run_id}/trend", trust_env=False, timeout=60).raise_for_status()
        daemon.end(signal.SIGKILL)
    return restart_s, chart.elapsed.total_seconds()


def endurance():
    print(f"\n## 1000 simulated hours of {FACTORY.units} units, scanned every {FACTORY.period_s:g} s\n")
    with scratch() as folder:
        (folder / "site.toml").write_text(FACTORY.site())
        (folder / "soak.toml").write_text(FACTORY.profile("2000 h"))
        found = _play(folder)
        print(
            "| After | Memory | Largest WAL | Bytes a sample | Restart | Whole chart |\n|---|---:|---:|---:|---:|---:|"
        )
        for mark_h, (memory_mb, wal_mb) in found.items():
            copy = folder / str(mark_h)
            with closing(sqlite3.connect(copy / "chamberd.db")) as database:
                samples = (
                    database.execute("SELECT sum(scans) FROM sample_blocks").fetchone()[0] * FACTORY.samples_a_scan
                )
            size = stored_bytes(copy) / samples
            restart_s, chart_s = map(statistics.median, zip(*(_restart(copy) for _ in range(3)), strict=True))
            times = f"{restart_s:.2f} s | {chart_s:.2f} s"
            print(f"| {mark_h} h | {memory_mb:.0f} MB | {wal_mb:.1f} MB | {size:.2f} | {times} |")


if __name__ == "__main__":
    endurance()
