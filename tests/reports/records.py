"""Makes long records quickly."""

from contextlib import closing

import numpy as np

from chamberd.store import schema
from chamberd.store.blocks import Block
from chamberd.store.database import Database
from chamberd.store.samples import read_blocks


def pad_samples(path, run_id, *, blocks, scans, scan_s=1, change=lambda number, counts: None):
    """Repeats a run's last scan every `scan_s`. `change` may alter each block's counts."""
    with closing(Database(path, busy_timeout_s=10.0)) as database:
        *_, last = read_blocks(database, run_id)
        rows = []
        for number in range(blocks):
            counts = np.tile(last.counts[-1], (scans, 1))
            counts[:, :2] += 1000 * scan_s * (1 + number * scans + np.arange(scans))[:, None]
            change(number, counts)
            block = Block(counts, np.tile(last.quality[-1], (scans, 1)))
            ends = {"first_s": block.elapsed_s[0], "last_s": block.elapsed_s[-1], "scans": scans}
            rows.append(
                {"run_id": run_id, "sealed": True, "envelope": block.envelope().encode(), "data": block.encode()} | ends
            )
        with database.writing() as connection:
            connection.execute(schema.sample_blocks.insert(), rows)
