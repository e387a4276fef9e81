"""A run at one moment: enough to write its rows, to answer for it, and to resume it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from chamberd.config.document import Table, parse_document
from chamberd.config.profile import Profile
from chamberd.config.site.chamber import Chamber
from chamberd.engine.credit.coverage import MechanismCoverage, coverages
from chamberd.engine.outcomes import Failure
from chamberd.engine.state import RunState
from chamberd.hardware.readings import Flags
from chamberd.store.blocks import Series
from chamberd.store.records import FailureRecord, RunRecord, RunSummary, UnitRecord, hours, stamp
from chamberd.store.roster import Departure, Roster


class Uptime(NamedTuple):
    """Measures an outage without the wall clock, as long as the machine has not restarted."""

    boot_id: str
    seconds: float


@dataclass(frozen=True)
class RunHeader:
    """What is known of a run outside its engine. Only the `roster` of a rolling run changes after the start."""

    id: str
    site: str
    chamber: str
    simulated: bool
    started_at: str
    software_version: str
    site_toml: str
    profile: Profile
    roster: Roster
    series: tuple[Series, ...]
    instruments: list[dict[str, Any]]
    """Each one's name, driver, address and calibration."""
    lot_number: str | None = None
    work_order: str | None = None
    started_by: str | None = None

    @cached_property
    def units(self) -> Mapping[int, tuple[str, str]]:
        """Slot and serial of each unit that is in the chamber, by the slot's position."""
        return {position: (stay.slot, stay.serial) for position, stay in sorted(self.roster.present.items())}


def chamber_of(header: RunHeader) -> Chamber:
    """As the site file described it when the run began."""
    return _chamber(header.site_toml, header.chamber)


@lru_cache(128)
def _chamber(site_toml: str, name: str) -> Chamber:
    return Chamber.model_validate(_site(site_toml)["chambers"][name])


@lru_cache(4)  # a large site's runs all hold the same text
def _site(site_toml: str) -> Table:
    return parse_document(site_toml, Path("site"))


def unit_key(position: int, turn: int, slots: int) -> int:
    """Names one unit of a run for good. In a batch it is the position."""
    return (turn - 1) * slots + position


def failure_record(failure: Failure, profile: Profile) -> FailureRecord:
    def equivalent(value_h: float) -> float | None:
        return round(float(value_h), 9) if profile.coverage else None

    return FailureRecord.of_row(
        vars(failure),
        last_good_hours=hours(failure.last_good_s),
        first_bad_hours=hours(failure.first_bad_s),
        last_good_equivalent_hours=equivalent(failure.last_good_h),
        first_bad_equivalent_hours=equivalent(failure.equivalent_h),
        at=stamp(failure.utc_s),
        last_lines=list(failure.last_lines),
    )


@dataclass(frozen=True)
class Snapshot:
    header: RunHeader
    state: RunState
    utc_s: float
    uptime: Uptime

    def summary(self) -> RunSummary:
        header, state, left = self.header, self.state, self.header.roster.totals
        mechanisms = [
            _at_most(each, left.least_hours.get(each["name"]))
            for each in coverages(header.profile, state.credit, state.units.surviving)
        ]
        return RunSummary.of_row(
            vars(header),
            state=state.status,
            reason=state.reason,
            profile=header.profile.name,
            product=header.profile.product,
            parameters=header.profile.values,
            ended_at=stamp(self.utc_s) if state.status.ended else None,
            elapsed_hours=hours(state.elapsed_s),
            units_total=header.roster.count,
            units_failed=len(state.judge.verdicts.failures) + left.failed,
            units_passed=int(self._passed.sum()) + left.passed,
            equivalent_hours=mechanisms[0]["equivalent_hours"] if mechanisms else None,
            target_hours=header.profile.target_hours,
            mechanisms=mechanisms,
            cycles_completed=state.sequence.place.cycles_done
            if header.profile.main_repeat and not header.profile.rolling
            else None,
            mode="rolling" if header.profile.rolling else "batch",
        )

    @property
    def _passed(self) -> Flags:
        verdicts = self.state.judge.verdicts
        return verdicts.passed & ~(verdicts.failed | verdicts.excused)

    @property
    def units_untested(self) -> int:
        """How many of the units that passed were not measured after their stress."""
        return int((self._passed & ~self.state.judge.verdicts.tested).sum()) + self.header.roster.totals.untested

    def units(self, *, left_too: bool = True) -> list[UnitRecord]:
        """Every unit that has been in the run, in the order of loading."""
        roster = self.header.roster
        ranked = [(each.load_order, each.position, each.unit) for each in roster.left.values()] if left_too else []
        ranked += [(roster.present[at].load_order, at, unit) for at, unit in self.present().items()]
        return [unit for *_, unit in sorted(ranked, key=lambda each: each[:2])]

    def latest_units(self) -> dict[int, tuple[str, str]]:
        """Slot and serial by `unit_key`. A serial that has come more than once is here with its latest stay."""
        roster, size = self.header.roster, len(self.state.judge.verdicts.loaded)
        stays = [(each.position, each.unit) for each in sorted(roster.left.values(), key=lambda each: each.load_order)]
        latest = {unit.serial.casefold(): (at, unit) for at, unit in (*stays, *self.present().items())}
        return {unit_key(at, unit.turn, size): (unit.slot, unit.serial) for at, unit in latest.values()}

    def present(self) -> dict[int, UnitRecord]:
        """The units that are in their slots, by position."""
        state, names = self.state, [mechanism.name for mechanism in self.header.profile.mechanisms]
        credit, verdicts = state.credit, state.judge.verdicts
        covered_h, powered_h = credit.covered_h.T.round(9).tolist(), (credit.powered_s / 3600).round(9).tolist()
        tested = verdicts.failed | (verdicts.passed & ~verdicts.excused & verdicts.tested)
        failures = {index: failure_record(each, self.header.profile) for index, each in verdicts.failures.items()}
        return {
            index: UnitRecord(
                serial=stay.serial,
                slot=stay.slot,
                verdict=verdicts.verdict(index),
                powered_hours=powered_h[index],
                equivalent_hours=covered_h[index][0] if names else None,
                mechanism_hours=dict(zip(names, covered_h[index], strict=False)),
                intermittents=int(state.judge.dropouts.own[index]),
                interruptions=int(state.sequence.breaks.count[index]),
                failure=failures.get(index),
                reason=state.explain(index),
                tested=bool(tested[index]),
                suspect=state.is_suspect(index),
                turn=stay.turn,
                loaded_hours=stay.loaded_hours,
                loaded_at=stay.loaded_at,
                finished_hours=stay.finished_hours,
                finished_at=stay.finished_at,
            )
            for index, stay in self.header.roster.present.items()
        }

    def departure(self, position: int) -> Departure:
        """The record of a unit that leaves its slot at this moment."""
        state, unit, now = self.state, self.present()[position], stamp(self.utc_s)
        unit = replace(unit, unloaded_hours=hours(state.elapsed_s), unloaded_at=now)
        if unit.finished_at is None:
            unit = replace(unit, finished_hours=unit.unloaded_hours, finished_at=now)
        step = min(int(state.sequence.turns.index[position]) + 1, self.header.profile.length)
        good_s, good_h = state.judge.sightings.last_good(position)
        order = self.header.roster.present[position].load_order
        return Departure(unit, position, order, step, hours(max(good_s, 0.0)), round(float(good_h), 9))

    def record(self, *, left_too: bool = True) -> RunRecord:
        units, changes = self.units(left_too=left_too), self.header.profile.changed_parameters
        return RunRecord.of_row(vars(self.summary()), units=units, changed_parameters=changes)


def _at_most(found: MechanismCoverage, left_h: float | None) -> MechanismCoverage:
    """A unit that has left may be the least covered."""
    present_h, target_h = found["equivalent_hours"], found["target_hours"]
    if left_h is None or (present_h is not None and present_h <= left_h):
        return found
    coverage = round(left_h / target_h, 6) if target_h else None
    return {**found, "equivalent_hours": left_h, "coverage": coverage, "cycles": None, "swing_k": None}
