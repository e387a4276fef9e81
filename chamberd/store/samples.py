"""Reads a run's samples back: whole, or thinned for a chart with every spike kept."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Column, func, select

from chamberd.store import schema
from chamberd.store.blocks import Block, Series
from chamberd.store.database import Database
from chamberd.store.history import unpacking

POWERED = "unit powered"
_PAGE = 64

_BLOCKS = schema.sample_blocks


class _Entry(NamedTuple):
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


def _entries(database: Database, run_id: str, from_s: float, to_s: float) -> list[_Entry]:
    own, first_s = _BLOCKS.c.run_id == run_id, _BLOCKS.c.first_s
    sealed, loose = (_BLOCKS.c.sealed == each for each in (True, False))
    query = select(*_BLOCKS.c["seq", "first_s", "last_s", "scans"]).order_by(first_s, _BLOCKS.c.seq)
    query = query.where(own, _BLOCKS.c.last_s >= from_s, first_s <= to_s)
    with database.reading() as connection:
        start_s = connection.scalar(select(func.max(first_s)).where(own, sealed, first_s < from_s)) or 0.0
        found = [_Entry._make((*row, None)) for row in connection.execute(query.where(sealed, first_s >= start_s))]
        return found + [_Entry._make(row) for row in connection.execute(query.add_columns(_BLOCKS.c.data).where(loose))]


def _fetch(database: Database, run_id: str, entries: Sequence[_Entry], column: Column[bytes]) -> Iterator[Block]:
    """No transaction stays open between pages, so a slow consumer holds nothing up."""
    for start in range(0, len(entries), _PAGE):
        page, stored = entries[start : start + _PAGE], {}
        if sealed := [entry.seq for entry in page if entry.data is None]:
            with database.reading() as connection:
                rows = connection.execute(
                    select(_BLOCKS.c.seq, _BLOCKS.c.run_id, column).where(_BLOCKS.c.seq.in_(sealed))
                )
                stored = {seq: data for seq, owner, data in rows if owner == run_id}  # a removed row's seq is reused
        for entry in page:
            if data := entry.data or stored.get(entry.seq):  # or else retention has just removed it
                with unpacking(database):
                    block = Block.decode(data)
                yield block


def count_scans(database: Database, run_id: str, from_s: float = 0.0, to_s: float = math.inf) -> int:
    """At the ends of the span, it is an estimate."""
    return sum(
        math.ceil(
            each.scans * (min(each.last_s, to_s) - max(each.first_s, from_s) + 1) / (each.last_s - each.first_s + 1)
        )
        for each in _entries(database, run_id, from_s, to_s)
    )


def read_blocks(database: Database, run_id: str, from_s: float = 0.0, to_s: float = math.inf) -> Iterator[Block]:
    """The scans of a span that are stored now, in order."""
    for block in _fetch(database, run_id, _entries(database, run_id, from_s - 1e-6, to_s), _BLOCKS.c.data):
        inside = (block.elapsed_s >= from_s - 1e-6) & (block.elapsed_s <= to_s)
        if inside.any():
            yield block if inside.all() else Block(block.counts[inside], block.quality[inside])
