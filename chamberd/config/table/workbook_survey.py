"""Looks into a workbook's sheets before they are loaded: for their extent, and for what openpyxl does not tell."""

import posixpath
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat
from zipfile import ZipFile

from openpyxl.utils.cell import column_index_from_string, range_boundaries

from chamberd.config.problems import quoted, refusal
from chamberd.config.table.sheet import HEAD_LINES, MOST_COLUMNS, too_many_rows
from chamberd.config.table.workbook_size import CHUNK_BYTES, MOST_ELEMENTS_AT_ONCE

_LAST_ROW = 2**20

Place = tuple[int, int]
"""A row and a column, counted from 1."""


@dataclass
class Survey:
    """Of one worksheet."""

    last_row: int = 0
    last_column: int = 0
    merged: dict[Place, Place] = field(default_factory=dict)
    """The last cell of each merged range, by its first."""
    uncalculated: dict[Place, str] = field(default_factory=dict)
    """The formulas that have no stored result."""
    hidden_rows: list[int] = field(default_factory=list)


def survey_sheets(archive: ZipFile, source: str, most_rows: int) -> dict[str, Survey]:
    """By the name of each worksheet."""
    book = next(path for kind, path in _related(archive, "").values() if kind == "officeDocument")
    related, elements = _related(archive, book), _elements(archive, book)
    # A script that cannot calculate stores 0 for each formula, and asks for all to be calculated on loading.
    stale = any(name == "calcPr" and values.get("fullCalcOnLoad") in ("1", "true") for name, values in elements)
    surveys: dict[str, Survey] = {}
    for name, values in elements:
        if name == "sheet" and (found := related.get(values.get("id", ""))) and found[0] == "worksheet":
            del related[values["id"]]
            surveyor = _Surveyor(source, values["name"], most_rows, stale)
            _parse(archive, found[1], surveyor.start, surveyor.text)
            surveyor.end_cell()
            surveys[values["name"]] = surveyor.survey
    return surveys


def _related(archive: ZipFile, path: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that a part refers to, by its id."""
    folder, name = posixpath.split(path)
    return {
        values["Id"]: (
            values["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join("/", folder, values["Target"])).lstrip("/"),
        )
        for tag, values in _elements(archive, posixpath.join(folder, "_rels", f"{name}.rels"))
        if tag == "Relationship"
    }


def _elements(archive: ZipFile, path: str) -> list[tuple[str, dict[str, str]]]:
    found = []

    def keep(tag: str, values: dict[str, str]) -> None:
        found.append((tag.rpartition(":")[2], {key.rpartition(":")[2]: value for key, value in values.items()}))

    _parse(archive, path, keep)
    return found


def _parse(
    archive: ZipFile, path: str, start: Callable[[str, dict[str, str]], None], text: Callable[[str], None] | None = None
) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    with archive.open(path) as part:
        while chunk := part.read(CHUNK_BYTES):
            parser.Parse(chunk)
    parser.Parse(b"", True)


class _Surveyor:
    """Follows the elements of one worksheet."""

    def __init__(self, source: str, name: str, most_rows: int, stale: bool) -> None:
        self.survey = Survey()
        self._source, self._name, self._most_rows = source, name, most_rows
        self._no_results = ("", "0") if stale else ("",)
        self._row = self._column = self._rows = self._elements = 0
        self._hidden = self._stored = False
        self._tag = self._type = self._value = ""
        self._formula: str | None = None

    def start(self, tag: str, values: dict[str, str]) -> None:
        self._tag = tag = tag.rpartition(":")[2]
        self._elements += 1
        if tag == "c":
            self.end_cell()
            letters = values.get("r", "").rstrip("0123456789")
            self._column = column_index_from_string(letters) if letters else self._column + 1
            self._type, self._stored = values.get("t", ""), False
        elif tag == "v":
            self._stored = True
        elif tag == "f" and self._column:
            self._formula = ""
        elif tag == "row":
            self.end_cell()
            self._start_row(values)
        elif tag == "mergeCell":
            self._merge(values["ref"])
        elif tag == "extLst":
            self.end_cell()
            self._column = 0
        if self._elements > MOST_ELEMENTS_AT_ONCE:
            raise refusal(self._source, f"has more than the limit of {MOST_ELEMENTS_AT_ONCE} XML elements in one row")

    def text(self, text: str) -> None:
        if self._tag in ("v", "t"):
            self._value = (self._value + text.strip())[:2]
        elif self._tag == "f" and self._formula is not None:
            self._formula = (self._formula + text.strip())[:60]

    def end_cell(self) -> None:
        if self._formula is not None:
            is_text = self._type == "str" and self._stored and not self._value
            if self._value in self._no_results and not is_text:
                self.survey.uncalculated[self._row, self._column] = f"={self._formula}"
                self._count_cell()
        if self._value:
            self._count_cell()
        self._value, self._formula = "", None

    def _start_row(self, values: dict[str, str]) -> None:
        row = int(float(values.get("r", self._row + 1)))
        if not self._row < row <= _LAST_ROW:
            raise refusal(self._source, f"has rows out of order, or beyond the limit of {_LAST_ROW}; save it again")
        self._row, self._column, self._elements = row, 0, 0
        self._hidden = values.get("hidden") in ("1", "true")

    def _count_cell(self) -> None:
        survey = self.survey
        if self._column > survey.last_column:
            survey.last_column = self._column
            if self._column > MOST_COLUMNS:
                message = f"has more than the limit of {MOST_COLUMNS} columns"
                raise refusal(self._source, message, f"sheet {quoted(self._name)}")
        if self._row != survey.last_row:
            survey.last_row = self._row
            self._rows += 1
            if self._hidden:
                survey.hidden_rows.append(self._row)
            if self._rows > self._most_rows + HEAD_LINES:
                raise too_many_rows(self._source, self._most_rows)

    def _merge(self, cells: str) -> None:
        left, top, right, bottom = range_boundaries(re.sub(r"\s", "", cells))
        self.survey.merged[top or 1, left or 1] = bottom or _LAST_ROW, right or MOST_COLUMNS
