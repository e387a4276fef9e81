"""Passes a run's stored scans to everything that is worked out from them, so that each block is decoded once."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from chamberd.store.blocks import Block
from chamberd.store.database import Database
from chamberd.store.samples import read_blocks

AFTER_A_SCAN_S = 2e-3
"""Added to both ends of a span. The scan at which a span begins is the last of the one before."""


class Meter(Protocol):
    span_s: tuple[float, float]

    def take(self, block: Block) -> None:
        """Blocks come in order, and may reach beyond the span."""


def feed(database: Database, run_id: str, meters: Sequence[Meter]) -> None:
    if not (meters := [meter for meter in meters if meter.span_s[0] <= meter.span_s[1]]):
        return
    from_s, to_s = np.array([meter.span_s for meter in meters]).T
    for block in read_blocks(database, run_id, float(from_s.min()), float(to_s.max())):
        times_s = block.elapsed_s
        for index in np.flatnonzero((from_s < times_s[-1]) & (to_s >= times_s[0])).tolist():
            meters[index].take(block)
