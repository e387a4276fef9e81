"""Reads a run's samples back, block by block."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from chamberd.store import schema
from chamberd.store.blocks import Block, Series
from chamberd.store.database import Database
from chamberd.store.history import unpacking

POWERED = "unit powered"
_PAGE = 64

_BLOCKS = schema.sample_blocks


class Entry(NamedTuple):
    """A sealed block never changes, so it can be fetched later. A loose one brings its `data` along."""

    seq: int
    first_s: float
    last_s: float
    scans: int
    data: bytes | None


def series_of(database: Database, run_id: str) -> list[Series] | None:
    query = select(schema.run_inputs.c.series).where(schema.run_inputs.c.run_id == run_id)
    with database.reading() as connection:
        found = connection.scalar(query)
    return None if found is None else [Series(**entry) for entry in found]


def _in_span(connection: Connection, run_id: str, from_s: float, to_s: float, *, sealed: bool) -> ColumnElement[bool]:
    """The index has only a block's start, so the search begins with the last block that starts before the span."""
    own, first_s = (_BLOCKS.c.run_id == run_id) & (_BLOCKS.c.sealed == sealed), _BLOCKS.c.first_s
    start_s = connection.scalar(select(func.max(first_s)).where(own, first_s < from_s)) or 0.0
    return own & first_s.between(start_s, to_s) & (_BLOCKS.c.last_s >= from_s)


def list_blocks(database: Database, run_id: str, from_s: float, to_s: float) -> list[Entry]:
    query = select(*_BLOCKS.c["seq", "first_s", "last_s", "scans"]).order_by(_BLOCKS.c.first_s, _BLOCKS.c.seq)
    with database.reading() as connection:
        sealed, loose = (_in_span(connection, run_id, from_s, to_s, sealed=each) for each in (True, False))
        found = [Entry._make((*row, None)) for row in connection.execute(query.where(sealed))]
        return found + [Entry._make(row) for row in connection.execute(query.add_columns(_BLOCKS.c.data).where(loose))]


def has_at_most(database: Database, run_id: str, span_s: tuple[float, float], *, blocks: int, scans: int) -> bool:
    """Of the sealed blocks in a span. It reads no further than it needs for the answer."""
    with database.reading() as connection:
        query = select(_BLOCKS.c.scans).where(_in_span(connection, run_id, *span_s, sealed=True))
        with connection.execute(query) as rows:
            for (more,) in rows:
                blocks, scans = blocks - 1, scans - more
                if blocks < 0 or scans < 0:
                    return False
    return True


def fetch_blocks(
    database: Database, run_id: str, entries: Sequence[Entry], series: Sequence[int] | None, *, envelopes: bool = False
) -> Iterator[Block]:
    """No transaction stays open between pages, so a slow consumer holds nothing up."""
    query = select(*_BLOCKS.c["seq", "run_id", "envelope" if envelopes else "data"])
    for start in range(0, len(entries), _PAGE):
        page, stored = entries[start : start + _PAGE], {}
        if sealed := [entry.seq for entry in page if entry.data is None]:
            with database.reading() as connection:
                rows = connection.execute(query.where(_BLOCKS.c.seq.in_(sealed)))
                stored = {seq: data for seq, owner, data in rows if owner == run_id}  # a removed row's seq is reused
        for entry in page:
            if data := entry.data or stored.get(entry.seq):  # or else retention has just removed it
                with unpacking(database):
                    block = Block.decode(data, series)
                yield block


def count_scans(database: Database, run_id: str, from_s: float = 0.0, to_s: float = math.inf) -> int:
    """At the ends of the span, it is an estimate."""
    return sum(
        math.ceil(
            each.scans * (min(each.last_s, to_s) - max(each.first_s, from_s) + 1) / (each.last_s - each.first_s + 1)
        )
        for each in list_blocks(database, run_id, from_s, to_s)
    )


def read_blocks(
    database: Database, run_id: str, from_s: float = 0.0, to_s: float = math.inf, series: Sequence[int] | None = None
) -> Iterator[Block]:
    """The scans of a span that are stored now, in order, with all series or only with those at these positions."""
    for block in fetch_blocks(database, run_id, list_blocks(database, run_id, from_s - 1e-6, to_s), series):
        if len((inside := block.between(from_s - 1e-6, to_s)).counts):
            yield inside
