"""What the drivers of talking units share: the book of each unit's latest reports, and when the next is due."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from chamberd.config.document import Written
from chamberd.config.quantities import Dimension, Unit, parse_quantity
from chamberd.hardware import InstrumentSettings, Report, Role

LEAST_PATIENCE_S = 5.0
MISSED_REPORTS = 3
MOST_LINES = 20
MOST_LINE_SHOWN = 200

Key = tuple[int, str]
Keep = Literal["last", "highest", "lowest"]


def _silent_after(written: object) -> float:
    try:
        seconds = math.inf if written == "never" else parse_quantity(written, Dimension.DURATION).value
    except ValueError as error:
        raise ValueError(f'{error}, or "never"') from None
    if seconds <= 0:
        raise ValueError('must be above zero, or "never"')
    return seconds


SilentAfter = Annotated[
    float | None,
    PlainValidator(_silent_after, json_schema_input_type=str),
    Written(kind='duration or `"never"`', default="see its meaning"),
]


class ReportSettings(InstrumentSettings):
    role = Role.REPORTS

    silent_after_s: SilentAfter = Field(
        default=None,
        alias="silent_after",
        description="A powered unit fails if one of its values does not arrive for this long. Without this key, the "
        "time is 5 s or three of the value's usual intervals, whichever is longer. A console without `query` learns "
        "the interval from the unit, and allows five intervals.",
    )

    @property
    def reports_within_s(self) -> float:
        return self.silent_after_s if self.silent_after_s and self.silent_after_s < math.inf else 0.0

    def patience_s(self, pace_s: float) -> float:
        """How long a value that should come every `pace_s` may stay away."""
        return self.silent_after_s or max(LEAST_PATIENCE_S, MISSED_REPORTS * pace_s)


def in_base_unit(number: float, unit: Unit) -> float:
    """Rounded as a limit is, so that 3300 mV is not above 3.3 V. A whole number keeps every digit."""
    value = float(unit.to_base(number))
    return value if value.is_integer() else float(f"{value:.14g}")


@dataclass(slots=True)
class _Entry:
    latest: float
    heard_s: float
    changed_s: float = -math.inf
    kept: float | None = None
    """The highest or lowest since the last poll."""


class Book:
    def __init__(self) -> None:
        self._entries: dict[Key, _Entry] = {}
        self._lines: defaultdict[int, deque[tuple[float, str]]] = defaultdict(lambda: deque(maxlen=MOST_LINES))

    def note(self, key: Key, value: float, now_s: float, keep: Keep = "last") -> None:
        """NaN is a report that cannot be understood. It is no change, and hides no highest or lowest value."""
        if (entry := self._entries.get(key)) is None:
            entry = self._entries[key] = _Entry(value, now_s)
        if abs(value - entry.latest) > 0:
            entry.changed_s = now_s
        entry.latest, entry.heard_s = value, now_s
        if keep != "last" and not math.isnan(value):
            entry.kept = value if entry.kept is None else (max if keep == "highest" else min)(entry.kept, value)

    def start_afresh(self, channel: int) -> None:
        """What a unit said as its power went must not be reported with what it says next."""
        for (owner, _), entry in self._entries.items():
            if owner == channel:
                entry.kept = None

    def poll(self, patience_s: Callable[[Key], float]) -> dict[Key, Report]:
        reports = {}
        for key, entry in self._entries.items():
            value, entry.kept = entry.latest if entry.kept is None else entry.kept, None
            reports[key] = Report(value, entry.heard_s, entry.changed_s, entry.heard_s + patience_s(key))
        return reports

    def note_line(self, channel: int, text: str, now_s: float) -> None:
        self._lines[channel].append((now_s, text[:MOST_LINE_SHOWN]))

    def note_trouble(self, channel: int, text: str, now_s: float) -> None:
        """A line of the driver's own. One that repeats is kept once, with its latest time."""
        lines = self._lines[channel]
        for earlier in [line for line in lines if line[1] == text[:MOST_LINE_SHOWN]]:
            lines.remove(earlier)
        self.note_line(channel, text, now_s)

    def lines(self, channel: int) -> Sequence[tuple[float, str]]:
        return tuple(self._lines.get(channel, ()))


class Polls:
    """The pace of a unit that speaks only when it is asked. The daemon polls sooner now and then."""

    def __init__(self, period_s: float | None) -> None:
        self._period_s = period_s or 0.0
        self._times_s: deque[float] = deque(maxlen=4)
        self.pace_s = self._period_s
        self.latest_gap_s = math.inf

    def begin(self, now_s: float) -> None:
        self._times_s.append(now_s)
        if gaps_s := [later - earlier for earlier, later in pairwise(self._times_s)]:
            self.pace_s, self.latest_gap_s = max(self._period_s, *gaps_s), gaps_s[-1]
