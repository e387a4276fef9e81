"""Turns what an engine has logged into rows of the record, each with an id that is unique across machines."""

import secrets
from dataclasses import dataclass
from itertools import count

from chamberd.engine.events import EventLog
from chamberd.store.records import EventRecord, ObservationRecord, hours, stamp


@dataclass(frozen=True)
class Origin:
    chamber: str
    simulated: bool
    run_id: str | None
    elapsed_hours: float | None
    actor: str | None


class Scribe:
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
                data=dict(event.data),
            )
            for event in events
        ], [
            ObservationRecord.of_row(
                vars(each) | vars(origin),
                id=f"o{self.token}-{next(self._numbers)}",
                at=stamp(log.now.utc_s),
                powered_hours=hours(each.powered_s),
                equivalent_hours=round(each.equivalent_h, 9),
            )
            for each in observations
        ]
