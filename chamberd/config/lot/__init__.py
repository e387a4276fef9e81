"""A lot: which unit sits in which slot."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from chamberd.config.document import check_name
from chamberd.config.lot.papers import NO_PAPERS, PAPER_COLUMNS, Papers, papers_in
from chamberd.config.notes import note
from chamberd.config.problems import Problems, quoted, refusal
from chamberd.config.ranges import listed, slot_key
from chamberd.config.table import Column, Header, Row, Sheet, find_header, form_of, load_sheet, make_table
from chamberd.config.table.serials import SERIAL, is_unknown, means_no_unit

_SLOT_NAMES = ("position", "socket", "slot number", "slot no", "slot id", "pos")
SLOT = Column("slot", _SLOT_NAMES, fallbacks=("slot nr", "slot name", "slots"))
COLUMNS = (SLOT, SERIAL)
LIST_COLUMNS = (replace(SLOT, required=False), SERIAL)

Lot = Mapping[str, str]
"""The serial in each loaded slot."""


def load_lot(path: Path, slots: Sequence[str] | None, *, may_be_empty: bool = False) -> Lot:
    """Only the units, for what starts no run. Other columns are named as unused."""
    rows = _read_rows(path, slots, ())
    return make_lot(filled_rows(rows, slots, path), slots, path, may_be_empty=may_be_empty)


def load_lot_and_papers(
    path: Path, slots: Sequence[str] | None, stated: Papers = NO_PAPERS, *, may_be_empty: bool = False
) -> tuple[Lot, Papers]:
    """The table's lot number and work order must agree with those that were `stated`."""
    rows, problems = _read_rows(path, slots, PAPER_COLUMNS), Problems()
    with problems.gathering():
        lot = make_lot(filled_rows(rows, slots, path), slots, path, may_be_empty=may_be_empty)
    with problems.gathering():
        papers = stated.with_those_of(papers_in(rows, path), path)
    problems.raise_any()
    return lot, papers


def _read_rows(path: Path, slots: Sequence[str] | None, more: Sequence[Column]) -> list[Row]:
    sheet, columns = load_sheet(path, LIST_COLUMNS), (*COLUMNS, *more)
    header = find_header(sheet, columns)
    if header is None and (header := find_header(sheet, (*LIST_COLUMNS, *more))):
        header = with_slots(sheet, header, slots or ())
    return make_table(sheet, columns, header if header and "slot" in header.names else None).rows


def with_slots(sheet: Sheet, header: Header, slots: Sequence[str]) -> Header:
    """A column of slot names is never ignored, whatever its heading. Bare numbers may mean anything."""
    known = set(map(slot_key, slots))
    below = [line.cells for line in sheet.head if line.number > header.number]
    found: dict[int, list[str]] = {}
    for index in range(max(map(len, below), default=0)):
        texts = [str(cells[index]).removesuffix(".0") for cells in below if index < len(cells) and cells[index] != ""]
        unused = index >= len(header.names) or not header.names[index]
        if unused and 2 * sum(slot_key(text) in known for text in texts) >= max(len(texts), 1):
            found[index] = texts
    if not found:
        return header
    names = listed(quoted(header.heading(index) or f"column {index + 1}") for index in found)
    (index, texts), *others = found.items()
    if others or any(map(str.isdigit, texts)):
        fix = "name the column of slots slot, or remove it if it means something else"
        raise refusal(
            sheet.source, f"has no column slot, but {names} may hold slots; {fix}", sheet.place(header.number)
        )
    note(sheet.source, [f"The column {names} holds names of slots, and was taken for the slots."])
    padded = [*header.names, *[None] * (index + 1 - len(header.names))]
    return replace(header, names=(*padded[:index], "slot", *padded[index + 1 :]))


def slot_before(text: str, known: set[str]) -> str:
    """The slot that a text such as "A3/SN-0003" begins with, or nothing."""
    found = re.match(r"([^\W_]+)[\W_]+\w", text[:200])
    return found[1] if found and slot_key(found[1]) in known else ""


def joins_slot_and_serial(text: str, known: set[str]) -> str:
    """What is wrong with a cell such as "A3 SN-0003", or nothing. `known` has the `slot_key` of each slot."""
    *before, last = re.split(r"\s*([:=\s])[-–>\s]*", text[:200], maxsplit=5)
    words = [word.strip("()[]") for word in (*before[::2], last)]
    named = [word for word in words if slot_key(word) in known and (word is words[0] or not word.isdigit())]
    if not before or not named or not last or text.count(":") > 1:
        return ""
    separator = "a space" if before[1].isspace() else {":": "a colon", "=": "an equals sign"}[before[1]]
    return f"{quoted(text)} looks like a slot and a serial with {separator} as the separator; use a tab or a comma"


def filled_rows(rows: Sequence[Row], slots: Sequence[str] | None, source: object) -> list[Row]:
    """The rows of a table that name a unit. One with a slot and no serial is an empty slot."""
    problems, filled, unused, placeholders = Problems(source), [], [], []
    known = set(map(slot_key, slots or ()))
    forms = {form_of(row.texts["serial"]) for row in rows if "serial" in row.texts}
    for row in rows:
        slot, serial = row.texts.get("slot", ""), row.texts.get("serial", "")
        if is_unknown(serial):
            problems.add(
                row.place, f"{quoted(serial)} does not say which unit it is; write its serial, or clear the cell"
            )
        elif serial and not means_no_unit(serial):
            filled.append(row)
        elif serial:
            placeholders.append(f"{quoted(serial)} in {row.place}")
        elif not slot and not row.others:
            continue
        elif slot_key(slot) in known or (not known and re.fullmatch(r"[^\W\d]{0,4}\d{1,4}", slot)):
            if row.others:
                unused.append(f"{row.place} ({quoted(slot)})")
        elif joined := joins_slot_and_serial(slot, known or set(map(slot_key, re.findall(r"^\w*\d\b", slot)))):
            problems.add(row.place, joined)
        elif slot_before(slot, known):
            problems.add(
                row.place, f"{quoted(slot)} looks like a slot and a serial; put the table's separator between them"
            )
        elif form_of(slot) in forms and not any(form_of(each) == form_of(slot) for each in (slots or ())[:1]):
            problems.add(row.place, f"{quoted(slot)} has no slot, and stands in the column of slots; add one before it")
        else:
            unused.append(f"{row.place} ({quoted(slot)})")
    problems.raise_any()
    if placeholders:
        note(source, [f"These were taken to mean that the slot is empty: {listed(placeholders)}."])
    if unused:
        note(source, [f"These rows have no serial, and were not used: {listed(unused)}."])
    return filled


def make_lot(rows: Iterable[Row], slots: Sequence[str] | None, source: object, *, may_be_empty: bool = False) -> Lot:
    """Check rows against the chamber's slots, where those are known. A row with no serial is an empty slot."""
    problems = Problems(source)
    known = {slot_key(slot): slot for slot in slots or ()}
    lot: dict[str, str] = {}
    slot_at: dict[str, str] = {}
    serial_at: dict[str, str] = {}
    for row in rows:
        written, serial = row.texts.get("slot", ""), row.texts.get("serial", "")
        if not serial:
            continue
        try:
            serial = check_name(serial)
        except ValueError as error:
            problems.add(row.place, f"serial {error}")
        slot = known.get(slot_key(written), written)
        if not written:
            problems.add(row.place, f"{quoted(serial)} has no slot; add one")
        elif slots and slot_key(written) not in known:
            problems.add(row.place, f"the chamber has no slot {quoted(written)}; use {slots[0]} to {slots[-1]}")
        elif slot in slot_at:
            problems.add(row.place, f"slot {slot} is already filled ({slot_at[slot]}); a slot holds one unit")
        if serial.casefold() in serial_at:
            first = serial_at[serial.casefold()]
            problems.add(row.place, f"{quoted(serial)} is listed twice (also {first}); check the label")
        slot_at.setdefault(slot, row.place)
        serial_at.setdefault(serial.casefold(), row.place)
        lot[slot] = serial
    if not (lot or may_be_empty):
        problems.add("", "has no units; add a row with a slot and a serial for each")
    problems.raise_any()
    return lot
