"""A file of life data: when each unit failed, or how long it is known to have worked."""

import math
from pathlib import Path

from chamberd.config.problems import Problems, quoted
from chamberd.config.table import CELSIUS, Column, Row, load_table
from chamberd.reliability.life_data import LifeData, Variable

_TIMES = ("h", "hr", "hrs", "hours", "min", "minutes", "s", "seconds", "d", "days", "cycles", "km")
_TIME_NAMES = ("hours", "minutes", "days", "cycles", "age", "life", "ttf", "time to failure", "duration", "time upper")


def _optional(name: str, *aliases: str, units: tuple[str, ...] = (), within: tuple[float, float]) -> Column:
    return Column(name, aliases, numeric=True, required=False, units=units, within=within)


COLUMNS = (
    Column("time", _TIME_NAMES, numeric=True, heading_units=_TIMES, within=(0, 1e15), mark="+"),
    Column("status", ("state", "result", "outcome", "verdict", "f/s"), required=False),
    Column("failed", ("event", "failure"), required=False),
    Column("censored", ("suspended", "survived"), required=False),
    _optional("count", "counts", "quantity", "qty", "n", "units", "number of units", "frequency", within=(0, 1e12)),
    Column(
        "time_lower",
        ("last good", "last inspection", "lower"),
        numeric=True,
        required=False,
        heading_units=_TIMES,
        within=(0, 1e15),
    ),
    _optional("temperature_c", "temperature", "temp", units=CELSIUS, within=(-200, 1000)),
    _optional("voltage", "volts", units=("V",), within=(1e-9, 1e9)),
    _optional("humidity_pct", "humidity", "rh", "relative humidity", units=("%RH", "%", "pct"), within=(1.001, 100)),
)

_FAILED = dict.fromkeys(("failed", "failure", "fail", "f", "dead"), True)
_SURVIVED = dict.fromkeys(
    ("survived", "survivor", "s", "suspended", "suspension", "censored", "c", "passed", "pass", "ok", "running"), False
)
_YES = dict.fromkeys(("1", "1.0", "yes", "y", "true"), True) | dict.fromkeys(("0", "0.0", "no", "n", "false"), False)
_MEANINGS = {
    "status": _FAILED | _SURVIVED,
    "failed": _FAILED | _SURVIVED | _YES,
    "censored": _FAILED | _SURVIVED | {word: not yes for word, yes in _YES.items()},
}


def load_life_data(path: Path) -> tuple[LifeData, list[str]]:
    """The data, and what the reader assumed about it."""
    table, problems = load_table(path, COLUMNS), Problems(path)
    rows = [row for row in table.rows if row.numbers.get("count") != 0]
    told_by = [name for name in _MEANINGS if name in table.columns]
    if len(told_by) > 1:
        problems.add("", f"has the columns {' and '.join(told_by)}, which both say who failed; keep one")
    if not rows:
        problems.add("", "has no units; add a row with a time and a status for each")
    problems.raise_any()
    stresses = [name for name in Variable if any(name in row.numbers for row in rows)]
    failed = [_failed(row, told_by[0] if told_by else None, problems) for row in rows]
    for row, has_failed in zip(rows, failed, strict=True):
        _check(row, has_failed, stresses, problems)
    problems.raise_any()
    notes = [f"These columns were not used: {', '.join(map(quoted, table.ignored))}."] if table.ignored else []
    if not told_by and all(failed):
        notes.append("There is no status column and no time ends in +, so every unit counts as failed.")

    def column(name: str, default: float) -> list[float]:
        return [row.numbers.get(name, default) for row in rows]

    data = LifeData.of(
        column("time", math.nan),
        failed,
        count=column("count", 1.0),
        time_lower=column("time_lower", math.nan),
        **{name.value: column(name, math.nan) for name in stresses},
    )
    return data, notes


def _failed(row: Row, column: str | None, problems: Problems) -> bool:
    survivor = "time" in row.marked
    if column is None or (survivor and column not in row.texts):
        return not survivor
    place, word = f"{row.place}, {column}", row.texts.get(column, "")
    failed = _MEANINGS[column].get(word.lower())
    if failed is None and word.lower() in _YES:
        problems.add(place, f"{quoted(word)} could mean either; write failed or survived, or name the column failed")
    elif failed is None:
        problems.add(place, f"{quoted(word) + ' is not known' if word else 'is empty'}; write failed or survived")
    elif failed and survivor:
        problems.add(place, "says failed, but the + after the time marks a survivor; remove one of them")
    return bool(failed)


def _check(row: Row, failed: bool, stresses: list[Variable], problems: Problems) -> None:
    numbers = row.numbers
    for name in ("time", *stresses):
        if name not in numbers:
            problems.add(f"{row.place}, {name}", "is empty; fill it in or delete the row")
    time = numbers.get("time", math.inf)
    if time < 1e-15:
        problems.add(f"{row.place}, time", "is 0; leave out units that never ran, or give the time of the first check")
    if not numbers.get("count", 1.0).is_integer():
        problems.add(f"{row.place}, count", f"is {numbers['count']:g}; expected a whole number of units")
    if failed and numbers.get("time_lower", 0.0) > time:
        problems.add(f"{row.place}, time_lower", f"is after the time ({time:g}); swap them")
