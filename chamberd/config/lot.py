"""A lot: which unit sits in which slot."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from chamberd.config.document import check_name
from chamberd.config.problems import Problems, quoted
from chamberd.config.ranges import slot_key
from chamberd.config.table import Column, Row, read_table

COLUMNS = (
    Column("slot", ("position", "socket", "slot number", "slot no", "slot id", "pos")),
    Column("serial", ("serial number", "serial no", "serial nr", "sn", "unit serial")),
)

Lot = Mapping[str, str]
"""The serial in each loaded slot."""


def load_lot(path: Path, slots: Sequence[str] | None, *, may_be_empty: bool = False) -> Lot:
    return make_lot(read_table(path, COLUMNS), slots, path, may_be_empty=may_be_empty)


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
