"""The columns of life data, and the headings that people and other programs give them."""

import re
from collections.abc import Iterator
from dataclasses import replace

from chamberd.config.quantities import Dimension
from chamberd.config.table import Column

TIME, LOWER, UPPER, COUNT, MODE = "time", "time_lower", "time_upper", "count", "mode"
STATUS, FAILED, CENSORED, CENSOR = TELLING = "status", "failed", "censored", "censor"
"""Each tells who failed. A 1 is a failure under `failed` and a survivor under `censored`, and either in the others."""
FAILURES, SURVIVORS, FAILURE_COUNT, SURVIVOR_COUNT = "failures", "survivors", "failure_count", "survivor_count"
"""Lists of times side by side, and the numbers of units beside them or beside one column of times."""

_UNIT_SPELLINGS = (
    "seconds sec s",
    "minutes mins min",
    "hours hour hrs hr h",
    "days day d",
    "weeks week wk",
    "months month mo",
    "years year yr",
    "cycles cycle cyc",
    "kilocycles",
    "megacycles",
    "km kilometers kilometres",
    "miles mi",
)
UNITS = {word: words.split()[0] for words in _UNIT_SPELLINGS for word in words.split()}
_NO_TIME = ("*", ".", "•", "inf", "+inf", "-inf", "infinity", "∞")


def _times(name: str) -> Column:
    return Column(name, (), True, False, heading_units=tuple(UNITS), within=(0, 1e15), mark="+", empty=_NO_TIME)


def _counts(name: str) -> Column:
    return Column(name, numeric=True, required=False, within=(0, 1e12), whole=True, empty=("*", "."))


def _words(name: str) -> Column:
    return Column(name, required=False)


def _stress(name: str, within: tuple[float, float], measures: Dimension | None, *units: str) -> Column:
    return Column(name, numeric=True, required=False, units=units, within=within, measures=measures)


def _ends(*sides: str) -> str:
    return ", ".join(f"{word} {side}, {side} {word}" for side in sides for word in ("time", "hours", "days", "cycles"))


# Each column's headings, from the surest to the least sure. A later one counts only where there is no earlier one.
_HEADINGS = {
    _times(TIME): (
        "time, times, time to failure, ttf, failure time, failure times, time failed, event time, event at, "
        "state end time, time to f or s, survival time, lifetime, futime",
        "hours, hrs, minutes, days, cycles, duration, durations, life",
        "t, age, hour, seconds, week, weeks, months, years, kilocycles, megacycles",
    ),
    _times(LOWER): (
        "time lower, last good, last inspection, last inspected, previous inspection, lower",
        f"left, start, from, begin, time1, l, lower bound, interval start, {_ends('l', 'lower', 'left', 'start')}",
    ),
    _times(UPPER): (
        "time upper",
        "upper, right, end, stop, to, time2, u, r, upper bound, interval end, first bad, "
        + _ends("u", "r", "upper", "right", "end", "stop"),
    ),
    _words(STATUS): ("status, state, result, outcome, verdict, f/s, f or s, state f or s", "f/c, pass/fail, delta"),
    _words(FAILED): ("failed, event, failure", "e, observed, event observed, fustat, fail, death, dead, died"),
    _words(CENSORED): ("censored, suspended, survived", "is censored, suspension, passed"),
    _words(CENSOR): ("censor, censoring, censor code, censoring code, censoring indicator", "cens, c"),
    _counts(COUNT): (
        "count, counts, quantity, qty, n, units, number of units, frequency",
        "freq, qnty, weight, weights, case weight, case weights, multiplicity, number in state, number in group, "
        "sample count, unit count, number of events, number of items",
        "number, num",
    ),
    _times(FAILURES): ("failures, fails",),
    _times(SURVIVORS): (
        "right censored, survivors, suspensions, suspension time, suspension times, time suspended, "
        "censored time, censored times, censoring time, censoring times",
    ),
    _counts(FAILURE_COUNT): ("number of failures, num failures, number failed, n event",),
    _counts(SURVIVOR_COUNT): (
        "number of right censored, num right censored, number censored, number of suspensions, number suspended, "
        "n censor",
    ),
    _words(MODE): ("mode, failure mode", "cause, failure cause, cause of failure", "mechanism, failure mechanism"),
    _stress("temperature_c", (-200, 1000), Dimension.TEMPERATURE, "°C", "C", "degC", "Celsius"): (
        "temperature, temp",
        "test temperature, test temp, celsius, degrees c, deg c",
    ),
    _stress("voltage", (1e-9, 1e9), Dimension.VOLTAGE, "V"): ("voltage, volts", "test voltage, volt"),
    _stress("humidity_pct", (1.001, 100), None, "%RH", "%", "pct"): ("humidity, rh, relative humidity",),
}
COLUMNS = {
    column.name: replace(column, aliases=tuple(", ".join(ranks).split(", "))) for column, ranks in _HEADINGS.items()
}
SURE, LIKELY, POSSIBLE, BY_WORD = range(4)
RANKED = [
    [
        replace(
            column,
            name=f"{column.name} of rank {rank}" if rank else column.name,
            aliases=tuple(ranks[rank].split(", ")),
        )
        for column, ranks in _HEADINGS.items()
        if rank < len(ranks)
    ]
    for rank in (SURE, LIKELY, POSSIBLE)
]
"""For the table reader, which also takes a column's name for a heading."""

_WORDS = (
    (CENSOR, r"cens(or\w*)?"),
    (STATUS, "status"),
    (TIME, f"time|life|lifetime|duration|ttf|distance|mileage|hrs|kilomet\\w+|{'|'.join(sorted(set(UNITS.values())))}"),
    (STATUS, "fail(ed|ure)?|event"),
)


def by_word(heading: str) -> Iterator[str]:
    """The columns that a word in the heading suggests, as in "Hours to breakdown"."""
    words = " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading[:200])).lower()
    return (name for name, pattern in _WORDS if re.search(rf"\b({pattern})\b", words))
