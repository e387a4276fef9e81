"""Reads a lot as people paste or upload it: a table with headings, two bare columns, or only serials."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from chamberd.config.lot import COLUMNS, make_lot
from chamberd.config.problems import InputError, refusal
from chamberd.config.ranges import MOST_IN_RANGE
from chamberd.config.table import Row, make_table, parse_sheet
from chamberd.config.text import decode

_SOURCE = "the list"


@dataclass(frozen=True)
class Entry:
    slot: str | None
    serial: str


def _rows(data: bytes) -> list[Row]:
    try:
        columns = (replace(COLUMNS[0], required=False), COLUMNS[1])
        return make_table(parse_sheet(data, _SOURCE, columns, MOST_IN_RANGE), columns).rows
    except InputError as error:
        if data.startswith(b"PK\x03\x04") or "has no header row" not in error.problems[0].message:
            raise
    lines = [(number, line) for number, line in enumerate(decode(data).split("\n"), 1) if line.strip()]
    if len(lines) > MOST_IN_RANGE:
        raise refusal(_SOURCE, f"has more than the limit of {MOST_IN_RANGE} rows")
    cells = {
        number: [each.strip().strip('"') for each in re.split("[\t,;]", line, maxsplit=1)] for number, line in lines
    }
    return [
        Row(f"line {number}", dict(zip(("slot", "serial")[-len(each) :], each, strict=True)), {})
        for number, each in cells.items()
    ]


def read_list(data: bytes, slots: Sequence[str]) -> list[Entry]:
    rows = _rows(data)
    if any("slot" in row.texts for row in rows):
        return [Entry(slot, serial) for slot, serial in make_lot(rows, slots, _SOURCE).items()]
    if len(rows) > len(slots):
        raise refusal(_SOURCE, f"has {len(rows)} serials, and the chamber has {len(slots)} slots; shorten it")
    placed = (replace(row, texts={**row.texts, "slot": slot}) for row, slot in zip(rows, slots, strict=False))
    return [Entry(None, serial) for serial in make_lot(placed, slots, _SOURCE).values()]
