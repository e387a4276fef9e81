"""A bill of materials, or any other list of parts: which rows are on the board, and how many parts each stands for."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from chamberd.config.notes import note, taking_notes
from chamberd.config.parts.designators import designators, is_designator
from chamberd.config.parts.not_fitted import Fitting, is_heading_of_unfitted
from chamberd.config.problems import Problems, quoted, refusal
from chamberd.config.ranges import listed
from chamberd.config.table import (
    Column,
    Header,
    Line,
    Row,
    Sheet,
    Table,
    find_header,
    heading_key,
    load_sheet,
    make_table,
)
from chamberd.config.table.body import cell_at

MOST_DESIGNATORS = 500_000

_REFS = ("reference", "designator", "reference designator", "refdes")
_QUANTITIES = ("qty", "count")
_EXPORTED_REFS = ("references", "refs", "designators", "reference designators", "parts", "part reference")
_EXPORTED_QUANTITIES = (
    *("qnty", "quant", "pcs", "pieces", "anzahl", "menge", "数量", "數量"),
    *(
        f"{word} {per} {each}"
        for word in ("quantity", "qty")
        for per in ("per", "/")
        for each in ("pcb", "board", "unit", "assembly")
    ),
    "no off",
)
RATINGS = (
    *("rated temp", "rated temperature", "temperature rating", "temp rating", "tj max", "max tj"),
    *(f"max {kind} {word}" for kind in ("operating", "junction", "rated") for word in ("temp", "temperature")),
)
_SECOND_BEST = {heading_key(each) for each in (*_EXPORTED_REFS, *_EXPORTED_QUANTITIES, *RATINGS)}
"""Headings that give way to a plainer one for the same column."""
_REFS_AT_A_PINCH = ("part", "name", "component")

REF = Column("ref", (*_REFS, *_EXPORTED_REFS))
QUANTITY = Column(
    "quantity", (*_QUANTITIES, *_EXPORTED_QUANTITIES), numeric=True, required=False, within=(0, 1e9), whole=True
)


@dataclass(frozen=True)
class Item:
    row: Row
    ref: str
    names: tuple[str, ...]
    """The designators in `ref`."""
    quantity: float


@dataclass(frozen=True)
class LeftOut:
    ref: str
    place: str
    reason: str


@dataclass(frozen=True)
class Bill:
    items: tuple[Item, ...]
    not_fitted: tuple[LeftOut, ...]
    table: Table
    """Its notes include those on designators and on parts that are not fitted."""


def load_bill(path: Path, columns: Sequence[Column]) -> Bill:
    """`columns` must include REF and QUANTITY."""
    sheet, problems = load_sheet(path, columns), Problems(path)
    if (header := _header(sheet, columns)) is None:
        return Bill((), (), make_table(sheet, columns))  # which refuses, and names what is missing
    lines = list(sheet.lines())
    twice = _listed_singly(lines, header)
    fitting, absent = Fitting(header), {}
    body = [line for line in lines if line.number > header.number and line.number not in twice]
    last_part = max((line.number for line in body if _ref(line, header)), default=0)
    for line in body:
        place, ref = sheet.place(line.number), _ref(line, header)
        try:
            if is_heading_of_unfitted(line):
                if line.number < last_part:
                    raise ValueError("may mean that the rows under it are not fitted; use a column DNP instead")
            elif ref not in ("", header.heading(header.names.index("ref"))) and (why := fitting.why_not(line, ref)):
                absent[line.number] = LeftOut(ref, place, f"not fitted: {why}")
        except ValueError as error:
            problems.add(f"{place} ({quoted(ref)})" if ref else place, str(error))
    problems.raise_any()
    labels = {line.number: str(next(filter(None, line.cells), "")) for line in body if _is_label(line, header)}
    dropped = {*absent, *twice, *labels}
    kept = [line for line in lines if line.number not in dropped]
    with taking_notes():  # they are passed on below, once they are complete
        table = make_table(replace(sheet, read=lambda: iter(kept)), columns, header)
    items = tuple(_items(table.rows, problems))
    problems.raise_any()
    notes = [*table.notes, *_notes(items, tuple(absent.values()))]
    if labels:
        notes.append(f"These rows name no part, and were not used: {listed(map(quoted, labels.values()))}.")
    if twice:
        notes.append("The file lists its parts one by one and then in groups. Only the groups were counted.")
    ignored = tuple(heading for heading in table.ignored if heading not in fitting.headings)
    table = replace(table, ignored=ignored, notes=tuple(notes))
    note(path, table.remarks)
    return Bill(items, tuple(absent.values()), table)


def _header(sheet: Sheet, columns: Sequence[Column]) -> Header | None:
    if header := find_header(sheet, columns):
        second = [heading_key(heading) in _SECOND_BEST for heading in header.headings]
        plain = {name for name, is_second in zip(header.names, second, strict=True) if not is_second}
        names = (
            None if is_second and name in plain else name for name, is_second in zip(header.names, second, strict=True)
        )
        return _without_package_size(sheet, replace(header, names=tuple(names)))
    # Eagle heads single designators Part, which elsewhere is the kind of part.
    others = [column for column in columns if column.name not in ("ref", "part")]
    for alias in _REFS_AT_A_PINCH:
        if header := find_header(sheet, [Column("ref", (alias,)), *others]):
            refs = [_ref(line, header) for line in sheet.head if line.number > header.number]
            if sum(is_designator(ref.split(",")[0]) for ref in refs) > len(refs) / 2:
                return header
    return None


def _without_package_size(sheet: Sheet, header: Header) -> Header:
    """A CAD program's Size, such as 1.6x0.8, is not the number of gates in a circuit."""
    if "size" not in header.names:
        return header
    index = header.names.index("size")
    if any(re.search(r"\d ?(x ?\d|mm)", str(cell_at(line, index))) for line in sheet.lines()):
        return replace(header, names=tuple(None if name == "size" else name for name in header.names))
    return header


def _ref(line: Line, header: Header) -> str:
    return _trimmed(str(cell_at(line, header.names.index("ref"))))


def _is_label(line: Line, header: Header) -> bool:
    """A line under the table, such as "Component Count:,12", or one of nothing but dashes."""
    if not "".join(map(str, line.cells)).strip("-–=`"):
        return True
    first = str(line.cells[0])
    return first.endswith(":") and not is_designator(first[:-1]) and not any(line.cells[2:]) and len(header.names) > 3


def _trimmed(ref: str) -> str:
    """KiCad ends each list of designators with a comma."""
    return ref.rstrip(", ")


def _listed_singly(lines: Sequence[Line], header: Header) -> set[int]:
    """The lines of the first table, in KiCad's export that has every part in two."""
    titles = {heading_key(str(line.cells[0])): line.number for line in lines}
    single, grouped = titles.get("individualcomponents", 0), titles.get("collatedcomponents", 0)
    return {line.number for line in lines if 0 < single < header.number < line.number < grouped}


def _items(rows: Sequence[Row], problems: Problems) -> Iterator[Item]:
    named = 0
    for row in rows:
        item = _item(row, problems)
        if (named := named + len(item.names)) > MOST_DESIGNATORS:
            raise refusal(problems.source, f"names more than the limit of {MOST_DESIGNATORS} parts", row.place)
        yield item


def _item(row: Row, problems: Problems) -> Item:
    ref = _trimmed(row.texts.get("ref", ""))
    try:
        names = designators(ref)
    except ValueError as error:
        names = [ref]
        if "quantity" not in row.numbers:
            problems.add(f"{row.place}, ref", f"{quoted(ref)} {error}; give the row's quantity in a column quantity")
    return Item(row, ref, tuple(names), row.numbers.get("quantity", float(len(names))))


def _notes(items: Sequence[Item], absent: Sequence[LeftOut]) -> Iterator[str]:
    if absent:
        yield f"These are marked as not fitted (DNP), and were left out: {'; '.join(each.ref for each in absent)}."
    groups = [item for item in items if len(item.names) > 1]
    if counted := [f"{quoted(item.ref)} is {len(item.names)}" for item in groups if "quantity" not in item.row.numbers]:
        yield f"Where no quantity is given, the designators were counted: {listed(counted)}."
    for item in groups:
        if item.quantity != len(item.names):
            yield (
                f"{quoted(item.ref)} in {item.row.place} names {len(item.names)} parts, "
                f"but its quantity of {item.quantity:g} was used."
            )
    places = Counter(
        (name, item.row.texts.get("group"), item.row.texts.get("branch"))
        for item in items
        for name in item.names
        if is_designator(name) and not name.endswith("?")
    )
    if repeated := [name for (name, *_), count in places.items() if count > 1]:
        yield f"These designators stand in the list more than once, and were counted each time: {listed(repeated)}."
