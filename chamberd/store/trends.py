"""A run's samples, thinned for a chart. Every spike is kept, and every gap."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from chamberd.hardware.readings import Floats
from chamberd.store.blocks import Block, Series, grid_of
from chamberd.store.database import Database
from chamberd.store.outlines import Outline, OutlineReader, Span, gaps_in
from chamberd.store.samples import POWERED, has_at_most, read_blocks

MOST_DECODED_SAMPLES = 25_000_000
MOST_DECODED_BLOCKS = 2000
_OUTLINES_AT_ONCE = 64


@dataclass(frozen=True)
class Trace:
    """The least and the greatest good value in each bucket, or null where there was none."""

    name: str
    slot: str | None
    unit: str
    low: list[float | None]
    high: list[float | None]


@dataclass(frozen=True)
class Trend:
    """`gaps_hours` are the spans with no scan. `units_powered` comes with the chamber's traces."""

    elapsed_hours: list[float]
    traces: list[Trace]
    gaps_hours: list[tuple[float, float]]
    units_powered: Trace | None


def _joined(outlines: Iterator[Outline], scan_s: float) -> Iterator[tuple[Block, list[Span]]]:
    while some := list(islice(outlines, _OUTLINES_AT_ONCE)):
        outline = Outline.joined(some, scan_s)
        yield outline.rows, outline.gaps_s


def read_trend(
    database: Database,
    run_id: str,
    series: Sequence[Series],
    picked: Sequence[int],
    span_s: Span,
    points: int,
    scan_s: float,
) -> Trend:
    """The work is bounded: a span of too many samples is drawn from envelopes, which lose timing but no extreme.

    Gaps are judged by `scan_s`, the chamber's scan period.
    """
    from_s, to_s = span_s[0] - 1e-6, span_s[1]
    counted = [index for index, each in enumerate(series) if each.name == POWERED and series[picked[0]].slot is None]
    columns = [*picked, *counted]
    pieces: Iterator[tuple[Block, list[Span]]]
    most_scans = MOST_DECODED_SAMPLES // len(series)
    if whole := has_at_most(database, run_id, span_s, blocks=MOST_DECODED_BLOCKS, scans=most_scans):
        pieces = ((each, gaps_in(each.elapsed_s, scan_s)) for each in read_blocks(database, run_id, *span_s, columns))
    else:
        reader = OutlineReader(database, run_id, columns, scan_s)
        pieces = _joined(reader.read(from_s, to_s, points), scan_s)

    grid, bucket_s = grid_of([series[index] for index in columns]), max(to_s - span_s[0], 1e-3) / points
    low, high = np.full((2, points, len(picked) + 1), np.nan)
    first_s, last_s, gaps_s = np.full(points, np.nan), math.inf, list[Span]()
    for block, own_gaps_s in pieces:
        times_s, read = block.elapsed_s, block.values(grid)
        gaps_s += gaps_in(np.array([last_s, times_s[0]]), scan_s) + own_gaps_s
        last_s = times_s[-1]
        values = np.column_stack([read[:, : len(picked)], read[:, len(picked) :].sum(axis=1)])
        buckets = np.clip((times_s - span_s[0]) // bucket_s, 0, points - 1).astype(np.intp)
        np.fmin.at(first_s, buckets, times_s)
        if whole:
            least = greatest = values
        else:  # either extreme may lie anywhere in its envelope, so both stand at each of its ends
            least, greatest = (each(values[::2], values[1::2]).repeat(2, axis=0) for each in (np.fmin, np.fmax))
        np.fmin.at(low, buckets, least)
        np.fmax.at(high, buckets, greatest)
    filled = ~np.isnan(first_s)

    def trace(column: int, name: str, slot: str | None, unit: str) -> Trace:
        return Trace(name, slot, unit, _listed(low[filled, column]), _listed(high[filled, column]))

    return Trend(
        (first_s[filled] / 3600).round(7).tolist(),
        [trace(column, series[at].name, series[at].slot, series[at].unit) for column, at in enumerate(picked)],
        [(round(start_s / 3600, 7), round(end_s / 3600, 7)) for start_s, end_s in gaps_s],
        trace(len(picked), "units powered", None, "") if counted else None,
    )


def _listed(values: Floats) -> list[float | None]:
    """Rounded, because a count times its step has a long tail of digits. A trace has few different values."""
    different, which = np.unique(values, return_inverse=True)
    rounded = [None if math.isnan(value) else float(f"{value:.9g}") for value in different.tolist()]
    return [rounded[index] for index in which.tolist()]
