"""Temperatures as instruments send them: the unit of measure, and the values that can be true."""

import re

from chamberd.config.quantities import CELSIUS, FAHRENHEIT, KELVIN, Unit, find_unit, tidy
from chamberd.hardware import InstrumentError, Quality

COLDEST_C, HOTTEST_C = -200.0, 500.0
UNIT_NAMES = {CELSIUS: "°C", FAHRENHEIT: "°F", KELVIN: "K"}
_DEGREE_SIGN = re.compile(r"(?i)^(deg(rees?)?\.?|grad|[\^'*o?]|[^\x00-\x7f]+)\s*(?=[CF])")


def degrees_in(text: str) -> Unit | None:
    """The degree sign comes in whatever code page the instrument has, or as a word."""
    symbol = _DEGREE_SIGN.sub("", tidy(text))
    return find_unit(symbol) if symbol.lower() in ("c", "f", "celsius", "fahrenheit") else None


def agreed_unit(shown: Unit | None, declared: Unit | None) -> Unit:
    if shown and declared and shown != declared:
        raise InstrumentError(
            f"it sends {UNIT_NAMES[shown]}, but the site says {UNIT_NAMES[declared]}; change one of them"
        )
    if unit := shown or declared:
        return unit
    raise InstrumentError('it does not say which unit it sends; look at its panel, and add unit = "°C" or "°F"')


def quality_of(temperature_c: float) -> Quality:
    """No source says what these chambers read with an open sensor."""
    return Quality.GOOD if COLDEST_C < temperature_c < HOTTEST_C else Quality.INVALID
