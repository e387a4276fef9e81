"""Units in a heading, in a row of units, and after a number."""

import re
from functools import lru_cache

from chamberd.config.quantities import Dimension, Unit, find_unit, tidy
from chamberd.config.table.columns import Column

_LONGEST = 200
AS_WRITTEN = Unit(Dimension.NUMBER)


def bare_unit(text: str) -> str:
    """°C from "[°C]" or "in °C"."""
    return tidy(text[:_LONGEST]).strip("()[]{} ").removeprefix("in ")


def _of(symbol: str, dimension: Dimension) -> Unit | None:
    unit = find_unit(symbol, dimension)
    return unit if unit and unit.dimension is dimension else None


@lru_cache(maxsize=1024)
def unit_of(column: Column, written: str) -> Unit | None:
    """How to convert the column's numbers from a unit. None if that is no unit of the column."""
    symbol = bare_unit(written)
    if column.measures and (unit := _of(symbol, column.measures)):
        return unit
    spellings = {tidy(each).lower().replace(" ", "") for each in (*column.units, *column.heading_units)}
    return AS_WRITTEN if symbol.lower().replace(" ", "") in spellings else None


def unit_in(heading: str, dimension: Dimension) -> Unit | None:
    """The unit anywhere in a heading, as in "Temp, °F (S/N 2041)". A lone letter counts in brackets or at the end."""
    text = tidy(heading[:_LONGEST])
    in_brackets = re.findall(r"[(\[]([^()\[\]]+)[)\]]", text)
    words = re.findall(r"(?:°|\*|deg(?:rees?)?\.?) ?[^\W\d_]+|[^\W\d_]{2,}|(?<![^\W_])[^\W\d_]$", text, re.IGNORECASE)
    return next(filter(None, (_of(each, dimension) for each in (*in_brackets, *words))), None)


@lru_cache(maxsize=1024)
def split_heading(heading: str) -> list[tuple[str, str]]:
    """Each way to read a heading as a name and then a unit, with the longest unit first."""
    text = tidy(heading[:_LONGEST]).rstrip(")]}.: ")
    gaps = list(re.finditer(r"[\s_(\[{/,.]+(?:in )?|(?=[°%])|(?<=[a-z])(?=[A-Z])", text))
    return [(text[: gap.start()], text[gap.end() :]) for gap in gaps[-4:] if 0 < gap.end() < len(text)]


def split_number(text: str) -> tuple[str, str]:
    """A cell's number, and what follows it."""
    found = None if text[-1].isdigit() else re.fullmatch(r"(.{0,50}\d)(\D{1,30})", text)
    return (found[1], found[2].strip()) if found else (text, "")
