"""Picks a log's columns of time, and turns their cells into seconds."""

import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from chamberd.config.log.fields import Field, time_fields
from chamberd.config.log.layout import TIME_WORDS, Layout, reading
from chamberd.config.log.stamps import ORDERS, read_day
from chamberd.config.problems import quoted, refusal
from chamberd.config.quantities import Dimension, Unit, find_unit
from chamberd.config.ranges import listed
from chamberd.config.table import Line, Sheet, decimal_marks, heading_key, read_number, unit_in
from chamberd.config.table.body import cell_at

DAY_S = 86400.0
_EPOCH = date(1970, 1, 1)
_LONGEST_S = 1e11
_UNIX_TIMES = (1e9, 4e9)
_SPREADSHEET_DAYS, _DAYS_BEFORE_1970 = (36526, 73050), 25569


@dataclass(frozen=True)
class Times:
    seconds: NDArray[np.float64]
    dated: bool = False
    """They count from 1970."""
    local: bool = False
    """They come from a clock that may have been put forward or back."""


class Stamps:
    """A date and a time of day, in one column or several, or a time of day alone."""

    def __init__(self, layout: Layout, fields: Sequence[Field], order: str | None) -> None:
        self._fields, self._order, self._layout = fields, order, layout
        self.indices = [index for each in fields for index in each.indices]
        self._days: dict[str | date | None, int] = {}
        self._day_of, self._seconds, self._zoned = array("l"), array("d"), 0

    def take(self, line: Line) -> bool:
        """False for a line that has no time."""
        day = clock = None
        for each in self._fields:
            if not (stamp := each.stamp(line)):
                return False
            day, clock = day or stamp.day, stamp.clock or clock
        self._day_of.append(self._days.setdefault(day, len(self._days)))
        self._seconds.append(clock.seconds - (clock.east_s or 0.0) if clock else 0.0)
        self._zoned += bool(clock and clock.east_s is not None)
        return True

    def finish(self, notes: list[str]) -> Times:
        seconds, days = np.array(self._seconds), [day for day in self._days if day]
        if 0 < self._zoned < len(seconds) or (days and None in self._days):
            raise refusal(self._layout.source, "has times with and without a date or a zone; write them all alike")
        if not days:
            return self._undated(seconds, notes)
        numbers = np.array([(day - _EPOCH).days for day in self._read_days(days, notes)])
        return Times(seconds + numbers[np.array(self._day_of)] * DAY_S, dated=True, local=not self._zoned)

    def _undated(self, seconds: NDArray[np.float64], notes: list[str]) -> Times:
        heading, first = self._layout.headings[self.indices[0]], self._layout.cells(self.indices[0])[0]
        if str(first).count(":") == 1:
            if re.search(r"(?<![hH]:)\b(mm?:ss?|min:s)", heading):
                return Times(seconds / 60)
            notes.append(f"Times such as {quoted(first)} were read as hours and minutes.")
        steps_s = np.diff(seconds, prepend=seconds[0])
        midnights = np.cumsum((steps_s < -DAY_S / 2) & (seconds.max() <= DAY_S), dtype=np.int64)
        if np.count_nonzero(steps_s < 0) > len(seconds) / 2:
            midnights = -np.cumsum(steps_s > DAY_S / 2, dtype=np.int64)
        if midnights[-1]:
            notes.append("The log has no dates, so a time that starts again was taken to be on the next day.")
        return Times(seconds + midnights * DAY_S, local=bool(midnights[-1]))

    def _read_days(self, written: Sequence[str | date], notes: list[str]) -> list[date]:
        """01/02/2026 is settled by the other dates, since a log goes on from one day to the next."""
        source, readings = self._layout.source, dict[str, list[date]]()
        orders = [self._order] if self._order else list(ORDERS)
        for order in orders:
            days = [day for each in written if (day := read_day(each, order))]
            if len(days) == len(written) and days not in readings.values():
                readings[order] = days
        if not readings:
            bad = min(([each for each in written if not read_day(each, order)] for order in orders), key=len)[0]
            how = f"as {ORDERS[self._order]}" if self._order else "in the same order as the other dates"
            raise refusal(source, f"has the date {quoted(bad)}, which cannot be read {how}; correct it")
        if len(readings) == 1:
            return next(iter(readings.values()))
        steps = {order: np.diff([day.toordinal() for day in days]) for order, days in readings.items()}
        order = min(readings, key=lambda each: (np.abs(steps[each]).sum(), (each == "mdy") != ("/" in str(written[0]))))
        if all(np.array_equal(each, steps[order]) for each in steps.values()):
            why = "The hours are the same in any order"
        elif np.any(np.abs(steps[order]) == 1):
            why = "Only so does one day follow another"
        else:
            choices = " or ".join(f"--date-order {each}" for each in readings)
            raise refusal(source, f"has ambiguous dates such as {quoted(written[0])}; add {choices}")
        notes.append(f"The ambiguous date {quoted(written[0])} was read as {ORDERS[order]}. {why}; see --date-order.")
        return readings[order]


class Numbers:
    """The time since the start, or since 1970."""

    def __init__(self, layout: Layout, index: int, unit: Unit | None, sheet: Sheet) -> None:
        self.indices, self._layout, self._sheet = [index], layout, sheet
        self._unit = unit or _time_unit(layout, index)
        cells = (cell for line in layout.sample for cell in line.cells if reading(cell))
        self._marks = decimal_marks(cells) or ({"."} if sheet.separator == "," else set())
        self._values = array("d")

    def take(self, line: Line) -> bool:
        """False for a line that has no time."""
        cell = cell_at(line, self.indices[0])
        if not (found := reading(cell)):
            return False
        if unit := found[1]:
            if unit.dimension is not Dimension.DURATION or not self._unit:
                return False
            self._values.append(unit.to_base(found[0]) / self._unit.scale)
            return True
        try:
            self._values.append(read_number(cell, self._marks))
        except ValueError as error:
            raise refusal(self._sheet.source, f"{quoted(cell)} {error}", self._sheet.place(line.number)) from None
        return True

    def finish(self, notes: list[str]) -> Times:
        values, name = np.array(self._values), quoted(self._layout.name(self.indices[0]))
        for scale, word in ((1.0, "seconds"), (1e-3, "milliseconds")):
            unix = _UNIX_TIMES[0] < values.min() * scale and values.max() * scale < _UNIX_TIMES[1]
            if unix and (not self._unit or self._unit.scale == scale):
                notes.append(f"The numbers under {name} were read as Unix time, in {word} since 1970.")
                return Times(values * scale, dated=True)
        in_days = _SPREADSHEET_DAYS[0] < values.min() and values.max() < _SPREADSHEET_DAYS[1]
        if not self._unit and in_days and np.median(np.abs(np.diff(values))) < 0.05:
            notes.append(f"The numbers under {name} were read as a spreadsheet's dates, in days since 1900.")
            return Times(np.round((values - _DAYS_BEFORE_1970) * DAY_S, 3), dated=True, local=True)
        if not self._unit:
            raise refusal(self._sheet.source, f"does not give the unit of {name}; add --time-unit s, min, h or d")
        if np.abs(values).max() > _LONGEST_S / self._unit.scale:
            raise refusal(self._sheet.source, f"has a time under {name} beyond the limit of {_LONGEST_S:g} s")
        return Times(values * self._unit.scale)


def _time_unit(layout: Layout, index: int) -> Unit | None:
    in_cells = (reading(layout.cells(index)[0]) or (0, None))[1]
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", layout.headings[index])
    unit = in_cells or unit_in(heading, Dimension.DURATION)
    return unit if unit and unit.dimension is Dimension.DURATION else None


def pick_times(
    layout: Layout, sheet: Sheet, wanted: Sequence[str], unit: Unit | None, order: str | None
) -> Stamps | Numbers:
    indices = [layout.find(each, "--time-column") for each in wanted] or range(len(layout.headings))
    stamps = {each: stamp for each in time_fields(layout, indices) if (stamp := _usual_stamp(layout, each))}
    days = [each for each, (has_day, _) in stamps.items() if has_day]
    whole = [each for each in days if stamps[each][1]]
    clocks = [each for each in stamps if each not in days]
    if whole:
        in_utc = (each for each in whole if "utc" in heading_key(layout.headings[each.indices[0]]))
        return Stamps(layout, [next(in_utc, whole[0])], order)
    if clocks:
        clock = min(clocks, key=lambda each: (bool(days) and each.indices[0] != max(days[0].indices) + 1, each.indices))
        return Stamps(layout, [*days[:1], clock], order)
    numeric = [index for index in indices if any(map(reading, layout.cells(index)))]
    found = numeric if wanted else [index for index in numeric if _is_time(layout.headings[index])]
    if len(found) == 1:
        return Numbers(layout, found[0], unit, sheet)
    names = listed((quoted(layout.name(index)) for index in found or indices), 20)
    raise refusal(
        layout.source,
        f"does not say which of {names} is the time of a reading; name it with --time-column. "
        "It must hold times such as 2026-03-17 09:40, or the time since the start",
    )


def _usual_stamp(layout: Layout, field: Field) -> tuple[bool, bool] | None:
    """Whether a column of stamps has days, and whether it has times of day. A workbook gives each date a midnight."""
    stamps = [stamp for line in layout.sample if (stamp := field.stamp(line))]
    if len(stamps) <= len(layout.sample) / 2:
        return None
    return any(stamp.day for stamp in stamps), any(stamp.clock and stamp.clock.seconds for stamp in stamps)


def _is_time(heading: str) -> bool:
    first = re.split(r"[\s_(\[/]+", heading.strip("([ ])"))[0]
    unit = find_unit(first)
    by_unit = unit is not None and unit.dimension is Dimension.DURATION and first.lower() != "min"
    return bool(TIME_WORDS.search(heading) or by_unit or re.fullmatch(r"(t[ _]?)?[(\[]?(s|min|h)[)\]]?", heading))
