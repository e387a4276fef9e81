"""Decides what readings outside the limits prove: a failed unit, a dropout, or only a doubt."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.events import EventLog
from chamberd.engine.feedback import Demand
from chamberd.engine.judge.doubts import Case, Doubt, Doubts, reason_for
from chamberd.engine.judge.excursions import Excursion, Excursions, OpenExcursions
from chamberd.engine.judge.limits import Limits, Survey
from chamberd.engine.judge.neighbours import CROWD, Neighbours, is_shared
from chamberd.engine.judge.proof import NEVER, Proof
from chamberd.engine.judge.verdicts import Circumstances, Findings
from chamberd.engine.outcomes import Failure, FailureKind
from chamberd.engine.sense import Evidence, Sensed
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

MOST_LOGGED_INTERMITTENTS = 20
MOST_SHARED_DROPOUTS = 5
FORGIVEN_EVERY_S = 3600.0
STRIKES = 2
OVERLOAD = "beyond the meter's range"


@dataclass
class Dropouts:
    own: Floats
    shared: Floats  # together with other units; one is forgiven every powered hour

    @classmethod
    def new(cls, size: int) -> Self:
        return cls(np.zeros(size), np.zeros(size))


@dataclass(frozen=True)
class Scene:
    """All that one scan shows."""

    sensed: Sensed
    units: Evidence
    survey: Survey
    demand: Demand
    at: Circumstances
    blocked: Flags


class Blame:
    def __init__(
        self,
        wiring: Wiring,
        profile: Profile,
        state: tuple[OpenExcursions, Dropouts],
        limits: Limits,
        proof: Proof,
        doubts: Doubts,
        findings: Findings,
        log: EventLog,
    ) -> None:
        self._wiring, self._rules, self._checks, self._log = wiring, profile.detection, profile.checks, log
        self._limits, self._proof, self._doubts, self._findings = limits, proof, doubts, findings
        shape = len(self._checks), len(wiring.slots)
        points = np.array([wiring.measure[check.channel] for check in self._checks], np.intp).reshape(shape)
        self._neighbours = Neighbours(wiring, points)
        self.excursions, self._dropouts = Excursions(state[0], shape, log.now.clock_s), state[1]
        self.witnesses: Flags = wiring.nobody
        """Good units that are switched on, to be compared with a bad one."""

    def scan(self, scene: Scene) -> Flags:
        """Returns the units whose fixture may have been dead since they were last seen good."""
        survey, nobody = scene.survey, self._wiring.nobody
        recovered = self.excursions.follow(scene.sensed, scene.units, survey, lambda *cell: self._failure(scene, *cell))
        for excursion in recovered:
            self._note_recovery(excursion, scene)
        if self._dropouts.shared.any():
            np.maximum(self._dropouts.shared - scene.units.on_s / FORGIVEN_EVERY_S, 0.0, out=self._dropouts.shared)
        called, self.witnesses = self.witnesses, nobody
        if not (survey.judged and self.excursions.open):
            return nobody
        crowd = self._crowd(scene)
        self.excursions.mark_shared(crowd)
        self._proof.ask_again(self.excursions.slots(len(crowd)), scene.sensed.now_s)
        for slot, excursion in {each.slot: each for each in self.excursions.open[::-1] if self._is_due(each)}.items():
            if excursion.proven or survey.outside[excursion.row, slot]:
                self._decide(excursion, scene, crowd)
        self.witnesses = self.witnesses | called if self.witnesses.any() else nobody
        return crowd

    def _is_due(self, excursion: Excursion) -> bool:
        return excursion.proven or excursion.readings >= max(self._rules.confirm, CROWD * excursion.shared)

    def _crowd(self, scene: Scene) -> Flags:
        """Units that are already in doubt count with those that are bad as soon as they are switched on."""
        bad, doubted = scene.survey.outside, self._doubts.where(Doubt.TOGETHER)
        units = self._findings.units.in_test & ~scene.blocked
        crowd = self._neighbours.crowd(bad, units)
        if doubted.any():
            joining = doubted.copy()
            joining[[each.slot for each in self.excursions.open if each.from_the_start]] = True
            crowd |= self._neighbours.crowd(bad | doubted, units) & joining & scene.survey.bad
        return crowd

    def _failure(self, scene: Scene, row: int, slot: int) -> Failure:
        check, good, value = self._checks[row], self._proof.state.last_good(slot, row), scene.survey.values[row, slot]
        kind = FailureKind.DEAD_ON_ARRIVAL if good[0] == NEVER else FailureKind.LIMIT
        kind = FailureKind.DRIFT if check.drift else kind
        failure = self._findings.failure(slot, scene.at, kind, check.channel, value, good)
        # The bad reading had surely been taken only when the scan had all of its readings.
        late_s = scene.sensed.readings.finished_s - scene.sensed.now_s
        failure = replace(failure, first_bad_s=failure.first_bad_s + late_s)
        return replace(failure, value=self._limits.size(row, slot), detail=OVERLOAD) if math.isinf(value) else failure

    def _decide(self, excursion: Excursion, scene: Scene, crowd: Flags) -> None:
        slot, case = excursion.slot, self._doubts.cases.get(excursion.slot)
        doubted = case if case and case.doubt is Doubt.TOGETHER else None
        if not excursion.proven:
            if not doubted and (crowd[slot] or excursion.shared):
                return self._doubt(excursion)
            unheard = self._unheard(excursion, scene)
            if unheard is not None and unheard.any():
                self.witnesses = self.witnesses | unheard
                others = self._neighbours.of(excursion.row, slot, self._findings.units.in_test)
                if (others & scene.survey.inside[excursion.row]).any():
                    self.excursions.mark(excursion, witnessed=True)
                return None
            if doubted and not self._is_own_fault(excursion, scene, crowd[slot], witnessed=unheard is not None):
                self.excursions.drop(slot)
                return self._doubts.pause(slot, scene.demand.doubt_wait_s / 4)
            if unheard is None:
                return self._doubt(excursion) if self._stays_alone(excursion) else None
            excursion = self.excursions.mark(excursion, proven=True)
        if excursion.power_confirmed:
            self._conclude(excursion, (doubted and doubted.failure) or excursion.failure, scene)
        return None

    def _unheard(self, excursion: Excursion, scene: Scene) -> Flags | None:
        in_test = self._findings.units.in_test
        available = in_test & scene.units.channels.monitored & ~scene.blocked & ~self._doubts.where()
        due = scene.demand.on & excursion.from_the_start
        return self._neighbours.unheard(excursion.row, excursion.slot, scene.survey, in_test, available, due)

    def _stays_alone(self, excursion: Excursion) -> bool:
        """Its neighbours' readings may be back in a moment."""
        return excursion.readings >= self._rules.confirm + CROWD

    def _doubt(self, excursion: Excursion) -> None:
        if excursion.power_confirmed:
            self._doubts.open(excursion.slot, Case(Doubt.TOGETHER, excursion.failure, excursion.from_the_start))
            self.excursions.drop(excursion.slot)
            self.count_shared_dropout(excursion.slot)

    def _is_own_fault(self, excursion: Excursion, scene: Scene, in_crowd: bool, *, witnessed: bool) -> bool:
        """A unit in doubt has been tried again beside a good neighbour, and is still bad."""
        row, slot, survey = excursion.row, excursion.slot, scene.survey
        restarted = scene.units.on_since_s[slot] > self._doubts.opened_s[slot]
        if not witnessed or self._doubts.strike(slot).strikes < STRIKES:
            return False
        if not in_crowd:
            return True
        if not self._limits.is_nothing(row, slot, survey.values[row, slot]):  # no open connector follows the power
            return bool(restarted) and self._limits.is_nothing(row, slot, scene.units.channels.off_values[row, slot])
        doubted, in_test = self._doubts.where(Doubt.TOGETHER), self._findings.units.in_test
        if "shared_fault_pct" in self._rules.model_fields_set:
            group = self._neighbours.of(row, slot, in_test)
            if not is_shared(int((group & doubted).sum()) + 1, int(group.sum()) + 1, self._rules):
                return True
        # Units that die at different times without power are all found at the next power-up.
        found_late = self._proof.state.baked[slot] and not self._proof.state.handled[slot]
        return bool(found_late) and self._neighbours.are_scattered(row, slot, doubted, survey.inside[row])

    def _conclude(self, excursion: Excursion, failure: Failure, scene: Scene) -> None:
        row, slot, wiring = excursion.row, excursion.slot, self._wiring
        self.excursions.drop(slot)
        may_have_moved = self._proof.state.handled[slot] and not wiring.has_seat_contact[slot]
        high = failure.detail == OVERLOAD or abs(failure.value) > self._limits.size(row, slot)
        if may_have_moved and self._limits.is_nothing(row, slot, failure.value):
            reason = f"{self._reading(failure)} from the first reading after the units could be handled."
            reason += " Check whether the unit is in its socket. If it is, test it and import the result."
            self._findings.excuse(wiring.among([wiring.slots[slot]]), reason, suspect=True)
        elif high and wiring.has_own_switch[slot] and scene.units.channels.follows_power[row]:
            self._doubts.open(slot, Case(Doubt.HIGH, failure))
        else:
            self.fail(slot, failure)

    def settle_high(self, units: Evidence) -> None:
        """A reading that is too high is the unit's own if it goes when the unit is off."""
        high, channels = self._doubts.where(Doubt.HIGH), units.channels
        self._findings.excuse(high & channels.frozen, reason_for(Doubt.HIGH), suspect=True)
        for slot in np.flatnonzero(high & ~channels.unproven).tolist():
            if (failure := self._doubts.cases[slot].failure) and self._findings.units.in_test[slot]:
                self.fail(slot, failure)

    def count_shared_dropout(self, slot: int) -> None:
        self._dropouts.shared[slot] += 1
        if self._dropouts.shared[slot] > max(MOST_SHARED_DROPOUTS, self._rules.most_intermittents):
            reason = "It dropped out again and again together with other units."
            reason += " Check the fixture, the connector, the supply's current limit and settle."
            self._findings.excuse(self._wiring.among([self._wiring.slots[slot]]), reason, suspect=True)

    def _note_recovery(self, excursion: Excursion, scene: Scene) -> None:
        """An excursion that was long enough to fail is not forgotten because its neighbours were slow to be read."""
        slot = excursion.slot
        if excursion.shared or slot in self._doubts.cases:
            self.count_shared_dropout(slot)
        elif excursion.readings < self._rules.confirm:
            self._count_dropout(slot, excursion)
        elif excursion.witnessed:
            self._conclude(excursion, excursion.failure, scene)
        else:
            reason = f"{self._reading(excursion.failure)} and recovered, while no neighbour could be compared with it."
            reason += " Check the fixture and the scanner, then test the unit again."
            self._findings.excuse(self._wiring.among([self._wiring.slots[slot]]), reason, suspect=True)

    def _count_dropout(self, slot: int, excursion: Excursion) -> None:
        failure = excursion.failure
        self._dropouts.own[slot] += 1
        count = int(self._dropouts.own[slot])
        if count <= MOST_LOGGED_INTERMITTENTS:
            message = f"{self._reading(failure)} for {excursion.readings} reading(s), then recovered."
            data = {"channel": failure.channel, "value": failure.value, "powered_hours": failure.first_bad_s / 3600}
            self._log.add("intermittent", message, self._wiring.slots[slot], **data, count=count)
        if count > self._rules.most_intermittents:
            self.fail(slot, replace(failure, kind=FailureKind.INTERMITTENT))

    def _reading(self, failure: Failure) -> str:
        limit = next(check.limit for check in self._checks if check.channel == failure.channel)
        what = f"was {OVERLOAD}" if failure.detail == OVERLOAD else f"read {limit.show(failure.value)}"
        return f"{failure.channel} {what}"

    def fail(self, slot: int, failure: Failure) -> None:
        after = f"after {failure.first_bad_s / 3600:.4f} powered hours"
        detail = {
            FailureKind.DRIFT: f"{after}, too far from its first reading",
            FailureKind.INTERMITTENT: f"in dropout {self._dropouts.own[slot]:.0f}, one more than allowed",
            FailureKind.DEAD_ON_ARRIVAL: "from the start: dead on arrival, or not seated",
        }.get(failure.kind, after)
        self._findings.fail(slot, failure, f"{self._reading(failure)} {detail}.")
