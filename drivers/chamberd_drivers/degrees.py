"""The ways in which instruments spell a unit of temperature."""

import re

from chamberd.config.quantities import Unit, find_unit, tidy

_DEGREE_SIGN = re.compile(r"(?i)^(deg(rees?)?\.?|grad|[\^'*o?]|[^\x00-\x7f]+)\s*(?=[CF])")


def degrees_in(text: str) -> Unit | None:
    """The degree sign comes in whatever code page the instrument has, or as a word."""
    symbol = _DEGREE_SIGN.sub("", tidy(text))
    return find_unit(symbol) if symbol.lower() in ("c", "f", "celsius", "fahrenheit") else None
