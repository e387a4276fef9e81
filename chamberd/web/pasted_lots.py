"""Reads a lot as people paste or upload it: a table with headings, two bare columns, or only serials."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from chamberd.config.lot import LIST_COLUMNS, filled_rows, joins_slot_and_serial, make_lot, slot_before, with_slots
from chamberd.config.lot.papers import PAPER_COLUMNS, papers_in
from chamberd.config.notes import note, taking_notes
from chamberd.config.problems import Problems, quoted, refusal
from chamberd.config.ranges import MOST_IN_RANGE, slot_key
from chamberd.config.table import Header, Row, Sheet, find_header, form_of, make_table, parse_sheet
from chamberd.config.table.serials import means_no_unit

_SOURCE = "the list"
_COLUMNS = (*LIST_COLUMNS, *PAPER_COLUMNS)
_TITLE = re.compile(
    r"(lot|batch|oven|chamber|rack|tray|shelf|serials?|units?|order|week)\b.* .*|.*(:|list.*)|(barcode|serial).*",
    re.IGNORECASE,
)
_SLOTS_FIX = "remove it, or write each unit's slot before its serial"


@dataclass(frozen=True)
class Entry:
    slot: str | None
    serial: str


@dataclass(frozen=True)
class Entries:
    """`notes` name what was not used, and state what was guessed."""

    lot: list[Entry]
    notes: list[str]
    lot_number: str | None = None
    work_order: str | None = None


def read_list(data: bytes, slots: Sequence[str], encoding: str | None = None) -> Entries:
    with taking_notes() as notes:
        sheet = parse_sheet(data, _SOURCE, LIST_COLUMNS, MOST_IN_RANGE, encoding)
        header = find_header(sheet, _COLUMNS) or _bare_columns(sheet, set(map(slot_key, slots)))
        if header.number and "slot" not in header.names:
            header = with_slots(sheet, header, slots)
        rows = make_table(sheet, _COLUMNS, header).rows
        papers, entries = papers_in(rows, _SOURCE), _entries(sheet, header, rows, slots)
    return Entries(entries, [each.removeprefix(f"{_SOURCE}: ") for each in notes], papers.lot_number, papers.work_order)


def _entries(sheet: Sheet, header: Header, rows: list[Row], slots: Sequence[str]) -> list[Entry]:
    known = set(map(slot_key, slots))
    if any("slot" in row.texts for row in rows):
        return [Entry(*each) for each in make_lot(filled_rows(rows, slots, _SOURCE), slots, _SOURCE).items()]
    rows = [row for row in rows if "serial" in row.texts]
    while rows and means_no_unit(rows[-1].texts["serial"]):
        last = rows.pop()
        note(_SOURCE, [f"{quoted(last.texts['serial'])} in {last.place} was taken to mean that the slot is empty."])
    _check_no_gaps(sheet, header, rows)
    if not header.number:
        _check_only_serials(rows, known)
    if len(rows) > len(slots):
        raise refusal(_SOURCE, f"has {len(rows)} serials, and the chamber has {len(slots)} slots; shorten it")
    placed = [replace(row, texts={**row.texts, "slot": slot}) for row, slot in zip(rows, slots, strict=False)]
    return [Entry(None, serial) for serial in make_lot(filled_rows(placed, slots, _SOURCE), slots, _SOURCE).values()]


def _bare_columns(sheet: Sheet, known: set[str]) -> Header:
    """With no heading for the serials, the column with most slot names has the slots, and its neighbour the serials."""
    lines = [line for line in sheet.head if not str(line.cells[0]).startswith("# ")]
    named: dict[int, int] = {}
    for line in lines:
        for index, cell in enumerate(line.cells):
            if cell != "":
                named[index] = named.get(index, 0) + (slot_key(str(cell).removesuffix(".0")) in known)
    filled = sorted(named) or [0]
    names: list[str | None] = [None] * (filled[-1] + 1)
    if len(filled) == 1:
        names[filled[0]] = "serial"
        return Header(0, (), tuple(names))
    slot = max(filled, key=named.__getitem__)
    serial = next((index for index in filled if index > slot), filled[-2])
    names[slot], names[serial] = "slot", "serial"
    first = [str(cell) for cell in lines[0].cells]
    if len(lines) > 1 and not re.search(r"\d", "".join(first)) and serial < len(first):
        fix = "name the columns slot and serial"
        raise refusal(
            _SOURCE, f"has no heading serial among {quoted(', '.join(first))}; {fix}", sheet.place(lines[0].number)
        )
    if len(filled) > 2:
        note(_SOURCE, [f"Column {slot + 1} was taken for the slots, and column {serial + 1} for the serials."])
    return Header(0, (), tuple(names))


def _check_no_gaps(sheet: Sheet, header: Header, rows: Sequence[Row]) -> None:
    """With no slots, an empty cell may be an empty slot or mean nothing. Every later unit's place depends on which."""
    waiting = {row.place for row in rows if not means_no_unit(row.texts["serial"])}
    expected = header.number or 1
    for line in sheet.lines():
        place = sheet.place(line.number)
        if not waiting:
            return
        if line.number > expected:
            raise refusal(_SOURCE, f"is empty, which may stand for an empty slot; {_SLOTS_FIX}", sheet.place(expected))
        if line.number > header.number and place not in waiting and not str(line.cells[0]).startswith("# "):
            shown = quoted(" ".join(map(str, line.cells)).strip())
            raise refusal(_SOURCE, f"{shown} has no serial, and may stand for an empty slot; {_SLOTS_FIX}", place)
        waiting.discard(place)
        expected = max(expected, line.number + line.height)


def _check_only_serials(rows: Sequence[Row], known: set[str]) -> None:
    """With no heading above them, a line may also be a heading, or have a slot in it."""
    problems, serials = Problems(_SOURCE), [row.texts["serial"] for row in rows]
    fix = "If it is a serial, put the heading serial above the list"
    numbered = sum(bool(re.search(r"\d", serial)) for serial in serials)
    before = {slot_before(serial, known) for serial in serials}
    each_has_slot = len(before) == len(serials) > 1 and all(each and not each.isdigit() for each in before)
    for row, serial in zip(rows, serials, strict=True):
        forms = [form_of(word) for word in serial.split()]
        if joined := joins_slot_and_serial(serial, known):
            problems.add(row.place, f"{joined}. {fix}")
        elif each_has_slot or re.match(r"\d{1,3}[.)] ", serial):
            problems.add(
                row.place, f"{quoted(serial)} looks like a slot and a serial; use a tab as the separator. {fix}"
            )
        elif re.match(r"[-*•–] ", serial):
            problems.add(row.place, f"{quoted(serial)} begins with a bullet; remove it. {fix}")
        elif len(forms) > 1 and len(set(forms)) == 1 and {"a", "9"} <= set(forms[0]):
            problems.add(row.place, f"{quoted(serial)} looks like several serials; give each its own line. {fix}")
        elif slot_key(serial) in known and not serial.isdigit():
            problems.add(row.place, f"{quoted(serial)} is a slot; write its serial beside it, after a tab. {fix}")
        elif 2 * numbered >= len(serials) and not re.search(r"\d", serial):
            problems.add(row.place, f"{quoted(serial)} looks like a heading or a remark; remove it. {fix}")
    others = set(map(form_of, serials[1:]))
    if not problems.found and others and form_of(serials[0]) not in others:
        if _TITLE.fullmatch(serials[0][:100]):
            problems.add(rows[0].place, f"{quoted(serials[0])} looks like a heading; remove it. {fix}")
        elif len(others) == 1:
            note(_SOURCE, [f"{quoted(serials[0])} is unlike the lines below it, and was taken for a serial."])
    problems.raise_any()
