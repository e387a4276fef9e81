"""Decides what readings outside the limits prove: a failed unit, a dropout, or only a doubt."""

import math
from dataclasses import replace

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.judge.doubts import Case, Doubt, Doubts, reason_for
from chamberd.engine.judge.dropouts import Dropouts
from chamberd.engine.judge.excursions import Excursion, Excursions, OpenExcursions
from chamberd.engine.judge.limits import Limits
from chamberd.engine.judge.neighbours import CROWD, Neighbours, is_shared
from chamberd.engine.judge.proof import NEVER, Proof
from chamberd.engine.judge.scene import Scene
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.outcomes import NO_CHANGE, NO_REPORT, OVERLOAD, Failure, FailureKind
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

STRIKES = 2
NO_LIFE = "no sign of life"


class Blame:
    def __init__(
        self,
        wiring: Wiring,
        profile: Profile,
        state: OpenExcursions,
        limits: Limits,
        proof: Proof,
        doubts: Doubts,
        dropouts: Dropouts,
        findings: Findings,
    ) -> None:
        self._wiring, self._rules, self._checks = wiring, profile.detection, profile.checks
        self._limits, self._proof, self._doubts = limits, proof, doubts
        self._dropouts, self._findings = dropouts, findings
        points = wiring.points_of([profile.inputs_of(check.channel)[0] for check in self._checks])
        self._neighbours, self.excursions = Neighbours(wiring, points), Excursions(state, points.shape)
        self.witnesses: Flags = wiring.nobody
        """Good units that are switched on, to be compared with a bad one."""

    def scan(self, scene: Scene) -> Flags:
        """Returns the units whose fixture may have been dead since they were last seen good."""
        self._settle_high(scene)
        recovered = self.excursions.follow(scene, lambda row, slot: self._failure(scene, row, slot))
        for excursion in recovered:
            self._note_recovery(excursion, scene, sum(each.seen_s == excursion.seen_s for each in recovered) > 1)
        self._dropouts.forgive(scene.evidence.on_s)
        called, self.witnesses = self.witnesses, self._wiring.nobody
        if not (scene.survey.judged and self.excursions.open):
            return self._wiring.nobody
        crowd = self._crowd(scene)
        self.excursions.mark_shared(crowd)
        self._proof.ask_again(self.excursions.slots(len(crowd)), scene.sensed.now_s)
        for excursion in self._confirmed(scene):
            if scene.evidence.overdrawn[excursion.slot]:
                self.excursions.drop(self._wiring.only(excursion.slot))
                self._doubts.open_or_pause(excursion.slot, Doubt.LOAD, scene.demand.doubt_wait_s)
            else:
                self._decide(excursion, scene, bool(crowd[excursion.slot]))
        self.witnesses = self.witnesses | (called & self._findings.units.in_test & self.witnesses.any())
        return crowd

    def _confirmed(self, scene: Scene) -> list[Excursion]:
        """For each unit, its first excursion that has lasted long enough."""
        found: dict[int, Excursion] = {}
        for each in self.excursions.open:
            long_enough = each.readings >= max(self._rules.confirm, CROWD * each.shared)
            if each.proven or (long_enough and scene.survey.outside[each.row, each.slot]):
                found.setdefault(each.slot, each)
        return list(found.values())

    def _crowd(self, scene: Scene) -> Flags:
        """Units that are already in doubt count with those that are bad as soon as they are switched on."""
        doubted = self._doubts.where(Doubt.TOGETHER)
        units, new = self._findings.units.in_test & ~scene.protection.blocked, scene.survey.outside & ~doubted
        crowd = self._neighbours.crowd(new, units)
        if doubted.any():
            joining = doubted | self._wiring.among_indices(
                each.slot for each in self.excursions.open if each.from_the_start
            )
            given_up = self._findings.state.suspect  # to leave the test is not to recover
            crowd |= self._neighbours.crowd(new | doubted | given_up, units) & joining & scene.survey.bad
        if crowd.any():
            crowd &= doubted | self._in_one_scan() | ~self._neighbours.by_chance(scene.survey.bad | doubted, units)
        return crowd

    def _in_one_scan(self) -> Flags:
        onsets: dict[float, set[int]] = {}
        for excursion in self.excursions.open:
            if excursion.slot not in self._doubts.cases:
                onsets.setdefault(excursion.seen_s, set()).add(excursion.slot)
        return self._wiring.among_indices(slot for slots in onsets.values() if len(slots) >= CROWD for slot in slots)

    def _failure(self, scene: Scene, row: int, slot: int) -> Failure:
        check, good, value = self._checks[row], self._proof.state.last_good(slot, row), scene.survey.values[row, slot]
        kind, detail = FailureKind.DRIFT if check.drift else FailureKind.LIMIT, None
        if scene.evidence.channels.silent[row, slot]:
            kind, detail = FailureKind.SILENT, NO_REPORT
        elif scene.evidence.channels.stopped[row, slot]:
            kind, detail = FailureKind.STOPPED, NO_CHANGE
        kind = FailureKind.DEAD_ON_ARRIVAL if good[0] == NEVER and kind is not FailureKind.DRIFT else kind
        failure = self._findings.failure(slot, scene.at, kind, check.channel, value, good)
        # The bad reading had surely been taken only when the scan had all of its readings.
        late_s = scene.sensed.readings.finished_s - scene.sensed.now_s
        failure = replace(failure, first_bad_s=failure.first_bad_s + late_s, detail=detail)
        return replace(failure, value=self._limits.size(row, slot), detail=OVERLOAD) if math.isinf(value) else failure

    def _decide(self, excursion: Excursion, scene: Scene, in_crowd: bool) -> None:
        case = self._doubts.cases.get(excursion.slot)
        doubted = case if case and case.doubt is Doubt.TOGETHER else None
        if not excursion.proven and self._is_proven(excursion, scene, in_crowd, on_trial=doubted is not None):
            excursion = self.excursions.mark(excursion, proven=True)
        if excursion.proven and excursion.power_confirmed:
            self._conclude(excursion, (doubted and doubted.failure) or excursion.failure, scene)

    def _is_proven(self, excursion: Excursion, scene: Scene, in_crowd: bool, *, on_trial: bool) -> bool:
        """If it is not, this takes the next step: it calls witnesses, or puts the unit in doubt."""
        if excursion.shared and not on_trial:
            self._put_in_doubt(excursion)
            return False
        unheard = self._unheard(excursion, scene)
        if unheard is not None and unheard.any():
            self._call(unheard, excursion, scene)
            return False
        witnessed = unheard is not None
        if on_trial and not (witnessed and self._is_own_fault(excursion, scene, in_crowd)):
            self.excursions.drop(self._wiring.only(excursion.slot))
            self._doubts.pause(excursion.slot, scene.demand.doubt_wait_s)
            return False
        if not witnessed and excursion.readings >= self._rules.confirm + CROWD:  # its neighbours are not coming back
            self._put_in_doubt(excursion)
        return witnessed

    def _unheard(self, excursion: Excursion, scene: Scene) -> Flags | None:
        in_test = self._findings.units.in_test & ~scene.demand.waiting
        available = in_test & scene.evidence.channels.monitored & ~scene.protection.blocked & ~self._doubts.where()
        due = scene.demand.on & excursion.from_the_start
        neighbours, bad = (
            self._neighbours.of(excursion.row, excursion.slot, in_test),
            scene.survey.outside[excursion.row],
        )
        return self._neighbours.unheard(neighbours, self._good_beside(excursion, scene), bad, available, due)

    def _good_beside(self, excursion: Excursion, scene: Scene) -> Flags:
        """Against silence, only a newer sign of life counts. The neighbour's own wait may be about to run out."""
        good = scene.survey.inside[excursion.row]
        if excursion.failure.detail in (NO_REPORT, NO_CHANGE):
            good = good & (scene.evidence.channels.at_s[excursion.row] >= excursion.seen_s)
        return np.asarray(good)

    def _call(self, witnesses: Flags, excursion: Excursion, scene: Scene) -> None:
        self.witnesses = self.witnesses | witnesses
        neighbours = self._neighbours.of(excursion.row, excursion.slot, self._findings.units.in_test)
        if (neighbours & self._good_beside(excursion, scene)).any():
            self.excursions.mark(excursion, witnessed=True)

    def _put_in_doubt(self, excursion: Excursion) -> None:
        if not excursion.power_confirmed:
            return
        unit = self._wiring.only(excursion.slot)
        self._doubts.open(excursion.slot, Case(Doubt.TOGETHER, excursion.failure, excursion.from_the_start))
        self.excursions.drop(unit)
        if self._doubts.relapse_s(unit):
            reason = "It went out of limits twice after the same time under power, and was good after a restart."
            self._findings.excuse(unit, f"{reason} Check the unit when it is warm, and its fixture.", suspect=True)
        self._note_shared(excursion)

    def _note_shared(self, excursion: Excursion) -> None:
        self._dropouts.count_shared(excursion.slot)
        remark = f"{excursion.failure.channel} was out of limits for a while, with other units."
        self._findings.note(self._wiring.only(excursion.slot), remark)

    def _is_own_fault(self, excursion: Excursion, scene: Scene, in_crowd: bool) -> bool:
        """A unit in doubt has been tried again beside a good neighbour, and is still bad."""
        row, slot, survey, is_nothing = excursion.row, excursion.slot, scene.survey, self._limits.is_nothing
        if self._doubts.strike(slot).strikes < STRIKES:
            return False
        doubted = self._doubts.where(Doubt.TOGETHER)
        if not in_crowd or self._neighbours.by_chance(doubted, self._findings.units.in_test)[slot]:
            return True
        if not is_nothing(row, slot, survey.values[row, slot]):  # no open connector follows the power
            restarted = scene.evidence.on_since_s[slot] > self._doubts.opened_s[slot]
            falls = is_nothing(row, slot, scene.evidence.channels.off_values[row, slot])
            return bool(restarted) and falls and not self._first_gave_nothing(slot)
        return self._is_within_the_share(row, slot, doubted) or self._were_found_late(row, slot, doubted, scene)

    def _first_gave_nothing(self, slot: int) -> bool:
        """Then a wrong reading now may be that of a unit which is starting, because its fixture has just come back."""
        first = self._doubts.cases[slot].failure
        rows = (row for row, check in enumerate(self._checks) if first and check.channel == first.channel)
        return first is not None and self._limits.is_nothing(next(rows), slot, first.value)

    def _is_within_the_share(self, row: int, slot: int, doubted: Flags) -> bool:
        group = self._neighbours.of(row, slot, self._findings.units.in_test)
        shared = is_shared(int((group & doubted).sum()) + 1, int(group.sum()) + 1, self._rules)
        return "shared_fault_pct" in self._rules.model_fields_set and not shared

    def _were_found_late(self, row: int, slot: int, doubted: Flags, scene: Scene) -> bool:
        """Units that die at different times without power are all found at the next power-up."""
        unseen = self._proof.state.baked[slot] and not self._proof.state.handled[slot]
        return bool(unseen) and self._neighbours.are_scattered(row, slot, doubted, scene.survey.inside[row])

    def _conclude(self, excursion: Excursion, failure: Failure, scene: Scene) -> None:
        row, slot, wiring = excursion.row, excursion.slot, self._wiring
        self.excursions.drop(wiring.only(slot))
        may_have_moved = self._proof.state.handled[slot] and not wiring.has_seat_contact[slot]
        high = failure.detail == OVERLOAD or abs(failure.value) > self._limits.size(row, slot)
        if may_have_moved and self._limits.is_nothing(row, slot, failure.value):
            reason = f"{self._reading(failure)} directly after a time in which a person could reach the units."
            reason += " Check whether the unit is in its socket. If it is, test it and import the result."
            self._findings.excuse(wiring.only(slot), reason, suspect=True)
        elif high and wiring.has_own_switch[slot] and scene.evidence.channels.follows_power[row, slot]:
            self._doubts.open(slot, Case(Doubt.HIGH, failure))
        else:
            self._fail(slot, failure)

    def _settle_high(self, scene: Scene) -> None:
        """A reading that is too high is the unit's own if it goes when the unit is off."""
        if not self._doubts.cases:
            return
        high, channels = self._doubts.where(Doubt.HIGH), scene.evidence.channels
        self._findings.excuse(high & channels.frozen, reason_for(Doubt.HIGH), suspect=True)
        for slot in np.flatnonzero(high & ~channels.unproven & self._findings.units.in_test).tolist():
            if failure := self._doubts.cases[slot].failure:
                self._fail(slot, failure)

    def _note_recovery(self, excursion: Excursion, scene: Scene, in_company: bool) -> None:
        """An excursion that was long enough to fail is not forgotten because its neighbours were slow to be read.

        One that is `in_company` began and ended in the same scans as another unit's.
        """
        slot, reading = excursion.slot, self._reading(excursion.failure)
        if excursion.shared or slot in self._doubts.cases:
            self._dropouts.count_shared(slot)
        elif excursion.readings < self._rules.confirm:
            self._dropouts.count_own(excursion, reading)
        elif excursion.witnessed:
            self._conclude(excursion, excursion.failure, scene)
        elif in_company:
            self._note_shared(excursion)
        else:
            reason = f"{reading} and recovered, while no other unit could be compared with it."
            reason += " Check the fixture and the scanner, then test the unit again."
            self._findings.excuse(self._wiring.only(slot), reason, suspect=True)

    def _reading(self, failure: Failure) -> str:
        limit = next(check.limit for check in self._checks if check.channel == failure.channel)
        what = f"was {failure.detail}" if failure.detail else f"read {limit.show(failure.value)}"
        return f"{failure.channel} {what}"

    def _fail(self, slot: int, failure: Failure) -> None:
        if failure.kind is FailureKind.DEAD_ON_ARRIVAL and failure.detail in (NO_REPORT, NO_CHANGE):
            why = "dead on arrival, not seated, or slower to start than settle allows"
            self._findings.fail(slot, replace(failure, detail=NO_LIFE), f"{failure.channel} gave {NO_LIFE}: {why}.")
            return
        after = f"after {failure.first_bad_s / 3600:.4f} powered hours"
        detail = {
            FailureKind.DRIFT: f"{after}, too far from its first reading",
            FailureKind.DEAD_ON_ARRIVAL: "from the start: dead on arrival, or not seated",
        }.get(failure.kind, after)
        self._findings.fail(slot, failure, f"{self._reading(failure)} {detail}.")
