"""Finds where a log's readings begin, and the headings above them. Loggers agree on no heading, so shape decides."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from typing import NamedTuple

from chamberd.config.log.stamps import read_stamp
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.config.quantities import Dimension, Unit, find_unit
from chamberd.config.table import Cell, Line, Sheet, heading_key
from chamberd.config.table.body import cell_at
from chamberd.config.table.numbers import TwoWays, spelled_number
from chamberd.config.table.sheet import MOST_COLUMNS
from chamberd.config.table.units import bare_unit, split_number

SAMPLE_LINES = 500
TIME_WORDS = re.compile(
    r"time|date|stamp|elapsed|duration|epoch|\butc\b|zeit|datum|dauer|heure|temps\b|\bhora|fecha|tiempo|时间|時間|日期|日時|時刻",
    re.IGNORECASE,
)
_MOST_HEADER_LINES = 3


@dataclass(frozen=True)
class Layout:
    titles: Sequence[Line]
    header: Sequence[Line]
    """The headings, and the lines under them that add units. A log may have none."""
    sample: Sequence[Line]
    """The first rows of readings."""
    headings: tuple[str, ...]
    source: str

    def name(self, index: int) -> str:
        return self.headings[index] or f"column {index + 1}"

    def cells(self, index: int) -> list[Cell]:
        return [cell for line in self.sample if (cell := cell_at(line, index)) != ""]

    @cached_property
    def units(self) -> dict[int, Unit]:
        """The columns in which a logger repeats the unit of temperature, row after row."""
        found = {}
        for index, heading in enumerate(self.headings):
            first = str(next(iter(self.cells(index)), ""))
            unit, headed_so = find_unit(first), re.search("unit|einheit|scale|^$", heading_key(heading))
            if unit and unit.dimension is Dimension.TEMPERATURE and (len(first) > 1 or headed_so):
                found[index] = unit
        return found

    def find(self, wanted: str, option: str) -> int:
        """The column with this heading, or with this number, or the only one whose heading has these words."""
        key, keys = heading_key(wanted), [heading_key(heading) for heading in self.headings]
        found = [index for index, each in enumerate(keys) if key and each == key]
        if not found and wanted.isdecimal() and 0 < int(wanted) <= len(keys):
            return int(wanted) - 1
        found = found or [index for index, each in enumerate(keys) if key and key in each]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " and ".join(str(index + 1) for index in found)
            raise refusal(option, f"{quoted(wanted)} fits the columns {numbers} of {self.source}; give one's number")
        raise refusal(
            option, f"{self.source} has no column {quoted(wanted)}; {suggest(wanted, filter(None, self.headings))}"
        )


def reading(cell: Cell) -> tuple[float, Unit | None] | None:
    """A cell's number, and the unit after it. No temperature has thousands, so 65,125 has decimals."""
    unit = None
    if isinstance(cell, str) and cell:
        cell, written = split_number(re.sub(r"^([+-]) +", r"\1", cell))
        if written and not (unit := find_unit(written)):
            return None
    try:
        number = spelled_number(cell)
    except ValueError:
        return None
    return number.as_decimal if isinstance(number, TwoWays) else number, unit


class _Shape(NamedTuple):
    stamped_at: int | None
    begins_with_number: bool


def _shape(line: Line) -> _Shape | None:
    """None for a line that cannot be a row of readings."""
    stamped_at = next((index for index, cell in enumerate(line.cells) if read_stamp(cell)), None)
    numbers = [reading(cell) is not None for cell in line.cells]
    if stamped_at is None and not (len(numbers) > 1 and (numbers[0] or sum(numbers) > 1)):
        return None
    return _Shape(stamped_at, numbers[0])


def find_layout(sheet: Sheet) -> Layout:
    """The readings are the longest run of lines of one shape, and begin with the first run that has that shape."""
    lines = list(islice(sheet.lines(), SAMPLE_LINES))
    shapes = [_shape(line) for line in lines]
    runs = [(shape, list(run)) for shape, run in groupby(range(len(lines)), shapes.__getitem__) if shape]
    runs = [(shape, run) for shape, run in runs if any(reading(cell) for at in run for cell in lines[at].cells)]
    if not runs:
        raise refusal(
            sheet.source,
            f"has no rows with a time and a temperature in its first {SAMPLE_LINES} lines; a log needs a column "
            "of each, separated by commas, semicolons or tabs, and times such as 2026-03-17 09:40",
        )
    usual, _ = max(reversed(runs), key=lambda each: len(each[1]))
    start = next(run[0] for shape, run in runs if shape == usual)
    sample = [line for line, shape in zip(lines[start:], shapes[start:], strict=True) if shape == usual]
    wordy = [line for line, shape in zip(lines[:start], shapes, strict=False) if shape in (None, _Shape(None, False))]
    header = _header([line for line in wordy if _width(line) > 1], _width(sample[0]))
    width = max(len(line.cells) for line in header or sample)
    if width > MOST_COLUMNS:
        raise refusal(sheet.source, f"has more than the limit of {MOST_COLUMNS} columns")
    headings = tuple(_heading([str(cell_at(line, index)) for line in header]) for index in range(width))
    return Layout([line for line in lines[:start] if line not in header], header, sample, headings, sheet.source)


def _width(line: Line) -> int:
    return max((index for index, cell in enumerate(line.cells, 1) if cell != ""), default=0)


def _header(above: Sequence[Line], width: int) -> Sequence[Line]:
    """The last line of words above the readings, unless that only adds units to one further up."""
    for count in range(1, min(len(above), _MOST_HEADER_LINES) + 1):
        texts = [str(cell) for cell in above[-count].cells if cell != ""]
        only_units = count == 1 and any(map(_is_unit, texts[1:]))
        if any(map(TIME_WORDS.search, texts)) and not only_units and _width(above[-count]) >= _width(above[-1]):
            return above[-count:]
    if len(above) > 1 and _width(above[-2]) >= width and all(map(_is_unit, above[-1].cells)):
        return above[-2:]
    return above[-1:] if above and (_width(above[-1]) >= width or any(map(_is_unit, above[-1].cells[1:]))) else []


def _is_unit(cell: Cell) -> bool:
    return find_unit(bare_unit(str(cell))) is not None


def _heading(texts: Sequence[str]) -> str:
    """What stands under a heading follows it in brackets."""
    first, *rest = [*dict.fromkeys(filter(None, texts))] or [""]
    return " ".join([first, *(f"({bare_unit(text)})" for text in rest)])
