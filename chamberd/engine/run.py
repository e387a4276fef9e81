"""One run: its life from start to verdicts, one scan at a time."""

import math
from collections.abc import Iterator

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.config.steps import Ramp, temperature_of, written_stages
from chamberd.engine.alarms import Action, Alarms, Condition
from chamberd.engine.climate import Climate
from chamberd.engine.coverage import Clocks
from chamberd.engine.detection import Detector
from chamberd.engine.events import EventLog
from chamberd.engine.power import Power
from chamberd.engine.safety import unit_limit_c
from chamberd.engine.sequence import Sequence
from chamberd.engine.signals import Readings
from chamberd.engine.state import NEVER, Phase, RunState, Status
from chamberd.engine.wiring import Wiring, is_ganged
from chamberd.hardware.readings import Flags

FLOOR_MARGIN_K = 15.0
LONGEST_CHECK_S = 1800.0


class Run:
    def __init__(self, wiring: Wiring, profile: Profile, state: RunState, alarms: Alarms, log: EventLog) -> None:
        self.profile, self.state = profile, state
        self._wiring, self._alarms, self._log = wiring, alarms, log
        hottest_c = max(wiring.chamber.max_temperature_c, unit_limit_c(wiring, profile))
        self._clocks = Clocks(profile, len(wiring.slots), hottest_c)
        self._detector = Detector(wiring, profile, state, log)
        self.sequence = Sequence(profile, state, log)
        self._needs = self.sequence.needs()
        self._last_s: float | None = None
        self._ganged = [slots for bank, slots in wiring.banks if is_ganged(bank)]

    def observe(
        self, readings: Readings, climate: Climate, power: Power, wanted: Flags, troubled: Flags
    ) -> Iterator[Condition]:
        """Account for the time since the last scan, and judge the units."""
        state, now_s = self.state, self._log.now.clock_s
        interval_s = self._interval(now_s)
        self._clocks.note_power(power, now_s, interval_s)
        survey = self._detector.survey(readings, power.powered, self._clocks.powered_since_s, troubled)
        unit_c = climate.unit_c
        earned = self._clocks.advance(state, power, survey.monitored, ~wanted, unit_c, now_s, interval_s)
        progress = False
        if state.status is Status.RUNNING and state.phase is Phase.STEPS and state.setpoint_c is not None:
            self._clocks.credit_rest(state, earned.resting_s * self._needs.off)
            progress = self.sequence.advance(self._needs, earned, climate, interval_s)
        if not state.needs_person:
            state.stalled_s = 0.0 if progress else state.stalled_s + interval_s

        def context(slot: int) -> tuple[int, float | None]:
            temperature_c = float(unit_c[slot % len(unit_c)])
            cycle = int(self.sequence.cycles()[slot]) if state.phase is Phase.STEPS else 0
            return cycle, None if math.isnan(temperature_c) else round(temperature_c, 3)

        self._detector.judge(survey, power.powered, power.at_s, readings.finished_s, context)
        if slots := self._wiring.names(survey.shared):
            message = f"{listed(slots)} are out of limits together. Check their fixture, scanner and limits."
            yield Condition("shared", "shared_fault", message, slots)

    def _interval(self, now_s: float) -> float:
        interval_s = 0.0 if self._last_s is None else now_s - self._last_s
        self._last_s = now_s
        self.state.elapsed_s += interval_s
        scan_s = self._wiring.chamber.scan_s
        if interval_s <= max(3 * scan_s, scan_s + 2):
            return interval_s
        self._log.add("scan_gap", f"No scan for {format_duration(interval_s)}; not credited.", seconds=interval_s)
        return 0.0

    def proceed(self, readings: Readings, climate: Climate, power: Power, troubled: Flags) -> None:
        """Move on to the next phase or step, if it is time."""
        state = self.state
        if state.phase is Phase.CONNECTING:
            self._connect(readings, climate, power)
        elif not state.in_test.any():
            self.end(Status.COMPLETED, "No unit is left to test.")
        elif state.status is Status.RUNNING and not math.isnan(climate.controller_c):
            if state.phase is Phase.CHECKING:
                waiting = state.in_test & state.unverified & ~troubled
                if not waiting.any() or state.stalled_s >= LONGEST_CHECK_S:
                    state.due_s[:], state.excursions = NEVER, []
                    self._begin_steps(climate)
            else:
                if state.setpoint_c is None:
                    state.setpoint_c = climate.controller_c if state.rate_k_s else state.target_c
                self._finish_step()
        stage = self.sequence.position.stage
        if state.status.active and state.phase is not Phase.CONNECTING and state.stalled_s >= stage.max_wait_s:
            self._overdue(climate, troubled)
        self._needs = self.sequence.needs()

    def _connect(self, readings: Readings, climate: Climate, power: Power) -> None:
        state, chamber = self.state, self._wiring.chamber
        obstacle = None
        if readings.silent:
            name, why = next(iter(readings.silent.items()))
            obstacle = f"No answer from {listed(readings.silent)} ({name}: {why})."
        elif math.isnan(climate.controller_c + climate.coldest_c):
            obstacle = "There is no usable temperature reading."
        elif not power.unpowered.all():
            obstacle = f"{listed(self._wiring.names(~power.unpowered))} cannot be switched off."
        if obstacle and state.stalled_s >= max(chamber.interlocks.start_wait_s, 5 * chamber.scan_s):
            self.end(Status.FAULTED, f"The run could not start. {obstacle}")
        elif not obstacle and state.status is Status.RUNNING:
            stages = written_stages(self.profile.steps)
            asked_c = [temperature_of(stage, chamber.safe_temperature_c) for _, stage in stages]
            floor_c = min(*asked_c, chamber.safe_temperature_c, climate.controller_c) - FLOOR_MARGIN_K
            state.floor_c = round(floor_c) if chamber.min_temperature_c is None else chamber.min_temperature_c
            if self.profile.detection.start_check and self.profile.powered:
                state.phase, state.stalled_s, state.due_s[:] = Phase.CHECKING, 0.0, 0.0
                self._log.add("check_started", "Powering each unit briefly, to check it.")
            else:
                self._begin_steps(climate)

    def _begin_steps(self, climate: Climate) -> None:
        self.state.phase, self.state.setpoint_c = Phase.STEPS, climate.controller_c
        self.sequence.enter(0)

    def _unfinished(self) -> Flags:
        needs = self.sequence.needs()
        return needs.on | needs.off | (self.state.in_test & self.state.unverified)

    def _finish_step(self) -> None:
        state = self.state
        if self._unfinished().any():
            return
        if (lacking := self.sequence.lacking_coverage).any():
            self._excuse(lacking, "did not reach the coverage target by the step's deadline")
        if state.index + 1 == self.profile.length:
            self.end(Status.COMPLETED, None)
        else:
            self.sequence.enter(state.index + 1)

    def _overdue(self, climate: Climate, troubled: Flags) -> None:
        """Go on without units that hold the others up. If the chamber itself is at fault, stop."""
        state, stage = self.state, self.sequence.position.stage
        waited, state.stalled_s = format_duration(stage.max_wait_s), 0.0
        moving = isinstance(stage, Ramp) and state.setpoint_c != state.target_c
        in_band = moving or climate.within(state.target_c, stage.tolerance_k or math.inf)
        stuck = self._unfinished() & (troubled if moving else True)
        if state.status is Status.RUNNING and in_band and stuck.any() and (state.in_test & ~stuck).any():
            self._excuse(stuck, f"could not be stressed for {waited}")
            return
        why = "no unit could be stressed"
        if state.status is Status.HELD:
            why = "the run was on hold"
        elif not in_band:
            why = f"the chamber is at {climate.coldest_c:.1f} to {climate.hottest_c:.1f} °C"
        message = f"Step {state.index + 1} ({self.sequence.label}) made no progress for {waited}: {why}."
        self._alarms.raise_now(Condition("overdue", "step_overdue", message))

    def _excuse(self, units: Flags, why: str) -> None:
        self.state.excused |= units
        slots = self._wiring.names(units)
        message = f"{listed(slots)} {why}, and will end incomplete."
        self._log.add("units_excused", message, slots=list(slots))
        self._alarms.raise_now(Condition("incomplete", "stress_incomplete", message))

    def desired(self, wanted: Flags, troubled: Flags) -> Flags:
        """The units that should be on. One stays on until it has been seen good after its stress."""
        state, needs = self.state, self._needs
        if state.status is not Status.RUNNING or state.phase is Phase.CONNECTING:
            return np.zeros_like(wanted)
        units = state.in_test
        desired = units & state.unverified
        if state.phase is Phase.CHECKING:
            return desired
        if state.reached:
            desired |= needs.on | needs.stay_on
        elif self.sequence.position.stage.power.on_s and state.setpoint_c is not None:
            desired |= units & wanted  # power carries over from the step before
        for slots in self._ganged:  # they wait for each other, both to switch off and to switch on
            voters = units[slots] & ~troubled[slots]
            voters = voters if voters.any() else units[slots]
            may_start = wanted[slots].any() or not (voters & needs.off[slots] & ~desired[slots]).any()
            desired[slots] = units[slots] & bool(may_start and (voters & desired[slots]).any())
        return desired

    def follow_alarms(self, *, end_on_trip: bool) -> None:
        state, worst = self.state, self._alarms.worst
        if worst and worst.action > Action.ALARM:
            state.setpoint_c, state.reached = None, False
            tripped = worst.action is Action.TRIP
            recorded = state.needs_person and state.reason == worst.message
            if tripped and end_on_trip:
                self.end(Status.FAULTED, worst.message)
            elif state.status is Status.RUNNING or (tripped and not recorded):
                state.needs_person |= tripped
                change_status(state, self._log, Status.HELD, worst.message)
        elif state.status is Status.HELD and not state.needs_person:
            change_status(state, self._log, Status.RUNNING, None)

    def end(self, status: Status, reason: str | None) -> None:
        change_status(self.state, self._log, status, reason)


def change_status(state: RunState, log: EventLog, status: Status, reason: str | None) -> None:
    state.status, state.reason = status, reason
    verb = "resumed" if status is Status.RUNNING else status
    log.add(f"run_{verb}", f"Run {verb}." + (f" {reason}" if reason else ""))
