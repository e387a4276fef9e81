"""What happened, in order."""

from collections.abc import Mapping
from dataclasses import dataclass

from chamberd.engine.signals import Moment


@dataclass(frozen=True)
class Event:
    kind: str
    message: str
    utc_s: float
    slot: str | None
    data: Mapping[str, object]


@dataclass(frozen=True)
class Observation:
    """A finding about one unit that is kept for good: a readpoint's value, a test's outcome, a limit found."""

    slot: str
    step: int
    kind: str
    label: str
    passed: bool
    powered_s: float
    equivalent_h: float
    temperature_c: float | None
    channel: str | None = None
    value: float | None = None
    voltage_v: float | None = None
    detail: str | None = None


class EventLog:
    """Gathers the events of one scan or one action, stamped with its moment."""

    def __init__(self) -> None:
        self.now = Moment(0.0, 0.0)
        self.observations: list[Observation] = []
        self._events: list[Event] = []

    def add(self, kind: str, message: str, slot: str | None = None, /, **data: object) -> None:
        self._events.append(Event(kind, message, self.now.utc_s, slot, data))

    @property
    def has_news(self) -> bool:
        return bool(self._events or self.observations)

    def drain(self) -> tuple[list[Event], list[Observation]]:
        gathered, self._events, self.observations = (self._events, self.observations), [], []
        return gathered


class NotNowError(Exception):
    """An action that the present state does not allow. The message says what to do first."""
