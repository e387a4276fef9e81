"""What can become of a run and of a unit."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    RUNNING = "running"
    HELD = "held"
    INTERRUPTED = "interrupted"
    COMPLETED = "completed"
    ABORTED = "aborted"
    FAULTED = "faulted"

    @property
    def ended(self) -> bool:
        return self in _ENDED

    @property
    def active(self) -> bool:
        return self in _ACTIVE


_ENDED, _ACTIVE = (Status.COMPLETED, Status.ABORTED, Status.FAULTED), (Status.RUNNING, Status.HELD)


class Phase(StrEnum):
    CONNECTING = "connecting"
    CHECKING = "checking"
    STEPS = "steps"
    FINAL_CHECK = "final check"


class Verdict(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    INCOMPLETE = "incomplete"


class FailureKind(StrEnum):
    LIMIT = "limit"
    DEAD_ON_ARRIVAL = "dead_on_arrival"
    INTERMITTENT = "intermittent"
    DRIFT = "drift"
    FUNCTIONAL_TEST = "functional_test"
    SHORT = "short"
    OVER_TEMPERATURE = "over_temperature"
    SILENT = "silent"
    STOPPED = "stopped"
    OUTLIER = "outlier"  # it still worked, so this is no life failure


OVERLOAD, NO_REPORT, NO_CHANGE = "beyond the meter's range", "no longer reported", "no longer changing"
"""The details of failures that have no value."""


@dataclass(frozen=True)
class Failure:
    """Times are the unit's own powered time; the rest is as at the first bad reading."""

    kind: FailureKind
    channel: str
    value: float
    last_good_s: float
    first_bad_s: float
    last_good_h: float
    equivalent_h: float
    utc_s: float
    step: int
    cycle: int
    temperature_c: float | None
    detail: str | None = None
    last_lines: tuple[str, ...] = ()  # of the unit's console
