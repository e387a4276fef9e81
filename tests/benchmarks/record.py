"""The first chart of a long run, and the bytes of a sample.

No benchmark can wait for 1000 hours. So a real daemon starts the run, and the store's own code then records the rest of
it from readings that have the rack's noise.
"""

import shutil
import time
from collections import defaultdict, deque
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import partial
from statistics import median

import httpx
import numpy as np
from sqlalchemy import delete, select

from chamberd.client import Client
from chamberd.store import schema, writer
from chamberd.store.blocks import Block, Frame, grid_of
from chamberd.store.database import Database
from chamberd.store.queries import find_snapshot
from chamberd.store.samples import read_blocks
from tests.benchmarks.factory import RAILS, Factory
from tests.benchmarks.measure import rack_for, scratch, serving, start_runs, stored_bytes, write_files
from tests.benchmarks.rack import FRAMES, NOISE_COUNTS
from tests.benchmarks.results import Row, aim, ratios, spread
from tests.processes import eventually

CHAMBER, LARGE = Factory(1), Factory(1, 1250, 4, 0.2)
LENGTHS_H = 10, 58, 465, 1000
"""At 58 h and 465 h a chart reads the most, just before it changes to a coarser level of outlines."""
CHARTS = {"the chamber": {}, "one unit": {"slot": "7"}}
POINTS = 700
SPIKE_V = 9.0
BLOCKS_WEIGHED, COMMITS_A_BLOCK = 64, 2
MOST_BYTES = 0.6


def _begin_run(rack, folder):
    write_files(rack, folder)
    with serving(folder) as (_, url), Client(url) as client:
        start_runs(rack.factory, url)
        eventually(lambda: client.status()["chambers"][0]["run"]["equivalent_hours"], "power")
        time.sleep(5)  # for the next commit


class Continued:
    """The run in a folder's database, with its samples made again from the start."""

    def __init__(self, factory, folder, seed=0):
        self.database, self.scans = Database(folder / "chamberd.db"), 0
        with self.database.reading() as connection:
            self.id = connection.scalar(select(schema.runs.c.id))
        self.saved = find_snapshot(self.database, self.id)
        *_, last = read_blocks(self.database, self.id)
        assert not last.quality[-1].any()
        with self.database.writing() as connection:
            connection.execute(delete(schema.sample_blocks))
        names = [each.name for each in self.saved.header.series]
        noise = [0, 0, *(NOISE_COUNTS if name in RAILS else name.startswith("air") for name in names)]
        self._random, self._period_ms = np.random.default_rng(seed), round(factory.period_s * 1000)
        self._counts = last.counts[-1] + np.rint(self._random.normal(0, noise, (FRAMES, len(noise)))).astype(np.int64)
        self._writer = writer.Writer(self.database)

    def next_block(self, scans):
        numbers, self.scans = self.scans + np.arange(scans), self.scans + scans
        counts = self._counts[numbers % FRAMES]
        counts[:, 0] = numbers * self._period_ms + self._random.integers(0, 4, scans)
        counts[:, 1] += counts[:, 0]
        counts[:, -1] = counts[:, 0] * 0.0722  # the equivalent hours
        return Block(counts, np.zeros((scans, counts.shape[1] - 2), np.uint8))

    def commit(self, block):
        """As the daemon's recorder does."""
        values = block.values(grid_of(self.saved.header.series))
        frames = deque(
            (self.id, Frame(*scan)) for scan in zip(block.elapsed_s, block.utc_s, values, block.quality, strict=True)
        )
        self.saved.state.elapsed_s = float(block.elapsed_s[-1])
        self._writer.write(writer.Batch({self.id: self.saved}, frames=frames))

    def seal_until(self, scans):
        """Quicker, because the small blocks are left out. One reading of the unit that is charted is a spike."""
        header, spike_at = self.saved.header, self.scans + 10 * writer.SEAL_SCANS
        column = next(index for index, each in enumerate(header.series) if each.slot == CHARTS["one unit"]["slot"])
        while self.scans < scans:
            with self.database.writing() as connection:
                for _ in range(min(60, (scans - self.scans) // writer.SEAL_SCANS)):
                    block = self.next_block(writer.SEAL_SCANS)
                    if self.scans == spike_at:
                        block.counts[5, 2 + column] = SPIKE_V / header.series[column].step
                    writer.add_sealed(connection, header, block)
        self.commit(self.next_block(writer.SEAL_SCANS))


def _first_charts(folder, run_id, length_h):
    """The seconds for each, with the requests in the panel's order. The daemon keeps no samples in memory."""
    found = {}
    with serving(folder) as (_, url), httpx.Client(base_url=f"{url}api/v1/", trust_env=False, timeout=120) as client:
        client.get("status").raise_for_status()
        for name, query in CHARTS.items():
            client.get(f"runs/{run_id}/limits", params=query).raise_for_status()
            reply = client.get(f"runs/{run_id}/trend", params=query | {"points": POINTS}).raise_for_status()
            found[name], trend = reply.elapsed.total_seconds(), reply.json()
            assert trend["elapsed_hours"][0] < 0.01 * length_h < 0.99 * length_h < trend["elapsed_hours"][-1]
            assert not query or SPIKE_V in trend["traces"][0]["high"]
    return found


def charts(effort):
    lengths_h, took_ms = LENGTHS_H[:2] if effort.smoke else LENGTHS_H, defaultdict(list)
    with scratch() as folder, rack_for(CHAMBER) as rack:
        _begin_run(rack, folder)
        run, copies = Continued(CHAMBER, folder), dict.fromkeys(lengths_h, folder)
        for length_h in lengths_h:
            run.seal_until(length_h * 3600)
            run.database.close()
            if length_h != lengths_h[-1]:
                copies[length_h] = shutil.copytree(
                    folder, folder / f"{length_h} h", ignore=shutil.ignore_patterns("* h")
                )
        for _ in range(effort.runs):
            for length_h, copy in copies.items():
                for name, seconds in _first_charts(copy, run.id, length_h).items():
                    took_ms[name, length_h].append(seconds * 1000)
    for name in CHARTS:
        yield Row(
            f"First chart of {name} after a restart, {lengths_h[0]} h", spread(took_ms[name, lengths_h[0]], "ms", 0)
        )
        for length_h in lengths_h[1:]:
            times = ratios(took_ms[name, length_h], took_ms[name, lengths_h[0]])
            beside = f"{spread(times)} times {lengths_h[0]} h"
            yield Row(f"… {length_h} h", spread(took_ms[name, length_h], "ms", 0), beside, aim("2", median(times) <= 2))


def _bytes_a_sample(factory, begun, blocks, seed):
    """All that the database grows by, from one sealed block to a later one, over the measured values alone."""
    with scratch() as folder:
        shutil.copytree(begun, folder, dirs_exist_ok=True)
        run = Continued(factory, folder, seed)
        scans = min(writer.SEAL_SCANS, writer.SEAL_SAMPLES / len(run.saved.header.series))
        with closing(run.database):
            before = stored_bytes(folder)
            for _ in range(blocks * COMMITS_A_BLOCK):
                run.commit(run.next_block(int(np.ceil(scans / COMMITS_A_BLOCK))))
            return (stored_bytes(folder) - before) / run.scans / factory.samples_a_scan


def sizes(effort):
    for factory in (CHAMBER, LARGE):
        with scratch() as begun, rack_for(factory) as rack:
            _begin_run(rack, begun)
            blocks = 16 if effort.smoke else BLOCKS_WEIGHED
            with ProcessPoolExecutor(2) as pool:  # nothing is timed here
                found = list(pool.map(partial(_bytes_a_sample, factory, begun, blocks), range(effort.runs)))
        yield Row(
            f"Bytes a sample, {factory}", spread(found, digits=3), "", aim(MOST_BYTES, median(found) <= MOST_BYTES)
        )
