"""Books the time since the last scan: to the step, to its task, and to the wait for its deadline."""

from chamberd.config.electrical import SUPPLY
from chamberd.config.profile.steps import FunctionalTest, Ramp
from chamberd.engine.judge.verdicts import Circumstances, Findings
from chamberd.engine.outcomes import Phase
from chamberd.engine.sequence.band import Shortfall
from chamberd.engine.sequence.course import Course
from chamberd.engine.sequence.scan import Scan
from chamberd.engine.sequence.state import SequenceState
from chamberd.engine.sequence.unit_clocks import Needs, UnitClocks
from chamberd.hardware.readings import Floats


def take_back(scan: Scan, clocks: UnitClocks, findings: Findings, slack_s: float, *, on_a_ramp: bool) -> None:
    """Only the time of the present soak can be made up, and `slack_s` of the step before is forgiven."""
    seconds = scan.credited.taken_back_s
    assert seconds is not None
    clocks.take_back(seconds)
    lost_s = seconds if on_a_ramp else clocks.entered_s - scan.credited.hours.powered_s
    reason = "A measurement was frozen during a part of the test that cannot be repeated."
    reason += " Check the channel and the slot's relay."
    findings.excuse(scan.judged.frozen & (lost_s > slack_s), reason, suspect=True)


class Counting:
    def __init__(self, state: SequenceState, course: Course, findings: Findings, slack_s: float) -> None:
        self._state, self._course, self._findings, self._slack_s = state, course, findings, slack_s

    def count(self, scan: Scan, needs: Needs, shortfall: Shortfall | None, at: Circumstances) -> None:
        """`needs` are those of the scan before."""
        course, interval_s = self._course, scan.sensed.evidence.interval_s
        progress = self._count_step(scan, needs, shortfall)
        if scan.credited.taken_back_s is not None:
            on_a_ramp = isinstance(course.steps.stage, Ramp)
            take_back(scan, self._state.clocks, self._findings, self._slack_s, on_a_ramp=on_a_ramp)
        course.progress.keep_pattern(scan, needs, shortfall)
        if self._state.place.phase is Phase.STEPS and course.steps.stage.task:
            progress |= self._work_on_task(scan, at)
        if not scan.held_by_a_person:
            course.deadlines.note(progress, shortfall if scan.ran and not course.is_cooling_down else None, interval_s)

    def _count_step(self, scan: Scan, needs: Needs, shortfall: Shortfall | None) -> bool:
        course, state, interval_s = self._course, self._state, scan.sensed.evidence.interval_s
        on_before_s, progress = state.clocks.on_s.copy(), False
        if scan.ran and course.steps.begun and state.setpoint.is_under_way(scan.sensed.climate.chamber_c):
            progress = course.progress.advance(needs, scan.credited, shortfall, scan.protection.dew.floor_c, interval_s)
        else:
            course.progress.pause()
        if course.interruptions.final_hours(course.steps.stage) is not None:
            self.note_loss(interval_s - (state.clocks.on_s - on_before_s))
        return progress

    def note_loss(self, lost_s: Floats | float) -> None:
        if self._course.interruptions.note_loss(self._course.steps.stage, self._findings.units.unfinished, lost_s):
            self._course.progress.look_ahead()

    def _work_on_task(self, scan: Scan, at: Circumstances) -> bool:
        """Returns whether any unit has finished it."""
        course, pending, judged = self._course, self._state.tasks.pending, scan.judged
        stage, needs, owing = course.steps.stage, course.needs(), pending.sum()
        ready = ~(needs.on | needs.off | judged.in_doubt) & course.progress.in_band
        if isinstance(stage.task, FunctionalTest):
            troubled = scan.protection.blocked | judged.in_doubt
            course.tests.work(stage, ready & ~judged.survey.bad, troubled, scan.sensed, at)
        else:
            supply = course.setup.rails.get(SUPPLY)
            course.tasks.work(stage, ready, judged.survey, at, supply.voltage_v if supply else None)
        return bool(pending.sum() < owing)
