"""The record as its readers see it. These fields are the JSON keys and the column names."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from enum import StrEnum
from functools import cache
from typing import Any, Self, cast

from chamberd.config.profile.parameters import ChangedParameter, Scalar
from chamberd.engine.credit.coverage import MechanismCoverage
from chamberd.engine.outcomes import FailureKind, Status, Verdict
from chamberd.engine.protect.alarms import Alarm
from chamberd.engine.protect.rules import SEVERITIES, Action


def stamp(utc_s: float) -> str:
    return datetime.fromtimestamp(utc_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _seconds(text: str | None) -> float | None:
    return None if text is None else datetime.fromisoformat(text).timestamp()


def hours(seconds: float) -> float:
    return round(float(seconds) / 3600, 9)


def count_passed(passed: int, untested: int, total: int) -> str:
    """`untested` are those of `passed` that were not measured."""
    counts = (passed - untested, "passed"), (untested, "stressed but not tested")
    return ", ".join(f"{count} of {total} {word}" for count, word in counts if count) or f"0 of {total} passed"


@cache
def _enums(record: type) -> list[tuple[str, type[StrEnum]]]:
    """The database holds these fields as plain text."""
    kinds = {each.name: each.type for each in fields(record)}
    return [(name, kind) for name, kind in kinds.items() if isinstance(kind, type) and issubclass(kind, StrEnum)]


@dataclass(frozen=True)
class Record:
    @classmethod
    def of_row(cls, row: Mapping[Any, Any], **more: object) -> Self:
        values = {name: row[name] for name in cls.__dataclass_fields__ if name not in more} | more
        return cls(**values | {name: kind(values[name]) for name, kind in _enums(cast(type, cls))})


@dataclass(frozen=True)
class FailureRecord(Record):
    kind: FailureKind
    channel: str
    value: float
    last_good_hours: float
    first_bad_hours: float
    last_good_equivalent_hours: float | None
    first_bad_equivalent_hours: float | None
    at: str
    step: int
    cycle: int
    temperature_c: float | None
    detail: str | None
    last_lines: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ObservationRecord(Record):
    id: str
    run_id: str
    slot: str
    at: str
    step: int
    kind: str
    label: str
    channel: str | None
    value: float | None
    passed: bool
    detail: str | None
    temperature_c: float | None
    voltage_v: float | None
    powered_hours: float
    equivalent_hours: float
    turn: int = 1


@dataclass(frozen=True)
class UnitRecord(Record):
    """`tested`: the verdict rests on a measurement. `suspect`: it is incomplete, and may have failed.

    `turn` counts the units of a slot from 1. The hours after it are the run's elapsed hours.
    Only a rolling run notes when a unit finished, and when it was unloaded.
    """

    serial: str
    slot: str
    verdict: Verdict
    powered_hours: float
    equivalent_hours: float | None
    mechanism_hours: dict[str, float]
    intermittents: int
    interruptions: int
    failure: FailureRecord | None
    reason: str | None
    tested: bool
    suspect: bool
    turn: int = 1
    loaded_hours: float = 0.0
    finished_hours: float | None = None
    unloaded_hours: float | None = None
    loaded_at: str | None = None
    finished_at: str | None = None
    unloaded_at: str | None = None

    @property
    def untested(self) -> bool:
        """It had its whole stress, but nothing was measured afterwards. Nothing may show that as a pass."""
        return self.verdict is Verdict.PASSED and not self.tested

    @property
    def outcome(self) -> str:
        """The verdict as people are told it."""
        return "not tested" if self.untested else str(self.verdict)


@dataclass(frozen=True)
class RunSummary(Record):
    """`equivalent_hours` is that of the least covered surviving unit. `mode` is "batch" or "rolling"."""

    id: str
    state: Status
    reason: str | None
    simulated: bool
    site: str
    chamber: str
    profile: str
    product: str
    parameters: dict[str, Scalar]
    started_at: str
    ended_at: str | None
    elapsed_hours: float
    units_total: int
    units_failed: int
    units_passed: int
    equivalent_hours: float | None
    target_hours: float | None
    mechanisms: list[MechanismCoverage]
    cycles_completed: int | None
    software_version: str
    mode: str = field(default="batch", kw_only=True)
    lot_number: str | None = field(default=None, kw_only=True)
    work_order: str | None = field(default=None, kw_only=True)
    started_by: str | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class RunRecord(RunSummary):
    units: list[UnitRecord]
    changed_parameters: list[ChangedParameter] = field(default_factory=list, kw_only=True)


@dataclass(frozen=True)
class EventRecord(Record):
    id: str
    at: str
    chamber: str
    simulated: bool
    run_id: str | None
    elapsed_hours: float | None
    kind: str
    slot: str | None
    message: str
    actor: str | None
    data: dict[str, Any]


@dataclass(frozen=True)
class StoredEvent(EventRecord):
    seq: int


@dataclass(frozen=True)
class AlarmRecord(Record):
    id: str
    chamber: str
    simulated: bool
    run_id: str | None
    cause: str
    kind: str
    severity: str
    action: str
    latched: bool
    message: str
    slots: list[str]
    cuts_power: bool
    raised_at: str
    acknowledged_at: str | None
    cleared_at: str | None

    @classmethod
    def of_alarm(cls, alarm: Alarm, chamber: str, simulated: bool, run_id: str | None) -> Self:
        return cls.of_row(
            vars(alarm),
            chamber=chamber,
            simulated=simulated,
            run_id=run_id,
            severity=SEVERITIES[alarm.action],
            action=alarm.action.name.lower(),
            latched=alarm.latched,
            slots=list(alarm.slots),
            raised_at=stamp(alarm.raised_utc_s),
            acknowledged_at=None if alarm.acknowledged_utc_s is None else stamp(alarm.acknowledged_utc_s),
            cleared_at=None if alarm.cleared_utc_s is None else stamp(alarm.cleared_utc_s),
        )

    def to_alarm(self) -> Alarm:
        return Alarm(
            id=self.id,
            cause=self.cause,
            kind=self.kind,
            action=Action[self.action.upper()],
            message=self.message,
            slots=tuple(self.slots),
            cuts_power=self.cuts_power,
            raised_utc_s=_seconds(self.raised_at) or 0.0,
            acknowledged_utc_s=_seconds(self.acknowledged_at),
            cleared_utc_s=_seconds(self.cleared_at),
        )
