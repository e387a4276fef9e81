"""Rows of a text file whose cells are not where the header says: another separator, or a decimal comma."""

import re
from collections.abc import Mapping, Sequence

from chamberd.config.problems import Problems, quoted
from chamberd.config.table.body import cell_at
from chamberd.config.table.columns import Column
from chamberd.config.table.delimited import SEPARATORS, separator_name
from chamberd.config.table.header import Header, heading_key
from chamberd.config.table.sheet import Line, Sheet

_PROSE = re.compile("note|comment|remark|bemerkung|kommentar|observ|memo")


def check_separators(
    sheet: Sheet, header: Header, used: Mapping[int, Column], lines: Sequence[Line], problems: Problems
) -> None:
    width = len(header.names)
    filled_width = max((index + 1 for index in range(width) if index in used or header.heading(index)), default=0)
    # Some programs end every row with a separator, and not the header.
    even = len({len(line.cells) for line in lines}) == 1
    for line in lines:
        place = sheet.place(line.number)
        if other := _other_separator(line, width, used, sheet.separator):
            ours = separator_name(sheet.separator)
            problems.add(place, f"has the separator {separator_name(other)}, but the table has {ours}; use one of them")
        elif sheet.separator == "," and (number := _split_number(line, header, used, even)):
            problems.add(place, f"{number}; write the number with a point, or separate the cells with semicolons")
        elif sheet.separator == " " and len(line.cells) - line.cells.count("") < filled_width:
            problems.add(place, "has too few cells, and spaces do not show which is empty; separate them with commas")
        elif any(cell != "" for cell in line.cells[width:]):
            name = separator_name(sheet.separator)
            problems.add(place, f"has more cells than the header; put quotes around a value with a {name}")
    problems.raise_any()


def _other_separator(line: Line, width: int, used: Mapping[int, Column], separator: str) -> str:
    """One that would give a short row its missing cells."""
    filled = [index for index, cell in enumerate(line.cells) if cell != ""]
    alone = filled == [0] and len(used) > 1
    if not alone and len(line.cells) >= width:
        return "\t" if width == 1 and "\t" in str(line.cells[0]) else ""
    for other in (each for each in SEPARATORS if each != separator):
        pattern = r"(?<!\d),|,(?!\d)" if other == "," and not alone else re.escape(other)
        found = sum(len(re.findall(pattern, str(cell_at(line, index)))) for index in used)
        if found and (alone or len(line.cells) + found == width):
            return other
    return ""


def _split_number(line: Line, header: Header, used: Mapping[int, Column], even: bool) -> str:
    """Digits follow a whole number, and either the row is too long or they are all that a remark says."""
    too_long = len(line.cells) > len(header.names)
    for index, column in used.items():
        if not column.numeric or (column.whole and not too_long):
            continue
        whole, rest = str(cell_at(line, index)), str(cell_at(line, index + 1))
        if not (rest[:1].isdigit() and re.fullmatch(r"[+-]?\d+", whole) and re.fullmatch(r"\d+( ?\D{1,3})?", rest)):
            continue
        both = quoted(f"{whole},{rest}")
        if too_long and (not even or column.final or any(line.cells[len(header.names) :])):
            return f"has more cells than the header, so the comma in {both} may be a decimal comma"
        if index + 1 not in used and _PROSE.search(heading_key(header.heading(index + 1))):
            return f"the comma in {both} may be a decimal comma, which put {rest} into the next column"
    return ""
