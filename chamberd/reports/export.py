"""Writes a table as CSV, XLSX or JSON, a row at a time. No cell can be run as a formula."""

import codecs
import csv
import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from itertools import chain, islice
from typing import Any, BinaryIO

from chamberd.config.problems import refusal
from chamberd.reports.choices import Content, Format
from chamberd.reports.tables import Table
from chamberd.reports.typed_files import plain, write_parquet, write_sqlite

MOST_SHEET_CELLS = 2_000_000
MOST_SHEET_ROWS = 1_048_575
MOST_SHEET_COLUMNS = 16_384

# A spreadsheet that is set to another separator starts a cell after each of these too, whatever the quotes say.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]{0,100}[=+\-@＝＋－＠])""")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def _csv_cell(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, bool):
        return str(value).lower()
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value


def _write_csv(table: Table, file: BinaryIO) -> None:
    file.write(codecs.BOM_UTF8)  # or Excel guesses a code page
    writer = csv.writer(codecs.getwriter("utf-8")(file))
    for row in chain([table.columns], table.rows):
        writer.writerow([value if type(value) is float else _csv_cell(value) for value in row])


def _write_json(table: Table, file: BinaryIO) -> None:
    """Samples are lists in the order of `columns`; any other row is an object."""
    opening = json.dumps({"run": asdict(table.run), "columns": table.columns, table.content: []})
    file.write(opening.removesuffix("]}").encode())
    for number, row in enumerate(table.rows):
        entry = row if table.content is Content.SAMPLES else dict(zip(table.columns, row, strict=True))
        file.write(f"{',' * bool(number)}\n{json.dumps(entry)}".encode())
    file.write(b"\n]}\n")


def _write_xlsx(table: Table, file: BinaryIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if table.cells > MOST_SHEET_CELLS or len(table.columns) > MOST_SHEET_COLUMNS:
        size = f"{table.cells:,} cells in {len(table.columns):,} columns"
        limit = f"{MOST_SHEET_CELLS:,} in {MOST_SHEET_COLUMNS:,}"
        raise refusal("", f"{size} are more than a workbook's limit of {limit}; use CSV, one slot, or fewer hours")
    book, rows = Workbook(write_only=True), iter(table.rows)

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value := plain(value), str):
            return value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        text.data_type, text.quotePrefix = "s", True  # text, even after someone edits the cell
        return text

    first: list[Sequence[Any]] = []
    while not book.sheetnames or (first := list(islice(rows, 1))):
        sheet = book.create_sheet(str(table.content))
        sheet.freeze_panes = "A2"
        for row in chain([table.columns], islice(chain(first, rows), MOST_SHEET_ROWS)):
            sheet.append([cell(sheet, value) for value in row])
    book.save(file)


def write_table(table: Table, form: Format, file: BinaryIO) -> None:
    writers = {
        Format.CSV: _write_csv,
        Format.JSON: _write_json,
        Format.XLSX: _write_xlsx,
        Format.SQLITE: write_sqlite,
        Format.PARQUET: write_parquet,
    }
    writers[form](table, file)
