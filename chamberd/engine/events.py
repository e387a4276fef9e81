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


class EventLog:
    """Gathers the events of one scan or one action, stamped with its moment."""

    def __init__(self) -> None:
        self.now = Moment(0.0, 0.0)
        self._events: list[Event] = []

    def add(self, kind: str, message: str, slot: str | None = None, /, **data: object) -> None:
        self._events.append(Event(kind, message, self.now.utc_s, slot, data))

    def drain(self) -> list[Event]:
        events, self._events = self._events, []
        return events


class NotNowError(Exception):
    """An action that the present state does not allow. The message says what to do first."""
