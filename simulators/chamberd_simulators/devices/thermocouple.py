"""What a thermocouple gives at an instrument's terminals, and what an instrument makes of that."""

import math

TERMINALS_C = 27.5


def emf_v(kind: str, temperature_c: float, terminals_c: float = TERMINALS_C) -> float:
    """NaN for a broken wire, or beyond the type's range."""
    import thermocouple_its90

    try:
        return thermocouple_its90.get(kind).emf(temperature_c, terminals_c) / 1000
    except thermocouple_its90.RangeError:
        return math.nan


def shown_c(kind: str, volts: float, assumed_terminals_c: float) -> float:
    import thermocouple_its90

    try:
        return thermocouple_its90.get(kind).temperature(volts * 1000, assumed_terminals_c)
    except thermocouple_its90.RangeError:
        return math.nan
