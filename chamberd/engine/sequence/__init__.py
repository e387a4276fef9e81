"""Stage 5: where is each unit in its profile? Steps, clocks and tasks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.quantities import format_duration
from chamberd.config.steps import FunctionalTest, Prompt, Ramp
from chamberd.engine.credit import Credited
from chamberd.engine.credit.state import Received
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.feedback import Demand
from chamberd.engine.judge import Judgement
from chamberd.engine.judge.doubts import MEANINGS
from chamberd.engine.judge.verdicts import Circumstances, Findings
from chamberd.engine.outcomes import Phase, Status
from chamberd.engine.protect import Protection
from chamberd.engine.protect.dew import Dew
from chamberd.engine.protect.interlocks import slow_cool_down
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sense import Sensed
from chamberd.engine.sequence.band import Shortfall
from chamberd.engine.sequence.course import Course
from chamberd.engine.sequence.demand import Demands
from chamberd.engine.sequence.state import SequenceState
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

LONGEST_CHECK_S = 1800.0
UNWATCHED_SCANS = 3


@dataclass(frozen=True)
class Scan:
    """What the earlier stages have handed on."""

    sensed: Sensed
    protection: Protection
    judged: Judgement
    credited: Credited
    wanted: Flags
    ran: bool  # since the scan before
    status: Status
    held_by_a_person: bool


@dataclass(frozen=True)
class Sequenced:
    demand: Demand
    troubled: Flags
    conditions: list[Condition]
    end: tuple[Status, str | None] | None


class Sequence:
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
        self._received, self._findings = received, findings
        self.course = Course(wiring, profile, state, received, findings, log)
        self._demands = Demands(wiring, profile, state, self.course)
        self._dew = Dew.at_first(profile)
        self._unit_c: Floats | float = math.nan
        self._owing = self._demands.owing(findings.units.unfinished, wiring.nobody, wiring.nobody)
        self.demand = self._demands.idle(self._dew)

    def scan(self, scan: Scan) -> Sequenced:
        course, judged = self.course, scan.judged
        self._dew, self._unit_c = scan.protection.dew, scan.sensed.climate.unit_c
        shortfall = course.shortfall(scan.sensed)
        troubled = scan.protection.blocked | judged.in_doubt | course.tests.in_doubt
        self._count_time(scan, shortfall)
        self._owing = self._demands.owing(judged.unverified, scan.wanted, troubled, judged.unseen_s)
        if np.count_nonzero(done := self._owing.finishing & judged.proven):
            self._findings.pass_units(done)
            self._owing = self._demands.owing(judged.unverified, scan.wanted, troubled, judged.unseen_s)
        before = self._standing()
        end = self._proceed(scan, shortfall, troubled) if scan.status.active else None
        if before != self._standing():
            self._owing = self._demands.owing(judged.unverified, scan.wanted, troubled, judged.unseen_s)
        self.demand = self._demands.of(self._owing, judged, scan.wanted, self._dew, scan.status is Status.RUNNING)
        return Sequenced(self.demand, troubled, list(course.tests.conditions()), end)

    def _standing(self) -> object:
        place = self._state.place
        return place.phase, place.index, self._state.setpoint.now_c, id(self._findings.units)

    def _count_time(self, scan: Scan, shortfall: Shortfall | None) -> None:
        course, units, state = self.course, scan.sensed.units, self._state
        assert units is not None
        needs, on_before_s, progress = self._owing.needs, state.clocks.on_s.copy(), False
        if scan.ran and course.steps.begun and state.setpoint.is_under_way(scan.sensed.climate.controller_c):
            progress = course.progress.advance(needs, scan.credited, shortfall, self._dew.floor_c, units.interval_s)
        else:
            course.progress.pause()
        if course.interruptions.final_hours(course.steps.stage) is not None:
            self._note_loss(units.interval_s - (state.clocks.on_s - on_before_s))
        if scan.credited.taken_back_s is not None:
            self._take_back(scan.credited.taken_back_s, scan.judged.frozen)
        really_on = scan.wanted & ~scan.sensed.power.unpowered & needs.on
        course.progress.keep_pattern(really_on * np.float64(units.interval_s), units.off_s > 0, shortfall)
        if course.steps.place.phase is Phase.STEPS and course.steps.stage.task:
            progress |= self._work_on_task(scan)
        cooling = course.stress_is_over and course.steps.place.phase is Phase.STEPS
        progress |= scan.ran and course.deadlines.is_nearer(shortfall) and not cooling
        if not scan.held_by_a_person:
            course.deadlines.note(progress, units.interval_s)

    def _take_back(self, seconds: Floats, frozen: Flags) -> None:
        """Only the time of the present soak can be made up."""
        clocks, slack_s = self._state.clocks, UNWATCHED_SCANS * self._wiring.chamber.scan_s
        clocks.take_back(seconds)
        lost_s = seconds if isinstance(self.course.steps.stage, Ramp) else clocks.entered_s - self._received.powered_s
        reason = "A channel was frozen, so stress that cannot be repeated went unwatched."
        reason += " Check the channel and the slot's relay."
        self._findings.excuse(frozen & (lost_s > slack_s + self._profile.detection.settle_s), reason, suspect=True)

    def _note_loss(self, lost_s: Floats | float) -> None:
        if self.course.interruptions.note_loss(self.course.steps.stage, self._findings.units.unfinished, lost_s):
            self.course.progress.look_ahead()

    def _work_on_task(self, scan: Scan) -> bool:
        """Returns whether any unit has finished it."""
        course, pending = self.course, self._state.tasks.pending
        stage, needs, at, owing = course.steps.stage, course.needs(), self._circumstances(), pending.sum()
        ready = ~(needs.on | needs.off) & course.progress.in_band
        if isinstance(stage.task, FunctionalTest):
            course.tests.work(
                stage, ready & ~scan.judged.survey.bad, scan.protection.blocked | scan.judged.in_doubt, scan.sensed, at
            )
        else:
            voltage_v = course.settings.supply.voltage_v if course.settings.supply else None
            course.tasks.work(stage, ready & ~scan.judged.in_doubt, scan.judged.survey, at, voltage_v)
        return bool(pending.sum() < owing)

    def _circumstances(self) -> Circumstances:
        received, step = self._received, self._state.place.index + 1
        return Circumstances(received.powered_s, received.equivalent_h, step, self._demands.cycles, self._unit_c)

    def _proceed(self, scan: Scan, shortfall: Shortfall | None, troubled: Flags) -> tuple[Status, str | None] | None:
        """Move on to the next phase or step, if it is time. Returns how the run ends, if it does."""
        course, findings, running = self.course, self._findings, scan.status is Status.RUNNING
        if course.steps.place.phase is Phase.CONNECTING:
            return self._connect(scan)
        self._count_interruptions(troubled if running else findings.units.loaded)
        if over := course.interruptions.over_the_cap(findings.units.unfinished):
            findings.excuse(over[0], f"It {over[1]}.")
            if not findings.units.in_test.any():
                return Status.FAULTED, f"Every unit {over[1]}. The test must start over."
        if not np.count_nonzero(findings.units.in_test):
            return Status.COMPLETED, "No unit is left to test."
        if running and not math.isnan(scan.sensed.climate.controller_c):
            self._move_on(scan, troubled)
        if not course.completed:
            self._mind_deadlines(scan, shortfall, troubled)
        return (Status.COMPLETED, None) if course.completed else None

    def _count_interruptions(self, disturbed: Flags) -> None:
        """Opening the door for a prompt is part of the test."""
        counted = self.course.steps.begun and not (self._state.tasks.asked or self.course.stress_is_over)
        self.course.interruptions.count(disturbed, self._findings.units.unfinished & counted)

    def _connect(self, scan: Scan) -> tuple[Status, str] | None:
        course, chamber = self.course, self._wiring.chamber
        obstacle = course.obstacle(scan.sensed)
        if obstacle and course.deadlines.stalled_s >= max(chamber.interlocks.start_wait_s, 5 * chamber.scan_s):
            return Status.FAULTED, f"The run could not start. {obstacle}"
        if not obstacle and scan.status is Status.RUNNING:
            course.start(scan.sensed.climate.controller_c, self._dew.floor_c)
        return None

    def _move_on(self, scan: Scan, troubled: Flags) -> None:
        course, setpoint, measured_c = self.course, self._state.setpoint, scan.sensed.climate.controller_c
        if course.steps.place.phase is Phase.CHECKING:
            waiting = self._findings.units.in_test & scan.judged.unverified & ~troubled
            if not waiting.any() or course.deadlines.stalled_s >= LONGEST_CHECK_S:
                course.begin_steps(measured_c, self._dew.floor_c)
        elif setpoint.now_c is None:
            course.take_up(measured_c)
        elif setpoint.left_c is None and not np.count_nonzero(self._owing.anything):
            course.next_step(self._dew.floor_c)

    def _mind_deadlines(self, scan: Scan, shortfall: Shortfall | None, troubled: Flags) -> None:
        course, stage, stalled_s = self.course, self.course.steps.stage, self.course.deadlines.stalled_s
        if stalled_s < min(stage.max_wait_s, course.deadlines.doubt_wait_s):
            return
        moving = isinstance(stage, Ramp) and not self._state.setpoint.arrived
        all_read = course.steps.place.phase is Phase.FINAL_CHECK and not (scan.judged.unverified & course.units).any()
        shortfall, running = None if moving or all_read else shortfall, scan.status is Status.RUNNING
        late, waited = self._late(scan, troubled, moving), format_duration(min(stalled_s, stage.max_wait_s))
        if stalled_s < stage.max_wait_s and not (running and late.any() and not shortfall):
            return
        course.deadlines.start_anew()
        why = self._hindrance(scan, shortfall, late)
        if running and course.stress_is_over and course.steps.place.phase is Phase.STEPS and not self._is_prompt():
            self._findings.alarms.append(slow_cool_down(f"after {waited} more, {why}"))
            course.next_step(self._dew.floor_c)
        elif running and not shortfall and late.any() and (self._findings.units.in_test & ~late).any():
            course.deadlines.excuse(late, waited, scan.protection, scan.judged)
        else:
            step = f"Step {self._state.place.index + 1} ({course.steps.label(self._state.setpoint.target_c)})"
            self._findings.alarms.append(
                Condition("overdue", "step_overdue", f"{step} made no progress for {waited}: {why}.")
            )

    def _is_prompt(self) -> bool:
        return isinstance(self.course.steps.stage.task, Prompt)

    def _late(self, scan: Scan, troubled: Flags, moving: bool) -> Flags:
        """The units that are to blame for the wait. Those in doubt get less time than equipment that is broken."""
        owing = self._owing.anything & self._findings.units.unfinished
        if self.course.deadlines.stalled_s < self.course.steps.stage.max_wait_s:
            doubtful = (scan.judged.in_doubt & ~scan.protection.blocked) | scan.sensed.empty
            return owing & doubtful & (not self._state.tasks.asked)
        return owing & troubled if moving or (owing & troubled).any() else owing

    def _hindrance(self, scan: Scan, shortfall: Shortfall | None, late: Flags) -> str:
        if scan.status is Status.HELD:
            return "the run was on hold"
        if self._dew.floor_c > self._state.setpoint.goal_c:
            return "the air is too wet to be cooled"
        if shortfall or self._state.tasks.asked:
            return shortfall.text if shortfall else "nobody answered"
        doubts = [MEANINGS[case.doubt].finding for slot, case in scan.judged.cases.items() if late[slot]]
        return f"no unit could be stressed ({doubts[0]})" if doubts else "no unit could be stressed"

    def lose_setpoint(self) -> None:
        self._state.setpoint.lose()
        self.course.progress.leave_band()
        self.demand = self._demands.idle(self._dew)

    def hold(self) -> None:
        self.course.progress.leave_band()

    def note_gap(self, seconds: float | None, *, outage: bool) -> None:
        """None is a gap of unknown length."""
        if self.course.steps.begun:
            if outage:
                self._count_interruptions(self._findings.units.loaded)
            self._note_loss(math.inf if seconds is None else seconds)

    def answer(self, note: str | None) -> None:
        self.course.tasks.answer(self.course.steps.stage, note)

    def take_entries(self, entries: Mapping[int, Mapping[str, float]]) -> None:
        self.course.tasks.take_entries(self.course.steps.stage, entries, self._circumstances())
        self.course.deadlines.start_anew()

    def skip_step(self, number: int) -> bool:
        """Returns whether that has completed the run."""
        place = self._state.place
        if place.phase is not Phase.STEPS or place.index + 1 != number:
            raise NotNowError(f"the run is not in step {number}; only the present step can be skipped")
        if self._state.setpoint.now_c is None or self._state.setpoint.left_c is not None:
            raise NotNowError("the chamber has not taken the step up again; resume the run first")
        self.course.skip(self._dew.floor_c)
        self._owing = self._demands.owing(self._wiring.nobody, self._wiring.nobody, self._wiring.nobody)
        self.demand = self._demands.idle(self._dew)
        return self.course.completed
