"""Scans and the status route while 50 panels and an export are served."""

import asyncio
import random
import statistics
import time

import httpx

from tests.benchmarks.factory import Factory
from tests.benchmarks.measure import daemon_at_work

PANELS = 50
WARM_UP_S = 6
CHART_EVERY_S = 5
CHART_POINTS = 700


async def _panel(client, chamber, run_id):
    """What a chamber's page asks for."""

    async def chart():
        query = {"points": CHART_POINTS}
        while True:  # the whole run once, then only what is new
            await asyncio.sleep(CHART_EVERY_S * random.uniform(0.5, 1.5))
            hours = (await client.get(f"runs/{run_id}/trend", params=query)).raise_for_status().json()["elapsed_hours"]
            for last_h in hours[-1:]:
                points = round(CHART_POINTS * CHART_EVERY_S / (last_h * 3600 + CHART_EVERY_S))
                query = {"points": max(points, 2), "from_hours": max(last_h - 1e-7, 0)}

    async with asyncio.TaskGroup() as group, client.stream("GET", "stream", params={"chamber": chamber}) as stream:
        stream.raise_for_status()
        group.create_task(chart())
        async for _ in stream.aiter_raw():
            pass


async def _export(client, run_id):
    while True:
        async with client.stream("GET", f"runs/{run_id}/export", params={"what": "samples", "format": "csv"}) as stream:
            stream.raise_for_status()
            async for _ in stream.aiter_raw():
                pass


def _latencies_ms(url, seconds):
    found, end_s = [], time.monotonic() + seconds
    with httpx.Client(trust_env=False) as client:
        while time.monotonic() < end_s:
            time.sleep(random.uniform(0.1, 0.5))
            found.append(client.get(f"{url}api/v1/status").raise_for_status().elapsed.total_seconds() * 1000)
    return found


async def _crowded(watch, seconds):
    options = {"base_url": f"{watch.url}api/v1/", "trust_env": False, "timeout": 60}
    async with httpx.AsyncClient(limits=httpx.Limits(max_connections=None), **options) as client:
        chambers = (await client.get("status")).json()["chambers"]
        pages = [chambers[number % len(chambers)] for number in range(PANELS)]
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(_panel(client, page["name"], page["run"]["id"])) for page in pages]
            tasks.append(group.create_task(_export(client, pages[0]["run"]["id"])))
            await asyncio.sleep(3)
            found = await asyncio.to_thread(_measure, watch, seconds)
            for task in tasks:
                task.cancel()
    return found


def _measure(watch, seconds):
    watch.begin()
    latencies_ms = _latencies_ms(watch.url, seconds)
    return watch.figures(), statistics.median(latencies_ms), statistics.quantiles(latencies_ms, n=20)[-1]


def crowd(factory, seconds):
    print(f"\n## {factory}, with panels and an export\n")
    print("| | 99 % of scans start within | Missed scans | Status, median | Status, 95th percentile | Cores |")
    print("|---|---:|---:|---:|---:|---:|")
    with daemon_at_work(factory, pinned=False) as watch:
        time.sleep(WARM_UP_S)
        for name, (figures, median_ms, slow_ms) in (
            ("Idle", _measure(watch, seconds / 2)),
            (f"{PANELS} panels and an export", asyncio.run(_crowded(watch, seconds))),
        ):
            print(
                f"| {name} | {figures.late_99_ms:.0f} ms | {figures.missed} | {median_ms:.1f} ms | {slow_ms:.1f} ms | "
                f"{figures.cores:.2f} |"
            )
        watch.check_at_work()


if __name__ == "__main__":
    crowd(Factory(100), 40)
