"""Writes rows as the files that people save, without the code under test."""

import csv
import io
import zipfile

import openpyxl

from tests.sites import ROOT

FILES = ROOT / "tests" / "files"


def delimited(rows, separator=",", encoding="utf-8", end="\r\n", quoting=csv.QUOTE_MINIMAL):
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator="\r\n", quoting=quoting).writerows(rows)
    return text.getvalue().replace("\r\n", end).encode(encoding)


def workbook(*sheets, formats=(), merged=(), hidden_rows=()):
    """The formats, merged ranges and hidden rows are those of the last sheet."""
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    for cell, shown in formats:
        sheet[cell].number_format = shown
    for cells in merged:
        sheet.merge_cells(cells)
    for number in hidden_rows:
        sheet.row_dimensions[number].hidden = True
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def repacked(data, changes):
    """`changes` has, for some of a workbook's parts, a function from the old bytes to the new bytes or chunks."""
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED, True, 1) as new:
        for name in dict.fromkeys([*old.namelist(), *changes]):
            content = changes.get(name, bytes)(old.read(name) if name in old.namelist() else b"")
            with new.open(name, "w") as part:
                part.writelines([content] if isinstance(content, bytes) else content)
    return saved.getvalue()


SHEET = "xl/worksheets/sheet2.xml"


def with_rows(chunks):
    """A workbook whose sheet has this XML for its rows, and does not state its dimensions."""
    start = b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
    return repacked(workbook([["x"]]), {SHEET: lambda _: (start, *chunks, b"</sheetData></worksheet>")})
