"""A run that waits for its time. It is no run yet, so it earns nothing. The record's events keep it over a restart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from chamberd.config.lot import Lot
from chamberd.config.lot.papers import Papers
from chamberd.config.problems import refusal
from chamberd.config.profile import Profile, parse_profile
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.daemon.clock import Clock
from chamberd.engine.chamber import Engine
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.protect.alarms import Alarm
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sequence.manual import unfit_to_heat
from chamberd.engine.signals import EPSILON_S
from chamberd.reliability.assembly import Part
from chamberd.store.records import EventRecord, hours, stamp
from chamberd.store.snapshot import Uptime

KINDS = SET, HELD, CANCELLED, BEGUN = tuple(f"delayed_start_{each}" for each in ("set", "held", "cancelled", "begun"))
LONGEST_S = 14 * 24 * 3600.0
LEAST_GRACE_S = 300.0
"""A start may be this late, or as late as the site's `resume_within`. After that it waits for a person."""


@dataclass(frozen=True)
class Booking:
    """Its own copy of all that the run needs, in values that JSON can hold. Without `delay_s`, it is for a time."""

    profile: str
    profile_toml: str
    profile_path: str
    parameters: dict[str, Any]
    parts: list[dict[str, Any]]
    lot: dict[str, str]
    papers: dict[str, Any]
    actor: str
    due_utc_s: float
    delay_s: float | None
    boot_id: str
    uptime_s: float

    @classmethod
    def of(cls, profile: Profile, lot: Lot, papers: Papers, actor: str, when: datetime | float, clock: Clock) -> Self:
        now_s, (boot_id, uptime_s) = clock.now().utc_s, clock.uptime()
        due_s, delay_s = (when.timestamp(), None) if isinstance(when, datetime) else (now_s + when, when)
        if not now_s < due_s <= now_s + LONGEST_S:
            fix = f"it is {stamp(now_s)} by the daemon's clock"
            place = "at" if delay_s is None else "after"
            raise refusal("delayed start", f"must be within the next {LONGEST_S / 86400:g} days; {fix}", place)
        return cls(
            profile=profile.name,
            profile_toml=profile.text,
            profile_path=str(Path(profile.source).absolute()),
            parameters=profile.values,
            parts=[vars(part) for part in profile.parts],
            lot=dict(lot),
            papers=vars(papers),
            actor=actor,
            due_utc_s=due_s,
            delay_s=delay_s,
            boot_id=boot_id,
            uptime_s=uptime_s,
        )

    def read_papers(self) -> Papers:
        return Papers(**self.papers | {"repaired": tuple(self.papers["repaired"])})

    def read_profile(self) -> Profile:
        parts = tuple(Part(**part) for part in self.parts)
        return parse_profile(self.profile_toml, Path(self.profile_path), parts, self.parameters)


@dataclass(frozen=True)
class DelayedStatus:
    """`reason` says why it has not started. If it `needs_person`, it will not start by itself."""

    profile: str
    units_total: int
    starts_at: str
    remaining_hours: float
    needs_person: bool
    reason: str | None
    actor: str


class DelayedStart:
    def __init__(self, log: EventLog) -> None:
        self._log = log
        self.booking: Booking | None = None
        self._due_s: float | None = None
        """On the monotonic clock, for a start after a delay. A start at a time follows the wall clock."""
        self._held: str | None = None
        self._waits_for: str | None = None
        self._by_itself = True

    def book(self, booking: Booking) -> None:
        self._take(booking, 0.0, by_itself=True)
        message = f"{booking.profile}, with {len(booking.lot)} unit(s), is to start at {stamp(booking.due_utc_s)}."
        self._log.add(SET, message, **vars(booking))

    def _take(self, booking: Booking, waited_s: float, *, by_itself: bool) -> None:
        self.booking, self._held, self._waits_for, self._by_itself = booking, None, None, by_itself
        self._due_s = None if booking.delay_s is None else self._log.now.clock_s + booking.delay_s - waited_s

    def restore(self, events: Sequence[EventRecord], clock: Clock, *, by_itself: bool) -> None:
        """The events come oldest first. Only a daemon that stays is to start the run `by_itself`."""
        latest = {event.kind: event for event in events if event.kind in KINDS}
        if SET not in latest or list(latest)[-1] in (CANCELLED, BEGUN):
            return
        booking, waited_s = Booking(**latest[SET].data), None
        if booking.delay_s is not None:
            waited_s = clock.outage_s(booking.due_utc_s - booking.delay_s, Uptime(booking.boot_id, booking.uptime_s))
        self._take(booking, waited_s or 0.0, by_itself=by_itself)
        if list(latest)[-1] == HELD:
            self._held = latest[HELD].data["reason"]
        elif booking.delay_s is not None and waited_s is None:
            self.hold("The machine has restarted, and its clock cannot tell how long ago that was.")

    def waiting(self) -> Booking:
        if self.booking is None:
            raise NotNowError("the chamber has no delayed start")
        return self.booking

    def check_none(self) -> None:
        if self.booking:
            raise NotNowError(f"the chamber has a delayed start of {self.booking.profile}; start or cancel that first")

    def cancel(self) -> None:
        self._log.add(CANCELLED, f"The delayed start of {self.waiting().profile} was cancelled.")
        self.booking = None

    def note_begun(self) -> None:
        booking, self.booking = self.waiting(), None
        message = f"This is a delayed start, which {booking.actor} had set for {stamp(booking.due_utc_s)}."
        self._log.add(BEGUN, f"{message} The wait does not count as test time.", set_by=booking.actor)

    def hold(self, reason: str) -> None:
        """From now on only a person starts it."""
        if self.booking and not self._held:
            self._held = reason
            self._log.add(HELD, f"The delayed start waits for a person. {reason}", reason=reason)

    def note_trip(self, trip: Alarm | None) -> None:
        if trip:
            self.hold(trip.message)

    def note_lock_out(self, slot: str) -> None:
        if self.booking and slot in self.booking.lot:
            self.hold(f"{slot} has been locked out.")

    def conditions(self) -> Iterator[Condition]:
        if self.booking and self._held:
            message = f"The delayed start will not begin by itself. {self._held} Start it, or cancel it."
            yield Condition("delayed start", "start_held", message)

    def _left_s(self, booking: Booking) -> float:
        now = self._log.now
        return booking.due_utc_s - now.utc_s if self._due_s is None else self._due_s - now.clock_s

    def is_due(self, engine: Engine, grace_s: float, store_fault: str | None) -> bool:
        """Whether the run is to start by itself now."""
        self._waits_for = None
        if self.booking is None or self._held or not self._by_itself:
            return False
        if (late_s := -self._left_s(self.booking)) < -EPSILON_S:
            return False
        self._waits_for = f"Nothing can be recorded ({store_fault})." if store_fault else _obstacle(engine)
        if late_s > max(grace_s, LEAST_GRACE_S):
            self.hold(f"Its time passed {format_duration(round(late_s))} ago. {self._waits_for or ''}".strip())
        return not (self._held or self._waits_for)

    def status(self) -> DelayedStatus | None:
        if (booking := self.booking) is None:
            return None
        left_s = self._left_s(booking)
        return DelayedStatus(
            profile=booking.profile,
            units_total=len(booking.lot),
            starts_at=stamp(round(self._log.now.utc_s + left_s)),
            remaining_hours=round(hours(max(left_s, 0.0)), 4),
            needs_person=bool(self._held),
            reason=self._held or self._waits_for,
            actor=booking.actor,
        )


def _obstacle(engine: Engine) -> str | None:
    """What would hold the new run, or end it before its first step."""
    if stop := engine.alarms.stop:
        return stop.message
    assert engine.sensed is not None
    silent = engine.sensed.readings.silent
    return f"No answer from {listed(silent)}." if silent else unfit_to_heat(engine.sensed)
