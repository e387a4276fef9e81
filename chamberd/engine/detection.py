"""Judges units against their limits, and tells a failed unit from a failed fixture."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from chamberd.config.profile import Detection, Profile
from chamberd.engine.events import EventLog
from chamberd.engine.ledger import Ledger
from chamberd.engine.power import Power
from chamberd.engine.signals import Readings
from chamberd.engine.state import EPSILON_S, NEVER, Excursion, Failure, FailureKind, RunState
from chamberd.engine.windows import Windows
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

MOST_LOGGED_INTERMITTENTS = 20
_LATER_S = 10 * EPSILON_S

Unproven = Callable[[int], tuple[float, float]]


def _all(rows: Flags) -> Flags:
    every: Flags = np.logical_and.reduce(rows)
    return every


def is_shared(bad: int, total: int, rules: Detection) -> bool:
    """Whether so many are bad together that what they share is the likelier cause."""
    return bad == total >= 2 or bad >= max(3, total * rules.shared_fault_pct / 100)


@dataclass(frozen=True)
class Survey:
    """One scan's readings. Two-dimensional arrays have a row for each check and a column for each slot."""

    values: Floats
    age_s: Floats
    passed: Flags
    broke: Flags
    inside: Flags  # like `passed` and `broke`, but also while a slow scanner's last reading still stands
    outside: Flags
    bad: Flags  # by slot: outside on any check
    any_bad: bool
    sound: Flags  # by slot: settled, and within every check that applies now
    shared: Flags  # by slot: outside together with too many others to be the unit's own fault
    monitored: Flags
    available: Flags  # by slot: could be powered and read, as a witness


class Detector:
    def __init__(
        self, wiring: Wiring, profile: Profile, state: RunState, ledger: Ledger, log: EventLog, unproven: Unproven
    ) -> None:
        self._wiring, self._state, self._ledger, self._log = wiring, state, ledger, log
        self._rules, self._checks, self._unproven = profile.detection, profile.checks, unproven
        shape = (len(self._checks), len(wiring.slots))
        self._points = np.array([wiring.measure[check.channel] for check in self._checks], np.intp).reshape(shape)
        self._windows = Windows(self._checks, state)
        instruments = np.unique(wiring.instrument_of, return_inverse=True)[1]
        self._group = instruments[self._points] * len(wiring.banks) + wiring.bank_of
        self._nobody = np.zeros_like(state.loaded)
        self._read_s = np.full(shape, -np.inf)
        self._clocks = (state.powered_s, state.covered_h, state.on_s)
        self._when_good = [clock.copy() for clock in self._clocks]
        state.excursions = [replace(excursion, seen_s=log.now.clock_s) for excursion in state.excursions]

    def survey(
        self, readings: Readings, powered: Flags, since_s: Floats, troubled: Flags, judged: bool, at_readpoint: bool
    ) -> Survey:
        state = self._state
        values, good, at_s = readings.values[self._points], readings.good[self._points], readings.at_s[self._points]
        settled = good & (powered & state.surviving) & (at_s >= since_s + (self._rules.settle_s - EPSILON_S))
        fresh, self._read_s = at_s > self._read_s, at_s
        rows = self._windows.rows(judged, at_readpoint)
        settled[rows:] = False
        inside, outside = self._windows.compare(values, settled, fresh)
        monitored, sound = _all(good), _all(inside[:rows])
        bad = shared = available = self._nobody
        broke, any_bad = outside, bool(np.count_nonzero(outside))
        if any_bad:
            bad, available = np.asarray(outside.any(axis=0)), state.in_test & monitored & ~troubled
            shared = self._shared(outside, available) if judged else shared
            broke = outside & fresh & ~shared
        age_s = self._log.now.clock_s - np.minimum(at_s, self._log.now.clock_s)
        return Survey(
            values, age_s, inside & fresh, broke, inside, outside, bad, any_bad, sound, shared, monitored, available
        )

    def _shared(self, outside: Flags, available: Flags) -> Flags:
        """Units do not fail together. Those that share a bank and a scanner can seem to."""
        shared = np.zeros_like(available)
        for row in np.flatnonzero(outside.any(axis=1)):
            for group in np.unique(self._group[row, outside[row]]):
                members = self._group[row] == group
                bad = members & outside[row]
                count, total = int(bad.sum()), int((bad | (members & available)).sum())
                if is_shared(count, total, self._rules):
                    shared |= bad
        return shared

    def judge(self, survey: Survey, powered: Flags, power: Power, readings: Readings, judged: bool) -> None:
        """Call after the clocks have advanced to this scan. Unless `judged`, only good readings are noted."""
        state = self._state
        if survey.any_bad and survey.shared.any():
            self._void(survey.shared)
        if judged and (state.excursions or survey.any_bad):
            self._follow(survey, powered, power.seen_s(readings), readings.finished_s)
        passed = survey.passed
        np.copyto(state.last_good_s, np.maximum(state.powered_s - survey.age_s, 0.0), where=passed)
        np.copyto(state.last_good_h, state.equivalent_h, where=passed)
        sound = _all(survey.passed[: state.continuous]) | ~state.unverified
        for clock, saved in zip(self._clocks, self._when_good, strict=True):
            np.copyto(saved, clock, where=sound)
        for index, excursion in enumerate(state.excursions if judged else ()):
            if not excursion.proven and excursion.readings >= self._rules.confirm and self._is_alone(excursion, survey):
                state.excursions[index] = excursion = replace(excursion, proven=True)
            if excursion.proven and excursion.power_confirmed and not state.failed[excursion.slot]:
                self._fail(excursion.slot, excursion.failure)
        state.excursions = [excursion for excursion in state.excursions if not state.failed[excursion.slot]]
        for excursion in state.excursions:
            self._demand_good_reading(excursion.slot)

    def _void(self, shared: Flags) -> None:
        """The fixture may have been dead since these units were last seen good."""
        state = self._state
        for clock, saved in zip(self._clocks, self._when_good, strict=True):
            np.minimum(clock, saved, out=clock, where=shared)
        np.minimum(state.last_good_s, state.powered_s, out=state.last_good_s, where=shared)
        np.minimum(state.last_good_h, state.equivalent_h, out=state.last_good_h, where=shared)
        state.excursions = [excursion for excursion in state.excursions if not shared[excursion.slot]]
        self._demand_good_reading(shared)

    def _demand_good_reading(self, slots: Flags | int) -> None:
        self._state.due_s[slots] = self._state.powered_s[slots] + _LATER_S

    def _follow(self, survey: Survey, powered: Flags, power_at_s: Floats, finished_s: float) -> None:
        state = self._state
        still_open: dict[tuple[int, int], Excursion] = {}
        ended: dict[int, Excursion] = {}
        for excursion in state.excursions:
            slot, cell = excursion.slot, (excursion.row, excursion.slot)
            # A reading counts against a unit only once its power has been seen on after it.
            confirmed = excursion.power_confirmed or bool(powered[slot] and power_at_s[slot] > excursion.seen_s)
            if not (confirmed or powered[slot]):
                continue
            if survey.passed[cell] and not excursion.proven:
                ended.setdefault(slot, excursion)
            else:
                readings = excursion.readings + int(survey.broke[cell])
                still_open[cell] = replace(excursion, readings=readings, power_confirmed=confirmed)
        for row, slot in np.argwhere(survey.broke).tolist():
            if (row, slot) not in still_open:
                failure = self._describe(row, slot, survey, finished_s)
                still_open[row, slot] = Excursion(slot, row, failure, finished_s)
        state.excursions = list(still_open.values())
        for slot, excursion in ended.items():
            if all(other.slot != slot for other in state.excursions):
                self._count_intermittent(excursion)

    def _describe(self, row: int, slot: int, survey: Survey, finished_s: float) -> Failure:
        state, check = self._state, self._checks[row]
        good = state.last_good_s[row, slot], state.last_good_h[row, slot]
        kind = FailureKind.DEAD_ON_ARRIVAL if good[0] == NEVER else FailureKind.LIMIT
        kind = FailureKind.DRIFT if check.drift else kind
        failure = self._ledger.failure(slot, kind, check.channel, survey.values[row, slot], good)
        seconds, hours = self._unproven(slot)
        first_bad_s = failure.first_bad_s + seconds + finished_s - self._log.now.clock_s
        return replace(failure, first_bad_s=first_bad_s, equivalent_h=failure.equivalent_h + hours)

    def _is_alone(self, excursion: Excursion, survey: Survey) -> bool:
        """Blame needs a neighbour that is good at the same moment. If none is powered, they are called on."""
        row, slot = excursion.row, excursion.slot
        if not survey.outside[row, slot]:
            return False
        neighbours = (self._group[row] == self._group[row, slot]) & self._state.in_test
        neighbours[slot] = False
        others = neighbours & survey.available
        if neighbours.any() and not others.any():
            return False
        witnesses = others & survey.inside[row]
        also_bad = others & survey.outside[row]
        unheard = others & ~witnesses & ~also_bad
        if unheard.any() and (also_bad.any() or not witnesses.any()):
            self._demand_good_reading(unheard)
            return False
        return True

    def _count_intermittent(self, excursion: Excursion) -> None:
        slot, failure = excursion.slot, excursion.failure
        self._state.intermittents[slot] += 1
        count = int(self._state.intermittents[slot])
        if count <= MOST_LOGGED_INTERMITTENTS:
            self._log.add(
                "intermittent",
                f"{self._reading(failure)} for {excursion.readings} reading(s), then recovered.",
                self._wiring.slots[slot],
                channel=failure.channel,
                value=failure.value,
                powered_hours=failure.first_bad_s / 3600,
                count=count,
            )
        if self._rules.max_intermittents is not None and count > self._rules.max_intermittents:
            self._fail(slot, replace(failure, kind=FailureKind.INTERMITTENT))

    def _reading(self, failure: Failure) -> str:
        limit = next(check.limit for check in self._checks if check.channel == failure.channel)
        return f"{failure.channel} read {limit.show(failure.value)}"

    def _fail(self, slot: int, failure: Failure) -> None:
        state = self._state
        state.powered_s[slot], state.equivalent_h[slot] = failure.first_bad_s, failure.equivalent_h
        after = f"after {failure.first_bad_s / 3600:.4f} powered hours"
        detail = {
            FailureKind.DRIFT: f"{after}, too far from its first reading",
            FailureKind.INTERMITTENT: f"in dropout {state.intermittents[slot]:.0f}, one more than allowed",
            FailureKind.DEAD_ON_ARRIVAL: "from the start: dead on arrival, or not seated",
        }.get(failure.kind, after)
        self._ledger.fail(slot, failure, f"{self._reading(failure)} {detail}.")
