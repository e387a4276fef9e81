"""Reads the rows of a log into arrays, in one pass."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from chamberd.config.log.layout import Layout, find_layout, reading
from chamberd.config.log.order import in_order
from chamberd.config.log.sensors import (
    SURELY_CELSIUS_UP_TO,
    UNIT_NAMES,
    Sensor,
    pick_humidity,
    pick_temperatures,
)
from chamberd.config.log.times import Numbers, Stamps, pick_times
from chamberd.config.problems import InputError, quoted, refusal
from chamberd.config.quantities import CELSIUS, Unit
from chamberd.config.ranges import listed
from chamberd.config.table import Cell, Line, Sheet, Unreadable, load_sheet
from chamberd.config.table.body import cell_at
from chamberd.config.text import UNDECODED, UNDECODED_FIX

MOST_ROWS = 2_000_000
MOST_BYTES = 128 * 2**20
_MOST_NAMED = 6


@dataclass(frozen=True)
class Choices:
    """What the user says about a file that does not say it itself."""

    columns: Sequence[str] = ()
    unit: Unit | None = None
    time_columns: Sequence[str] = ()
    time_unit: Unit | None = None
    date_order: str | None = None
    with_humidity: bool = False
    humidity_column: str | None = None


@dataclass(frozen=True)
class Log:
    """The arrays have an entry for each row, in the order of time. NaN is a cell that holds no reading."""

    sheet: Sheet
    lines: NDArray[np.int64]
    seconds: NDArray[np.float64]
    dated: bool
    """The seconds count from 1970."""
    temperatures_c: NDArray[np.float64]
    """One such array for each sensor."""
    humidity_pct: NDArray[np.float64] | None
    sensors: list[tuple[str, str]]
    """The heading and the unit of each."""
    time_columns: list[str]
    humidity_column: str | None
    unused_columns: list[str]
    notes: list[str]


class _Skipped:
    """Counts lines of one kind, and names the first few."""

    def __init__(self, sheet: Sheet, sentence: str) -> None:
        self._sheet, self._sentence, self._named, self._count = sheet, sentence, list[str](), 0

    def add(self, line: Line, cell: Cell = "") -> None:
        self._count += 1
        if self._count <= _MOST_NAMED:
            shown = str(cell) or ", ".join(filter(None, map(str, line.cells)))
            self._named.append(f"{self._sheet.place(line.number)} ({quoted(shown)})")

    def notes(self) -> Iterator[str]:
        if self._count:
            more = f" and {self._count - _MOST_NAMED} more" * (self._count > _MOST_NAMED)
            yield f"{self._sentence}: {', '.join(self._named)}{more}."


class _Rows:
    def __init__(self, sheet: Sheet, layout: Layout, times: Stamps | Numbers, sensors: Sequence[Sensor]) -> None:
        self._sheet, self._layout, self._times, self._sensors = sheet, layout, times, sensors
        self._units = [(index, layout.cells(index)[0]) for index in layout.units]
        self.lines, self.values = array("q"), array("d")
        self.titles = _Skipped(sheet, "What stands above the readings was not used")
        self.empty = _Skipped(sheet, "These rows have no reading, and were not used")
        self.timeless = _Skipped(sheet, "These rows have no time that can be read, and were not used")
        self.worded = _Skipped(sheet, "These cells are not numbers, and so no evidence")
        self.overlong = _Skipped(sheet, "These cells have no heading, and were not used")

    def read(self) -> None:
        layout = self._layout
        for line in layout.titles:
            self.titles.add(line)
        for line in self._sheet.lines():
            if line.number >= layout.sample[0].number:
                self._take(line)

    def _take(self, line: Line) -> None:
        cells = [cell_at(line, sensor.index) for sensor in self._sensors]
        if cells.count("") == len(cells):
            self.empty.add(line)
        elif not self._times.take(line):
            self._take_timeless(line)
        else:
            self._check(line)
            self.lines.append(line.number)
            for sensor, cell in zip(self._sensors, cells, strict=True):
                self.values.append(value := sensor.value(cell))
                if value != value and cell != "":  # NaN
                    if isinstance(cell, Unreadable):
                        raise self._refusal(line, f"{quoted(cell.shown)} {cell.cause}")
                    self.worded.add(line, cell)

    def _take_timeless(self, line: Line) -> None:
        header, cells = self._layout.header, [cell_at(line, index) for index in self._times.indices]
        if unreadable := next((cell for cell in cells if isinstance(cell, Unreadable)), None):
            raise self._refusal(line, f"{quoted(unreadable.shown)} {unreadable.cause}")
        if any(line.cells == each.cells for each in header):
            return
        is_header = header and len(line.cells) == len(header[0].cells) and not any(map(reading, line.cells))
        if is_header and any(cell_at(header[0], index) in line.cells for index in self._times.indices):
            raise self._refusal(line, "is a second header with other columns or units; split the file here")
        self.timeless.add(line)

    def _check(self, line: Line) -> None:
        for index, first in self._units:
            if (unit := cell_at(line, index)) not in (first, ""):
                raise self._refusal(line, f"has the unit {quoted(unit)} after {quoted(first)}; keep the rows of one")
        for cell in line.cells[len(self._layout.headings) :]:
            if self._sheet.separator == "," and str(cell).isdecimal():
                raise self._refusal(
                    line,
                    "has more cells than the header, so a comma in it may be a decimal comma; "
                    "write numbers with a point, or separate the cells with semicolons",
                )
            if cell != "":
                self.overlong.add(line, cell)

    def _refusal(self, line: Line, message: str) -> InputError:
        return refusal(self._sheet.source, message, self._sheet.place(line.number))


def load_log(path: Path, choices: Choices) -> Log:
    sheet = load_sheet(path, most_rows=MOST_ROWS, most_bytes=MOST_BYTES)
    layout, notes = find_layout(sheet), list(sheet.notes)
    if garbled := next((heading for heading in layout.headings if UNDECODED in heading), None):
        notes.append(f"The heading {quoted(garbled)} {UNDECODED_FIX}.")
    times = pick_times(layout, sheet, choices.time_columns, choices.time_unit, choices.date_order)
    humidity = [pick_humidity(layout, choices.humidity_column)] if choices.with_humidity else []
    taken = [*times.indices, *(each.index for each in humidity)]
    sensors = pick_temperatures(layout, taken, choices.columns, choices.unit, notes)
    rows = _Rows(sheet, layout, times, [*sensors, *humidity])
    rows.read()
    if len(rows.lines) < 2:
        raise refusal(path, "has fewer than two readings, so it covers no time; check the file and its columns")
    values = np.frombuffer(rows.values).reshape(len(rows.lines), -1).T
    _check_units(sensors, values, path, notes)
    found, lines = times.finish(notes), np.array(rows.lines)
    used, seconds = in_order(found, lines, sheet, notes)
    for skipped in (rows.titles, rows.empty, rows.timeless, rows.worded, rows.overlong):
        notes += skipped.notes()
    taken += [*(each.index for each in sensors), *layout.units]
    return Log(
        sheet=sheet,
        lines=lines[used],
        seconds=seconds,
        dated=found.dated,
        temperatures_c=values[: len(sensors), used],
        humidity_pct=values[-1, used] if humidity else None,
        sensors=[(each.name, UNIT_NAMES[each.unit or CELSIUS]) for each in sensors],
        time_columns=[layout.name(index) for index in times.indices],
        humidity_column=humidity[0].name if humidity else None,
        unused_columns=[
            layout.name(index)
            for index, heading in enumerate(layout.headings)
            if index not in taken and (heading or layout.cells(index))
        ],
        notes=notes,
    )


def _check_units(sensors: Sequence[Sensor], values: NDArray[np.float64], path: Path, notes: list[str]) -> None:
    """°F that is read as °C would claim many times the stress that there was."""
    unknown = {
        sensor.name: row[~np.isnan(row)] for sensor, row in zip(sensors, values, strict=False) if not sensor.unit
    }
    others = {sensor.unit for sensor in sensors} - {None, CELSIUS}
    for name, numbers in unknown.items():
        hot = np.count_nonzero((numbers > SURELY_CELSIUS_UP_TO) & (numbers < 6 * SURELY_CELSIUS_UP_TO))
        if others or hot > len(numbers) / 100:
            raise refusal(path, f"does not say whether {quoted(name)} is in °C or °F; add --unit C or --unit F")
    if unknown:
        notes.append(f"No unit is given for {listed(map(quoted, unknown))}, so °C was assumed. If not, add --unit F.")
