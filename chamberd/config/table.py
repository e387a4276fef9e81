"""The one reader of tables: CSV, TSV and XLSX, as spreadsheets really save them."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from difflib import get_close_matches
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from chamberd.config.cells import NOTHING, Cell, clean, decimal_marks, read_number, read_text
from chamberd.config.problems import InputError, Problems, quoted, refusal
from chamberd.config.quantities import tidy
from chamberd.config.text import decode, read_bytes

MOST_BYTES = 32 * 2**20
MOST_UNPACKED_BYTES = 256 * 2**20
MOST_ROWS = 100_000
MOST_COLUMNS = 200
HEADER_WITHIN_ROWS = 30

CELSIUS = ("°C", "C", "degC", "Celsius")

_MOST_SHEET_ROWS = 2**20
_MISSPELT = 0.85
_TOTALS = ("total", "totals", "subtotal", "grandtotal")

Lines = Iterator[tuple[int, Sequence[Cell]]]


@dataclass(frozen=True)
class Column:
    """`units` are spellings of one unit, and may follow the heading or a number. `mark` may too, as in 4000+.

    `heading_units` are different units, of which a file picks one in its heading.
    """

    name: str
    aliases: tuple[str, ...] = ()
    numeric: bool = False
    required: bool = True
    units: tuple[str, ...] = ()
    heading_units: tuple[str, ...] = ()
    within: tuple[float, float] = (-math.inf, math.inf)
    mark: str = ""


@dataclass(frozen=True)
class Row:
    """Empty cells are left out of `texts` and `numbers`."""

    place: str
    texts: Mapping[str, str]
    numbers: Mapping[str, float]
    marked: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    columns: tuple[str, ...]
    ignored: tuple[str, ...]
    """The headings that are not ours."""


@dataclass(frozen=True)
class _Header:
    number: int
    headings: tuple[str, ...]
    names: tuple[str | None, ...]
    """The column under each heading, if it is one of ours."""

    @property
    def matches(self) -> int:
        return sum(name is not None for name in self.names)


def read_table(path: Path, columns: Sequence[Column]) -> list[Row]:
    return load_table(path, columns).rows


def parse_table(data: bytes, source: object, columns: Sequence[Column], most_rows: int = MOST_ROWS) -> list[Row]:
    return _parse(data, source, columns, most_rows).rows


def load_table(path: Path, columns: Sequence[Column]) -> Table:
    return _parse(read_bytes(path, MOST_BYTES), path, columns, MOST_ROWS)


def _parse(data: bytes, source: object, columns: Sequence[Column], most_rows: int) -> Table:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise refusal(source, "is an old or password-protected Excel file; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        return _parse_workbook(data, source, columns, most_rows)
    text = decode(data)
    declared = re.match(r'"?sep=([^"\n])"?[ ,;\t]*\n', text)
    readings = {each: partial(_text_lines, text, each) for each in (declared[1] if declared else ",;\t|")}
    try:
        headers = _find_headers(readings, columns)
        delimiter = max(headers, key=lambda each: (headers[each].matches, len(headers[each].names)), default=None)
        if delimiter is None:
            raise _no_header(source, columns, readings)
        return _table(readings[delimiter](), headers[delimiter], columns, Problems(source), most_rows, delimiter)
    except csv.Error as error:
        raise refusal(source, f"is not a readable table ({error}); check its quotes") from None


def _text_lines(text: str, delimiter: str) -> Lines:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def _parse_workbook(data: bytes, source: object, columns: Sequence[Column], most_rows: int) -> Table:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise refusal(source, f"unpacks to more than the limit of {MOST_UNPACKED_BYTES // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: partial(_sheet_lines, sheet) for sheet in book if sheet.sheet_state == "visible"}
            found = _find_headers(sheets, columns)
            if len(found) > 1:
                raise refusal(source, f"sheets {', '.join(map(quoted, found))} all hold such a table; keep one")
            for name, header in found.items():
                return _table(sheets[name](), header, columns, Problems(source), most_rows, "")
            raise _no_header(source, columns, sheets)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise refusal(source, f"is not a readable workbook ({error}); save it as .xlsx or .csv") from None


def _sheet_lines(sheet: Any) -> Lines:
    sheet.reset_dimensions()
    for number, cells in enumerate(islice(sheet.iter_rows(), _MOST_SHEET_ROWS), 1):
        yield number, [_sheet_cell(cell) for cell in cells[:MOST_COLUMNS]]


def _sheet_cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        shown = cell.number_format or ""
        if isinstance(value, int) and re.fullmatch("00+", shown):
            return f"{value:0{len(shown)}}"  # a serial shown with leading zeros
        return f"{value * 100:.10f}%" if shown.endswith("%") else float(value)
    return value if isinstance(value, date | time | timedelta) else "" if value is None else str(value)


@lru_cache(maxsize=1024)
def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", tidy(heading[:200]).lower().replace("μ", "u"))


def _names(columns: Sequence[Column]) -> dict[str, str]:
    return {
        _key(alias + unit): column.name
        for column in columns
        for alias in (column.name, *column.aliases)
        for unit in ("", *column.units, *column.heading_units)
    }


def _headers(lines: Lines, columns: Sequence[Column]) -> Iterator[_Header]:
    names = _names(columns)
    for number, cells in islice(lines, HEADER_WITHIN_ROWS):
        headings = tuple(str(clean(cell)) for cell in cells[:MOST_COLUMNS])
        yield _Header(number, headings, tuple(names.get(_key(heading)) for heading in headings))


def _find_headers(readings: Mapping[str, Callable[[], Lines]], columns: Sequence[Column]) -> dict[str, _Header]:
    """In each way to read the file, the row that names most of our columns, so that a title is not taken for it."""
    required = {column.name for column in columns if column.required}
    found = {}
    for name, lines in readings.items():
        if complete := [header for header in _headers(lines(), columns) if required <= set(header.names)]:
            found[name] = max(complete, key=lambda header: header.matches)
    return found


def _no_header(source: object, columns: Sequence[Column], readings: Mapping[str, Callable[[], Lines]]) -> InputError:
    required = [column.name for column in columns if column.required]
    rows = [header for lines in readings.values() for header in _headers(lines(), columns) if any(header.headings)]
    nearest = max(rows, key=lambda header: header.matches, default=None)
    if nearest and nearest.matches:
        missing = ", ".join(name for name in required if name not in nearest.names)
        seen = quoted(", ".join(nearest.headings))
        return refusal(source, f"has no column {missing} among {seen}; add or rename it", f"line {nearest.number}")
    seen = f" (it starts {quoted(','.join(nearest.headings))})" if nearest else ""
    return refusal(source, f"has no header row{seen}; add one with the columns {','.join(required)}")


def _check_header(header: _Header, columns: Sequence[Column], place: str, problems: Problems) -> tuple[str, ...]:
    """Returns the headings to ignore. One that is nearly an absent column's is not: its values would be lost."""
    for column in columns:
        if header.names.count(column.name) > 1:
            both = [
                quoted(text) for text, name in zip(header.headings, header.names, strict=True) if name == column.name
            ]
            problems.add(place, f"has two {column.name} columns ({' and '.join(both)}); keep one")
    absent = {key: name for key, name in _names(columns).items() if name not in header.names and len(key) > 5}
    ignored = tuple(text for text, name in zip(header.headings, header.names, strict=True) if text and not name)
    for text in ignored:
        if close := get_close_matches(_key(text), absent, 1, _MISSPELT):
            problems.add(place, f"is {quoted(text)} meant as {absent[close[0]]}? Rename it to that, or remove it")
    problems.raise_any()
    return ignored


def _table(
    lines: Lines, header: _Header, columns: Sequence[Column], problems: Problems, most_rows: int, delimiter: str
) -> Table:
    word = "line" if delimiter else "row"
    ignored = _check_header(header, columns, f"{word} {header.number}", problems)
    by_name = {column.name: column for column in columns}
    headings = dict(zip(header.names, map(_key, header.headings), strict=True))
    records: list[tuple[str, dict[str, Cell], frozenset[str]]] = []
    for number, raw in lines:
        if number <= header.number or not any(cell != "" for cell in raw):
            continue
        cells = [clean(cell) for cell in raw]
        record = {name: cell for name, cell in zip(header.names, cells, strict=False) if name and cell != ""}
        place = f"{word} {number}"
        remark = len(record) == 1 and str(cells[0]).startswith("#")
        if not record or remark or all(_key(str(cell)) == headings[name] for name, cell in record.items()):
            continue
        if delimiter and any(cells[len(header.names) :]):
            problems.add(place, f"has more cells than the header; put quotes around a value with {delimiter!r}")
        if delimiter and any("\n" in str(cell) and delimiter in str(cell) for cell in record.values()):
            problems.add(place, "ends a quoted value that began on an earlier line; check the quotes above it")
        if _key(str(next(cell for cell in cells if cell != ""))) in _TOTALS:
            problems.add(place, "is a total, and would count everything twice; delete the row")
        records.append((place, record, _strip_suffixes(record, by_name)))
        if len(records) > most_rows:
            raise refusal(problems.source, f"has more than the limit of {most_rows} rows")
    marks = decimal_marks(cell for _, record, _ in records for name, cell in record.items() if by_name[name].numeric)
    if not marks and delimiter == ",":
        marks = {"."}
    rows = [Row(place, *_values(place, record, by_name, marks, problems), marked) for place, record, marked in records]
    problems.raise_any()
    return Table(rows, tuple(filter(None, header.names)), ignored)


def _strip_suffixes(record: dict[str, Cell], columns: Mapping[str, Column]) -> frozenset[str]:
    """Takes units and marks off the numbers. Returns the columns that had their mark."""
    marked = []
    for name, cell in record.items():
        column = columns[name]
        if column.numeric and isinstance(cell, str) and not cell[-1].isdigit():
            if column.mark and cell != column.mark and cell.endswith(column.mark):
                marked.append(name)
                cell = cell.removesuffix(column.mark).rstrip()
            found = re.fullmatch(r"(.{0,50}\d)\s*(\D+)", cell)
            record[name] = found[1] if found and found[2].lower() in map(str.lower, column.units) else cell
    return frozenset(marked)


def _values(
    place: str, record: Mapping[str, Cell], columns: Mapping[str, Column], marks: set[str], problems: Problems
) -> tuple[dict[str, str], dict[str, float]]:
    texts, numbers = {}, {}
    for name, cell in record.items():
        try:
            if not columns[name].numeric:
                texts[name] = read_text(cell)
            elif str(cell).lower() not in NOTHING:
                numbers[name] = read_number(cell, marks)
                lowest, highest = columns[name].within
                if not lowest <= numbers[name] <= highest:
                    raise ValueError(f"is out of range; expected {lowest:g} to {highest:g}")
        except ValueError as error:
            problems.add(f"{place}, {name}", f"{quoted(cell if isinstance(cell, str) else str(cell))} {error}")
    return texts, numbers
