"""Sorts the lines around a header into data, a row of units, and what is skipped and named."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from chamberd.config.problems import Problems, refusal
from chamberd.config.quantities import find_unit
from chamberd.config.ranges import listed
from chamberd.config.table.cells import Cell, form_of, is_error, shown_in_message
from chamberd.config.table.columns import Column
from chamberd.config.table.header import Header, heading_key
from chamberd.config.table.sheet import MOST_CELLS, Line, Sheet, too_many_rows
from chamberd.config.table.units import bare_unit, unit_of

_NO_UNIT = ("", "-", "–", "—", "1", "#", "pcs", "pc", "ea", "each", "unit", "units", "n/a", "text")


@dataclass
class Body:
    lines: list[Line] = field(default_factory=list)
    skipped: list[Line] = field(default_factory=list)
    """Remarks, and lines that have nothing in our columns."""
    units: dict[str, str] = field(default_factory=dict)
    """What a row of units says about each column."""
    notes: list[str] = field(default_factory=list)


def cell_at(line: Line, index: int) -> Cell:
    return line.cells[index] if index < len(line.cells) else ""


def read_body(sheet: Sheet, header: Header, used: Mapping[int, Column], problems: Problems) -> Body:
    body, doubts = Body(), []
    titles: list[Line] = []
    cells = 0
    for line in sheet.lines():
        cells += len(line.cells) - line.cells.count("") + len(line.cells) // 10  # an empty cell costs little
        if cells > MOST_CELLS:
            raise refusal(
                sheet.source, f"has more than the limit of {MOST_CELLS} cells; remove columns that are not used"
            )
        if line.doubt:
            doubts.append(line.doubt)
        if line.number < header.number:
            titles.append(line)
        elif line.number == header.number or _repeats(line, header, used):
            continue
        elif _is_remark(line, header) or all(cell_at(line, index) == "" for index in used):
            body.skipped.append(line)
        elif not body.lines and not body.units and header.number and (units := _units(line, header, used)):
            body.units = units
        else:
            if _is_other_header(line, header, used):
                problems.add(sheet.place(line.number), "is a second header with another order; make one table of them")
            body.lines.append(line)
            if len(body.lines) > sheet.most_rows:
                raise too_many_rows(sheet.source, sheet.most_rows)
    forms = {_forms(line, used) for line in body.lines[:100]} if titles else set()
    for line in titles:
        if (found := _forms(line, used)) in forms and all(found) and "9" in "".join(found):
            problems.add(
                sheet.place(line.number), "looks like a row of the table, but is above the header; move it down"
            )
    if titles:
        body.notes.append(f"What stands above the header was not used: {_named(sheet, titles)}.")
    if body.skipped:
        body.notes.append(f"These rows were taken for remarks, and not used: {_named(sheet, body.skipped)}.")
    body.notes.extend(doubts[:5])
    return body


def _forms(line: Line, used: Mapping[int, Column]) -> tuple[str, ...]:
    return tuple(form_of(cell_at(line, index)) for index, column in used.items() if column.required or len(used) < 3)


def _named(sheet: Sheet, lines: Sequence[Line]) -> str:
    return listed(
        f"{sheet.place(line.number)} ({shown_in_message(next((cell for cell in line.cells if cell != ''), ''))})"
        for line in lines
    )


def _repeats(line: Line, header: Header, used: Mapping[int, Column]) -> bool:
    """The header again, as on each page of a printed list."""
    return bool(header.headings) and all(
        heading_key(str(cell_at(line, index))) == heading_key(header.heading(index)) for index in used
    )


def _is_other_header(line: Line, header: Header, used: Mapping[int, Column]) -> bool:
    keys = {heading_key(header.heading(index)) for index in used}
    return len(keys) > 1 and all(heading_key(str(cell_at(line, index))) in keys for index in used)


def _is_remark(line: Line, header: Header) -> bool:
    """#1042 is a serial, and so is #A17 in a list of nothing but serials."""
    first = line.cells[0]
    if isinstance(first, str) and first.startswith("```"):  # around a table that was copied from a chat or a wiki
        return True
    if not isinstance(first, str) or not first.startswith("#") or is_error(first):
        return False
    alone = len(header.names) > 1 and all(cell == "" for cell in line.cells[1:])
    return bool(re.match(r"#+\s+\D" if not alone else r"#(?!\s*\d+$)", first))


def _units(line: Line, header: Header, used: Mapping[int, Column]) -> dict[str, str]:
    """The units in a row that holds nothing else. One that does not suit its column is refused later."""
    units, known = {}, False
    for index, column in used.items():
        cell = cell_at(line, index)
        if not isinstance(cell, str):
            return {}
        text = bare_unit(cell)
        if column.numeric and text and (unit_of(column, text) or find_unit(text)):
            units[column.name], known = text, True
        elif text == "1" and cell == text:
            return {}
        elif text.lower() not in _NO_UNIT and cell != header.heading(index):
            if not column.numeric or (text[0].isdigit() and not text.startswith("1/")):
                return {}
            units[column.name] = text
    return units if known else {}
