"""Outlines of a run's samples, which are stored as the run goes, so that a chart of any length reads only a few.

An envelope is the least and the greatest value of each series over some time. A stored outline has about 16 envelopes.
At level 0 each is that of one sealed block, and each level above merges two outlines of the level below.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import nlargest
from itertools import count, groupby, pairwise
from typing import Self

import numpy as np
from sqlalchemy import Connection, and_, bindparam, func, inspect, select

from chamberd.config.problems import InputError
from chamberd.engine.signals import longest_interval_s
from chamberd.hardware.readings import Floats, Indices
from chamberd.store import schema
from chamberd.store.blocks import UNREADABLE, Block
from chamberd.store.database import Database
from chamberd.store.history import unpacking
from chamberd.store.samples import fetch_blocks, list_blocks
from chamberd.store.snapshot import RunHeader, chamber_of

ENVELOPES = 16
MERGED = 2
MOST_CUTS = 16
"""An envelope ends at a gap. Past this many gaps in one outline the shortest are only listed, which bounds its size."""
MOST_OPENED_BLOCKS = 50
"""For one chart of a run that has no outlines: the blocks whose scans are searched for gaps."""
_BETWEEN_SCANS_S = 0.0005  # times are stored in whole milliseconds

_BLOCKS, _OUTLINES = schema.sample_blocks, schema.sample_outlines
_OVERLAPPING = and_(
    _OUTLINES.c.run_id == bindparam("run"),
    _OUTLINES.c.level == bindparam("level"),
    _OUTLINES.c.first_s <= bindparam("to_s"),
    _OUTLINES.c.last_s >= bindparam("from_s"),
)
_READ = select(*_OUTLINES.c["data", "gaps_s"]).where(_OVERLAPPING).order_by(_OUTLINES.c.first_s)

Span = tuple[float, float]

log = logging.getLogger(__name__)


def gaps_in(times_s: Floats, scan_s: float) -> list[Span]:
    before = np.flatnonzero(np.diff(times_s) > longest_interval_s(scan_s))
    return list(zip(times_s[before].tolist(), times_s[before + 1].tolist(), strict=True))


@dataclass(frozen=True)
class Outline:
    """Two rows for each envelope: its start with the least values, and its end with the greatest."""

    rows: Block
    gaps_s: list[Span]

    @classmethod
    def of_scans(cls, scans: Block, scan_s: float) -> Self:
        gaps_s = gaps_in(scans.elapsed_s, scan_s)
        return cls(scans.envelope([0, *_after_longest(gaps_s, scans.elapsed_s)]), gaps_s)

    @classmethod
    def joined(cls, parts: Sequence["Outline"], scan_s: float) -> Self:
        between = [(a.span_s[1], b.span_s[0]) for a, b in pairwise(parts)]
        gaps_s = [gap for gap in between if gap[1] - gap[0] > longest_interval_s(scan_s)]
        gaps_s += [gap for part in parts for gap in part.gaps_s]
        return cls(Block.joined([part.rows for part in parts]), sorted(gaps_s))

    @property
    def span_s(self) -> Span:
        return int(self.rows.counts[0, 0]) / 1000, int(self.rows.counts[-1, 0]) / 1000

    def thinned(self) -> "Outline":
        starts_s = self.rows.elapsed_s[::2]
        evenly = np.arange(ENVELOPES) * len(starts_s) // ENVELOPES
        starts = np.union1d(evenly, _after_longest(self.gaps_s, starts_s))
        return Outline(self.rows.envelope(2 * starts[starts < len(starts_s)]), self.gaps_s)

    def within(self, from_s: float, to_s: float) -> "Outline | None":
        """The envelopes that lie wholly inside. One that reaches out could show a spike of the slot's next unit."""
        starts_s, ends_s = self.rows.elapsed_s.reshape(-1, 2).T
        inside = (starts_s >= from_s) & (ends_s <= to_s)
        if inside.all():
            return self
        if not inside.any():
            return None
        first_s, last_s = starts_s[inside][0], ends_s[inside][-1]
        gaps_s = [gap for gap in self.gaps_s if first_s <= gap[0] and gap[1] <= last_s]
        return Outline(self.rows.take(inside.repeat(2)), gaps_s)


def _after_longest(gaps_s: list[Span], times_s: Floats) -> Indices:
    """Where in `times_s` the longest gaps have ended."""
    longest = nlargest(MOST_CUTS, gaps_s, lambda gap: gap[1] - gap[0])
    return np.searchsorted(times_s, sorted(end_s for _, end_s in longest))


def _stretch_s(first_s: float, last_s: float, scans: int, scan_s: float) -> float:
    """Above zero, a block lasts too long for its scans, and may contain a gap."""
    return last_s - first_s - (scans - 2) * scan_s - longest_interval_s(scan_s)


def _stored(data: bytes, gaps_s: list[list[float]], series: Sequence[int] | None = None) -> Outline:
    return Outline(Block.decode(data, series), [(from_s, to_s) for from_s, to_s in gaps_s])


def add_outlines(connection: Connection, header: RunHeader) -> None:
    """After a block was sealed. A run from an older format catches up by one outline of each level at a time."""
    try:
        for level in count():
            own = _OUTLINES.c.run_id == header.id, _OUTLINES.c.level == level
            latest = select(_OUTLINES.c.last_s).where(*own).order_by(_OUTLINES.c.first_s.desc()).limit(1)
            done_s = connection.scalar(latest) or 0.0
            outline = _merge_next(connection, header, level - 1, done_s) if level else _next(connection, header, done_s)
            if outline is None:
                return
            (first_s, last_s), data = outline.span_s, outline.rows.encode()
            row = {"level": level, "first_s": first_s, "last_s": last_s, "gaps_s": outline.gaps_s, "data": data}
            connection.execute(_OUTLINES.insert(), row | {"run_id": header.id})
    except (*UNREADABLE, InputError) as error:  # damage to what is stored must not stop the recording
        log.warning("run %s: stored samples cannot be read (%s), so its long charts may fail", header.id, error)


def _next(connection: Connection, header: RunHeader, done_s: float) -> Outline | None:
    query = select(*_BLOCKS.c["seq", "first_s", "last_s", "scans", "envelope"]).order_by(_BLOCKS.c.first_s)
    query = query.where(_BLOCKS.c.run_id == header.id, _BLOCKS.c.sealed == True, _BLOCKS.c.first_s >= done_s)  # noqa: E712
    rows = connection.execute(query.limit(ENVELOPES)).all()
    if len(rows) < ENVELOPES:
        return None
    scan_s, parts = chamber_of(header).scan_s, []
    for seq, first_s, last_s, scans, envelope in rows:
        if _stretch_s(first_s, last_s, scans, scan_s) > 0:
            data = connection.execute(select(_BLOCKS.c.data).where(_BLOCKS.c.seq == seq)).scalar_one()
            parts.append(Outline.of_scans(Block.decode(data), scan_s))
        else:
            parts.append(Outline(Block.decode(envelope), []))
    whole = Outline.joined(parts, scan_s)
    return whole.thinned() if len(whole.rows.counts) > 2 * (ENVELOPES + MOST_CUTS) else whole


def _merge_next(connection: Connection, header: RunHeader, level: int, done_s: float) -> Outline | None:
    query = select(*_OUTLINES.c["data", "gaps_s"]).order_by(_OUTLINES.c.first_s).limit(MERGED)
    query = query.where(_OUTLINES.c.run_id == header.id, _OUTLINES.c.level == level, _OUTLINES.c.first_s >= done_s)
    rows = connection.execute(query).all()
    if len(rows) < MERGED:
        return None
    return Outline.joined([_stored(*row) for row in rows], chamber_of(header).scan_s).thinned()


@dataclass(frozen=True)
class OutlineReader:
    database: Database
    run_id: str
    series: Sequence[int]
    scan_s: float

    def read(self, from_s: float, to_s: float, most_envelopes: float) -> Iterator[Outline]:
        """In order, from the finest level that has no more than about `most_envelopes` in the span.

        That level has at least half as many, so in a chart an envelope is never much wider than two points.
        """
        with self.database.reading() as connection, unpacking(self.database):
            query = select(func.count()).where(_OVERLAPPING)
            wanted = {"run": self.run_id, "level": 0, "from_s": from_s, "to_s": to_s}
            found = inspect(connection).has_table(_OUTLINES.name) and connection.scalar(query, wanted)
            level = max(math.ceil(math.log(found * ENVELOPES / most_envelopes, MERGED)), 0) if found else -1
            parts = list(self._from_level(connection, level, from_s, to_s))
        for part in parts:
            yield from [part] if isinstance(part, Outline) else self._from_blocks(*part)

    def _from_level(self, connection: Connection, level: int, from_s: float, to_s: float) -> Iterator[Outline | Span]:
        """What this level leaves open at each end comes from the level below. What level 0 leaves open is a span."""
        if from_s > to_s:
            return
        if level < 0:
            yield from_s, to_s
            return
        rows = connection.execute(_READ, {"run": self.run_id, "level": level, "from_s": from_s, "to_s": to_s})
        parts = [_stored(data, gaps_s, self.series) for data, gaps_s in rows]
        if middle := Outline.joined(parts, self.scan_s).within(from_s, to_s) if parts else None:
            if parts[0].span_s[0] < from_s:  # each level covers the run from its start, so otherwise nothing is missing
                yield from self._from_level(connection, level - 1, from_s, middle.span_s[0] - _BETWEEN_SCANS_S)
            yield middle
            from_s = middle.span_s[1] + _BETWEEN_SCANS_S
        yield from self._from_level(connection, level - 1, from_s, to_s)

    def _from_blocks(self, from_s: float, to_s: float) -> Iterator[Outline]:
        """A block's own envelope serves, unless it has none, or an end of the span or a gap lies in the block."""
        entries = list_blocks(self.database, self.run_id, from_s, to_s)
        stretch_s = {each: _stretch_s(each.first_s, each.last_s, each.scans, self.scan_s) for each in entries}
        opened = {each for each in nlargest(MOST_OPENED_BLOCKS, entries, stretch_s.__getitem__) if stretch_s[each] > 0}
        opened |= {each for each in entries if each.data or each.first_s < from_s or each.last_s > to_s}
        for by_scans, group in groupby(entries, opened.__contains__):
            for block in fetch_blocks(self.database, self.run_id, list(group), self.series, envelopes=not by_scans):
                if not by_scans:
                    yield Outline(block, [])
                elif len((scans := block.between(from_s, to_s)).counts):
                    yield Outline.of_scans(scans, self.scan_s)
