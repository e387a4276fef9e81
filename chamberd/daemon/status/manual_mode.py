"""Manual mode as the status shows it."""

from dataclasses import dataclass

from chamberd.engine.sequence.manual import Manual
from chamberd.engine.signals import Moment
from chamberd.store.records import hours, stamp


@dataclass(frozen=True)
class ManualStatus:
    """`waits_for` says why the chamber is in the safe state for now, such as an open door."""

    setpoint_c: float
    humidity_pct: float | None
    outputs: list[str]
    ends_at: str
    remaining_hours: float
    actor: str
    waits_for: str | None


def manual_status(manual: Manual, now: Moment) -> ManualStatus:
    left_s = max(manual.ends_s - now.clock_s, 0.0)
    return ManualStatus(
        setpoint_c=manual.setpoint_c,
        humidity_pct=manual.humidity_pct,
        outputs=sorted(manual.outputs),
        ends_at=stamp(round(now.utc_s + left_s)),
        remaining_hours=round(hours(left_s), 4),
        actor=manual.actor,
        waits_for=manual.waits_for,
    )
