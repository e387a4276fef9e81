"""What people find out about units by hand: values at a readpoint, and the results of a functional test."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from chamberd.config.problems import Problems, quoted, suggest
from chamberd.config.table import Column, read_table

T = TypeVar("T")

_SERIAL = Column("serial", ("serial number", "serial no", "sn"))
_RESULT = Column("result", ("verdict", "status", "outcome", "pass fail"))
_NOTE = Column("note", ("comment", "error", "error code", "reason"), required=False)
_OUTCOMES = dict.fromkeys(("pass", "passed", "ok", "good"), True) | dict.fromkeys(
    ("fail", "failed", "ng", "nok"), False
)


def load_results(path: Path) -> list[tuple[str, bool, str]]:
    """Each row's serial, whether it passed, and its note."""
    problems, found = Problems(path), []
    for row in read_table(path, (_SERIAL, _RESULT, _NOTE)):
        result = row.texts.get("result", "")
        if result.lower() not in _OUTCOMES or "serial" not in row.texts:
            problems.add(row.place, f"the result is {quoted(result)}; each row needs a serial, and pass or fail")
        else:
            found.append((row.texts["serial"], _OUTCOMES[result.lower()], " ".join(row.texts.get("note", "").split())))
    problems.raise_any()
    return found


def load_readings(path: Path, channels: Sequence[str]) -> list[tuple[str, Mapping[str, float]]]:
    """Each row's serial and values. A row with no value is a unit that has not been measured yet."""
    rows = read_table(path, (_SERIAL, *(Column(channel, numeric=True) for channel in channels)))
    return [(row.texts.get("serial", ""), row.numbers) for row in rows if row.numbers]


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
