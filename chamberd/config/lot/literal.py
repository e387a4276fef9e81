"""A lot file read to the letter, as the first release read it. Its runs hold the lots that this gives.

It only recognises the file of such a run, and never starts one. It must not follow changes to the table reader.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from chamberd.config.lot import Lot, make_lot
from chamberd.config.problems import InputError
from chamberd.config.table import MOST_BYTES, MOST_ROWS, Row, heading_key
from chamberd.config.text import decode_as_western, read_bytes

_HEADINGS = {
    **dict.fromkeys(("slot", "position", "socket", "slotnumber", "slotno", "slotid", "pos"), "slot"),
    **dict.fromkeys(("serial", "serialnumber", "serialno", "serialnr", "sn", "unitserial"), "serial"),
}
_HEADER_WITHIN_ROWS = 30

Lines = Iterator[Sequence[str]]


def literal_lot(path: Path, slots: Sequence[str] | None) -> Lot | None:
    """None if the file gives no lot in this way."""
    with suppress(InputError, csv.Error):
        data = read_bytes(path, MOST_BYTES) if path.is_file() else b""  # a pipe can be read only once
        for lines in _worksheets(data) if data.startswith(b"PK\x03\x04") else _texts(data):
            if rows := _rows(lines):
                return make_lot(rows, slots, path)
    return None


def _texts(data: bytes) -> Iterator[Lines]:
    text = decode_as_western(data)
    declared = re.match(r'"?sep=([^"\n])"?[ ,;\t]*\n', text)
    for separator in declared[1] if declared else ",;\t|":
        yield csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _worksheets(data: bytes) -> Iterator[Lines]:
    from chamberd.config.table.workbook import stored_rows

    for rows in stored_rows(data, "the lot", MOST_ROWS):
        yield ([_stored_text(cell) for cell in row] for row in rows)


def _stored_text(cell: Any) -> str:
    """Of all display formats, only one of nothing but zeros counts."""
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}}"
    return f"{value:.15g}" if type(value) in (int, float) else "" if value is None else str(value)


def _rows(lines: Lines) -> list[Row]:
    for headings in islice(lines, _HEADER_WITHIN_ROWS):
        names = [_HEADINGS.get(heading_key(heading)) for heading in headings]
        if {"slot", "serial"} <= set(names):
            break
    else:
        return []
    rows = []
    for cells in islice(lines, MOST_ROWS):
        texts = {name: text for name, cell in zip(names, cells, strict=False) if name and (text := _clean(cell))}
        remark = len(texts) == 1 and _clean(cells[0]).startswith("#")
        if not remark and any(_HEADINGS.get(heading_key(text)) != name for name, text in texts.items()):
            rows.append(Row("", texts, {}))
    return rows


def _clean(cell: str) -> str:
    text = unicodedata.normalize("NFC", cell).replace("\u200b", "").strip()
    protected = re.fullmatch(r'="(.*)"', text)
    return protected[1].replace('""', '"') if protected else text
