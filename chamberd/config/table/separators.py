"""Rows of a text file whose cells are not where the header says: another separator, or a decimal comma."""

import re
from collections.abc import Mapping, Sequence

from chamberd.config.problems import Problems, quoted
from chamberd.config.table.body import Body, cell_at
from chamberd.config.table.columns import Column
from chamberd.config.table.delimited import SEPARATORS, separator_name
from chamberd.config.table.header import Header, heading_key
from chamberd.config.table.sheet import Line, Sheet

_WHOLE, _DECIMALS = re.compile(r"[+-]?\d+"), re.compile(r"\d+(?: ?\D{1,3})?")
_PROSE = re.compile("note|comment|remark|bemerkung|kommentar|observa|memo")
_MEASURED = re.compile("hour|temp|count|cycle")
_NUMBERED = re.compile("(no|nr|id|number)$|slot|pos|station|channel|bench|socket|lot|batch")


def check_separators(sheet: Sheet, header: Header, used: Mapping[int, Column], body: Body, problems: Problems) -> None:
    width, ours = len(header.names), separator_name(sheet.separator)
    headed = max((index + 1 for index in range(width) if index in used or header.heading(index)), default=0)
    commas = _DecimalCommas(header, used, body.lines) if sheet.separator == "," else None

    def refuse_other(line: Line, other: str) -> None:
        message = f"has the separator {separator_name(other)}, but the table has {ours}; use one of them"
        problems.add(sheet.place(line.number), message)

    for line in body.skipped:
        if not str(line.cells[0]).startswith("#") and (other := _other_separator(line, headed, sheet.separator, [])):
            refuse_other(line, other)
    for line in body.lines:
        place = sheet.place(line.number)
        if other := _other_separator(line, headed, sheet.separator, list(used)):
            refuse_other(line, other)
        elif commas and (doubt := commas.doubt(line)):
            problems.add(place, f"{doubt}; write the number with a point, or separate the cells with semicolons")
        elif sheet.separator == " " and len(line.cells) - line.cells.count("") < headed:
            problems.add(place, "has too few cells, and spaces do not show which is empty; separate them with commas")
        elif any(cell != "" for cell in line.cells[width:]):
            problems.add(place, f"has more cells than the header; put quotes around a value with a {ours}")
    problems.raise_any()


def _other_separator(line: Line, width: int, separator: str, used: Sequence[int]) -> str:
    """One that would give a short row its missing cells, or that stands in the only cell of a row."""
    alone = len(used) > 1 and all(cell == "" for cell in line.cells[1:])
    if not alone and len(line.cells) >= width:
        return "\t" if width == 1 and "\t" in str(line.cells[0]) else _among_decimal_commas(line, separator, used)
    # The last cell of a short row may be a remark, with any sign in it.
    cells = line.cells if not used or len(line.cells) - 1 in used or len(line.cells) == 1 else line.cells[:-1]
    for other in (each for each in SEPARATORS if each != separator):
        sign = re.escape(other)
        pattern = sign if alone else r"(?<!\d),(?! )|,(?![\d ])" if other == "," and used else f"{sign}(?! )"
        found = sum(len(re.findall(pattern, str(cell))) for cell in cells)
        if found and (alone or len(line.cells) + found >= width - (width > 2)):
            return other
    return ""


def _among_decimal_commas(line: Line, separator: str, used: Sequence[int]) -> str:
    """The row C2;0,5 has as many cells as C1,2 only because of its decimal comma."""
    for index in used if separator == "," else ():
        found = re.search(r"([;\t|])[+-]?\d+$", str(cell_at(line, index)))
        if (
            found
            and str(cell_at(line, index + 1))[:1].isdigit()
            and ",".join(map(str, line.cells)).count(found[1]) >= len(used) - 1
        ):
            return found[1]
    return ""


class _DecimalCommas:
    """Between commas, 4,98 without quotes becomes two cells: a whole number, and then digits."""

    def __init__(self, header: Header, used: Mapping[int, Column], lines: Sequence[Line]) -> None:
        self._header, self._used = header, used
        self._numeric = {index: column for index, column in used.items() if column.numeric}
        # Some programs end every row with a separator, and not the header.
        self._even = len({len(line.cells) for line in lines}) == 1
        self._pointed = {index for index in self._numeric if any("." in str(cell_at(each, index)) for each in lines)}

    def doubt(self, line: Line) -> str:
        width = len(self._header.names)
        too_long = len(line.cells) > width
        for index, column in self._numeric.items():
            whole, rest = str(cell_at(line, index)), str(cell_at(line, index + 1))
            if not (rest[:1].isdigit() and _WHOLE.fullmatch(whole) and _DECIMALS.fullmatch(rest)):
                continue
            both = quoted(f"{whole},{rest}")
            if too_long and (not self._even or column.final or any(line.cells[width:])):
                return f"has more cells than the header, so the comma in {both} may be a decimal comma"
            if index + 1 not in self._used and not column.whole and self._is_out_of_place(rest, index):
                return f"the comma in {both} may be a decimal comma, which put {quoted(rest)} into the next column"
        return ""

    def _is_out_of_place(self, digits: str, index: int) -> bool:
        """Whether the digits are unlikely to be what the unused column after `index` holds."""
        heading = heading_key(self._header.heading(index + 1))
        if _PROSE.search(heading) or (_MEASURED.search(heading) and re.match(r"0\d", digits)):
            return True
        if index in self._pointed or _NUMBERED.search(heading) or _MEASURED.search(heading):
            return False
        return self._used[index].final or (not self._even and len(digits) < 4)
