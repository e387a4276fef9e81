"""What people find out about units by hand: values at a readpoint, and the results of a functional test."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeVar

from chamberd.config.notes import note
from chamberd.config.problems import Problems, quoted, suggest
from chamberd.config.quantities import Dimension, tidy
from chamberd.config.ranges import listed
from chamberd.config.table import Column, load_table
from chamberd.config.table.serials import SERIAL

T = TypeVar("T")

_RESULT = Column("result", ("verdict", "outcome", "pass fail"), fallbacks=("status", "test result", "p f"))
_NOTE_NAMES = ("comment", "error", "error code", "reason", "notes", "comments", "remark", "remarks")
_NOTE = Column("note", required=False, fallbacks=_NOTE_NAMES)
_OUTCOMES = dict.fromkeys(("pass", "passed", "p", "ok", "good"), True) | dict.fromkeys(
    ("fail", "failed", "f", "ng", "nok"), False
)


def load_results(path: Path) -> list[tuple[str, bool, str]]:
    """Each row's serial, whether it passed, and its note."""
    problems, found = Problems(path), []
    for row in load_table(path, (SERIAL, _RESULT, _NOTE)).rows:
        result = row.texts.get("result", "")
        word = tidy(result).lower().rstrip(".!")
        if word not in _OUTCOMES or "serial" not in row.texts:
            problems.add(row.place, f"the result is {quoted(result)}; each row needs a serial, and pass or fail")
        else:
            found.append((row.texts["serial"], _OUTCOMES[word], " ".join(row.texts.get("note", "").split())))
    problems.raise_any()
    return found


def load_readings(path: Path, channels: Mapping[str, str]) -> list[tuple[str, Mapping[str, float]]]:
    """Each row's serial and values, given each channel's unit. A row with no value has not been measured yet."""
    columns = [
        Column(name, numeric=True, measures=Dimension(unit) if unit else None, final=True)
        for name, unit in channels.items()
    ]
    rows, problems = load_table(path, (SERIAL, *columns)).rows, Problems(path)
    for row in rows:
        if row.numbers and "serial" not in row.texts:
            problems.add(row.place, "has values but no serial; fill it in")
    problems.raise_any()
    if waiting := [quoted(row.texts.get("serial", row.place)) for row in rows if not row.numbers]:
        note(path, [f"These have no values, and were not used: {listed(waiting)}."])
    return [(row.texts["serial"], row.numbers) for row in rows if row.numbers]


def by_position(entries: Iterable[tuple[str, T]], units: Mapping[int, tuple[str, str]], source: object) -> dict[int, T]:
    """Match serials with a run's units. One that is not in the run is refused, since it may be a typing error."""
    problems = Problems(source)
    positions = {serial.casefold(): position for position, (_, serial) in units.items()}
    found: dict[int, T] = {}
    for serial, entry in entries:
        position = positions.get(serial.strip().casefold())
        if position is None:
            hint = suggest(serial, [known for _, known in units.values()]) if len(problems.found) < 5 else "check it"
            problems.add(quoted(serial), f"is not in this run; {hint}")
        elif position in found:
            problems.add(quoted(serial), "is listed twice; keep one row")
        else:
            found[position] = entry
    if not (found or problems.found):
        problems.add("", "has no units; add a row for each")
    problems.raise_any()
    return found
