"""A run's record as flat tables, produced a row at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from chamberd.config.problems import quoted, refusal, suggest
from chamberd.hardware.readings import Quality
from chamberd.reports.choices import Content
from chamberd.reports.stored import stored_run
from chamberd.store import history, schema
from chamberd.store.blocks import Series, grid_of
from chamberd.store.database import Database
from chamberd.store.records import FailureRecord, RunSummary, stamp
from chamberd.store.samples import count_scans, read_blocks
from chamberd.store.snapshot import Snapshot

_CLASS_KEYS = ("mode", "mechanism", "relevant", "reason")


@dataclass(frozen=True)
class Table:
    run: RunSummary
    content: Content
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]
    cells: int = 0
    """About how many, where that can be very many."""


def read_table(
    database: Database,
    run_id: str,
    content: Content,
    slot: str | None = None,
    from_hours: float | None = None,
    to_hours: float | None = None,
) -> Table:
    """A slot and a span of hours narrow the samples."""
    saved = stored_run(database, run_id)
    if content is Content.SAMPLES:
        span_s = (from_hours or 0.0) * 3600, math.inf if to_hours is None else to_hours * 3600
        if not span_s[0] <= span_s[1]:
            raise refusal("", "the span of hours ends before it begins; swap its ends")
        return _samples(database, saved, slot, span_s)
    if (slot, from_hours, to_hours) != (None, None, None):
        raise refusal("", f"a slot or a span of hours narrows only samples; leave it out for {content}")
    if content is Content.UNITS:
        return _units(database, saved)
    stored = schema.metadata.tables[content]
    columns = [*(column.name for column in stored.c if column.name not in ("simulated", "site")), "simulated"]
    rows = history.rows_of(database, stored, run_id)
    marked = ([*(row[name] for name in columns[:-1]), saved.header.simulated] for row in rows)
    return Table(saved.summary(), content, columns, marked)


def _units(database: Database, saved: Snapshot) -> Table:
    run = saved.summary()
    classes = {each.slot: each.data for each in history.events_of(database, run.id, history.FAILURE_CLASSED)}
    rows = []
    for unit in saved.units():
        row = {key: value for key, value in vars(unit).items() if key not in ("failure", "mechanism_hours")}
        grounds = {key: row.pop(key) for key in ("reason", "tested", "suspect")}
        if len(unit.mechanism_hours) > 1:
            row |= {f"equivalent_hours_{name}": hours for name, hours in unit.mechanism_hours.items()}
        row |= {f"failure_{each.name}": getattr(unit.failure, each.name, None) for each in fields(FailureRecord)}
        row |= {f"class_{key}": classes.get(unit.slot, {}).get(key) for key in _CLASS_KEYS}
        rows.append(row | grounds | {"run_id": run.id, "simulated": run.simulated})
    return Table(run, Content.UNITS, list(rows[0]), [list(row.values()) for row in rows])


def _heading(series: Series) -> str:
    return " ".join(filter(None, (series.slot, series.name, series.unit and f"({series.unit})")))


def _samples(database: Database, saved: Snapshot, slot: str | None, span_s: tuple[float, float]) -> Table:
    header = saved.header
    if slot is not None and slot not in (slots := [each for each, _ in header.units.values()]):
        raise refusal(quoted(slot), f"is not a loaded slot of this run; {suggest(slot, slots)}")
    picked = [index for index, each in enumerate(header.series) if slot is None or each.slot in (None, slot)]
    series = [header.series[index] for index in picked]
    headings, grid = [_heading(each) for each in series], grid_of(series)
    # Far finer than the instrument's step, yet coarse enough to shed the noise of binary fractions.
    scale = 10.0 ** (np.ceil(-np.log10(abs(grid[0]))).clip(0, 17) + 5)

    def rows() -> Iterator[list[Any]]:
        for whole in read_blocks(database, header.id, *span_s):
            block = whole.select(picked)
            values = np.rint(block.values(grid) * scale) / scale
            for utc_ms, elapsed_s, row, quality in zip(
                block.counts[:, 1].tolist(), block.elapsed_s.tolist(), values, block.quality, strict=True
            ):
                cells, reasons = row.tolist(), []
                for column in np.flatnonzero(quality != Quality.GOOD).tolist():
                    cells[column] = None
                    reasons.append(f"{headings[column]}: {Quality(quality[column]).name.lower()}")
                at = f"{stamp(utc_ms // 1000)[:-1]}.{utc_ms % 1000:03}Z"
                yield [at, round(elapsed_s / 3600, 7), *cells, ", ".join(reasons) or None, header.simulated]

    columns = ["at", "elapsed_hours", *headings, "not_good", "simulated"]
    cells = count_scans(database, header.id, *span_s) * len(columns)
    return Table(saved.summary(), Content.SAMPLES, columns, rows(), cells)
