"""Stage 3: is each unit good, bad or in doubt, and which experiment would settle the doubt?"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.events import EventLog
from chamberd.engine.feedback import Recap, Units
from chamberd.engine.judge.blame import Blame, Dropouts, Scene
from chamberd.engine.judge.doubts import MEANINGS, Case, Cases, Doubt, Doubts, reason_for
from chamberd.engine.judge.excursions import OpenExcursions
from chamberd.engine.judge.limits import Limits, Survey
from chamberd.engine.judge.proof import Proof, Sightings
from chamberd.engine.judge.shorts import Searching, Shorts
from chamberd.engine.judge.stopped_clocks import StoppedClocks
from chamberd.engine.judge.verdicts import Circumstances, Findings, Verdicts
from chamberd.engine.outcomes import FailureKind
from chamberd.engine.protect import Protection
from chamberd.engine.protect.rules import Action, Condition
from chamberd.engine.sense import Evidence, Sensed
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats


@dataclass
class JudgeState:
    verdicts: Verdicts
    sightings: Sightings
    excursions: OpenExcursions
    dropouts: Dropouts
    doubts: Cases

    @classmethod
    def new(cls, profile: Profile, loaded: Flags) -> Self:
        sightings = Sightings.new(profile, loaded)
        return cls(Verdicts.new(loaded), sightings, OpenExcursions(), Dropouts.new(len(loaded)), Cases())


@dataclass(frozen=True)
class Experiments:
    """What must be on or off to settle a doubt, whatever the profile asks."""

    off: Flags
    bank_off: Flags  # off even if its whole bank must go off with it
    on: Flags
    search: Searching


@dataclass(frozen=True)
class Judgement:
    units: Units
    survey: Survey
    fair: bool  # the chamber is at a temperature at which the units should work
    watched: Flags  # was powered and read since the scan before, whatever it gave
    counts: Flags  # and its time counts
    sound: Flags  # its stress so far is proven
    void: Flags  # its stress since it was last sound is not
    frozen: Flags  # its stress since its channels last changed is not
    unverified: Flags
    unseen_s: Floats  # powered time since it was last seen good
    proven: Flags  # would pass, if its stress were over
    in_doubt: Flags
    cases: Mapping[int, Case]
    experiments: Experiments
    conditions: list[Condition]
    suspicious: bool
    """Whether a verdict may depend on the supplies' and loads' settings now."""


class Judge:
    def __init__(self, wiring: Wiring, profile: Profile, state: JudgeState, log: EventLog) -> None:
        self._wiring = wiring
        self.findings = findings = Findings(dict(enumerate(wiring.slots)), state.verdicts, log)
        self._limits = Limits(profile.checks, state.sightings.baseline, len(wiring.slots))
        self._proof = proof = Proof(profile, state.sightings, log.now.clock_s)
        self._doubts = doubts = Doubts(wiring, state.doubts, log)
        self._blame = Blame(
            wiring, profile, (state.excursions, state.dropouts), self._limits, proof, doubts, findings, log
        )
        self._shorts = Shorts(wiring, profile, (proof, doubts, findings), self._blame.count_shared_dropout, log)
        self._stopped = StoppedClocks(wiring, doubts)
        self._was_monitored = self._was_bad = wiring.nobody
        self._voided = False

    def scan(self, sensed: Sensed, protection: Protection, recap: Recap, wanted: Flags) -> Judgement:
        scene, fair = self._look(sensed, protection, recap)
        units, survey = scene.units, scene.survey
        watched = units.powered & units.channels.monitored & self._was_monitored & self.findings.units.surviving
        working = watched & ~(survey.bad | self._was_bad | units.load_idle)
        self._was_monitored, self._was_bad = units.channels.monitored, survey.bad
        counts = working & ~self._doubts.where()
        self._note_stress(scene, watched)
        self._note_overheating(scene, protection)
        frozen = self._note_frozen(units)
        void = self._blame.scan(scene)
        search = self._shorts.scan(scene, protection, wanted, recap.running)
        healthy = watched & survey.sound & units.loaded
        stopped = wanted & self.findings.units.unfinished & ~(working | protection.blocked | search.held)
        void = void | self._stopped.scan(scene, stopped & ~self._is_deciding(scene), healthy)
        restart = self._settle_doubts(scene, healthy)
        sound = self._proof.note_readings(survey, units.loaded, counts, scene.at, sensed.now_s)
        self._voided = bool(np.count_nonzero(void | frozen))
        in_doubt = self._doubts.where()
        return Judgement(
            units=self.findings.units,
            survey=survey,
            fair=fair,
            watched=watched & ~in_doubt,
            counts=counts,
            sound=sound,
            void=void,
            frozen=frozen,
            unverified=self._proof.state.unverified,
            unseen_s=self._proof.unseen_s(scene.at),
            proven=self._proven(scene, in_doubt),
            in_doubt=in_doubt,
            cases=self._doubts.cases,
            experiments=self._experiments(units, restart, search),
            conditions=[*self._doubts.conditions(), *self._shorts.conditions()],
            suspicious=bool(self._blame.excursions.open),
        )

    def _look(self, sensed: Sensed, protection: Protection, recap: Recap) -> tuple[Scene, bool]:
        """A unit that stops in a chamber which has run away is not judged until the chamber is back."""
        units, demand, hours, climate = sensed.units, recap.demand, recap.hours, sensed.climate
        assert units is not None
        if self._voided:
            self._proof.take_back(hours.powered_s, hours.equivalent_h)
        fair = climate.coldest_c >= demand.fair_c[0] and climate.hottest_c <= demand.fair_c[1]
        survey = self._limits.survey(
            units.channels, self.findings.units.in_test, demand, demand.judged and fair, sensed.now_s
        )
        on_s = units.on_s * (units.channels.monitored & self._was_monitored)
        now = hours.powered_s + on_s, hours.equivalent_h + on_s * hours.pace
        at = Circumstances(*now, demand.step, demand.cycles, climate.unit_c)
        return Scene(sensed, units, survey, demand, at, protection.blocked), fair

    def _is_deciding(self, scene: Scene) -> Flags:
        """A bad unit's readings lead to a verdict or a doubt by themselves. In a probe they are the result."""
        survey = scene.survey
        return survey.bad if survey.judged or not scene.demand.judged else self._wiring.nobody

    def _note_stress(self, scene: Scene, watched: Flags) -> None:
        demand, now_s = scene.demand, scene.sensed.now_s
        stressed = demand.units if demand.baking else demand.stressed & watched
        self._proof.note_stress(stressed, now_s, baking=demand.baking)
        self._proof.ask_again(scene.units.channels.fell_late, now_s)
        self.findings.note_tested(stressed, False)
        if demand.handling or "door" in scene.sensed.contacts:
            self._proof.note_handling(self.findings.units.loaded)

    def _note_overheating(self, scene: Scene, protection: Protection) -> None:
        """The heat was the unit's own if it goes with its power."""
        if not (self._doubts.cases or protection.overheated is not self._wiring.nobody):
            return
        findings, own_c = self.findings, scene.sensed.climate.own_c
        new = protection.overheated & findings.units.in_test & ~self._doubts.where(Doubt.HOT)
        for slot in np.flatnonzero(new).tolist():
            assert own_c is not None
            kind, good = FailureKind.OVER_TEMPERATURE, self._proof.state.last_good(slot)
            failure = findings.failure(slot, scene.at, kind, "unit temperature", own_c[slot], good)
            self._doubts.open(slot, Case(Doubt.HOT, failure))
        hot = self._doubts.where(Doubt.HOT)
        reason = "A unit in its bank overheated, and the bank has no switches that could part them."
        findings.excuse(self._wiring.switched_with(protection.overheated) & ~hot, reason)
        if protection.stop and protection.stop.action is Action.TRIP:
            findings.excuse(hot & protection.hot, reason_for(Doubt.HOT), suspect=True, alarm=False)
        for slot in np.flatnonzero(hot & ~protection.hot & findings.units.in_test).tolist():
            if failure_found := self._doubts.cases[slot].failure:
                message = f"Overheated under power, to {failure_found.value:.1f} °C, and cooled without it."
                findings.fail(slot, failure_found, message)

    def _note_frozen(self, units: Evidence) -> Flags:
        """Returns the units that have just been found so."""
        if not (self._doubts.cases or np.count_nonzero(units.channels.frozen)):
            return self._wiring.nobody
        new = units.channels.frozen & self.findings.units.unfinished & ~self._doubts.where()
        for slot in np.flatnonzero(new).tolist():
            self._doubts.open(slot, Case(Doubt.FROZEN))
        self._doubts.settle(self._doubts.where(Doubt.FROZEN) & ~units.channels.frozen)
        self._blame.settle_high(units)
        return np.asarray(new)

    def _settle_doubts(self, scene: Scene, healthy: Flags) -> Flags:
        """Returns the units that must be started afresh, because their fault may come with every start."""
        doubts, restart = self._doubts, self._wiring.nobody
        if doubts.cases:
            doubts.keep_only(self.findings.units.in_test)
            restart = healthy & (scene.units.on_since_s <= doubts.opened_s)
            restart &= [slot in doubts.cases and doubts.cases[slot].from_the_start for slot in range(len(restart))]
            retried = doubts.where(*(doubt for doubt, meaning in MEANINGS.items() if meaning.retried))
            doubts.settle(retried & healthy & ~restart)
            self._proof.ask_again(doubts.where(), scene.sensed.now_s)
        if self._blame.excursions.open:
            self._blame.excursions.drop(~self.findings.units.in_test | doubts.where(Doubt.SHORT, Doubt.HOT, Doubt.HIGH))
        doubts.tell()
        return restart

    def _proven(self, scene: Scene, in_doubt: Flags) -> Flags:
        """A pass needs a good reading after the last stress, and then a fall of every channel."""
        verified = ~self._proof.state.unverified
        if self._proof.watched:
            self.findings.note_tested(verified, True)
        return np.asarray(verified & ~(scene.units.channels.unproven | scene.sensed.empty | in_doubt))

    def _experiments(self, units: Evidence, restart: Flags, search: Searching) -> Experiments:
        bank_off = restart | units.channels.unmoved | search.held
        resting = (self._doubts.where() & ~self._doubts.on_trial()) | units.channels.frozen
        return Experiments(resting | bank_off, bank_off, self._blame.witnesses, search)
