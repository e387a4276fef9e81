"""The run's way through its profile: the start, each step in turn, the final check and the end."""

import math

from chamberd.config.profile import Profile
from chamberd.config.profile.setup import Setup
from chamberd.config.profile.steps import Prompt, Ramp, Recovery, temperature_of
from chamberd.config.ranges import listed
from chamberd.engine.credit.coverage import shortfalls
from chamberd.engine.credit.state import Received
from chamberd.engine.events import EventLog
from chamberd.engine.flags import without
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.outcomes import Phase
from chamberd.engine.sense import Sensed
from chamberd.engine.sequence import band
from chamberd.engine.sequence.deadlines import Deadlines
from chamberd.engine.sequence.functional_tests import FunctionalTests
from chamberd.engine.sequence.interruptions import Interruptions
from chamberd.engine.sequence.outliers import Outliers
from chamberd.engine.sequence.progress import Progress
from chamberd.engine.sequence.settings import settings_of
from chamberd.engine.sequence.state import SequenceState
from chamberd.engine.sequence.steps import Steps
from chamberd.engine.sequence.tasks import Tasks
from chamberd.engine.sequence.unit_clocks import Needs
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

FLOOR_MARGIN_K = 15.0


class Course:
    def __init__(
        self,
        wiring: Wiring,
        profile: Profile,
        state: SequenceState,
        received: Received,
        findings: Findings,
        log: EventLog,
    ) -> None:
        self._wiring, self._profile, self._state, self._log = wiring, profile, state, log
        self._received, self._findings, self._safe_c = received, findings, wiring.chamber.safe_temperature_c
        self.steps = Steps(profile, state.place, self._safe_c)
        self.progress = Progress(wiring, self.steps, (state.arrival, state.setpoint, state.clocks), log)
        self.outliers = Outliers(wiring, profile, state.lot, findings, log)
        self.tasks = Tasks(profile, state.tasks, self.outliers, findings, log)
        self.tests = FunctionalTests(wiring, profile, self.tasks, findings, state.place.index)
        self.interruptions = Interruptions(wiring, profile, state.breaks, state.clocks, log)
        self.deadlines = Deadlines(wiring.chamber, profile, state.waiting)
        self._follow(self.steps.stage.setup if self.steps.begun else profile.setup)
        self.completed = False
        self._margin_k = band.margin_k(profile)
        self._note_ranges()

    def _note_ranges(self) -> None:
        self._asked_c = band.asked_range_c(self._profile, self._state.tasks.found_c, self._safe_c)
        self._working_c = band.working_range_c(self._profile, self._state.tasks.found_c, self._safe_c)

    def _follow(self, setup: Setup) -> None:
        self.setup, self.settings = setup, settings_of(self._wiring, self._profile, {setup: ~self._wiring.nobody})

    @property
    def fair_c(self) -> tuple[float, float]:
        return self._working_c[0] - self._margin_k, self._working_c[1] + self._margin_k

    @property
    def stress_is_over(self) -> bool:
        place = self.steps.place
        return place.phase is Phase.FINAL_CHECK or (self.steps.begun and place.index > self.steps.ending.last_needed)

    @property
    def is_cooling_down(self) -> bool:
        return self.stress_is_over and self.steps.place.phase is Phase.STEPS

    @property
    def units(self) -> Flags:
        """Those that take part in the present step. After the stress, that is all that wait in the chamber."""
        units = self._findings.units
        return without(units.in_test if self.is_cooling_down else units.unfinished, self._state.tasks.parked)

    def needs(self) -> Needs:
        return self.progress.needs(self.units, self._received.covered_h)

    def lacking_coverage(self) -> Flags:
        """The units that must not pass yet, because the step or a repeat around it waits for their coverage."""
        return self.steps.lacking(self.units, self._received.covered_h)

    def shortfall(self, sensed: Sensed) -> band.Shortfall | None:
        in_test, climate = self._findings.units.in_test, sensed.climate
        if self.steps.place.phase is not Phase.FINAL_CHECK:
            return band.shortfall(self._wiring, self.steps.stage, self._state.setpoint.target_c, sensed, in_test)
        low_c, high_c = self.fair_c
        product_c = climate.on_product(in_test)
        return band.outside("chamber", (climate.coldest_c, climate.hottest_c), low_c, high_c) or (
            None if math.isnan(product_c[0]) else band.outside("product", product_c, low_c, high_c)
        )

    def obstacle(self, sensed: Sensed) -> str | None:
        """Why the run cannot start yet."""
        silent, climate = sensed.readings.silent, sensed.climate
        if silent:
            name, why = next(iter(silent.items()))
            return f"No answer from {listed(silent)} ({name}: {why})."
        if math.isnan(climate.chamber_c + climate.coldest_c):
            return "There is no usable temperature reading."
        stuck = self._wiring.names(~sensed.power.unpowered)
        return f"{listed(stuck)} cannot be switched off." if stuck else None

    def start(self, measured_c: float, floor_c: float) -> None:
        asked_c = [temperature_of(stage, self._safe_c) for stage in self._profile.stages]
        least_c = self._wiring.chamber.min_temperature_c
        self.steps.begin(
            round(min(*asked_c, self._safe_c, measured_c) - FLOOR_MARGIN_K) if least_c is None else least_c
        )
        if self._profile.detection.start_check and self._profile.powered:
            self.steps.go_to(Phase.CHECKING, 0)
            self.deadlines.start_anew()
            self._log.add("check_started", "Powering each unit briefly, to check it.")
        else:
            self.begin_steps(measured_c, floor_c)

    def _starting_setpoint(self, measured_c: float, goal_c: float) -> float:
        """A ramp starts from where the chamber is, but never asks for more than the profile does."""
        return max(min(self._asked_c[0], goal_c), min(max(self._asked_c[1], goal_c), measured_c))

    def begin_steps(self, measured_c: float, floor_c: float) -> None:
        self._state.setpoint.begin(self._safe_c, self._starting_setpoint(measured_c, self._safe_c))
        self._enter(Phase.STEPS, 0, floor_c)

    def take_up(self, measured_c: float) -> None:
        setpoint = self._state.setpoint
        setpoint.take_up(self.steps.stage, self._starting_setpoint(measured_c, setpoint.goal_c))

    def _enter(self, phase: Phase, index: int, floor_c: float) -> None:
        state, steps, pattern = self._state, self.steps, self.steps.stage.power if index else None
        steps.go_to(phase, index)
        stage, goal_c = steps.stage, state.setpoint.goal_c
        target_c = state.tasks.found_c.get(stage.found or "", temperature_of(stage, goal_c))
        if phase is Phase.FINAL_CHECK and not self._working_c[0] <= goal_c <= self._working_c[1]:
            target_c = self._safe_c
        state.setpoint.enter(stage, target_c, floor_c, first=index == 0)
        state.clocks.enter(stage, pattern, self._received.powered_s)
        self.progress.leave_band()
        self.progress.look_ahead()
        self.deadlines.start_anew()
        self.interruptions.enter()
        self.tasks.enter(stage)
        self.tests.enter(index)
        if stage.setup is not self.setup:
            self._follow(stage.setup)
        if phase is Phase.FINAL_CHECK:
            self._log.add("final_check_started", "The stress is over. Each unit must now be seen good.")
        else:
            passes = [[each.number, each.repeat.times] for each in steps.position.passes]
            label = steps.label(target_c) if self._profile.rolling else f"Step {index + 1}: {steps.label(target_c)}"
            self._log.add("step_started", f"{label[0].upper()}{label[1:]}.", step=index + 1, passes=passes)

    def next_step(self, floor_c: float) -> None:
        state, findings = self._state, self._findings
        self.tasks.leave(self.steps.stage, state.setpoint.target_c)
        if isinstance(self.steps.stage.task, Recovery):
            self._note_ranges()
        index, late = self.steps.leave(self.units, findings.units.unfinished, self._received.covered_h)
        findings.excuse(late, "It did not reach the coverage target by the step's deadline.")
        if index > self.steps.ending.check_after and findings.units.unfinished.any():
            self._enter(Phase.FINAL_CHECK, index, floor_c)
        elif index < self._profile.length:
            self._enter(Phase.STEPS, index, floor_c)
        else:
            for name, message in shortfalls(self._profile, self._received, findings.units.in_test, self._safe_c):
                self._log.add("coverage_short", message, mechanism=name)
            self.completed = True

    def skip(self, floor_c: float) -> None:
        """A ramp without power is stress only as part of a cycle, and a prompt never is."""
        steps, tasks, needs = self.steps, self._state.tasks, self.needs()
        stage, number = steps.stage, steps.place.index + 1
        lost = self.units & (needs.on | needs.off | tasks.pending | tasks.awaited)
        only_the_way = isinstance(stage, Ramp) and not (stage.power.on_s or steps.position.passes)
        if self.stress_is_over or only_the_way or isinstance(stage.task, Prompt):
            lost = self._wiring.nobody
        slots = self._wiring.names(lost)
        cost = f"{listed(slots)} lost part of their test, and cannot pass." if slots else "No unit lost stress."
        label = steps.label(self._state.setpoint.target_c)
        self._log.add("step_skipped", f"Step {number} ({label}) was skipped. {cost}", step=number, slots=list(slots))
        self._findings.cut_short(lost, f"Step {number} was skipped before the unit had done it.")
        self.next_step(floor_c)
