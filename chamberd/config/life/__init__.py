"""A file of life data: when each unit failed, or how long it is known to have worked."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from chamberd.config.life import columns as col
from chamberd.config.life.choices import Choices as Choices
from chamberd.config.life.layout import Layout, find_layout, hints
from chamberd.config.life.records import Reader, Record, has_units, modes_of
from chamberd.config.problems import Problems, quoted, refusal
from chamberd.config.ranges import listed
from chamberd.config.table import Column, Header, Sheet, Table, heading_key, load_sheet, make_table
from chamberd.reliability.acceleration import ZERO_C_K
from chamberd.reliability.life_data import LifeData, Variable

_NO_TIME = 1e-15
_TIMES = (col.TIME, col.LOWER, col.UPPER, col.FAILURES, col.SURVIVORS)
_MEANINGS = dict.fromkeys(col.TELLING, "who failed") | {
    col.TIME: "the time",
    col.LOWER: "the start of an interval",
    col.UPPER: "the end of an interval",
    col.COUNT: "the number of units",
    col.FAILURES: "the times of failures",
    col.SURVIVORS: "the times of survivors",
    col.FAILURE_COUNT: "the number of failures",
    col.SURVIVOR_COUNT: "the number of survivors that leave the test",
    col.MODE: "the failure mode",
}


@dataclass(frozen=True)
class LifeFile:
    """`data` lacks the units with a time of 0. `notes` says what was assumed, and what was not used."""

    data: LifeData
    dead_on_arrival: int
    all_units: int
    time_unit: str | None
    notes: tuple[str, ...]


def load_life_data(path: Path, choices: Choices | None = None) -> LifeFile:
    choices = choices or Choices()
    sheet = load_sheet(path, hints(choices))
    layout, problems = find_layout(sheet, choices), Problems(path)
    in_cells = _unit_in_cells(sheet, layout.header)
    table = make_table(sheet, _columns(layout, choices, in_cells), layout.header)
    if not any(map(has_units, table.rows)):
        raise refusal(path, "has no units; add a row with a time and a status for each")
    reader = Reader(table, choices, problems)
    records = reader.records()
    timed = [record for record in records if record.time >= _NO_TIME]
    stresses = [name for name in Variable if any(name in record.row.numbers for record in timed)]
    for record in timed:
        for name in (name for name in stresses if name not in record.row.numbers):
            problems.add(f"{record.row.place}, {name}", "is empty; fill it in or delete the row")
    time_unit = _time_unit(table, in_cells, problems)
    problems.raise_any()
    dead = _units([record for record in records if record.failed and record.time < _NO_TIME])
    if not timed:
        raise refusal(
            path, f"has no unit with a time above 0, so there is no life to fit; {dead:,} were dead on arrival"
        )
    modes, note = None, ""
    if col.MODE in table.columns:
        modes, note = modes_of(timed, table.headings[col.MODE] or col.MODE, named=col.MODE in choices.columns)
    _, time, failed, count, lower = zip(*timed, strict=True)
    levels = {name.value: [record.row.numbers[name] for record in timed] for name in stresses}
    data = LifeData.of(time, failed, count=count, time_lower=lower, mode=modes, **levels)
    notes = (*_readings(layout), *reader.notes, *table.remarks, note, *_left_out(table, records, data))
    return LifeFile(data, dead, _units(records), time_unit, tuple(filter(None, notes)))


def _units(records: list[Record]) -> int:
    return round(sum(record.units for record in records))


def _unit_in_cells(sheet: Sheet, header: Header) -> str:
    """That of the first time such as "37 h". The others may then have this unit, and no other."""
    for line in (line for line in sheet.head if line.number > header.number):
        for name, cell in zip(header.names, line.cells, strict=False):
            if name in _TIMES and (found := re.fullmatch(r"[\d.,' ]+([a-zA-Z]+) ?\+?", str(cell))):
                return col.UNITS.get(found[1].lower(), "")
    return ""


def _columns(layout: Layout, choices: Choices, time_unit: str) -> list[Column]:
    """Those in use, and the absent ones for which the table reader is to look out for a misspelt heading."""
    spellings = tuple(word for word, unit in col.UNITS.items() if unit == time_unit)
    used = [col.COLUMNS[name] for name in layout.header.names if name]
    used = [replace(each, units=spellings) if each.name in _TIMES else each for each in used]
    known = layout.suggested | {column.name for column in used}
    wanted = {col.COUNT, col.LOWER, col.MODE, *Variable, *(() if known & set(col.TELLING) else col.TELLING)} - known
    return used + [each for each in col.RANKED[col.SURE] if each.name in wanted and not choices.ignored]


def _time_unit(table: Table, in_cells: str, problems: Problems) -> str | None:
    names = [name for name in _TIMES if name in table.columns]
    written = (table.units.get(name) or heading_key(table.headings[name]) for name in names)
    units = {col.UNITS[unit.lower()] for unit in (*written, in_cells) if unit.lower() in col.UNITS}
    if len(units) > 1:
        problems.add("", f"has times in {' and in '.join(sorted(units))}; convert them to one unit")
    return next(iter(units), None)


def _readings(layout: Layout) -> Iterator[str]:
    """How the columns were taken, unless their headings are our own."""
    header = layout.header
    taken = [
        f"{quoted(heading) if heading else f'column {index}'} as {_MEANINGS.get(name, name)}"
        for index, (heading, name) in enumerate(zip(header.headings, header.names, strict=True), 1)
        if name and (heading_key(heading) != heading_key(name) or name in (col.FAILURES, col.SURVIVORS))
    ]
    if taken:
        yield f"{'There is no header row. ' * (not header.number)}The columns were read so: {'; '.join(taken)}."


def _left_out(table: Table, records: list[Record], data: LifeData) -> Iterator[str]:
    if unstarted := _units([record for record in records if not record.failed and record.time < _NO_TIME]):
        yield f"Survivors with a time of 0 tell nothing about life, and were left out: {unstarted:,}."
    used = {record.row.place for record in records}
    if empty := [row.place for row in table.rows if row.place not in used]:
        yield f"These rows count no unit, and were not used: {listed(empty)}."
    celsius = data.stresses.get(Variable.TEMPERATURE)
    if celsius is not None and celsius.min() > ZERO_C_K and Variable.TEMPERATURE not in table.units:
        yield "The temperatures were read as °C. If they are in kelvin, head the column Temperature (K)."
