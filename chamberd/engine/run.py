"""One run: its life from start to verdicts, one scan at a time."""

import math
from collections.abc import Iterator

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.config.steps import FunctionalTest, Probe, Ramp, Readpoint, Recovery, temperature_of
from chamberd.engine.air import Air
from chamberd.engine.alarms import Action, Alarms, Condition
from chamberd.engine.climate import Climate
from chamberd.engine.coverage import Clocks
from chamberd.engine.detection import Detector, Survey
from chamberd.engine.events import EventLog
from chamberd.engine.interruptions import Interruptions
from chamberd.engine.ledger import Ledger
from chamberd.engine.power import Power, Settings
from chamberd.engine.safety import unit_limit_c
from chamberd.engine.sequence import Sequence
from chamberd.engine.signals import Readings
from chamberd.engine.standing import shortfalls
from chamberd.engine.state import NEVER, Phase, RunState, Status
from chamberd.engine.tasks import Tasks
from chamberd.engine.trials import Trials
from chamberd.engine.wiring import Wiring, is_ganged
from chamberd.hardware.readings import Flags, Floats

FLOOR_MARGIN_K = 15.0
LONGEST_CHECK_S = 1800.0


class Run:
    def __init__(self, wiring: Wiring, profile: Profile, state: RunState, alarms: Alarms, log: EventLog) -> None:
        self.profile, self.state = profile, state
        self._wiring, self._alarms, self._log = wiring, alarms, log
        hottest_c = max(wiring.chamber.max_temperature_c, unit_limit_c(wiring, profile))
        self._clocks = Clocks(wiring, profile, state, hottest_c)
        self.ledger = Ledger(dict(enumerate(wiring.slots)), state, log, self._context)
        self._detector = Detector(wiring, profile, state, self.ledger, log, self._clocks.unproven)
        self._interruptions = Interruptions(wiring, profile, state, log)
        self.sequence = Sequence(profile, state, log)
        self.air = Air(wiring, profile, state)
        self.tasks = Tasks(profile, state, self.ledger, log)
        self.trials = Trials(wiring, profile, state, self.ledger)
        self.settings = Settings(profile, wiring.chamber.scan_s)
        if state.phase is Phase.STEPS:
            self.settings.follow(self.sequence.stage, -math.inf)
        self._needs = self.sequence.needs()
        self._last_s: float | None = None
        self._unit_c: Floats | float = math.nan
        self._fair = self._any_shared = False
        self._shared = np.zeros_like(state.loaded)
        self._shortfall: str | None = None
        self._ganged = [slots for bank, slots in wiring.banks if is_ganged(bank)]

    def _context(self, slot: int) -> tuple[int, float | None]:
        temperature_c = float(np.broadcast_to(self._unit_c, len(self._wiring.slots))[slot])
        cycle = int(self.sequence.cycles()[slot]) if self.state.phase is Phase.STEPS else 0
        return cycle, None if math.isnan(temperature_c) else round(temperature_c, 3)

    def observe(
        self, readings: Readings, climate: Climate, power: Power, wanted: Flags, troubled: Flags
    ) -> Iterator[Condition]:
        """Account for the time since the last scan, and judge the units."""
        state, stage, now_s = self.state, self.sequence.stage, self._log.now.clock_s
        stepping = state.status is Status.RUNNING and state.phase is Phase.STEPS and state.setpoint_c is not None
        stepping = stepping and not self.sequence.is_regaining(climate.controller_c)
        task = stage.task if state.phase is Phase.STEPS else None
        yield from self.air.watch(climate)
        self._shortfall, self._unit_c = self.air.shortfall(stage, climate, readings), climate.unit_c
        in_band = stepping and self._shortfall is None
        judged = not isinstance(task, Probe) and (state.reached or not isinstance(task, Recovery))
        self._fair = isinstance(task, Probe) or self.air.is_fair(climate)
        judged = judged and self._fair

        interval_s = self._interval(now_s)
        self._clocks.note_power(power, now_s, interval_s)
        since_s = np.maximum(self._clocks.powered_since_s, self.settings.changed_s)
        at_readpoint = in_band and isinstance(task, Readpoint)
        powered = power.powered & wanted  # a slow output still reads on for a while after its OFF
        survey = self._detector.survey(readings, powered, since_s, troubled, judged, at_readpoint)
        earned = self._clocks.advance(readings, power, survey, wanted, climate, now_s, interval_s)
        on_before_s = None if self._interruptions.final_hours(stage) is None else state.on_s.copy()
        progress = False
        if stepping:
            self._clocks.credit_rest(earned.resting_s, self._needs.off)
            progress = self.sequence.advance(self._needs, earned, in_band, self.air.floor_c, interval_s)
        if on_before_s is not None:
            self._note_loss(interval_s - (state.on_s - on_before_s))
        self._detector.judge(survey, powered, power, readings, judged)
        if survey.any_bad or self._any_shared:
            # Switching them off mends nothing, so once it is an alarm it lasts until they read good.
            lasting = self._shared & ("shared" in self._alarms.open) & state.in_test & ~(survey.sound | troubled)
            self._shared = survey.shared | lasting
            self._any_shared = bool(self._shared.any())
        if task:
            progress |= self._do_task(
                survey, powered, troubled | self._shared, since_s, power.seen_s(readings), in_band
            )
        if not state.needs_person:
            state.stalled_s = 0.0 if progress else state.stalled_s + interval_s
        yield from self.trials.conditions()
        if self._any_shared:
            slots = self._wiring.names(self._shared)
            message = f"{listed(slots)} are out of limits together. Check their fixture, scanner and limits."
            yield Condition("shared", "shared_fault", message, slots)

    def _do_task(
        self, survey: Survey, powered: Flags, troubled: Flags, since_s: Floats, seen_s: Floats, in_band: bool
    ) -> bool:
        """Returns whether any unit has finished it."""
        state, stage, needs, now_s = self.state, self.sequence.stage, self.sequence.needs(), self._log.now.clock_s
        owing, ready = state.pending.sum(), ~(needs.on | needs.off) & in_band
        if not isinstance(stage.task, FunctionalTest):
            self.tasks.work(stage, ready, survey, self.settings.supply.voltage_v if self.settings.supply else None)
        elif stage.power.on_s:
            self.trials.work(stage.task, ready & powered & ~survey.bad, troubled, since_s, seen_s, now_s)
        else:
            self.trials.work(
                stage.task, ready, troubled, np.full(len(ready), -np.inf), np.full(len(ready), now_s), now_s
            )
        return bool(state.pending.sum() < owing)

    def _interval(self, now_s: float) -> float:
        interval_s = 0.0 if self._last_s is None else now_s - self._last_s
        self._last_s = now_s
        self.state.elapsed_s += interval_s
        scan_s = self._wiring.chamber.scan_s
        if interval_s <= max(3 * scan_s, scan_s + 2):
            return interval_s
        self._log.add("scan_gap", f"No scan for {format_duration(interval_s)}; not credited.", seconds=interval_s)
        self._note_loss(interval_s)
        return 0.0

    def _note_loss(self, lost_s: Floats | float) -> None:
        if self._interruptions.note_loss(self.sequence.stage, lost_s):
            self.sequence.forget_progress()

    def note_outage(self, outage_s: float | None) -> None:
        self.state.elapsed_s += outage_s or 0.0
        if self.state.phase is Phase.STEPS:
            self._interruptions.count(self.state.loaded)
            self._note_loss(math.inf if outage_s is None else outage_s)

    def proceed(self, readings: Readings, climate: Climate, power: Power, troubled: Flags) -> None:
        """Move on to the next phase or step, if it is time."""
        state, self._needs = self.state, self.sequence.needs()
        before = state.index, state.phase, state.setpoint_c
        in_test = state.in_test
        if state.phase is Phase.STEPS:
            self._interruptions.count(troubled if state.status is Status.RUNNING else state.loaded)
        if state.phase is Phase.CONNECTING:
            self._connect(readings, climate, power)
        elif over := self._interruptions.over_the_cap():
            self._excuse(*over)
            if not state.in_test.any():
                self.end(Status.FAULTED, f"Every unit {over[1]}. The test must start over.")
        elif not np.count_nonzero(state.in_test):
            self.end(Status.COMPLETED, "No unit is left to test.")
        elif state.status is Status.RUNNING and not math.isnan(climate.controller_c):
            if state.phase is Phase.CHECKING:
                waiting = state.in_test & state.unverified & ~troubled
                if not waiting.any() or state.stalled_s >= LONGEST_CHECK_S:
                    state.due_s[:], state.excursions = NEVER, []
                    self._begin_steps(climate)
            else:
                if state.setpoint_c is None:
                    self.sequence.take_up(self.air.starting_setpoint(climate.controller_c))
                elif state.left_c is None and not np.count_nonzero(self._needs.on):
                    self._finish_step()
        overdue = state.stalled_s >= self.sequence.stage.max_wait_s
        if overdue and state.status.active and state.phase is not Phase.CONNECTING:
            self._overdue(troubled)
        if before != (state.index, state.phase, state.setpoint_c) or state.in_test is not in_test:
            self._needs = self.sequence.needs()

    def _connect(self, readings: Readings, climate: Climate, power: Power) -> None:
        state, chamber = self.state, self._wiring.chamber
        obstacle = None
        if readings.silent:
            name, why = next(iter(readings.silent.items()))
            obstacle = f"No answer from {listed(readings.silent)} ({name}: {why})."
        elif math.isnan(climate.controller_c + climate.coldest_c):
            obstacle = "There is no usable temperature reading."
        elif not power.all_off:
            obstacle = f"{listed(self._wiring.names(~power.unpowered))} cannot be switched off."
        if obstacle and state.stalled_s >= max(chamber.interlocks.start_wait_s, 5 * chamber.scan_s):
            self.end(Status.FAULTED, f"The run could not start. {obstacle}")
        elif not obstacle and state.status is Status.RUNNING:
            asked_c = [temperature_of(stage, chamber.safe_temperature_c) for stage in self.profile.stages]
            floor_c = min(*asked_c, chamber.safe_temperature_c, climate.controller_c) - FLOOR_MARGIN_K
            state.floor_c = round(floor_c) if chamber.min_temperature_c is None else chamber.min_temperature_c
            if self.profile.detection.start_check and self.profile.powered:
                state.phase, state.stalled_s, state.due_s[:] = Phase.CHECKING, 0.0, 0.0
                self._log.add("check_started", "Powering each unit briefly, to check it.")
            else:
                self._begin_steps(climate)

    def _begin_steps(self, climate: Climate) -> None:
        state = self.state
        state.phase, state.target_c = Phase.STEPS, self._wiring.chamber.safe_temperature_c
        state.setpoint_c = self.air.starting_setpoint(climate.controller_c)
        self._enter(0)

    def _enter(self, index: int) -> None:
        self.sequence.enter(index, self.air.floor_c)
        self.tasks.enter(self.sequence.stage)
        self.trials.enter()
        self.settings.follow(self.sequence.stage, self._log.now.clock_s)

    def _unfinished(self) -> Flags:
        needs, state = self.sequence.needs(), self.state
        return needs.on | needs.off | (state.in_test & (state.unverified | state.pending | state.awaited))

    def _finish_step(self) -> None:
        if self._unfinished().any():
            return
        self.tasks.leave(self.sequence.stage)
        self.air.plan()
        index, late = self.sequence.leave()
        if late.any():
            self._excuse(late, "did not reach the coverage target by the step's deadline")
        if index < self.profile.length:
            self._enter(index)
            return
        for name, message in shortfalls(self.profile, self.state, self._wiring.chamber.safe_temperature_c):
            self._log.add("coverage_short", message, mechanism=name)
        self.end(Status.COMPLETED, None)

    def _overdue(self, troubled: Flags) -> None:
        """Go on without units that hold the others up. If the chamber itself is at fault, stop."""
        state, stage = self.state, self.sequence.stage
        waited, state.stalled_s = format_duration(stage.max_wait_s), 0.0
        moving = isinstance(stage, Ramp) and state.setpoint_c != state.target_c
        shortfall = None if moving else self._shortfall
        stuck = self._unfinished() & (troubled if moving else True)
        if state.status is Status.RUNNING and not shortfall and stuck.any() and (state.in_test & ~stuck).any():
            self._excuse(stuck, f"held the step up for {waited}")
            return
        why = shortfall or ("nobody answered" if state.asked else "no unit could be stressed")
        if state.status is Status.HELD:
            why = "the run was on hold"
        elif self.air.floor_c > state.target_c:
            why = "the air is too wet to be cooled"
        message = f"Step {state.index + 1} ({self.sequence.label}) made no progress for {waited}: {why}."
        self._alarms.raise_now(Condition("overdue", "step_overdue", message))

    def _excuse(self, units: Flags, why: str) -> None:
        self.state.take_out(units, failed=False)
        slots = self._wiring.names(units)
        message = f"{listed(slots)} {why}, and will end incomplete."
        self._log.add("units_excused", message, slots=list(slots))
        self._alarms.raise_now(Condition("incomplete", "stress_incomplete", message))

    def desired(self, wanted: Flags, troubled: Flags) -> Flags:
        """The units that should be on. One stays on until it has been seen good after its stress."""
        state, needs, stage = self.state, self._needs, self.sequence.stage
        if state.status is not Status.RUNNING or state.phase is Phase.CONNECTING:
            return np.zeros_like(wanted)
        units = state.in_test & ~state.parked & (wanted | self._fair)
        desired = units & state.unverified
        if state.phase is Phase.CHECKING:
            return desired
        if state.asked and isinstance(stage.task, Readpoint):
            return desired  # the rest are about to be handled
        if state.reached:
            desired |= needs.on | needs.stay_on
        elif stage.power.on_s and state.setpoint_c is not None and not isinstance(stage.task, Recovery):
            desired |= units & wanted  # power carries over from the step before
        for slots in self._ganged:  # they wait for each other, both to switch off and to switch on
            voters = (units & ~troubled & (desired | needs.on | needs.off))[slots]
            voters = voters if voters.any() else units[slots]
            may_start = wanted[slots].any() or not (voters & needs.off[slots] & ~desired[slots]).any()
            desired[slots] = units[slots] & bool(may_start and (voters & desired[slots]).any())
        return desired

    def follow_alarms(self, *, end_on_trip: bool) -> None:
        state, worst = self.state, self._alarms.worst
        if worst and worst.action > Action.ALARM:
            state.lose_setpoint()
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
