"""Fails the units that are unlike their lot at a readpoint. It does nothing unless a limit asks for that."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.limits import Limit
from chamberd.config.profile.outliers import conditions_of, rule_of
from chamberd.config.profile.steps import Readpoint, Stage
from chamberd.engine.events import EventLog
from chamberd.engine.judge.limits import Survey
from chamberd.engine.judge.neighbours import in_a_row, is_shared
from chamberd.engine.judge.verdicts import Circumstances, Findings
from chamberd.engine.outcomes import FailureKind
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats
from chamberd.reliability.outliers import Compared, compare_drift, compare_values

READINGS = 5
"""A readpoint records the median of so many, so that no wild reading fails a unit."""


@dataclass
class LotReadings:
    latest: Floats  # by screened channel and slot: those of this readpoint, until they have been compared
    compared_at: Floats  # the powered time and the equivalent hours at the readpoint before
    firsts: dict[str, tuple[float, ...]] = field(default_factory=dict)  # by channel and conditions

    @classmethod
    def new(cls, channels: int, size: int) -> Self:
        return cls(np.full((channels, size), np.nan), np.zeros((2, size)))


class Outliers:
    def __init__(self, wiring: Wiring, profile: Profile, state: LotReadings, findings: Findings, log: EventLog) -> None:
        self._wiring, self._profile, self._state, self._findings, self._log = wiring, profile, state, findings, log
        self.asked = bool(profile.screened)
        rows = {check.channel: row for row, check in enumerate(profile.checks)}
        self._rows = [row for channel, row in rows.items() if channel in profile.screened]
        self._gathered = np.full((READINGS, len(self._rows), len(wiring.slots)), np.nan)

    @property
    def waiting(self) -> Flags:
        """The units that have been read, and must not pass before the rest of the lot has."""
        return np.asarray(~np.isnan(self._state.latest).all(axis=0)) if self.asked else self._wiring.nobody

    def steadied(self, survey: Survey, readable: Flags) -> tuple[Floats, Flags]:
        """Each check's value for a readpoint, and the units that have been `readable` for enough readings."""
        if not self._rows:
            return survey.values, readable
        shifted = np.concatenate([self._gathered[1:], survey.values[None, self._rows]])
        self._gathered = np.where(readable & survey.passed[self._rows], shifted, self._gathered)
        values = survey.values.copy()
        values[self._rows] = medians = np.median(self._gathered, axis=0)
        return values, readable & ~np.isnan(medians).any(axis=0)

    def note(self, slot: int, channel: str, value: float) -> None:
        """A reading of this readpoint that is within its limits."""
        if channel in self._profile.screened:
            self._state.latest[list(self._profile.screened).index(channel), slot] = value

    def compare(self, stage: Stage, target_c: float, resolutions: Mapping[str, float], at: Circumstances) -> None:
        """Call it when the readpoint will get no more readings."""
        state, task = self._state, stage.task
        self._gathered[:] = np.nan
        if not (isinstance(task, Readpoint) and self.waiting.any()):
            return
        failures = self._findings.state.failures.values()
        removed = sum(failure.kind is FailureKind.OUTLIER for failure in failures)
        crowds: list[tuple[Flags, str]] = []
        for values, channel in zip(state.latest, self._profile.screened, strict=True):
            limit = stage.setup.limits[channel]
            step = 0.0 if limit.entered else resolutions.get(channel, 0.0)
            for what, found in self._comparisons(f"{channel} at {conditions_of(stage, target_c)}", values, limit, step):
                if found.limits is None or found.limits.units + removed < limit.outliers.min_units:
                    remark = f"Its {channel} was not compared with its lot at every readpoint, "
                    remark += f"because that takes {limit.outliers.min_units} units."
                    self._findings.note(self.waiting, remark)
                    continue
                crowds.append((self._judge(channel, what, values, found, task, at), channel))
        for crowd, channel in crowds:
            reason = f"Its {channel} was unlike the lot's at readpoint {task.label}, and so was that of its neighbours."
            self._findings.excuse(crowd, f"{reason} Check what they share, and whether they are of another lot.")
        state.latest[:] = np.nan
        state.compared_at[:] = at.powered_s, at.equivalent_h

    def _comparisons(self, key: str, values: Floats, limit: Limit, step: float) -> Iterator[tuple[str, Compared]]:
        rule, firsts = rule_of(limit, step), self._state.firsts
        if limit.outliers.compare != "drift":
            yield "value", compare_values(values, rule)
        if key not in firsts:
            firsts[key] = tuple(values.tolist())
        elif limit.outliers.compare != "value":
            yield "drift", compare_drift(values, firsts[key], rule)

    def _judge(
        self, channel: str, what: str, values: Floats, found: Compared, task: Readpoint, at: Circumstances
    ) -> Flags:
        """Returns the units that are unlike the lot together, which says more of their fixture than of them."""
        findings, limits, limit = self._findings, found.limits, self._profile.screened[channel]
        assert limits is not None
        is_factor = what == "drift" and limits.log

        def show(value: float) -> str:
            return (
                f"{value:.4g} times"
                if is_factor
                else limit.show_change(value)
                if what == "drift"
                else limit.show(value)
            )

        span = f"{show(limits.low)} to {show(limits.high)}"
        message = f"Readpoint {task.label}: the limits of the lot for the {what} of {channel} are {span}."
        self._log.add("lot_compared", message, channel=channel, compared=what, **asdict(limits))
        crowd = self._crowd(found.unlike, ~np.isnan(found.values))
        for slot in np.flatnonzero(found.unlike & ~crowd & findings.units.unfinished).tolist():
            good_s, good_h = self._state.compared_at[:, slot]
            failure = findings.failure(slot, at, FailureKind.OUTLIER, channel, values[slot], (good_s, good_h))
            detail = f"{what} of {show(found.values[slot])}, outside the lot's {span}"
            message = f"{channel} was within its limits at readpoint {task.label}, but unlike the lot: a {detail}."
            findings.fail(slot, replace(failure, detail=detail), message)
        return crowd

    def _crowd(self, unlike: Flags, read: Flags) -> Flags:
        bank_of, crowd = self._wiring.bank_of, np.zeros_like(unlike)
        for bank in (bank_of == each for each in np.unique(bank_of[unlike])):
            shared = is_shared(int(unlike[bank].sum()), int(read[bank].sum()), self._profile.detection)
            crowd |= unlike & bank if shared else in_a_row(unlike, read & bank)
        return crowd
