"""The slots of a chamber that take no new unit. The record's events keep them over a restart."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from chamberd.config.ranges import listed
from chamberd.engine.events import EventLog, NotNowError
from chamberd.store.records import EventRecord, stamp

KINDS = LOCKED, RELEASED = "slot_locked_out", "slot_released"


@dataclass(frozen=True)
class LockOut:
    slot: str
    reason: str
    actor: str | None
    at: str


def still_locked(events: Iterable[EventRecord]) -> dict[str, LockOut]:
    """The events come oldest first."""
    latest = {event.slot: event for event in events if event.kind in KINDS and event.slot}
    return {
        slot: LockOut(slot, event.data["reason"], event.actor, event.at)
        for slot, event in latest.items()
        if event.kind == LOCKED
    }


class LockOuts:
    def __init__(self, log: EventLog) -> None:
        self._log = log
        self.by_slot: Mapping[str, LockOut] = {}
        """It is replaced and never changed, because other threads read it."""

    def lock(self, slot: str, reason: str, actor: str) -> None:
        """A second lock-out of a slot replaces its reason."""
        self.by_slot = {**self.by_slot, slot: LockOut(slot, reason, actor, stamp(self._log.now.utc_s))}
        self._log.add(LOCKED, f"{slot} is locked out: {reason}", slot, reason=reason)

    def release(self, slot: str, note: str | None) -> None:
        if slot not in self.by_slot:
            raise NotNowError(f"{slot} is not locked out")
        self.by_slot = {name: each for name, each in self.by_slot.items() if name != slot}
        self._log.add(RELEASED, f"{slot} is released. {note or ''}".strip(), slot, note=note)

    def check(self, slots: Iterable[str]) -> None:
        if locked := [f"{slot} ({self.by_slot[slot].reason})" for slot in slots if slot in self.by_slot]:
            verb = "is" if len(locked) == 1 else "are"
            raise NotNowError(f"{listed(locked)} {verb} locked out; use another slot, or release it once it is mended")
