"""Rows that add up the others, and would count everything twice."""

import math
import re
from collections.abc import Sequence

from chamberd.config.problems import Problems, quoted
from chamberd.config.table.columns import Column, Row
from chamberd.config.table.sheet import Line

_WORDS = (
    "totals?|sub-?totals?|grandtotal|sum|summe|gesamt|gesamtsumme|zwischensumme|totale|totaal|totalt|somme|suma|summa"
    "|razem|celkem|итого|всего|合计|合計|总计|總計|小计|小計|합계|σ|∑"
)
_LABEL = re.compile(rf"(?:{_WORDS})(?:\W*|[: ]+\d+)", re.IGNORECASE)
_IN_LABEL = re.compile(rf"(?<![\w-])(?:{_WORDS})(?![\w-])", re.IGNORECASE)
_ROUNDING = 0.005

TOTAL = "is a total (%s), and would count everything twice; delete the row"


def total_label(line: Line, used: Sequence[int]) -> str:
    """A word such as "Total" in a cell that is read or that begins the row."""
    first = next((cell for cell in line.cells if cell != ""), "")
    cells = (first, *(line.cells[index] for index in used if index < len(line.cells)))
    return next((cell for cell in cells if isinstance(cell, str) and _LABEL.fullmatch(cell)), "")


def check_sums(rows: Sequence[Row], columns: Sequence[Column], problems: Problems) -> list[str]:
    """Finds totals by their numbers, under any label. Returns a note for each that may well be chance."""
    label = next((column.name for column in columns if column.required and not column.numeric), None)
    if label is None:
        return []
    counts = next((column.name for column in columns if column.whole or column.name == "quantity"), "")
    numbered = sum(_is_numbered(row.texts.get(label, "")) for row in rows) > len(rows) / 2
    whole, section = _Sums(counts), _Sums(counts)
    notes = []
    for row in rows:
        name = row.texts.get(label, "")
        adds_up = whole.match(row) or section.match(row)
        says_so = _IN_LABEL.search(name)
        if (says_so and (adds_up or numbered or row is rows[-1])) or (adds_up and numbered and not _is_numbered(name)):
            fix = f", or give it a number if it is a part, as in {quoted(name + '1')}" if name and not says_so else ""
            problems.add(row.place, TOTAL % quoted(name) + fix)
            section = _Sums(counts)
            continue
        if row is rows[-1] and adds_up and not _is_numbered(name):
            if whole.rows > 2:
                problems.add(row.place, TOTAL % quoted(name) + ", or move it up if it is no total")
            notes.append(
                f"{quoted(name)} in {row.place} equals the sum of the rows above it, and was not taken for a total."
            )
        whole.add(row)
        section.add(row)
    if len(rows) > 3 and numbered and not _is_numbered(name := rows[0].texts.get(label, "")):
        below = _Sums(counts)
        for row in rows[1:]:
            below.add(row)
        if below.match(rows[0]):
            problems.add(rows[0].place, TOTAL % quoted(name))
    return notes


def _is_numbered(name: str) -> bool:
    """Like C4 or SN-0001, and unlike "Board 2"."""
    return re.match(r"\S*\d", name) is not None


class _Sums:
    """Of each column, both plain and times each row's count."""

    def __init__(self, counts: str) -> None:
        self._counts = counts
        self._sums: dict[str, tuple[float, float, int]] = {}
        self.rows = 0

    def add(self, row: Row) -> None:
        self.rows += 1
        count = row.numbers.get(self._counts, 1.0)
        for name, number in row.numbers.items():
            plain, weighted, terms = self._sums.get(name, (0.0, 0.0, 0))
            self._sums[name] = plain + number, weighted + number * count, terms + (number > 0)

    def match(self, row: Row) -> bool:
        """A count alone may equal a sum by chance, unless it is the row's only number."""
        return any(
            terms > 1 and any(math.isclose(number, each, rel_tol=_ROUNDING) for each in (plain, weighted))
            for name, number in row.numbers.items()
            if name != self._counts or len(row.numbers) == 1
            for plain, weighted, terms in [self._sums.get(name, (0.0, 0.0, 0))]
        )
