"""A stored run as lots whose units can be compared: its readpoints, its tests' values and its monitored channels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from chamberd.analysis.outliers.comparison import Comparison, compare_lots
from chamberd.analysis.outliers.lots import MeasuredLot, Member, Point, Track
from chamberd.config.measurements.headings import read_moment
from chamberd.config.profile.outliers import STORAGE_STEP, conditions_of, rule_of
from chamberd.config.profile.steps import FunctionalTest, Stage
from chamberd.engine.judge.verdicts import TEST_CHANNEL
from chamberd.engine.outcomes import FailureKind, Verdict
from chamberd.hardware.readings import Flags, Floats
from chamberd.reliability.outliers import Rule
from chamberd.reports.meters import feed
from chamberd.reports.periods import Period, periods_of
from chamberd.reports.plan import Stretch, numbered, rolling_stretch, stretches
from chamberd.reports.printed_values import values_in
from chamberd.reports.soak_readings import READINGS, SoakMeter, SoakReadings, batch_soaks
from chamberd.reports.stored import stored_run
from chamberd.reports.wording import outcome_of
from chamberd.store import history
from chamberd.store.database import Database
from chamberd.store.records import ObservationRecord, StoredEvent
from chamberd.store.snapshot import Snapshot, chamber_of

WEEK_HOURS = 168.0
LEAST_SHARE = 0.8
"""A unit that has had less of the lot's usual powered time has not reached the same point."""


def _was_good_at(period: Period, hours: float) -> bool:
    """A unit that passed has had its whole soak, even if others then made up lost time."""
    failure = period.unit.failure
    found_later = failure is not None and failure.kind in (FailureKind.OUTLIER, FailureKind.FUNCTIONAL_TEST)
    return period.unit.verdict is Verdict.PASSED or found_later or period.to_hours >= hours - 1e-6


class RunLots:
    """Feed the run's samples to `meter`, and then ask for the `lots`."""

    def __init__(
        self, saved: Snapshot, events: Sequence[StoredEvent], observations: Sequence[ObservationRecord]
    ) -> None:
        self._header, self._profile, self._run = saved.header, saved.header.profile, saved.record()
        profile, chamber = self._profile, chamber_of(saved.header)
        self._observations = [each for each in observations if each.passed]
        self._index_of = {(unit.slot, unit.turn): index for index, unit in enumerate(self._run.units)}
        self._periods = periods_of(self._run, self._run.units, events)
        self._limits = {
            name: limit
            for name, limit in profile.limits.items()
            if limit.outliers.action != "ignore" and not limit.changes_within_s
        }
        self.notes: list[str] = []
        steps = [] if profile.rolling else list(stretches(saved, events, chamber.safe_temperature_c))
        numbers = [each.data["step"] for each in events if each.kind == "step_started" and "step" in each.data]
        self._steps: dict[int, Stretch] = dict(zip(numbers, steps, strict=False))
        watched = [name for name, limit in self._limits.items() if not limit.entered]
        names = list(dict.fromkeys([*watched, *(each for name in watched for each in profile.inputs_of(name))]))
        soaks = self._rolling_soak() if profile.rolling else batch_soaks(steps, events)
        self.meter = SoakMeter(saved.header, self._periods, names, soaks, chamber.scan_s)

    def _rolling_soak(self) -> list[tuple[Stretch, float]]:
        """The record does not say which step each unit was in at a scan."""
        whole = rolling_stretch(self._profile, 0.0, self._run.elapsed_hours)
        powered = {conditions_of(each, whole.target_c): each for each in self._profile.stages if each.power.on_s}
        if len(powered) > 1:
            self.notes.append(
                "The monitored channels were not compared, because the steps power the units differently."
            )
        return [(replace(whole, stage=stage), 0.0) for stage in powered.values() if len(powered) == 1]

    def lots(self) -> list[MeasuredLot]:
        """The units that a rolling run loads in each of its weeks are one lot."""
        units, steps = self._run.units, self._resolutions()
        tracks = [*self._readpoints(steps), *self._tests(), *self._monitored(steps)]
        members = [Member(unit.serial, unit.slot, unit.turn, outcome_of(self._run, unit)) for unit in units]
        weeks = np.array([unit.loaded_hours // WEEK_HOURS for unit in units])
        found = []
        for week in np.unique(weeks):
            own = np.flatnonzero(weeks == week)
            narrowed = [
                replace(track, points=tuple(replace(each, values=each.values[own]) for each in track.points))
                for track in tracks
            ]
            name = f"week {week + 1:.0f}" if weeks.any() else None
            found.append(MeasuredLot(name, tuple(members[index] for index in own), tuple(narrowed)))
        return found

    def _resolutions(self) -> dict[str, float]:
        """That of a derived value is what one count of each of its inputs changes, at their usual readings."""
        derived, steps = self._profile.derived, dict[str, float]()
        for each in self._header.series:
            if each.slot and each.name not in derived and each.step > STORAGE_STEP:
                steps[each.name] = max(each.step, steps.get(each.name, 0.0))
        read = [each.medians()[1] for each in self.meter.found.values()]
        complete = [row for each in read for row in each if not np.isnan(row).any()]
        if not (derived and complete):
            return steps
        names = self.meter.names
        moved = np.median(complete, axis=0) + np.diag([0.0, *(steps.get(name, 0.0) for name in names)])[:, 1:]
        values = dict(zip(names, moved.T, strict=True))
        for name, value in derived.items():
            if values.keys() >= set(value.formula.names):
                values[name] = value.evaluate(values)
                steps[name] = float(np.nansum(abs(values[name] - values[name][0])))
        return steps

    def _nobody(self) -> Floats:
        return np.full(len(self._run.units), np.nan)

    def _rule(self, name: str, stage: Stage, steps: Mapping[str, float]) -> Rule:
        limit = stage.setup.limits.get(name)
        step = 0.0 if self._limits[name].entered else steps.get(name, 0.0)
        return rule_of(limit, step) if limit else replace(rule_of(self._limits[name], step), low=-np.inf, high=np.inf)

    def _track(self, name: str, source: str, conditions: str, points: Sequence[Point]) -> Track:
        limit = self._limits[name]
        unit = next((each.unit for each in self._header.series if each.slot and each.name == name), "")
        unit = str(limit.dimension or "") if limit.entered else unit
        return Track(name, unit, source, conditions, tuple(points), limit.outliers.compare, limit.drift)

    def _readpoints(self, steps: Mapping[str, float]) -> Iterator[Track]:
        found: dict[tuple[str, str], dict[int, Floats]] = {}
        labels: dict[float, str] = {}
        for each in self._observations:
            step = self._steps.get(each.step)
            if each.kind == "readpoint" and each.channel in self._limits and each.value is not None and step:
                points = found.setdefault((each.channel or "", conditions_of(step.stage, step.target_c)), {})
                points.setdefault(each.step, self._nobody())[self._index_of[each.slot, each.turn]] = each.value
                labels[each.step] = each.label
        names = numbered(labels)
        for (name, conditions), points in found.items():
            hours = self._hours([(labels[number], self._steps[number]) for number in points])
            own = [
                Point(names[number], values, self._rule(name, self._steps[number].stage, steps), at)
                for (number, values), at in zip(points.items(), hours, strict=True)
            ]
            yield self._track(name, "readpoint", conditions, own)

    @staticmethod
    def _hours(readpoints: Sequence[tuple[str, Stretch]]) -> list[float]:
        """As the labels say if each names a later time, since the run's own hours include ramps and waits."""
        said = [hours for label, _ in readpoints if (hours := read_moment(label).hours) is not None]
        rising = len(said) == len(readpoints) and all(a < b for a, b in pairwise(said))
        return said if rising else [step.from_hours for _, step in readpoints]

    def _tests(self) -> Iterator[Track]:
        """Results that were imported come from a bench outside the chamber."""
        found: dict[tuple[str, str, str], dict[float, Floats]] = {}
        labels: dict[float, str] = {}
        for each in (each for each in self._observations if each.kind == "test" and each.detail):
            step = self._steps.get(each.step)
            if step and isinstance(step.stage.task, FunctionalTest) and step.stage.task.label == each.label:
                order, name, conditions = float(each.step), each.label, conditions_of(step.stage, step.target_c)
            else:
                order, name, conditions = -np.inf if each.label == "before" else np.inf, TEST_CHANNEL, "imported"
            labels[order] = each.label
            for (channel, unit), value in values_in(each.detail or "", name).items():
                points = found.setdefault((channel, unit, conditions), {})
                points.setdefault(order, self._nobody())[self._index_of[each.slot, each.turn]] = value
        names = numbered(labels)
        for (channel, unit, conditions), points in found.items():
            own = tuple(Point(names[order], points[order], Rule()) for order in sorted(points))
            yield Track(channel, unit, "test", conditions, own)

    def _monitored(self, steps: Mapping[str, float]) -> Iterator[Track]:
        for conditions, soak in self.meter.found.items():
            (early, late), there = soak.medians(), self._reached_the_end(soak)
            apart = there.any() and np.median(soak.scans[there]) >= soak.warm_up_scans + 2 * READINGS
            under_way = soak.until_hours >= self._run.elapsed_hours and not self._run.state.ended
            end = "latest" if under_way and not self._profile.rolling else "end"
            for row, name in enumerate(self.meter.names):
                if name in self._limits and soak.scans.any():
                    points = [
                        Point("start", early[:, row], self._rule(name, soak.first, steps)),
                        Point(end, np.where(there, late[:, row], np.nan), self._rule(name, soak.last, steps)),
                    ]
                    yield self._track(name, "monitored", conditions, points if apart or not there.any() else points[1:])
        if self.meter.names and self.meter.found and not any(each.scans.any() for each in self.meter.found.values()):
            self.notes.append("The monitored channels were not compared, because no samples under power are stored.")

    def _reached_the_end(self, soak: SoakReadings) -> Flags:
        """The last readings of a unit that failed or left in the soak are not like those of the rest."""
        if self._profile.rolling:
            return np.array([unit.verdict is Verdict.PASSED for unit in self._run.units], dtype=np.bool_)
        good = np.array([_was_good_at(each, soak.until_hours) for each in self._periods])
        return np.asarray(good & (soak.scans >= LEAST_SHARE * np.median(soak.scans[good])) if good.any() else good)


def lots_of_run(database: Database, run_id: str) -> tuple[list[MeasuredLot], list[str]]:
    """The lots, and what could not be compared."""
    saved = stored_run(database, run_id)
    found = RunLots(saved, history.events_of(database, run_id), history.observations_of(database, run_id))
    feed(database, run_id, [found.meter])
    return found.lots(), found.notes


def outliers_of(database: Database, run_id: str) -> Comparison:
    lots, notes = lots_of_run(database, run_id)
    return compare_lots(lots, notes=notes)
