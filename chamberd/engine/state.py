"""All that must survive a crash for a run to go on."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self

import numpy as np

from chamberd.hardware.readings import Flags, Floats

NEVER = -1.0
"""In place of a powered time: no such moment yet."""

EPSILON_S = 1e-6


class Status(StrEnum):
    RUNNING = "running"
    HELD = "held"
    INTERRUPTED = "interrupted"
    COMPLETED = "completed"
    ABORTED = "aborted"
    FAULTED = "faulted"

    @property
    def ended(self) -> bool:
        return self in (Status.COMPLETED, Status.ABORTED, Status.FAULTED)

    @property
    def active(self) -> bool:
        return self in (Status.RUNNING, Status.HELD)


class Phase(StrEnum):
    CONNECTING = "connecting"
    CHECKING = "checking"
    STEPS = "steps"


class Verdict(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    INCOMPLETE = "incomplete"


class FailureKind(StrEnum):
    LIMIT = "limit"
    DEAD_ON_ARRIVAL = "dead_on_arrival"
    INTERMITTENT = "intermittent"


@dataclass(frozen=True)
class Failure:
    """A broken limit. Times are the unit's own powered time; the rest is as at the first bad reading."""

    kind: FailureKind
    channel: str
    value: float
    last_good_s: float
    first_bad_s: float
    equivalent_h: float
    utc_s: float
    step: int
    cycle: int
    temperature_c: float | None


@dataclass(frozen=True)
class Excursion:
    """Bad readings in a row that are not yet a failure."""

    slot: int
    row: int
    failure: Failure
    seen_s: float
    readings: int = 1
    power_confirmed: bool = False


@dataclass
class RunState:
    """Arrays have one entry for each slot; `last_good_s` has one row for each limit."""

    loaded: Flags
    failed: Flags
    excused: Flags  # could not be given its stress in time, and will end incomplete
    powered_s: Floats
    equivalent_h: Floats
    on_s: Floats  # of the present step's prescribed ON time
    off_s: Floats
    due_s: Floats  # the powered time at or after which the unit must still be seen good
    last_good_s: Floats
    intermittents: Floats
    failures: dict[int, Failure] = field(default_factory=dict)
    excursions: list[Excursion] = field(default_factory=list)
    status: Status = Status.RUNNING
    reason: str | None = None
    needs_person: bool = False  # only a person may resume it
    phase: Phase = Phase.CONNECTING
    index: int = 0
    target_c: float = 0.0
    setpoint_c: float | None = None  # None: start again from the measured temperature
    rate_k_s: float = 0.0
    reached: bool = False  # the soak's band has been reached since the step began or resumed
    floor_c: float | None = None
    stalled_s: float = 0.0
    elapsed_s: float = 0.0

    @classmethod
    def new(cls, loaded: Flags, limits: int) -> Self:
        size = len(loaded)
        return cls(
            loaded=loaded,
            failed=np.zeros(size, dtype=np.bool_),
            excused=np.zeros(size, dtype=np.bool_),
            powered_s=np.zeros(size),
            equivalent_h=np.zeros(size),
            on_s=np.zeros(size),
            off_s=np.zeros(size),
            due_s=np.full(size, NEVER),
            last_good_s=np.full((limits, size), NEVER),
            intermittents=np.zeros(size),
        )

    def copy(self) -> Self:
        mutable = (np.ndarray, dict, list)
        twin = object.__new__(type(self))
        vars(twin).update({key: each.copy() if isinstance(each, mutable) else each for key, each in vars(self).items()})
        return twin

    @property
    def surviving(self) -> Flags:
        return self.loaded & ~self.failed

    @property
    def in_test(self) -> Flags:
        return self.loaded & ~(self.failed | self.excused)

    @property
    def unverified(self) -> Flags:
        """Units that have had stress, or a bad reading, since they were last seen good."""
        return np.asarray((self.last_good_s < self.due_s - EPSILON_S).any(axis=0))

    @property
    def verdict_in_test(self) -> Verdict:
        """A run completes only when every unit still in test has had its whole stress and been seen good."""
        return Verdict.PASSED if self.status is Status.COMPLETED else Verdict.INCOMPLETE

    def verdict(self, slot: int) -> Verdict:
        if self.failed[slot]:
            return Verdict.FAILED
        return Verdict.INCOMPLETE if self.excused[slot] else self.verdict_in_test
