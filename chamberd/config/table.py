"""The one reader of tables: CSV, TSV and XLSX, as spreadsheets really save them."""

import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from chamberd.config.problems import InputError, Problems, quoted, refusal
from chamberd.config.quantities import tidy
from chamberd.config.text import UNDECODED, UNDECODED_FIX, decode, read_bytes

MOST_BYTES = 32 * 2**20
MOST_UNPACKED_BYTES = 256 * 2**20
MOST_ROWS = 100_000
MOST_COLUMNS = 200
HEADER_WITHIN_ROWS = 30

_NOTHING = {"", "-", "n/a", "na", "#n/a", "nan", "null", "none"}
_GROUPED = r"[+-]?[1-9]\d{0,2}%s\d{3}"

Cell = str | float | date | time
Lines = Iterator[tuple[int, Sequence[Cell]]]


@dataclass(frozen=True)
class Column:
    name: str
    aliases: tuple[str, ...] = ()
    numeric: bool = False
    required: bool = True


@dataclass(frozen=True)
class Row:
    """Empty cells are left out of `texts` and `numbers`."""

    place: str
    texts: Mapping[str, str]
    numbers: Mapping[str, float]


def read_table(path: Path, columns: Sequence[Column]) -> list[Row]:
    return parse_table(read_bytes(path, MOST_BYTES), path, columns)


def parse_table(data: bytes, source: object, columns: Sequence[Column], most_rows: int = MOST_ROWS) -> list[Row]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise refusal(source, "is an old or password-protected Excel file; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        return _parse_workbook(data, source, columns, most_rows)
    text = decode(data)
    declared = re.match(r'"?sep=(.)"?[ ,;\t]*\n', text)
    try:
        for delimiter in declared[1] if declared else ",;\t|":
            lines = _text_lines(text, delimiter)
            if header := _find_header(lines, columns, source):
                return _rows(lines, header, columns, Problems(source), most_rows, delimiter)
    except csv.Error as error:
        raise refusal(source, f"is not a readable table ({error}); check its quotes") from None
    raise _no_header(source, columns, text.strip().partition("\n")[0])


def _text_lines(text: str, delimiter: str) -> Lines:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def _parse_workbook(data: bytes, source: object, columns: Sequence[Column], most_rows: int) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise refusal(source, f"unpacks to more than the limit of {MOST_UNPACKED_BYTES // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: _sheet_lines(sheet) for sheet in book if sheet.sheet_state == "visible"}
            found = {name: header for name in sheets if (header := _find_header(sheets[name], columns, source))}
            if len(found) > 1:
                raise refusal(source, f"sheets {', '.join(map(quoted, found))} all hold such a table; keep one")
            for name, header in found.items():
                return _rows(sheets[name], header, columns, Problems(source), most_rows, "")
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise refusal(source, f"is not a readable workbook ({error}); save it as .xlsx or .csv") from None
    raise _no_header(source, columns, "")


def _sheet_lines(sheet: Any) -> Lines:
    sheet.reset_dimensions()
    for number, cells in enumerate(sheet.iter_rows(), 1):
        yield number, [_sheet_cell(cell) for cell in cells[:MOST_COLUMNS]]


def _sheet_cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}}"  # a serial shown with leading zeros
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return value if isinstance(value, date | time) else "" if value is None else str(value)


def _key(heading: Cell) -> str:
    return re.sub(r"[\W_]+", "", tidy(str(heading)).lower())


def _find_header(lines: Lines, columns: Sequence[Column], source: object) -> list[str | None] | None:
    """The column under each heading: None under one that is not ours, "" where there is no heading."""
    names = {_key(alias): column.name for column in columns for alias in (column.name, *column.aliases)}
    for number, cells in islice(lines, HEADER_WITHIN_ROWS):
        header = [names.get(_key(cell)) if _key(cell) else "" for cell in cells]
        if all(column.name in header for column in columns if column.required):
            for column in columns:
                if header.count(column.name) > 1:
                    raise refusal(source, f"has two {column.name} columns; keep one", f"line {number}")
            return header
    return None


def _no_header(source: object, columns: Sequence[Column], first_line: str) -> InputError:
    wanted = ",".join(column.name for column in columns if column.required)
    seen = f" (it starts {quoted(first_line)})" if first_line else ""
    return refusal(source, f"has no header row{seen}; add one with the columns {wanted}")


def _clean(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFC", cell).replace("\u200b", "").strip()
    protected = re.fullmatch(r'="(.*)"', text)  # how exports keep a spreadsheet from dropping zeros
    return protected[1] if protected else text


def _rows(
    lines: Lines,
    header: list[str | None],
    columns: Sequence[Column],
    problems: Problems,
    most_rows: int,
    delimiter: str,
) -> list[Row]:
    width = max(index for index, name in enumerate(header) if name != "") + 1
    records: list[tuple[str, dict[str, Cell]]] = []
    for number, raw in lines:
        cells = [_clean(cell) for cell in raw]
        record = {name: cell for name, cell in zip(header, cells, strict=False) if name and cell != ""}
        place = f"{'line' if delimiter else 'row'} {number}"
        remark = len(record) == 1 and str(cells[0]).startswith("#")
        if not record or remark or all(_key(cell) == _key(name) for name, cell in record.items()):
            continue
        if delimiter and any(cells[max(width, len(header)) :]):
            problems.add(place, f"has more cells than the header; put quotes around a value with {delimiter!r}")
        records.append((place, record))
        if len(records) > most_rows:
            raise refusal(problems.source, f"has more than the limit of {most_rows} rows")
    numeric = {column.name for column in columns if column.numeric}
    marks = _decimal_marks([cell for _, record in records for name, cell in record.items() if name in numeric])
    if not marks and delimiter == ",":
        marks = {"."}
    rows = []
    for place, record in records:
        texts, numbers = {}, {}
        for name, cell in record.items():
            try:
                if name not in numeric:
                    texts[name] = _text(cell)
                elif str(cell).lower() not in _NOTHING:
                    numbers[name] = _number(cell, marks)
            except ValueError as error:
                problems.add(f"{place}, {name}", f"{quoted(cell if isinstance(cell, str) else str(cell))} {error}")
        rows.append(Row(place, texts, numbers))
    problems.raise_any()
    return rows


def _text(cell: Cell) -> str:
    if isinstance(cell, date | time):
        raise ValueError("was turned into a date by the spreadsheet; format the column as text and retype it")
    if isinstance(cell, float):
        if abs(cell) >= 1e15:
            raise ValueError("has lost digits in the spreadsheet; format the column as text and retype it")
        return f"{cell:.15g}"
    if UNDECODED in cell:
        raise ValueError(UNDECODED_FIX)
    if re.fullmatch(r"\d[.,]\d+E\+\d\d", cell):
        raise ValueError("has lost digits in a spreadsheet; format the column as text and retype it")
    return cell


def _decimal_marks(cells: Sequence[Cell]) -> set[str]:
    """The decimal marks that the table's numbers prove: "0,5" proves a comma, "1,234" nothing."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and (found := re.findall("[.,]", cell)):
            last = found[-1]
            if found.count(last) == 1 and not re.fullmatch(_GROUPED % re.escape(last), cell):
                marks.add(last)
    return marks


def _number(cell: Cell, marks: set[str]) -> float:
    if isinstance(cell, float):
        return cell
    text = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", tidy(str(cell)).removeprefix("'"))
    if re.fullmatch(_GROUPED % "[.,]", text):
        whole = re.sub("[.,]", "", text)
        if len(marks) != 1:
            raise ValueError(f"is ambiguous; write {whole}, or add a 0 after the last decimal")
        text = text if text[-4] in marks else whole
    elif grouped := re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text) or not math.isfinite(float(text)):
        raise ValueError("is not a number; write digits only, with no unit")
    return float(text)
