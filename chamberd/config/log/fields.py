"""The dates and times of day in a log's rows, each of which may take several columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time

from chamberd.config.log.layout import Layout
from chamberd.config.log.stamps import Stamp, read_stamp
from chamberd.config.table import Cell, Line, heading_key
from chamberd.config.table.body import cell_at

_DATE = ("year|yr|yy|yyyy|jahr|年", "month|mon|mo|mm|monat|月", "day|dy|dd|tag|日")
_CLOCK = ("hours?|hr|hh|stunde|时|時", "minutes?|min|mi|mn|mm|分", "seconds?|sec|ss|sekunde|秒")
_HALF_OF_DAY = re.compile(r"[ap]\.? ?m\.?", re.IGNORECASE)
_DOTTED_CLOCK = re.compile(r"\d\d?\.\d\d\.\d\d")


@dataclass(frozen=True)
class Field:
    indices: tuple[int, ...]
    template: str = ""
    """Joins the cells, unless one cell holds it all."""
    dotted: bool = False
    """A time such as 19.40.00, which alone looks like a date."""

    def stamp(self, line: Line) -> Stamp | None:
        if not self.template:
            return read_stamp(cell_at(line, self.indices[0]))
        text = self.template.format(*(_text(cell_at(line, index)) for index in self.indices))
        return read_stamp(text.replace(".", ":", 2) if self.dotted else text)


def _text(cell: Cell) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    return f"{cell:g}" if isinstance(cell, float) else str(cell)


def time_fields(layout: Layout, indices: Sequence[int]) -> Iterator[Field]:
    """All that may be a date or a time among these columns."""
    date_at = _headed(layout, indices, _DATE)
    date_at = date_at if len(date_at) == len(_DATE) else ()
    clock_at = _headed(layout, [index for index in indices if index not in date_at], _CLOCK)
    if "max" in map(heading_key, layout.headings) and "min" in (heading_key(layout.headings[at]) for at in clock_at):
        clock_at = clock_at[:1]  # the least temperature, and not the minute
    if date_at:
        long_years = all(len(_text(cell)) > 2 for cell in layout.cells(date_at[0]))
        yield Field(date_at, "{}-{}-{}" if long_years else "20{:0>2}-{}-{}")
    if clock_at and (len(clock_at) > 1 or date_at):
        yield _with_half_of_day(layout, clock_at, ":".join(["{}"] * len(clock_at)) + ":00" * (len(clock_at) == 1))
    for index in indices:
        yield _with_half_of_day(layout, (index,), "", dotted=_is_dotted_clock(layout, index))


def _headed(layout: Layout, indices: Sequence[int], patterns: Sequence[str]) -> tuple[int, ...]:
    """The columns of these parts in their order, as far as each is there."""
    found: list[int] = []
    for pattern in patterns:
        index = next((each for each in indices if re.fullmatch(pattern, heading_key(layout.headings[each]))), None)
        if index is None:
            break
        found.append(index)
    return tuple(found)


def _with_half_of_day(layout: Layout, indices: tuple[int, ...], template: str, *, dotted: bool = False) -> Field:
    """AM or PM may follow in a column of its own."""
    after = max(indices) + 1
    if _are_all(layout, after, _HALF_OF_DAY):
        return Field((*indices, after), f"{template or '{}'} {{}}", dotted)
    return Field(indices, template or "{}" * dotted, dotted)


def _is_dotted_clock(layout: Layout, index: int) -> bool:
    """It follows a column of dates, and changes more often than they do."""
    if not index or not _are_all(layout, index, _DOTTED_CLOCK):
        return False
    days = set(layout.cells(index - 1))
    return all(map(read_stamp, days)) and 0 < len(days) < len(set(layout.cells(index)))


def _are_all(layout: Layout, index: int, pattern: re.Pattern[str]) -> bool:
    cells = layout.cells(index)
    return bool(cells) and all(pattern.fullmatch(str(cell)) for cell in cells)
