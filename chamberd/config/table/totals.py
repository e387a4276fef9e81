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
_ENDS_LABEL = re.compile(r"\s(?:sub-?)?total\W{0,3}$", re.IGNORECASE)
_WHOLE = re.compile(r"(?i)\b(?:all|overall|whole|entire|combined|system|board|pcba|assembly)\b")
_STATISTIC = re.compile(r"(?i)(?:average|avg|mean|median|mittelwert|平均)\W*")
_ROUNDING = 0.005

TOTAL = "is a total (%s), and would count everything twice; delete the row"


def total_label(line: Line, indexes: Sequence[int]) -> str:
    """A word such as "Total" in the cell that begins the row, or in one of these. A remark may say "total" too."""
    first = next((cell for cell in line.cells if cell != ""), "")
    cells = (first, *(line.cells[index] for index in indexes if index < len(line.cells)))
    return next((cell for cell in cells if isinstance(cell, str) and _LABEL.fullmatch(cell)), "")


def check_sums(rows: Sequence[Row], columns: Sequence[Column], problems: Problems) -> list[str]:
    """Finds totals by their numbers, under any label. Returns a note for each row that only may be one."""
    label = next((column.name for column in columns if column.required and not column.numeric), None)
    if label is None or not rows:
        return []
    names = [row.texts.get(label, "") for row in rows]
    numbered = sum(map(_is_numbered, names)) > len(rows) / 2
    whole, section, notes = _Sums(columns), _Sums(columns), []
    for row, name in zip(rows, names, strict=True):
        says_so, last = _IN_LABEL.search(name), row is rows[-1]
        adds_up = (says_so or not _is_numbered(name)) and (whole.match(row) or section.match(row))
        if _STATISTIC.fullmatch(name) and row.numbers and numbered:
            problems.add(row.place, f"is a summary of the other rows ({quoted(name)}); delete the row")
        elif says_so and (adds_up or _ENDS_LABEL.search(name) or (last and name.lower().startswith("total"))):
            problems.add(row.place, TOTAL % quoted(name))
            section = _Sums(columns)
        elif adds_up and not _is_a_part(row, name, columns) and (numbered or (last and len(rows) > 3)):
            problems.add(row.place, f"{TOTAL % quoted(name)}. If it is a part, name it with a number, such as U1")
            section = _Sums(columns)
        else:
            if says_so or (adds_up and (last or numbered)):
                notes.append(f"{quoted(name)} in {row.place} may be a total, and was counted like the other rows.")
            whole.add(row)
            section.add(row)
    unlike = numbered and not _is_numbered(names[0]) and not _is_a_part(rows[0], names[0], columns)
    if len(rows) > 3 and unlike and _Sums(columns, rows[1:]).match(rows[0]):
        problems.add(rows[0].place, TOTAL % quoted(names[0]))
    return notes[:5]


def _is_a_part(row: Row, name: str, columns: Sequence[Column]) -> bool:
    """A total has no temperature or energy of its own, unless its name speaks of the whole."""
    own = any(column.name in row.numbers and not _is_amount(column) for column in columns)
    return own and not _WHOLE.search(name)


def _is_numbered(name: str) -> bool:
    """Like C4 or SN-0001, and unlike "Board 2"."""
    return re.match(r"\S*\d", name) is not None


def _is_amount(column: Column) -> bool:
    """Nobody adds up temperatures, energies or ratios, which all have narrow ranges, or the readings of a meter."""
    return column.numeric and column.within[1] >= 1e6 and not (column.measures or column.final)


class _Sums:
    """Of each amount, both plain and times each row's count."""

    def __init__(self, columns: Sequence[Column], rows: Sequence[Row] = ()) -> None:
        self._counts = next((column.name for column in columns if column.whole or column.name == "quantity"), "")
        self._sums = {column.name: (0.0, 0.0, 0) for column in columns if _is_amount(column)}
        for row in rows:
            self.add(row)

    def add(self, row: Row) -> None:
        count = row.numbers.get(self._counts, 1.0)
        for name in row.numbers.keys() & self._sums.keys():
            number, (plain, weighted, terms) = row.numbers[name], self._sums[name]
            self._sums[name] = plain + number, weighted + number * count, terms + (number > 0)

    def match(self, row: Row) -> bool:
        """A count may equal a sum by chance, so it tells only if it is the row's one number."""
        for name in row.numbers.keys() & self._sums.keys():
            *sums, terms = self._sums[name]
            tells = terms > 1 and (name != self._counts or len(row.numbers) == 1)
            if tells and any(math.isclose(row.numbers[name], each, rel_tol=_ROUNDING) for each in sums):
                return True
        return False
