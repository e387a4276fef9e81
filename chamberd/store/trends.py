"""A run's samples, thinned for a chart. Every spike is kept, and every gap."""

import math
import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import nlargest
from itertools import pairwise
from statistics import median

import numpy as np

from chamberd.engine.signals import longest_interval_s
from chamberd.hardware.readings import Floats
from chamberd.store.blocks import Block, Series, grid_of
from chamberd.store.database import Database
from chamberd.store.samples import _BLOCKS, POWERED, _entries, _Entry, _fetch

MOST_DECODED_SAMPLES = 25_000_000
MOST_ENVELOPES = 2000
MOST_CUT_BLOCKS = 50
ENVELOPES_MERGED = 16
MOST_CACHED_BYTES = 24 * 2**20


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


def _pieces(block: Block, longest_s: float) -> Iterator[_Entry]:
    cuts = np.flatnonzero(np.diff(block.elapsed_s) > longest_s) + 1
    for piece in map(Block, np.split(block.counts, cuts), np.split(block.quality, cuts)):
        yield _Entry(0, float(piece.elapsed_s[0]), float(piece.elapsed_s[-1]), len(piece.counts), piece.encode())


def _unbroken(database: Database, run_id: str, entries: Sequence[_Entry], scan_s: float) -> list[list[_Entry]]:
    """The spans between gaps. A block that lasts too long for its scans holds a gap, and is cut there."""
    longest_s = longest_interval_s(scan_s)
    excess_s = {each: each.last_s - each.first_s - (each.scans - 2) * scan_s - longest_s for each in entries}
    stretched = set(nlargest(MOST_CUT_BLOCKS, (each for each in entries if excess_s[each] > 0), excess_s.__getitem__))
    spans: list[list[_Entry]] = []
    for entry in entries:
        blocks = _fetch(database, run_id, [entry], _BLOCKS.c.data) if entry in stretched else ()
        for piece in [piece for block in blocks for piece in _pieces(block, longest_s)] or [entry]:
            if not spans or piece.first_s - spans[-1][-1].last_s > longest_s:
                spans.append([])
            spans[-1].append(piece)
    return spans


def _pace_s(entries: Sequence[_Entry]) -> float:
    paces_s = [(each.last_s - each.first_s) / (each.scans - 1) for each in entries if each.scans > 1]
    return median(paces_s or [b.first_s - a.last_s for a, b in pairwise(entries)] or [0.0])


class _MergedEnvelopes:
    """The envelopes of many blocks as one, kept in memory. They hold every series, so all units' charts share them."""

    def __init__(self) -> None:
        self._kept: OrderedDict[tuple[str, int, int], bytes] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def read(self, database: Database, run_id: str, span: Sequence[_Entry]) -> Iterator[Block]:
        # Groups are cut by time, so that they stay the same wherever a chart begins.
        length_s = 2 ** round(math.log2(ENVELOPES_MERGED * max(median(each.last_s - each.first_s for each in span), 1)))
        groups: dict[float, list[_Entry]] = {}
        for entry in span:
            groups.setdefault(entry.first_s // length_s, []).append(entry)
        for group in groups.values():
            key = run_id, group[0].seq, group[-1].seq
            if data := self._kept.get(key):
                yield Block.decode(data)
            elif envelopes := list(_fetch(database, run_id, group, _BLOCKS.c.envelope)):
                yield (merged := Block.joined(envelopes).envelope())
                self._keep(key, merged.encode())

    def _keep(self, key: tuple[str, int, int], data: bytes) -> None:
        with self._lock:
            self._bytes += len(data) - len(self._kept.pop(key, b""))
            self._kept[key] = data
            while self._bytes > MOST_CACHED_BYTES:
                self._bytes -= len(self._kept.popitem(last=False)[1])


_merged = _MergedEnvelopes()


def _outline(database: Database, run_id: str, spans: list[list[_Entry]]) -> Iterator[Block]:
    """Envelopes only, and never many more than MOST_ENVELOPES of them once the merged ones are in memory."""
    many = sum(map(len, spans)) > MOST_ENVELOPES
    for span in spans:
        if sealed := [entry for entry in span if entry.data is None]:
            yield from (
                _merged.read(database, run_id, sealed) if many else _fetch(database, run_id, sealed, _BLOCKS.c.envelope)
            )
        yield from (Block.decode(entry.data).envelope() for entry in span if entry.data)


def read_trend(
    database: Database,
    run_id: str,
    series: Sequence[Series],
    picked: Sequence[int],
    span_s: tuple[float, float],
    points: int,
    scan_s: float | None = None,
) -> Trend:
    """The work is bounded: a span of too many samples is drawn from envelopes, which lose timing but no extreme.

    Gaps are judged by `scan_s`, the chamber's scan period, or else by the blocks' usual pace.
    """
    from_s, to_s = span_s
    bucket_s = max(to_s - from_s, 1e-3) / points
    entries = _entries(database, run_id, from_s, to_s)
    spans = _unbroken(database, run_id, entries, scan_s or _pace_s(entries))
    whole = (
        sum(entry.scans for entry in entries) * len(series) <= MOST_DECODED_SAMPLES and len(entries) <= MOST_ENVELOPES
    )
    counted = [index for index, each in enumerate(series) if each.name == POWERED and series[picked[0]].slot is None]
    columns = [*picked, *counted]
    grid = grid_of([series[index] for index in columns])
    low, high = np.full((2, points, len(picked) + 1), np.nan)
    first_s = np.full(points, np.nan)
    for block in _fetch(database, run_id, entries, _BLOCKS.c.data) if whole else _outline(database, run_id, spans):
        block = block.select(columns)
        times_s, read = block.elapsed_s, block.values(grid)
        values = np.column_stack([read[:, : len(picked)], read[:, len(picked) :].sum(axis=1)])
        if whole:
            inside = (times_s >= from_s - 1e-6) & (times_s <= to_s)
            times_s, values = times_s[inside], values[inside]
        else:  # either extreme may lie anywhere in the block, so both stand at each of its ends
            if times_s[1] < from_s or times_s[0] > to_s:
                continue
            times_s, values = times_s.clip(from_s, to_s).repeat(2), np.vstack([values, values])
        buckets = np.clip((times_s - from_s) // bucket_s, 0, points - 1).astype(np.intp)
        np.fmin.at(first_s, buckets, times_s)
        np.fmin.at(low, buckets, values)
        np.fmax.at(high, buckets, values)
    filled = ~np.isnan(first_s)

    def trace(column: int, name: str, slot: str | None, unit: str) -> Trace:
        return Trace(name, slot, unit, _listed(low[filled, column]), _listed(high[filled, column]))

    return Trend(
        (first_s[filled] / 3600).round(7).tolist(),
        [trace(column, series[at].name, series[at].slot, series[at].unit) for column, at in enumerate(picked)],
        [(round(a[-1].last_s / 3600, 7), round(b[0].first_s / 3600, 7)) for a, b in pairwise(spans)],
        trace(len(picked), "units powered", None, "") if counted else None,
    )


def _listed(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else float(f"{value:.9g}") for value in values.tolist()]
