"""A run at one moment: enough to write its rows, to answer for it, and to resume it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from chamberd.config.profile import Profile
from chamberd.engine.credit.coverage import coverages
from chamberd.engine.outcomes import Failure
from chamberd.engine.state import RunState
from chamberd.hardware.readings import Flags
from chamberd.store.blocks import Series
from chamberd.store.records import FailureRecord, RunRecord, RunSummary, UnitRecord, hours, stamp


class Uptime(NamedTuple):
    """Measures an outage without the wall clock, as long as the machine has not restarted."""

    boot_id: str
    seconds: float


@dataclass(frozen=True)
class RunHeader:
    """What is fixed when a run starts."""

    id: str
    site: str
    chamber: str
    simulated: bool
    started_at: str
    software_version: str
    site_toml: str
    profile: Profile
    units: Mapping[int, tuple[str, str]]
    """Slot and serial, by the slot's position in the chamber."""
    series: tuple[Series, ...]
    instruments: list[dict[str, Any]]
    """Each one's name, driver, address and calibration."""

    @cached_property
    def serials(self) -> frozenset[str]:
        return frozenset(serial.casefold() for _, serial in self.units.values())


@dataclass(frozen=True)
class Snapshot:
    header: RunHeader
    state: RunState
    utc_s: float
    uptime: Uptime

    def summary(self) -> RunSummary:
        header, state, units = self.header, self.state, self.state.units
        mechanisms = coverages(header.profile, state.credit, units.surviving)
        return RunSummary.of_row(
            vars(header),
            state=state.status,
            reason=state.reason,
            profile=header.profile.name,
            product=header.profile.product,
            parameters=header.profile.values,
            ended_at=stamp(self.utc_s) if state.status.ended else None,
            elapsed_hours=hours(state.elapsed_s),
            units_total=len(header.units),
            units_failed=len(state.judge.verdicts.failures),
            units_passed=int(self._passed.sum()),
            equivalent_hours=mechanisms[0]["equivalent_hours"] if mechanisms else None,
            target_hours=header.profile.target_hours,
            mechanisms=mechanisms,
            cycles_completed=state.sequence.place.cycles_done if header.profile.main_repeat else None,
        )

    @property
    def _passed(self) -> Flags:
        verdicts = self.state.judge.verdicts
        return verdicts.passed & ~(verdicts.failed | verdicts.excused)

    @property
    def units_untested(self) -> int:
        """How many of the units that passed were not measured after their stress."""
        return int((self._passed & ~self.state.judge.verdicts.tested).sum())

    def _equivalent(self, value_h: float) -> float | None:
        return round(float(value_h), 9) if self.header.profile.coverage else None

    def units(self) -> list[UnitRecord]:
        state, names = self.state, [mechanism.name for mechanism in self.header.profile.mechanisms]
        credit, verdicts = state.credit, state.judge.verdicts
        covered_h, powered_h = credit.covered_h.T.round(9).tolist(), (credit.powered_s / 3600).round(9).tolist()
        tested = verdicts.failed | (verdicts.passed & ~verdicts.excused & verdicts.tested)
        return [
            UnitRecord(
                serial=serial,
                slot=slot,
                verdict=verdicts.verdict(index),
                powered_hours=powered_h[index],
                equivalent_hours=covered_h[index][0] if names else None,
                mechanism_hours=dict(zip(names, covered_h[index], strict=False)),
                intermittents=int(state.judge.dropouts.own[index]),
                interruptions=int(state.sequence.breaks.count[index]),
                failure=self._failure(verdicts.failures[index]) if index in verdicts.failures else None,
                reason=state.explain(index),
                tested=bool(tested[index]),
                suspect=state.is_suspect(index),
            )
            for index, (slot, serial) in self.header.units.items()
        ]

    def _failure(self, failure: Failure) -> FailureRecord:
        return FailureRecord.of_row(
            vars(failure),
            last_good_hours=hours(failure.last_good_s),
            first_bad_hours=hours(failure.first_bad_s),
            last_good_equivalent_hours=self._equivalent(failure.last_good_h),
            first_bad_equivalent_hours=self._equivalent(failure.equivalent_h),
            at=stamp(failure.utc_s),
        )

    def record(self) -> RunRecord:
        return RunRecord.of_row(vars(self.summary()), units=self.units())
