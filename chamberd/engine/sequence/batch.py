"""A batch: all units go through the steps together, and the chamber goes with them."""

import math
from collections.abc import Mapping

from chamberd.config.profile import Profile
from chamberd.engine.credit.state import Received
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.flags import either, some, without
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.outcomes import Phase, Status
from chamberd.engine.sequence.counting import Counting
from chamberd.engine.sequence.demand import Demands, Owing
from chamberd.engine.sequence.overdue import Overdue
from chamberd.engine.sequence.scan import Scan
from chamberd.engine.sequence.sequencer import End, Sequenced, Sequencer
from chamberd.engine.sequence.state import SequenceState
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

LONGEST_CHECK_S = 1800.0


class Batch(Sequencer):
    def __init__(
        self,
        wiring: Wiring,
        profile: Profile,
        state: SequenceState,
        received: Received,
        findings: Findings,
        log: EventLog,
    ) -> None:
        super().__init__(wiring, profile, state, received, findings, log)
        self._counting = Counting(state, self.course, findings, self._slack_s)
        self._overdue = Overdue(wiring, state, self.course, findings)
        self._demands = Demands(wiring, state, self.course)
        self._owing: Owing
        self._resolutions: Mapping[str, float] = {}
        self._wait_for_a_scan()

    def scan(self, scan: Scan) -> Sequenced:
        course, judged, overdue = self.course, scan.judged, None
        self._dew, self._unit_c = scan.protection.dew, scan.sensed.unit_c
        shortfall = course.shortfall(scan.sensed)
        troubled = either(scan.protection.blocked, judged.in_doubt, course.tests.in_doubt)
        self._counting.count(scan, self._owing.needs, shortfall, self._circumstances())
        self._resolutions, tasks = scan.resolutions, self._state.tasks
        if course.outliers.asked and not (course.units & (tasks.pending | tasks.awaited)).any():
            self._compare_units()
        owing = self._demands.owing(scan, troubled)
        if some(done := without(owing.finishing & judged.proven, scan.rails_up)):
            self._findings.pass_units(done)
            owing = self._demands.owing(scan, troubled)
        if self._state.place.phase is Phase.CONNECTING:
            end = self._connect(scan)
        elif end := self._lose_units(scan, owing, troubled):
            end = None if some(scan.rails_up) else end
        else:
            self._move_on(scan, owing, troubled)
            overdue = None if course.completed else self._overdue.check(scan, shortfall, owing.anything, troubled)
            end = (Status.COMPLETED, None) if course.completed else None
        self._owing = self._demands.owing(scan, troubled)
        self.demand = self._demands.of(self._owing, scan)
        return Sequenced(self.demand, troubled, list(course.tests.conditions()), overdue, end)

    def _compare_units(self) -> None:
        stage, target_c = self.course.steps.stage, self._state.setpoint.target_c
        self.course.outliers.compare(stage, target_c, self._resolutions, self._circumstances())

    def _wait_for_a_scan(self) -> None:
        self._owing = Owing.nothing(self.course.units, self._wiring.nobody)
        self.demand = self._demands.with_all_off(self._owing, self._dew)

    def _lose_units(self, scan: Scan, owing: Owing, troubled: Flags) -> End | None:
        """Take out the units that were interrupted too often. The run ends when none is left."""
        findings = self._findings
        self._count_interruptions(troubled if scan.running else findings.units.loaded, owing.finishing)
        if over := self.course.interruptions.over_the_cap(findings.units.unfinished):
            findings.excuse(over[0], f"It {over[1]}.")
        if some(findings.units.in_test) or some(findings.state.passed & ~findings.state.failed):
            return None
        if over:
            return Status.FAULTED, f"Every unit {over[1]}. The test must start over."
        return Status.COMPLETED, "No unit is left to test."

    def _count_interruptions(self, disturbed: Flags, finishing: Flags) -> None:
        """Opening the door for a prompt is part of the test."""
        counted = self.course.steps.begun and not (self._state.tasks.asked or self.course.stress_is_over)
        units = without(self._findings.units.unfinished, finishing) if counted else self._wiring.nobody
        self.course.interruptions.count(disturbed, units)

    def _move_on(self, scan: Scan, owing: Owing, troubled: Flags) -> None:
        course, setpoint, measured_c = self.course, self._state.setpoint, scan.sensed.climate.chamber_c
        if not scan.running or math.isnan(measured_c):
            return
        if self._state.place.phase is Phase.CHECKING:
            waiting = self._findings.units.in_test & scan.judged.unverified & ~troubled
            if not waiting.any() or course.deadlines.stalled_s >= LONGEST_CHECK_S:
                course.begin_steps(measured_c, self._dew.floor_c)
        elif setpoint.now_c is None:
            course.take_up(measured_c)
        elif setpoint.left_c is None and not some(owing.anything):
            course.next_step(self._dew.floor_c)

    def note_gap(self, seconds: float | None, *, outage: bool) -> None:
        if outage:
            self._count_interruptions(self._findings.units.loaded, self._wiring.nobody)
        self._counting.note_loss(math.inf if seconds is None else seconds)

    def skip_step(self, number: int) -> End | None:
        place, setpoint = self._state.place, self._state.setpoint
        if place.phase is not Phase.STEPS or place.index + 1 != number:
            raise NotNowError(f"the run is not in step {number}; only the present step can be skipped")
        if setpoint.now_c is None or setpoint.left_c is not None:
            raise NotNowError("the chamber is not back in the step yet; resume the run first")
        self._compare_units()
        self.course.skip(self._dew.floor_c)
        self._wait_for_a_scan()
        return (Status.COMPLETED, None) if self.course.completed else None
