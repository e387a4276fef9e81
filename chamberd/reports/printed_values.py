"""The numbers in the last line of a functional test, as in "4.98 V" or "leak=1.2uA gain=3.4"."""

import math
import re

from chamberd.config.measurements.headings import is_measured
from chamberd.config.quantities import find_unit, tidy

_VALUE = r"([+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)(?: ?([^\W\d_]{1,4}|%|°[CF]))?"
_NAMED = re.compile(rf"""([^\W\d][\w.]*)["']? ?[=:] ?{_VALUE}(?=$|[;}}]|,(?!\d)|\s(?!\s*[=:]))""")


def values_in(line: str, default_name: str) -> dict[tuple[str, str], float]:
    """By name and unit. A known unit becomes its base unit."""
    line = tidy(line)
    alone = re.fullmatch(_VALUE, line)
    written = [(default_name, alone[1], alone[2] or "")] if alone else _NAMED.findall(line)
    found = {}
    for name, digits, symbol in written:
        value, unit = float(digits.replace(",", ".")), find_unit(symbol)
        if math.isfinite(value) and abs(value) < 1e100 and (alone or is_measured(name)):
            found[name, str(unit.dimension) if unit else symbol] = unit.to_base(value) if unit else value
    return found
