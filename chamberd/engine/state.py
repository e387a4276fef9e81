"""All that must survive a crash for a run to go on."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Self

import numpy as np

from chamberd.config.mechanisms import Mechanism
from chamberd.config.profile import Profile
from chamberd.engine.rainflow import Rainflow, Tally, new_rows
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
    DRIFT = "drift"
    FUNCTIONAL_TEST = "functional_test"


@dataclass(frozen=True)
class Failure:
    """A broken limit. Times are the unit's own powered time; the rest is as at the first bad reading."""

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


@dataclass(frozen=True)
class Excursion:
    """Bad readings in a row that are not yet a failure."""

    slot: int
    row: int
    failure: Failure
    seen_s: float
    readings: int = 1
    power_confirmed: bool = False
    proven: bool = False  # enough readings, and the fault is the unit's own


@dataclass
class RunState:
    """Arrays have a column for each slot, and some a row for each check or mechanism of the profile."""

    loaded: Flags
    failed: Flags  # this and `excused` change only through `take_out`
    excused: Flags  # could not be given its stress, and will end incomplete
    powered_s: Floats
    covered_h: Floats  # by mechanism
    rain: Floats  # by mechanism: the cycle that is under way
    on_s: Floats  # of the present step's prescribed ON time
    off_s: Floats
    begun_s: Floats  # how far into its ON/OFF pattern the unit was when the step began
    due_s: Floats  # the powered time at or after which the unit must still be seen good
    last_good_s: Floats  # by check
    last_good_h: Floats
    baseline: Floats  # by check: the first reading, which drift is measured from
    first_entered: Floats  # by entered channel
    vouched: Floats  # powered time and equivalent hours at the last entry or functional test that it passed
    intermittents: Floats
    pending: Flags
    awaited: Flags
    parked: Flags  # has stopped working in this step stress, and stays off until its end
    worked_c: Floats
    stopped_c: Floats
    disturbed: Flags
    interruptions: Floats
    late_loss_s: Floats
    continuous: int  # how many checks are made at every scan; the rest are made at readpoints
    surviving: Flags
    in_test: Flags
    tallies: dict[int, Tally] = field(default_factory=dict)
    found_c: dict[str, float] = field(default_factory=dict)
    failures: dict[int, Failure] = field(default_factory=dict)
    excursions: list[Excursion] = field(default_factory=list)
    status: Status = Status.RUNNING
    reason: str | None = None
    needs_person: bool = False  # only a person may resume it
    phase: Phase = Phase.CONNECTING
    index: int = 0
    target_c: float = 0.0
    setpoint_c: float | None = None  # None: start again from the measured temperature
    left_c: float | None = None  # the setpoint at the interruption, until the step is under way again
    rate_k_s: float = 0.0
    over_s: float | None = None  # of the latest ramp, if it was given by its time
    reached: bool = False  # the soak's band has been reached since the step began or resumed
    asked: bool = False  # the step has put its question to the operator
    cycles_done: int = 0
    floor_c: float | None = None
    stalled_s: float = 0.0
    elapsed_s: float = 0.0

    @classmethod
    def new(cls, loaded: Flags, profile: Profile) -> Self:
        size, checks = len(loaded), len(profile.checks)
        flags = ("failed", "excused", "pending", "awaited", "parked", "disturbed")
        counts = ("powered_s", "on_s", "off_s", "begun_s", "intermittents", "interruptions", "late_loss_s")
        zeros: dict[str, Any] = {name: np.zeros(size, np.bool_ if name in flags else float) for name in flags + counts}
        return cls(
            loaded=loaded,
            surviving=loaded,
            in_test=loaded,
            covered_h=np.zeros((len(profile.mechanisms) or 1, size)),
            rain=new_rows(len(profile.mechanisms) * any(each.cyclic for each in profile.mechanisms), size),
            due_s=np.full(size, NEVER),
            last_good_s=np.full((checks, size), NEVER),
            last_good_h=np.zeros((checks, size)),
            baseline=np.full((checks * any(check.drift for check in profile.checks), size), np.nan),
            first_entered=np.full((len(profile.entered), size), np.nan),
            vouched=np.zeros((2, size)),
            worked_c=np.full(size, np.nan),
            stopped_c=np.full(size, np.nan),
            continuous=sum(not check.readpoints_only for check in profile.checks),
            **zeros,
        )

    def rainflow(self, mechanism: Mechanism, row: int) -> Rainflow:
        return Rainflow(mechanism, self.rain[row], self.tallies, row * len(self.loaded))

    @property
    def equivalent_h(self) -> Floats:
        """By the profile's first mechanism."""
        first: Floats = self.covered_h[0]
        return first

    def copy(self) -> Self:
        mutable = (np.ndarray, dict, list)
        twin = object.__new__(type(self))
        vars(twin).update({key: each.copy() if isinstance(each, mutable) else each for key, each in vars(self).items()})
        return twin

    def lose_setpoint(self) -> None:
        """The chamber has been sent to its safe temperature."""
        self.left_c = self.left_c if self.setpoint_c is None else self.setpoint_c
        self.setpoint_c, self.reached = None, False

    def take_out(self, units: Flags | int, *, failed: bool) -> None:
        (self.failed if failed else self.excused)[units] = True
        self.surviving, self.in_test = self.loaded & ~self.failed, self.loaded & ~(self.failed | self.excused)

    @property
    def unverified(self) -> Flags:
        """Units that have had stress, or a bad reading, since they were last seen good."""
        seen_s: Floats = np.minimum.reduce(self.last_good_s[: self.continuous], initial=np.inf)
        return seen_s < self.due_s - EPSILON_S

    @property
    def verdict_in_test(self) -> Verdict:
        """A run completes only when every unit still in test has had its whole stress and been seen good."""
        return Verdict.PASSED if self.status is Status.COMPLETED else Verdict.INCOMPLETE

    def verdict(self, slot: int) -> Verdict:
        if self.failed[slot]:
            return Verdict.FAILED
        return Verdict.INCOMPLETE if self.excused[slot] else self.verdict_in_test
