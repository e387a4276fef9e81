"""A column that names the unit of another, row by row. To ignore it would read 4985 mV as 4985 V."""

import re
from collections.abc import Mapping, Sequence

from chamberd.config.problems import Problems, quoted
from chamberd.config.quantities import Unit, find_unit
from chamberd.config.table.body import cell_at
from chamberd.config.table.columns import Column
from chamberd.config.table.header import Header, heading_key
from chamberd.config.table.sheet import Line
from chamberd.config.table.units import unit_of

_HEADING = re.compile(r".*(?:units?|uom|einheit|单位|單位|単位)|")


def check_unit_columns(
    header: Header, used: Mapping[int, Column], lines: Sequence[Line], units: Mapping[str, str], problems: Problems
) -> None:
    """Such a column belongs to its left neighbour, or else to its right one. `units` are those of the headings."""
    for index, heading in enumerate(header.headings):
        if index in used or not _HEADING.fullmatch(heading_key(heading)):
            continue
        written = {str(cell_at(line, index)) for line in lines} - {""}
        beside = (at for at in (index - 1, index + 1) if at in used)
        at = next((at for at in beside if written and all(unit_of(used[at], each) for each in written)), None)
        if at is not None and _changes_numbers(used[at], written, units.get(used[at].name, "")):
            problems.add(
                quoted(heading or f"column {index + 1}"),
                f"gives {quoted(header.heading(at))} in {' and '.join(map(quoted, sorted(written)))}; write all its "
                "numbers in one unit, name that in its heading, and remove this column",
            )


def _changes_numbers(column: Column, written: set[str], stated: str) -> bool:
    if column.measures:
        usual = (stated and unit_of(column, stated)) or Unit(column.measures)
        given = filter(None, (unit_of(column, each) for each in written))
        return any((unit.scale, unit.zero) != (usual.scale, usual.zero) for unit in given)
    picked = {find_unit(each) or each.lower().removesuffix("s") for each in (*written, stated) if each}
    return bool(column.heading_units) and len(picked) > 1
