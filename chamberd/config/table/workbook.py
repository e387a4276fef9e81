"""The cells of an XLSX workbook, as its user sees them."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from functools import partial
from itertools import islice
from typing import Any
from zipfile import ZipFile

import openpyxl
from openpyxl.utils.escape import unescape

from chamberd.config.problems import InputError, refusal
from chamberd.config.ranges import listed
from chamberd.config.table.cells import Cell, Formatted, Unreadable, clean
from chamberd.config.table.formats import is_percentage, text_as_shown
from chamberd.config.table.sheet import Line, Sheet
from chamberd.config.table.workbook_size import check_size
from chamberd.config.table.workbook_survey import Survey, survey_sheets

_UNCALCULATED = "is a formula with no stored result; open the workbook in a spreadsheet, and save it"
_MERGED = Unreadable("", "is merged with the cell to its left; unmerge the cells, and fill in each")
_ROWS_AT_ONCE = 50
MOST_CHARACTERS = 64_000_000
"""One long shared text can fill any number of cells."""


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise refusal(source, f"is not a readable workbook ({error!s:.200}); save it as .xlsx or .csv") from None


def _filled_sheets(data: bytes, source: str, most_rows: int) -> list[tuple[Any, Survey]]:
    with _reading(source), ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            raise refusal(source, "is an OpenDocument file; save it as .xlsx or .csv")
        check_size(archive, source, most_rows)
        surveys = survey_sheets(archive, source, most_rows)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return [(sheet, surveys[sheet.title]) for sheet in book if surveys[sheet.title].last_row]


def stored_rows(data: bytes, source: str, most_rows: int) -> Iterator[list[Any]]:
    """The rows of each visible sheet, with their cells as openpyxl gives them."""
    for sheet, survey in _filled_sheets(data, source, most_rows):
        if sheet.sheet_state == "visible":
            with _reading(source):
                rows = list(sheet.iter_rows(1, min(survey.last_row, most_rows), 1, survey.last_column))
            yield rows


def workbook_sheets(data: bytes, source: str, most_rows: int) -> tuple[list[Sheet], list[str]]:
    """The visible sheets that hold something, and the names of the hidden ones that do."""
    filled = _filled_sheets(data, source, most_rows)
    visible = [
        Sheet(source, partial(_lines, source, sheet, survey), most_rows, name=sheet.title, notes=_notes(survey))
        for sheet, survey in filled
        if sheet.sheet_state == "visible"
    ]
    return visible, [sheet.title for sheet, _ in filled if sheet.sheet_state != "visible"]


def _notes(survey: Survey) -> tuple[str, ...]:
    notes = []
    if survey.hidden_rows:
        notes.append(f"Hidden rows were read like the others: {listed(survey.hidden_rows)}.")
    if tall := sorted({(top, bottom) for (top, _), (bottom, _) in survey.merged.items() if bottom > top}):
        rows = listed(f"{top} to {bottom}" for top, bottom in tall)
        notes.append(f"The value of a merged cell counts for each of its rows: {rows}.")
    return tuple(notes)


def _lines(source: str, sheet: Any, survey: Survey) -> Iterator[Line]:
    lines, characters = _read_lines(sheet, survey), 0
    while True:
        with _reading(source):  # which must not stay in force while the caller runs
            some = list(islice(lines, _ROWS_AT_ONCE))
        if not some:
            return
        characters += sum(len(cell) for line in some for cell in line.cells if isinstance(cell, str))
        if characters > MOST_CHARACTERS:
            raise refusal(source, f"has more than the limit of {MOST_CHARACTERS} characters")
        yield from some


def _read_lines(sheet: Any, survey: Survey) -> Iterator[Line]:
    covered: dict[int, tuple[int, Cell]] = {}  # in each column, the last row of a merged range and its value there
    for number, row in enumerate(sheet.iter_rows(1, survey.last_row, 1, survey.last_column), 1):
        cells = ["" if cell.value is None else _cell(cell) for cell in row]
        if survey.uncalculated:
            for index in range(len(cells)):
                if formula := survey.uncalculated.get((number, index + 1)):
                    cells[index] = Unreadable(formula, _UNCALCULATED)
        if cells.count("") < len(cells):
            if survey.merged:
                _spread_merged(number, cells, survey, covered)
            yield Line(number, cells)


def _spread_merged(number: int, cells: list[Cell], survey: Survey, covered: dict[int, tuple[int, Cell]]) -> None:
    """A merged value holds for each of its rows. It cannot hold for several columns, unless it is a title."""
    alone = cells.count("") == len(cells) - 1
    for index, cell in enumerate(cells):
        if covered.get(index, (0, ""))[0] >= number:
            cells[index] = covered[index][1]
        elif cell != "" and (end := survey.merged.get((number, index + 1))):
            bottom, right = end
            covered[index] = bottom, cell
            covered.update(dict.fromkeys(range(index + 1, min(right, len(cells))), (bottom, "" if alone else _MERGED)))


def _cell(cell: Any) -> Cell:
    value, display_format = cell.value, cell.number_format or "General"
    if isinstance(value, date | time | timedelta):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return clean(text_as_shown(unescape(str(value)).replace("\r", ""), display_format))
    if display_format == "General":
        return float(value)
    return f"{value * 100:.10f}%" if is_percentage(display_format) else Formatted.of(value, display_format)
