"""The status of a chamber and of its slots, as JSON shows it."""

from dataclasses import dataclass, field
from enum import StrEnum

from chamberd.daemon.between_runs.delayed_start import DelayedStatus
from chamberd.daemon.between_runs.lock_outs import LockOut
from chamberd.daemon.status.manual_mode import ManualStatus
from chamberd.daemon.status.unit_progress import RollingStatus
from chamberd.store.records import AlarmRecord, RunSummary, UnitRecord


class Activity(StrEnum):
    ON = "on"
    OFF = "off"
    SUSPECT = "suspect"
    BLOCKED = "blocked"
    FAILED = "failed"
    PASSED = "passed"
    INCOMPLETE = "incomplete"


@dataclass(frozen=True)
class Question:
    """What the run waits for. With `channels`, it wants their values for each of `slots`; else only a word to go on."""

    text: str
    channels: list[str]
    slots: list[str]
    units: dict[str, str] = field(default_factory=dict)
    """The unit in which each channel's values are entered."""


@dataclass(frozen=True)
class RunStatus(RunSummary):
    """`coverage` and `hours_to_target` are those of the `lagging` mechanism.

    The units of a rolling run each have their own step and time to go, which are in the status of their slots.
    """

    step: str
    step_number: int
    steps_total: int
    cycle: int | None
    cycles_total: int | None
    target_c: float | None
    band_c: tuple[float, float] | None
    prompt: Question | None
    lagging: str | None
    units_powered: int
    coverage: float | None
    remaining_hours: float | None
    hours_to_target: float | None
    rolling: RollingStatus | None = None
    cooling: bool = False
    """The run stands still, and its chamber has been sent to the safe temperature. A plain pause keeps it hot."""


@dataclass(frozen=True)
class LastRun(RunSummary):
    """`units_untested` are those of `units_passed` that were not measured after their stress."""

    units_untested: int = 0


@dataclass(frozen=True)
class ChamberStatus:
    name: str
    simulated: bool
    at: str
    temperature_c: float | None
    setpoint_c: float | None
    humidity_pct: float | None
    air_c: list[float | None]
    alarms: list[AlarmRecord]
    run: RunStatus | None
    last_run: LastRun | None
    controlled: bool = field(default=True, kw_only=True)
    """False for a room, which has no setpoint."""
    manual: ManualStatus | None = field(default=None, kw_only=True)
    delayed_start: DelayedStatus | None = field(default=None, kw_only=True)
    locked_out: list[LockOut] = field(default_factory=list, kw_only=True)


@dataclass(frozen=True)
class SlotStatus:
    """A unit is `done` once its test is over, whatever its verdict. Only a rolling run gives it a `step`."""

    slot: str
    bank: int
    activity: Activity | None
    readings: dict[str, float | None]
    unit: UnitRecord | None
    done: bool = False
    step: str | None = None
    step_number: int | None = None
    remaining_hours: float | None = None
    locked_out: str | None = None
    """The reason, if the slot takes no new unit."""
