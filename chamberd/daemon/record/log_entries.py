"""Turns what an engine has logged into rows of the record, each with an id that is unique across machines."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count

from chamberd.engine.events import EventLog
from chamberd.store.records import EventRecord, ObservationRecord, hours, stamp
from chamberd.store.snapshot import RunHeader


@dataclass(frozen=True)
class Origin:
    chamber: str
    simulated: bool
    run_id: str | None
    elapsed_hours: float | None
    actor: str | None
    turns: Mapping[str, int] = field(default_factory=dict)
    """In a rolling run, what is said about a slot is about its latest unit, unless it names another turn."""

    @classmethod
    def of_run(cls, header: RunHeader, elapsed_s: float, actor: str | None) -> "Origin":
        turns = header.roster.turns if header.profile.rolling else {}
        return cls(header.chamber, header.simulated, header.id, hours(elapsed_s), actor, turns)

    def turn_of(self, slot: str | None) -> dict[str, object]:
        return {"turn": self.turns[slot]} if slot and slot in self.turns else {}


class LogEntries:
    def __init__(self) -> None:
        self.token = secrets.token_hex(6)
        self._numbers = count(1)

    def transcribe(self, log: EventLog, origin: Origin) -> tuple[list[EventRecord], list[ObservationRecord]]:
        events, observations = log.drain()
        return [
            EventRecord.of_row(
                vars(event) | vars(origin),
                id=f"e{self.token}-{next(self._numbers)}",
                at=stamp(event.utc_s),
                data=origin.turn_of(event.slot) | dict(event.data),
            )
            for event in events
        ], [
            ObservationRecord.of_row(
                {"turn": 1} | origin.turn_of(each.slot) | vars(each) | vars(origin),
                id=f"o{self.token}-{next(self._numbers)}",
                at=stamp(log.now.utc_s),
                powered_hours=hours(each.powered_s),
                equivalent_hours=round(each.equivalent_h, 9),
            )
            for each in observations
        ]
