"""What a thermocouple gives at an instrument's terminals, and what an instrument makes of that."""

import math
from collections.abc import Mapping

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


def wired_inputs(scan: Mapping[str, str]) -> dict[int, tuple[int, str]]:
    """For each input in an entry's `scan`: its channel, counted from 0, and the thermocouple type or "volts"."""
    kinds: dict[int, str] = {}
    for span, kind in scan.items():
        first, _, last = span.partition("-")
        kinds |= dict.fromkeys(range(int(first), int(last or first) + 1), kind)
    return {number: (channel, kinds[number]) for channel, number in enumerate(sorted(kinds))}
