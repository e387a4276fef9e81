"""Opens a file, and picks the separator or the worksheet that holds the table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from chamberd.config.problems import quoted, refusal
from chamberd.config.ranges import listed
from chamberd.config.table.columns import Column, Table
from chamberd.config.table.delimited import regularity, text_sheets
from chamberd.config.table.header import find_header, headers
from chamberd.config.table.rows import make_table
from chamberd.config.table.sheet import Sheet
from chamberd.config.text import read_bytes

MOST_BYTES = 32 * 2**20
MOST_ROWS = 100_000


def load_table(path: Path, columns: Sequence[Column]) -> Table:
    return make_table(load_sheet(path, columns), columns)


def load_sheet(
    path: Path, columns: Sequence[Column] = (), most_rows: int = MOST_ROWS, most_bytes: int = MOST_BYTES
) -> Sheet:
    return parse_sheet(read_bytes(path, most_bytes), path, columns, most_rows)


def parse_sheet(
    data: bytes, source: object, columns: Sequence[Column] = (), most_rows: int = MOST_ROWS, encoding: str | None = None
) -> Sheet:
    """`columns` only help to pick. Where no header names them, the shape of the file decides."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise refusal(source, "is an old or password-protected Excel file; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        return _pick_worksheet(data, str(source), columns, most_rows)
    sheets = text_sheets(data, str(source), most_rows, encoding)
    spaced = sheets.pop() if len(sheets) > 1 and sheets[-1].separator == " " else None
    best = max(sheets, key=lambda sheet: (_fit(sheet, columns), regularity(sheet)))
    # R separates cells by spaces. So does prose, so they count only where nothing else gives a header.
    return spaced if spaced and _fit(best, columns)[1] == 0 and _fit(spaced, columns)[1] > 1 else best


def _fit(sheet: Sheet, columns: Sequence[Column]) -> tuple[bool, int]:
    """Whether a row names all the columns that we need, and how many of ours the best row names."""
    if header := find_header(sheet, columns):
        return True, header.matches
    return False, max((header.matches for header in headers(sheet, columns)), default=0)


def _pick_worksheet(data: bytes, source: str, columns: Sequence[Column], most_rows: int) -> Sheet:
    from chamberd.config.table.workbook import workbook_sheets

    sheets, hidden = workbook_sheets(data, source, most_rows)
    if not sheets:
        return Sheet(source, lambda: iter(()), most_rows)
    fitting = [sheet for sheet in sheets if find_header(sheet, columns)]
    if len(fitting) > 1:
        raise refusal(source, f"sheets {listed(quoted(each.name) for each in fitting)} all hold such a table; keep one")
    picked = max(sheets, key=lambda sheet: (_fit(sheet, columns), len(sheet.head)))
    if others := [sheet.name for sheet in sheets if sheet is not picked] + hidden:
        note = f"The sheet {quoted(picked.name)} was read. These sheets were not used: {listed(map(quoted, others))}."
        return replace(picked, notes=(*picked.notes, note))
    return picked
