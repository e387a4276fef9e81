"""A run's record as flat tables, produced a row at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, fields, replace
from itertools import chain
from typing import Any

import numpy as np

from chamberd.analysis.outliers.comparison import Mark
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.config.ranges import listed
from chamberd.hardware.readings import Floats, Quality
from chamberd.reports.choices import Content
from chamberd.reports.meters import AFTER_A_SCAN_S
from chamberd.reports.outliers import outliers_of
from chamberd.reports.periods import classes_of, pick_units
from chamberd.reports.stored import stored_run
from chamberd.store import history, schema
from chamberd.store.blocks import Series, grid_of
from chamberd.store.database import Database
from chamberd.store.records import FailureRecord, RunSummary, UnitRecord, stamp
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
    serial: str | None = None,
    turn: int | None = None,
) -> Table:
    """A slot, a unit and a span of hours narrow the samples."""
    table = _read(database, stored_run(database, run_id), content, slot, from_hours, to_hours, serial, turn)
    papers = {"lot_number": table.run.lot_number, "work_order": table.run.work_order}
    if content is not Content.UNITS and not any(papers.values()):  # a long table gets no columns that say nothing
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
            slot, (from_s, to_s) = unit.slot, _in_slot_s(unit)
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


def _in_slot_s(unit: UnitRecord) -> tuple[float, float]:
    """A unit is loaded or taken out just after the scan whose time that is given."""
    from_s = unit.loaded_hours * 3600 + AFTER_A_SCAN_S if unit.loaded_hours or unit.turn > 1 else 0.0
    return from_s, math.inf if unit.unloaded_hours is None else unit.unloaded_hours * 3600 + AFTER_A_SCAN_S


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


class _Serials:
    """Which unit was in a slot at each scan."""

    def __init__(self, units: Sequence[UnitRecord]) -> None:
        spans_s = [_in_slot_s(unit) for unit in units]
        self._edges_s = np.array(spans_s).ravel()
        self._between = np.array([*chain.from_iterable((None, unit.serial) for unit in units), None], dtype=object)

    def at(self, times_s: Floats) -> list[str | None]:
        return list(self._between[np.searchsorted(self._edges_s, times_s, side="right")])


def _heading(series: Series) -> str:
    return " ".join(filter(None, (series.slot, series.name, series.unit and f"({series.unit})")))


def _samples(database: Database, saved: Snapshot, slot: str | None, span_s: tuple[float, float]) -> Table:
    header = saved.header
    slots, rolling = list(dict.fromkeys(each.slot for each in header.series if each.slot)), header.profile.rolling
    if slot is not None and slot not in slots:
        raise refusal(quoted(slot), f"is not a loaded slot of this run; {suggest(slot, slots)}")
    picked = [index for index, each in enumerate(header.series) if slot is None or each.slot in (None, slot)]
    serials: dict[str, _Serials] = {}
    if rolling:  # the least of the units' hours falls to zero with each that is loaded
        picked = [index for index in picked if header.series[index].name != "equivalent hours"]
        units = saved.units()
        for each in slots if slot is None else [slot]:
            serials[f"{each} serial"] = _Serials([unit for unit in units if unit.slot == each])
    series = [header.series[index] for index in picked]
    headings, grid = [_heading(each) for each in series], grid_of(series)
    # Far finer than the instrument's step, yet coarse enough to shed the noise of binary fractions.
    scale = 10.0 ** (np.ceil(-np.log10(abs(grid[0]))).clip(0, 17) + 5)

    def rows() -> Iterator[list[Any]]:
        for whole in read_blocks(database, header.id, *span_s):
            block = whole.select(picked)
            values = np.rint(block.values(grid) * scale) / scale
            inside = (each.at(block.elapsed_s) for each in serials.values())
            for utc_ms, elapsed_s, row, quality, *held in zip(
                block.counts[:, 1].tolist(), block.elapsed_s.tolist(), values, block.quality, *inside, strict=True
            ):
                cells, reasons = row.tolist(), []
                for column in np.flatnonzero(quality != Quality.GOOD).tolist():
                    cells[column] = None
                    reasons.append(f"{headings[column]}: {Quality(quality[column]).name.lower()}")
                at = f"{stamp(utc_ms // 1000)[:-1]}.{utc_ms % 1000:03}Z"
                yield [at, round(elapsed_s / 3600, 7), *held, *cells, ", ".join(reasons) or None, header.simulated]

    columns = ["at", "elapsed_hours", *serials, *headings, "not_good", "simulated"]
    cells = count_scans(database, header.id, *span_s) * len(columns)
    return Table(saved.summary(), Content.SAMPLES, columns, rows(), cells)
