"""Stage 3: is each unit good, bad or in doubt, and which experiment would settle the doubt?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.events import EventLog
from chamberd.engine.feedback import Recap, Units
from chamberd.engine.flags import either, some, without
from chamberd.engine.judge.blame import Blame
from chamberd.engine.judge.doubts import DANGERS, RETRIED, Case, Cases, Doubt, Doubts
from chamberd.engine.judge.dropouts import Counts, Dropouts
from chamberd.engine.judge.excursions import OpenExcursions
from chamberd.engine.judge.limits import Limits, Survey
from chamberd.engine.judge.overheating import judge_heat
from chamberd.engine.judge.probation import Probation, Relapses
from chamberd.engine.judge.proof import Proof, Sightings
from chamberd.engine.judge.scene import Scene
from chamberd.engine.judge.shorts import Searching, Shorts
from chamberd.engine.judge.silent_sensors import SilentSensors
from chamberd.engine.judge.solo_trials import SoloTrials
from chamberd.engine.judge.stopped_clocks import StoppedClocks
from chamberd.engine.judge.verdicts import Circumstances, Findings, Verdicts
from chamberd.engine.protect import Protection
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sense import Sensed
from chamberd.engine.slots import renew_slot
from chamberd.engine.wiring import Wiring, power_up_s
from chamberd.hardware.readings import Flags, Floats

LONG_OUTAGE_S = 3600.0
"""A shorter one is taken for a restart, in which nobody handles the units."""
NO_SIGN_OF_LIFE = "No limit excludes zero, so a unit that gives nothing would not have been noticed."


@dataclass
class JudgeState:
    verdicts: Verdicts
    sightings: Sightings
    excursions: OpenExcursions
    dropouts: Counts
    doubts: Cases
    relapses: Relapses

    @classmethod
    def new(cls, profile: Profile, loaded: Flags) -> Self:
        sightings, size = Sightings.new(profile, loaded), len(loaded)
        return cls(Verdicts.new(loaded), sightings, OpenExcursions(), Counts.new(size), Cases(), Relapses.new(size))


class Experiments(NamedTuple):
    """What must be on or off to settle a doubt, whatever the profile asks."""

    off: Flags
    bank_off: Flags  # off even if its whole bank must go off with it
    on: Flags
    gently: Flags  # start one at a time
    search: Searching


class Judgement(NamedTuple):
    units: Units
    survey: Survey
    fair: bool  # the chamber is at a temperature at which the units should work
    watched: Flags  # was powered and read since the scan before, whatever it gave
    counts: Flags  # and its time counts
    sound: Flags  # its stress so far is proven
    void: Flags  # its stress since it was last sound is not
    frozen: Flags  # its stress since its channels last changed is not
    unverified: Flags
    unseen_s: Callable[[], Floats]  # powered time since it was last seen good
    proven: Flags  # would pass, if its stress were over
    in_doubt: Flags
    cases: Mapping[int, Case]
    experiments: Experiments
    conditions: list[Condition]
    suspicious: bool
    """Whether a verdict may depend on the supplies' and loads' settings now."""


class Judge:
    def __init__(self, wiring: Wiring, profile: Profile, state: JudgeState, log: EventLog) -> None:
        self._wiring, self._profile, self._state, self._log = wiring, profile, state, log
        self.findings = findings = Findings(dict(enumerate(wiring.slots)), state.verdicts, log)
        self._limits = limits = Limits(profile.checks, state.sightings.baseline, len(wiring.slots))
        self._proof = proof = Proof(profile, state.sightings, log.now.clock_s)
        self._probation = Probation(state.relapses, wiring.chamber.scan_s)
        self._doubts = doubts = Doubts(wiring, state.doubts, self._probation, log)
        dropouts = Dropouts(wiring, profile, state.dropouts, findings, log)
        self._blame = Blame(wiring, profile, state.excursions, limits, proof, doubts, dropouts, findings)
        self._shorts = Shorts(wiring, profile, state.sightings, doubts, dropouts, findings, log)
        self._solo_trials = SoloTrials(wiring, doubts, findings)
        self._stopped_clocks = StoppedClocks(wiring, power_up_s(wiring, profile), doubts, findings)
        self._silent_sensors = SilentSensors(wiring, profile.detection.confirm, doubts, findings)
        self._was_monitored = self._was_bad = wiring.nobody
        self._last_bad_s = np.full(len(wiring.slots), -np.inf)
        self._note_what_cannot_be_shown()

    def _note_what_cannot_be_shown(self) -> None:
        if self._profile.watched and not any(check.shows_life for check in self._profile.checks):
            self.findings.note(self.findings.units.loaded, NO_SIGN_OF_LIFE)

    def renew(self, slot: int, *, loaded: bool) -> None:
        """The slot has another unit, or none."""
        unit = self._wiring.only(slot)
        renew_slot(self._state, JudgeState.new(self._profile, unit & loaded), slot)
        self._blame.excursions.drop(unit)
        self._shorts.renew(unit)
        self._limits.renew(slot)
        self._proof.renew(slot, self._log.now.clock_s)
        self._stopped_clocks.renew(slot)
        self.findings.refresh()
        self._note_what_cannot_be_shown()

    def scan(self, sensed: Sensed, protection: Protection, recap: Recap, wanted: Flags) -> Judgement:
        scene = self._look(sensed, protection, recap, wanted)
        self.findings.last_lines = sensed.last_lines
        counts = without(scene.working, self._doubts.where())
        self._note_stress(scene)
        self._proof.note_handling(self._handled_now(scene))
        judge_heat(scene, self._wiring, self._proof.state, self._doubts, self.findings)
        frozen = self._note_frozen(scene)
        void = self._blame.scan(scene)
        if sensed.unit_temperatures:
            self._silent_sensors.scan(scene, scene.survey.bad)
        search = self._shorts.scan(scene).plus(*self._solo_trials.scan(scene))
        void = either(void, self._stopped_clocks.scan(scene, search.held))
        restart = self._settle_doubts(scene)
        sound = self._proof.note_readings(scene.survey, scene.evidence.loaded, counts, scene.at, sensed.now_s)
        in_doubt = self._doubts.where()
        return Judgement(
            units=self.findings.units,
            survey=scene.survey,
            fair=scene.fair,
            watched=without(scene.watched, in_doubt),
            counts=counts,
            sound=sound,
            void=void,
            frozen=frozen,
            unverified=self._proof.state.unverified,
            unseen_s=partial(self._proof.unseen_s, scene.at),
            proven=self._proven(scene, in_doubt),
            in_doubt=in_doubt,
            cases=self._doubts.cases,
            experiments=self._experiments(scene, restart, search),
            conditions=[*self._doubts.conditions(), *self._shorts.conditions()],
            suspicious=bool(self._blame.excursions.open),
        )

    def note_outage(self, outage_s: float | None, *, door_opened: bool) -> None:
        """The door may also have been open while nobody read its contact."""
        if door_opened or ("door" in self._wiring.guards and (outage_s or 0.0) > LONG_OUTAGE_S):
            self._proof.note_handling(self.findings.units.loaded)

    def _look(self, sensed: Sensed, protection: Protection, recap: Recap, wanted: Flags) -> Scene:
        """A unit that stops in a chamber which has run away is not judged until the chamber is back."""
        evidence, demand, hours, climate = sensed.evidence, recap.demand, recap.hours, sensed.climate
        self._proof.take_back(hours.powered_s, hours.equivalent_h)
        fair = climate.coldest_c >= demand.fair_c[0] and climate.hottest_c <= demand.fair_c[1]
        in_test = self.findings.units.in_test
        survey = self._limits.survey(evidence.channels, in_test, demand, demand.judged and fair, sensed.now_s)
        watched = evidence.powered & evidence.channels.monitored & self._was_monitored & in_test
        working = without(watched, survey.bad, self._was_bad, evidence.load_idle)
        self._was_monitored, self._was_bad = evidence.channels.monitored, survey.bad
        on_s = evidence.on_s * watched
        by_now = hours.powered_s + on_s, hours.equivalent_h + on_s * hours.pace
        at = Circumstances(*by_now, demand.unit_step, demand.cycles, sensed.unit_c)
        return Scene(sensed, protection, demand, recap.running, wanted, survey, at, fair, watched, working)

    def _note_stress(self, scene: Scene) -> None:
        demand, now_s = scene.demand, scene.sensed.now_s
        stressed = either(demand.stressed & scene.watched, demand.baking)
        self._proof.note_stress(stressed, now_s, baking=demand.baking)
        self._proof.ask_again(either(scene.evidence.channels.fell_late, self._probation.advance(scene)), now_s)
        self.findings.note_tested(stressed, False)

    def _handled_now(self, scene: Scene) -> Flags:
        """The units that a person can reach."""
        door = self._wiring.guards.get("door")
        door_unread = door is not None and not scene.sensed.readings.good[door]
        within_reach = scene.demand.handling or "door" in scene.sensed.contacts or door_unread
        return self.findings.units.loaded & ~scene.demand.waiting if within_reach else self._wiring.nobody

    def _note_frozen(self, scene: Scene) -> Flags:
        """Returns the units that have just been found so."""
        frozen = scene.evidence.channels.frozen
        if not (self._doubts.cases or some(frozen)):
            return self._wiring.nobody
        new = frozen & self.findings.units.unfinished & ~self._doubts.where()
        for slot in np.flatnonzero(new).tolist():
            self._doubts.open(slot, Case(Doubt.FROZEN))
        self._doubts.settle(self._doubts.where(Doubt.FROZEN) & ~frozen)
        return np.asarray(new)

    def _settle_doubts(self, scene: Scene) -> Flags:
        """Returns the units that must be started afresh, because their fault may come with every start."""
        doubts, units, restart = self._doubts, self.findings.units, self._wiring.nobody
        if doubts.cases:
            self._proof.ask_again(doubts.where(), scene.sensed.now_s)
            # A unit that has passed is powered only as a witness, and nothing but a danger puts it in doubt.
            doubts.keep_only(units.unfinished | (units.in_test & doubts.where(*DANGERS)))
            self._last_bad_s[scene.survey.bad] = scene.sensed.now_s
            was_bad_since_on = scene.evidence.on_since_s <= np.maximum(doubts.opened_s, self._last_bad_s)
            restart = scene.healthy & doubts.from_the_start() & was_bad_since_on
            doubts.settle(doubts.where(*RETRIED) & scene.healthy & ~restart)
        if self._blame.excursions.open:
            self._blame.excursions.drop(~units.in_test | doubts.where(*DANGERS, Doubt.WHOLE_BANK))
        doubts.tell()
        return restart

    def _proven(self, scene: Scene, in_doubt: Flags) -> Flags:
        """A pass needs a good reading after the last stress, and then a fall of every channel."""
        verified = ~self._proof.state.unverified
        if self._proof.watched:
            self.findings.note_tested(verified, True)
        return without(verified, scene.evidence.channels.unproven, scene.sensed.empty, in_doubt)

    def _experiments(self, scene: Scene, restart: Flags, search: Searching) -> Experiments:
        channels = scene.evidence.channels
        bank_off = either(restart, channels.unmoved, search.held)
        off = either(self._doubts.resting(), channels.frozen, bank_off)
        return Experiments(off, bank_off, self._blame.witnesses, self._shorts.gently, search)
