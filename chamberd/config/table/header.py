"""Finds the row of headings, and which of our columns each names."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from chamberd.config.problems import InputError, Problems, quoted, refusal
from chamberd.config.quantities import tidy
from chamberd.config.table.columns import Column
from chamberd.config.table.sheet import MOST_COLUMNS, Sheet
from chamberd.config.table.units import split_heading, unit_of
from chamberd.config.text import UNDECODED, UNDECODED_FIX

_MISSPELT = 0.85


@dataclass(frozen=True)
class Header:
    number: int
    """Its line, or 0 if the table has no header."""
    headings: tuple[str, ...]
    names: tuple[str | None, ...]
    """The column under each heading, if it is one of ours."""

    @property
    def matches(self) -> int:
        return sum(name is not None for name in self.names)

    def heading(self, index: int) -> str:
        return self.headings[index] if index < len(self.headings) else ""


@lru_cache(maxsize=1024)
def heading_key(heading: str) -> str:
    """What stays the same however a heading is spelled. An undecoded sign stays, since it may be a unit."""
    return re.sub(rf"[^\w{UNDECODED}]+|_", "", tidy(heading[:200]).lower().replace("μ", "u"))


@lru_cache(maxsize=32)
def _spellings(columns: tuple[Column, ...]) -> dict[str, tuple[Column, str]]:
    """The column and the unit of each known heading."""
    known: dict[str, tuple[Column, str]] = {}
    for column in columns:
        for alias in (column.name, *column.aliases):
            for unit in (*column.units, *column.heading_units):
                known[heading_key(alias + unit)] = column, unit
    return known | {heading_key(alias): (each, "") for each in columns for alias in (*each.aliases, each.name)}


def _named(heading: str, known: dict[str, tuple[Column, str]]) -> Column | None:
    if heading_key(heading) in known:
        return known[heading_key(heading)][0]
    for name, unit in split_heading(heading):
        if (found := known.get(heading_key(name))) and unit_of(found[0], unit):
            return found[0]
    return None


def heading_unit(heading: str, column: Column) -> str:
    """The unit that a heading of this column names, if any."""
    known = _spellings((column,))
    units = [(heading_key(name) in known, unit) for name, unit in split_heading(heading) if unit_of(column, unit)]
    if heading_key(heading) in known:  # the end of a name such as t_f is no unit
        return next((unit for named, unit in units if named), known[heading_key(heading)][1])
    return max(units, key=lambda each: each[0], default=(False, ""))[1]


def headers(sheet: Sheet, columns: Sequence[Column]) -> Iterator[Header]:
    """Each of the first lines, read as a header."""
    known = _spellings(tuple(columns))
    for line in sheet.head:
        headings = tuple(map(str, line.cells[:MOST_COLUMNS]))
        found = [_named(heading, known) if heading else None for heading in headings]
        for column in (each for each in columns if each.fallbacks and each not in found):
            keys = ["" if each else heading_key(text) for each, text in zip(found, headings, strict=True)]
            places = [keys.index(key) for key in map(heading_key, column.fallbacks) if key in keys]
            for index in places if column.required else places[:1]:
                found[index] = column
        yield Header(line.number, headings, tuple(column.name if column else None for column in found))


def find_header(sheet: Sheet, columns: Sequence[Column]) -> Header | None:
    """The row that names most of our columns, so that a title is not taken for it."""
    required = {column.name for column in columns if column.required}
    complete = (header for header in headers(sheet, columns) if header.matches and required <= set(header.names))
    return max(complete, key=lambda header: len(set(header.names) - {None}), default=None)


def no_header(sheet: Sheet, columns: Sequence[Column]) -> InputError:
    if broken := next((line for line in sheet.head if line.refused), None):
        return refusal(sheet.source, broken.doubt, sheet.place(broken.number))
    required = [column.name for column in columns if column.required]
    nearest = max(headers(sheet, columns), key=lambda header: header.matches, default=None)
    seen = ", ".join(nearest.headings) if nearest else ""
    undecoded = f". It also {UNDECODED_FIX}" if UNDECODED in seen else ""
    if nearest and nearest.matches:
        missing = ", ".join(name for name in required if name not in nearest.names)
        seen = ", ".join(map(quoted, nearest.headings[:20]))
        message = f"has no column {missing} among {seen}; add or rename it{undecoded}"
        return refusal(sheet.source, message, sheet.place(nearest.number))
    starts = f" (it starts {quoted(seen)})" if nearest else ""
    return refusal(sheet.source, f"has no header row{starts}; add one with the columns {','.join(required)}{undecoded}")


def check_header(header: Header, columns: Sequence[Column], place: str, problems: Problems) -> None:
    """A heading that is nearly an absent column's is refused, since its values would be lost."""
    for column in columns:
        both = [quoted(header.heading(index)) for index, name in enumerate(header.names) if name == column.name]
        if len(both) > 1:
            problems.add(place, f"has two {column.name} columns ({' and '.join(both)}); keep one")
    absent = {key: each for key, (each, _) in _spellings(tuple(columns)).items() if each.name not in header.names}
    for heading, name in zip(header.headings, header.names, strict=False):
        if heading and not name and (doubt := _doubt(heading, absent)):
            problems.add(place, doubt)
    problems.raise_any()


def _doubt(heading: str, absent: dict[str, Column]) -> str:
    key = heading_key(heading)
    if UNDECODED in key and key.partition(UNDECODED)[0] in absent:
        return f"{quoted(heading)} {UNDECODED_FIX}"
    in_brackets = re.fullmatch(r"([^(\[]+)[(\[](.+)[)\]]", tidy(heading[:200]))
    if in_brackets and (column := absent.get(heading_key(in_brackets[1]))) and column.numeric:
        return f"{quoted(heading)} has a unit that {column.name} cannot have; convert the column, or rename it"
    for word in (key, heading_key(in_brackets[1]) if in_brackets else ""):
        if close := get_close_matches(word, [each for each in absent if _may_be_slip(word, each)], 1, _MISSPELT):
            return f"is {quoted(heading)} meant as {absent[close[0]].name}? Rename it to that, or remove it"
    return ""


def _may_be_slip(key: str, known: str) -> bool:
    """Short words differ from each other by a letter, as "rate" does from "rated", and "unit" from "units"."""
    other_form = key.startswith(known) or known == f"{key}s"
    return key != known and (
        len(known) > 5 or (len(known) > 3 and len(key) > 3 and not other_form and key[0] == known[0])
    )
