"""Stage 5: where is each unit in its profile? Steps, clocks and tasks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.credit.state import Received
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.feedback import Demand
from chamberd.engine.judge.verdicts import Circumstances, Findings
from chamberd.engine.outcomes import Phase, Status
from chamberd.engine.protect.dew import Dew
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sequence.counting import Counting
from chamberd.engine.sequence.course import Course
from chamberd.engine.sequence.demand import Demands, Owing
from chamberd.engine.sequence.overdue import Overdue
from chamberd.engine.sequence.scan import Scan
from chamberd.engine.sequence.state import SequenceState
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

LONGEST_CHECK_S = 1800.0

End = tuple[Status, str | None]


@dataclass(frozen=True)
class Sequenced:
    demand: Demand
    troubled: Flags
    conditions: list[Condition]
    overdue: Condition | None
    end: End | None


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
        self._wiring, self._state, self._received, self._findings = wiring, state, received, findings
        self.course = course = Course(wiring, profile, state, received, findings, log)
        self._counting = Counting(wiring, profile, state, course, findings)
        self._overdue = Overdue(wiring, state, course, findings)
        self._demands = Demands(wiring, state, course)
        self._dew = Dew.at_first(profile)
        self._unit_c: Floats | float = math.nan
        self._owing: Owing
        self.demand: Demand
        self._wait_for_a_scan()

    def scan(self, scan: Scan) -> Sequenced:
        course, judged, overdue = self.course, scan.judged, None
        self._dew, self._unit_c = scan.protection.dew, scan.sensed.climate.unit_c
        shortfall = course.shortfall(scan.sensed)
        troubled = scan.protection.blocked | judged.in_doubt | course.tests.in_doubt
        self._counting.count(scan, self._owing.needs, shortfall, self._circumstances())
        owing = self._demands.owing(scan, troubled)
        if np.count_nonzero(done := owing.finishing & judged.proven):
            self._findings.pass_units(done)
            owing = self._demands.owing(scan, troubled)
        if self._state.place.phase is Phase.CONNECTING:
            end = self._connect(scan)
        elif not (end := self._lose_units(scan, owing, troubled)):
            self._move_on(scan, owing, troubled)
            overdue = None if course.completed else self._overdue.check(scan, shortfall, owing.anything, troubled)
            end = (Status.COMPLETED, None) if course.completed else None
        self._owing = self._demands.owing(scan, troubled)
        self.demand = self._demands.of(self._owing, scan)
        return Sequenced(self.demand, troubled, list(course.tests.conditions()), overdue, end)

    def _wait_for_a_scan(self) -> None:
        self._owing = Owing.nothing(self.course.units, self._wiring.nobody)
        self.demand = self._demands.with_all_off(self._owing, self._dew)

    def _circumstances(self) -> Circumstances:
        received, step = self._received, self._state.place.index + 1
        return Circumstances(received.powered_s, received.equivalent_h, step, self._demands.cycles, self._unit_c)

    def _connect(self, scan: Scan) -> End | None:
        course, chamber = self.course, self._wiring.chamber
        obstacle = course.obstacle(scan.sensed)
        if obstacle and course.deadlines.stalled_s >= max(chamber.interlocks.start_wait_s, 5 * chamber.scan_s):
            return Status.FAULTED, f"The run could not start. {obstacle}"
        if not obstacle and scan.running:
            course.start(scan.sensed.climate.controller_c, self._dew.floor_c)
        return None

    def _lose_units(self, scan: Scan, owing: Owing, troubled: Flags) -> End | None:
        """Take out the units that were interrupted too often. The run ends when none is left."""
        findings = self._findings
        self._count_interruptions(troubled if scan.running else findings.units.loaded, ~owing.finishing)
        if over := self.course.interruptions.over_the_cap(findings.units.unfinished):
            findings.excuse(over[0], f"It {over[1]}.")
        if np.count_nonzero(findings.units.in_test):
            return None
        if over:
            return Status.FAULTED, f"Every unit {over[1]}. The test must start over."
        return Status.COMPLETED, "No unit is left to test."

    def _count_interruptions(self, disturbed: Flags, stressed: Flags | bool = True) -> None:
        """Opening the door for a prompt is part of the test."""
        counted = self.course.steps.begun and not (self._state.tasks.asked or self.course.stress_is_over)
        self.course.interruptions.count(disturbed, self._findings.units.unfinished & stressed & counted)

    def _move_on(self, scan: Scan, owing: Owing, troubled: Flags) -> None:
        course, setpoint, measured_c = self.course, self._state.setpoint, scan.sensed.climate.controller_c
        if not scan.running or math.isnan(measured_c):
            return
        if self._state.place.phase is Phase.CHECKING:
            waiting = self._findings.units.in_test & scan.judged.unverified & ~troubled
            if not waiting.any() or course.deadlines.stalled_s >= LONGEST_CHECK_S:
                course.begin_steps(measured_c, self._dew.floor_c)
        elif setpoint.now_c is None:
            course.take_up(measured_c)
        elif setpoint.left_c is None and not np.count_nonzero(owing.anything):
            course.next_step(self._dew.floor_c)

    def lose_setpoint(self) -> None:
        self._state.lose_setpoint()
        self.course.progress.pause()
        self.course.deadlines.forget_distance()
        self._wait_for_a_scan()

    def hold(self) -> None:
        self.course.progress.leave_band()

    def note_gap(self, seconds: float | None, *, outage: bool) -> None:
        """None is a gap of unknown length."""
        if outage:
            self._count_interruptions(self._findings.units.loaded)
        self._counting.note_loss(math.inf if seconds is None else seconds)

    def answer(self, note: str | None) -> None:
        self.course.tasks.answer(self.course.steps.stage, note)

    def take_entries(self, entries: Mapping[int, Mapping[str, float]]) -> None:
        self.course.tasks.take_entries(self.course.steps.stage, entries, self._circumstances())
        self.course.deadlines.start_anew()

    def skip_step(self, number: int) -> End | None:
        place, setpoint = self._state.place, self._state.setpoint
        if place.phase is not Phase.STEPS or place.index + 1 != number:
            raise NotNowError(f"the run is not in step {number}; only the present step can be skipped")
        if setpoint.now_c is None or setpoint.left_c is not None:
            raise NotNowError("the chamber has not taken the step up again; resume the run first")
        self.course.skip(self._dew.floor_c)
        self._wait_for_a_scan()
        return (Status.COMPLETED, None) if self.course.completed else None
