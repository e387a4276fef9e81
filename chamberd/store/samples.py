"""Reads a run's samples back: whole, or thinned for a chart with every spike kept."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import case, select

from chamberd.store import schema
from chamberd.store.blocks import Block, Series, grid_of
from chamberd.store.database import Database

_PAGE = 64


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
    elapsed_hours: list[float]
    traces: list[Trace]


def series_of(database: Database, run_id: str) -> list[Series] | None:
    query = select(schema.run_inputs.c.series).where(schema.run_inputs.c.run_id == run_id)
    with database.reading() as connection:
        found = connection.scalar(query)
    return None if found is None else [Series(**entry) for entry in found]


def read_blocks(
    database: Database, run_id: str, from_s: float = 0.0, to_s: float = math.inf, coarser_than_s: float = 0.0
) -> Iterator[Block]:
    """Blocks in order. One that spans at most `coarser_than_s` comes as its envelope.

    No transaction stays open between pages, so a slow consumer holds nothing up.
    """
    table = schema.sample_blocks
    short = table.c.sealed & (table.c.last_s - table.c.first_s < coarser_than_s)
    query = select(table.c.last_s, case((short, table.c.envelope), else_=table.c.data))
    query = query.where(table.c.run_id == run_id, table.c.first_s <= to_s).order_by(table.c.seq).limit(_PAGE)
    after_s = from_s - 1e-6
    while True:
        with database.reading() as connection:
            rows = connection.execute(query.where(table.c.last_s > after_s)).all()
        for last_s, data in rows:
            block = Block.decode(data)
            unseen = block.elapsed_s > after_s  # sealing may have joined it with blocks that were already read
            yield Block(block.counts[unseen], block.quality[unseen])
            after_s = last_s
        if len(rows) < _PAGE:
            return


def read_trend(
    database: Database,
    run_id: str,
    series: Sequence[Series],
    picked: Sequence[int],
    span_s: tuple[float, float],
    points: int,
) -> Trend:
    from_s, to_s = span_s
    bucket_s = max(to_s - from_s, 1e-3) / points
    low, high = np.full((2, points, len(picked)), np.nan)
    first_s = np.full(points, np.nan)
    grid = grid_of([series[index] for index in picked])
    for block in read_blocks(database, run_id, from_s, to_s, coarser_than_s=bucket_s):
        block = block.select(picked)
        inside = block.elapsed_s <= to_s
        times_s, values = block.elapsed_s[inside], block.values(grid)[inside]
        buckets = np.clip((times_s - from_s) // bucket_s, 0, points - 1).astype(np.intp)
        np.fmin.at(first_s, buckets, times_s)
        np.fmin.at(low, buckets, values)
        np.fmax.at(high, buckets, values)
    filled = ~np.isnan(first_s)

    def listed(values: Sequence[float]) -> list[float | None]:
        return [None if math.isnan(value) else float(f"{value:.9g}") for value in values]

    return Trend(
        (first_s[filled] / 3600).round(7).tolist(),
        [
            Trace(
                series[index].name,
                series[index].slot,
                series[index].unit,
                listed(low[filled, column]),
                listed(high[filled, column]),
            )
            for column, index in enumerate(picked)
        ],
    )
