"""Numbers however they are spelled, and what 1,200 means in a given table."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from chamberd.config.quantities import ambiguity, tidy
from chamberd.config.table.cells import Cell, check_cell
from chamberd.config.table.columns import Column

_LONGEST = 100
_PLAIN = re.compile(r"-?(\d{1,15}|0\.\d+|\d{1,15}\.(\d\d?|\d{4,}))", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])(?:\d\d\1)*\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_OUT_OF_SCALE = 100


class TwoWays(NamedTuple):
    """A number such as 1,200, whose mark may stand before decimals or between thousands."""

    mark: str
    as_decimal: float
    as_thousands: float

    def refused(self) -> ValueError:
        return ValueError(ambiguity(f"{self.as_decimal:.3f}".replace(".", self.mark)))


def _bare(text: str) -> str:
    return re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", tidy(text[: _LONGEST + 1]).removeprefix("'"))


def spelled_number(cell: Cell) -> float | TwoWays:
    if isinstance(cell, str) and len(cell) < _LONGEST and _PLAIN.fullmatch(cell):
        return float(cell)
    cell = check_cell(cell, "a number")
    if not isinstance(cell, str):
        return float(cell)
    text = _bare(cell)
    if found := _TWO_WAYS.fullmatch(text):
        return TwoWays(found[1], float(text.replace(",", ".")), float(text.replace(found[1], "")))
    if found := _GROUPED.fullmatch(text):
        text = text.replace(found[1], "")
    text = text.replace(",", ".")
    if len(cell) > _LONGEST or not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError("is not a number; write digits only, with no unit")
    return float(text)


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that numbers prove: "0,5" and "1.000.000" prove a comma, and "1,234" nothing."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and (found := re.findall("[.,]", cell[:_LONGEST])):
            last = found[-1]
            if found.count(last) == 1 and not _TWO_WAYS.fullmatch(cell if cell.isascii() else _bare(cell)):
                marks.add(last)
            elif found.count(last) > 1 and _GROUPED.fullmatch(cell[:_LONGEST]):
                marks.add("," if last == "." else ".")
    return marks


def read_number(cell: Cell, marks: set[str]) -> float:
    """A number in a file that is known to have these decimal marks."""
    number = spelled_number(cell)
    if not isinstance(number, TwoWays):
        return number
    if len(marks) != 1:
        raise number.refused()
    return number.as_decimal if number.mark in marks else number.as_thousands


class Evidence(NamedTuple):
    """What a table tells about the numbers of one column that can be read in two ways."""

    column: Column
    marks: set[str]
    separator: str
    largest: float
    """Of the column's other numbers, or 0."""

    @classmethod
    def of(cls, column: Column, marks: set[str], separator: str, numbers: Sequence[float | TwoWays]) -> "Evidence":
        return cls(column, marks, separator, max((abs(n) for n in numbers if isinstance(n, float)), default=0.0))

    def settle(self, number: TwoWays) -> tuple[float, bool]:
        """The number, and whether it is a guess."""
        marks = self.marks or ({"."} if self.separator == "," else set())
        if self.column.whole and not number.as_decimal.is_integer():
            return number.as_thousands, True
        if marks == {number.mark}:
            return number.as_decimal, False
        if len(marks) == 1 and not self.column.final and self._may_be_thousands(number):
            return number.as_thousands, True
        if not marks and self._must_be_decimal(number):
            return number.as_decimal, True
        raise number.refused()

    def _may_be_thousands(self, number: TwoWays) -> bool:
        """4,985 among numbers near 5 was typed by someone who writes decimal commas."""
        in_scale = not self.largest or abs(number.as_thousands) <= _OUT_OF_SCALE * self.largest
        return in_scale or number.as_thousands % 100 == 0

    def _must_be_decimal(self, number: TwoWays) -> bool:
        """No temperature is 65.125 thousand, and nobody groups the thousands of a meter's reading with a point."""
        lowest, highest = self.column.within
        return not lowest <= number.as_thousands / 10 <= highest or (self.column.final and number.mark == ".")
