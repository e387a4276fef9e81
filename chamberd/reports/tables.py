"""A run's record as flat tables, produced a row at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, fields, replace
from typing import Any

import numpy as np

from chamberd.analysis.outliers.comparison import Mark
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.config.ranges import listed
from chamberd.hardware.readings import Quality
from chamberd.reports.choices import Content
from chamberd.reports.outliers import outliers_of
from chamberd.reports.periods import classes_of, pick_units
from chamberd.reports.scans import Occupants, Scans, in_slot_s, stamp_ms
from chamberd.reports.stored import stored_run
from chamberd.store import history, schema
from chamberd.store.blocks import Series
from chamberd.store.database import Database
from chamberd.store.records import FailureRecord, RunSummary, UnitRecord
from chamberd.store.samples import count_scans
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
    scans: Scans | None = None
    """The samples again, for the formats that have a row for each reading."""


def read_table(
    database: Database,
    run_id: str,
    content: Content,
    slot: str | None = None,
    from_hours: float | None = None,
    to_hours: float | None = None,
    serial: str | None = None,
    turn: int | None = None,
) -> Table:
    """A slot, a unit and a span of hours narrow the samples."""
    table = _read(database, stored_run(database, run_id), content, slot, from_hours, to_hours, serial, turn)
    papers = {"lot_number": table.run.lot_number, "work_order": table.run.work_order}
    if not any(papers.values()):
        return table
    return replace(table, columns=[*table.columns, *papers], rows=([*row, *papers.values()] for row in table.rows))


def _read(
    database: Database,
    saved: Snapshot,
    content: Content,
    slot: str | None,
    from_hours: float | None,
    to_hours: float | None,
    serial: str | None,
    turn: int | None,
) -> Table:
    if content is Content.SAMPLES:
        span_s = (from_hours or 0.0) * 3600, math.inf if to_hours is None else to_hours * 3600
        if not span_s[0] <= span_s[1]:
            raise refusal("", "the span of hours ends before it begins; swap its ends")
        if (serial, turn) != (None, None):
            unit = _one_unit(saved, serial, slot, turn)
            slot, (from_s, to_s) = unit.slot, in_slot_s(unit)
            span_s = max(span_s[0], from_s), min(span_s[1], to_s)
        return _samples(database, saved, slot, span_s)
    if any(each is not None for each in (slot, from_hours, to_hours, serial, turn)):
        raise refusal("", f"a slot or a span of hours narrows only samples, as does a unit; leave it out for {content}")
    if content is Content.UNITS:
        return _units(database, saved)
    if content is Content.OUTLIERS:
        return _outliers(database, saved)
    stored = schema.metadata.tables[content]
    names = [column.name for column in stored.c if column.name not in ("simulated", "site", "turn")]
    rows = history.rows_of(database, stored, saved.header.id)
    if content is not Content.OBSERVATIONS:
        marked = ([*(row[name] for name in names), saved.header.simulated] for row in rows)
        return Table(saved.summary(), content, [*names, "simulated"], marked)
    serials = {(unit.slot, unit.turn): unit.serial for unit in saved.units()}
    marked = (
        [*(row[name] for name in names), row["turn"], serials.get((row["slot"], row["turn"])), saved.header.simulated]
        for row in rows
    )
    return Table(saved.summary(), content, [*names, "turn", "serial", "simulated"], marked)


def _one_unit(saved: Snapshot, serial: str | None, slot: str | None, turn: int | None) -> UnitRecord:
    first, *more = pick_units(saved.units(), serial, slot, turn)
    if more:
        places = listed(f"turn {unit.turn} in {unit.slot}" for unit in (first, *more))
        raise refusal(quoted(serial), f"was in this run more than once; name a slot and a turn instead: {places}")
    return first


def _units(database: Database, saved: Snapshot) -> Table:
    run = saved.summary()
    classes = classes_of(history.events_of(database, run.id, history.FAILURE_CLASSED))
    mechanisms = [each["name"] for each in run.mechanisms] if len(run.mechanisms) > 1 else []
    failure_keys = [each.name for each in fields(FailureRecord)]
    columns = [
        *("serial", "slot", "verdict", "powered_hours", "equivalent_hours", "intermittents", "interruptions"),
        *(f"equivalent_hours_{name}" for name in mechanisms),
        *(f"failure_{key}" for key in failure_keys if key != "last_lines"),
        *(f"class_{key}" for key in _CLASS_KEYS),
        *("reason", "tested", "suspect", "failure_last_lines", "turn", "loaded_at", "finished_at", "unloaded_at"),
        *("loaded_hours", "finished_hours", "unloaded_hours", "run_id", "simulated"),
    ]

    def row(unit: UnitRecord) -> list[Any]:
        classed = classes.get((unit.slot, unit.turn))
        cells = vars(unit) | {"run_id": run.id, "simulated": run.simulated}
        cells |= {f"equivalent_hours_{name}": hours for name, hours in unit.mechanism_hours.items()}
        cells |= {f"failure_{key}": getattr(unit.failure, key, None) for key in failure_keys}
        cells |= {f"class_{key}": classed.data.get(key) if classed else None for key in _CLASS_KEYS}
        return [cells[name] for name in columns]

    return Table(run, Content.UNITS, columns, [row(unit) for unit in saved.units()])


def _outliers(database: Database, saved: Snapshot) -> Table:
    run, columns = saved.summary(), [each.name for each in fields(Mark)]
    rows = [[*astuple(mark), run.id, run.simulated] for mark in outliers_of(database, run.id).outliers]
    return Table(run, Content.OUTLIERS, [*columns, "run_id", "simulated"], rows)


def _heading(series: Series) -> str:
    return " ".join(filter(None, (series.slot, series.name, series.unit and f"({series.unit})")))


def _samples(database: Database, saved: Snapshot, slot: str | None, span_s: tuple[float, float]) -> Table:
    header = saved.header
    slots, rolling = list(dict.fromkeys(each.slot for each in header.series if each.slot)), header.profile.rolling
    if slot is not None and slot not in slots:
        raise refusal(quoted(slot), f"is not a loaded slot of this run; {suggest(slot, slots)}")
    picked = [index for index, each in enumerate(header.series) if slot is None or each.slot in (None, slot)]
    serials: dict[str, Occupants] = {}
    if rolling:  # the least of the units' hours falls to zero with each that is loaded
        picked = [index for index in picked if header.series[index].name != "equivalent hours"]
        units = saved.units()
        for each in slots if slot is None else [slot]:
            serials[f"{each} serial"] = Occupants([unit for unit in units if unit.slot == each])
    scans = Scans(database, saved, picked, span_s)
    headings = [_heading(each) for each in scans.series]

    def rows() -> Iterator[list[Any]]:
        for block, values in scans.blocks():
            inside = (each.at(block.elapsed_s) for each in serials.values())
            for utc_ms, elapsed_s, row, quality, *held in zip(
                block.counts[:, 1].tolist(), block.elapsed_s.tolist(), values, block.quality, *inside, strict=True
            ):
                cells, reasons = row.tolist(), []
                for column in np.flatnonzero(quality != Quality.GOOD).tolist():
                    cells[column] = None
                    reasons.append(f"{headings[column]}: {Quality(quality[column]).name.lower()}")
                at = stamp_ms(utc_ms)
                yield [at, round(elapsed_s / 3600, 7), *held, *cells, ", ".join(reasons) or None, header.simulated]

    columns = ["at", "elapsed_hours", *serials, *headings, "not_good", "simulated"]
    cells = count_scans(database, header.id, *span_s) * len(columns)
    return Table(saved.summary(), Content.SAMPLES, columns, rows(), cells, scans)
