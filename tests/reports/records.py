"""Makes long records quickly."""

from contextlib import closing

import numpy as np

from chamberd.store.blocks import Block
from chamberd.store.database import Database
from chamberd.store.queries import find_snapshot
from chamberd.store.samples import read_blocks
from chamberd.store.writer import add_sealed


def pad_samples(path, run_id, *, blocks, scans, scan_s=1, change=lambda number, counts: None):
    """Repeats a run's last scan every `scan_s`. `change` may alter each block's counts."""
    with closing(Database(path, busy_timeout_s=10.0)) as database:
        *_, last = read_blocks(database, run_id)
        header = find_snapshot(database, run_id).header
        with database.writing() as connection:
            for number in range(blocks):
                counts = np.tile(last.counts[-1], (scans, 1))
                counts[:, :2] += 1000 * scan_s * (1 + number * scans + np.arange(scans))[:, None]
                change(number, counts)
                add_sealed(connection, header, Block(counts, np.tile(last.quality[-1], (scans, 1))))
