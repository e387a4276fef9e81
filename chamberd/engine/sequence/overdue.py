"""What happens at a deadline: the run goes on without units that hold it up, and stops if the chamber does."""

from chamberd.config.profile.steps import Prompt, Ramp
from chamberd.config.quantities import format_duration
from chamberd.engine.judge.doubts import MEANINGS, reason_for
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.outcomes import Phase
from chamberd.engine.protect.interlocks import slow_cool_down
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sequence.band import Shortfall
from chamberd.engine.sequence.course import Course
from chamberd.engine.sequence.scan import Scan
from chamberd.engine.sequence.state import SequenceState
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags


class Overdue:
    def __init__(self, wiring: Wiring, state: SequenceState, course: Course, findings: Findings) -> None:
        self._wiring, self._state, self._course, self._findings = wiring, state, course, findings

    def check(self, scan: Scan, shortfall: Shortfall | None, owing: Flags, troubled: Flags) -> Condition | None:
        """Units in doubt are waited for less long than equipment that a person can mend."""
        course, stage, stalled_s = self._course, self._course.steps.stage, self._course.deadlines.stalled_s
        if stalled_s < min(stage.max_wait_s, course.deadlines.doubt_wait_s):
            return None
        owing, shortfall = owing & self._findings.units.unfinished, shortfall if self._needs_the_band(scan) else None
        if stalled_s >= stage.max_wait_s:
            late = owing & troubled if self._is_ramping() or (owing & troubled).any() else owing
            return self._act(scan, shortfall, late, format_duration(stage.max_wait_s))
        late = owing & undecided(scan)
        if not (self._findings.units.in_test & ~late).any():
            late &= ~scan.protection.tripped_alone
        if scan.running and late.any() and not (shortfall or self._state.tasks.asked):
            return self._act(scan, None, late, format_duration(stalled_s))
        return None

    def _is_ramping(self) -> bool:
        return isinstance(self._course.steps.stage, Ramp) and not self._state.setpoint.arrived

    def _needs_the_band(self, scan: Scan) -> bool:
        if self._state.place.phase is Phase.FINAL_CHECK:
            return bool((scan.judged.unverified & self._course.units).any())
        return not self._is_ramping()

    def _act(self, scan: Scan, shortfall: Shortfall | None, late: Flags, waited: str) -> Condition | None:
        course, why = self._course, self._hindrance(scan, shortfall, late)
        course.deadlines.start_anew()
        if scan.running and course.is_cooling_down and not isinstance(course.steps.stage.task, Prompt):
            course.next_step(scan.protection.dew.floor_c)
            return slow_cool_down(f"after {waited} more, {why}")
        if scan.running and not shortfall and late.any() and (self._findings.units.in_test & ~late).any():
            excuse_late(self._wiring, self._findings, late, waited, scan)
            return None
        step = f"Step {self._state.place.index + 1} ({course.steps.label(self._state.setpoint.target_c)})"
        return Condition("overdue", "step_overdue", f"{step} made no progress for {waited}: {why}.")

    def _hindrance(self, scan: Scan, shortfall: Shortfall | None, late: Flags) -> str:
        if not scan.running:
            return "an alarm kept the run stopped"
        if scan.protection.dew.floor_c > self._state.setpoint.goal_c:
            return "the air is too wet to be cooled"
        if shortfall or self._state.tasks.asked:
            return shortfall.text if shortfall else "nobody answered the question"
        doubts = [MEANINGS[case.doubt].finding for slot, case in scan.judged.cases.items() if late[slot]]
        return f"no unit could be stressed ({doubts[0]})" if doubts else "no unit could be stressed"


def undecided(scan: Scan) -> Flags:
    """Units in doubt, and those that have tripped a supply of their own. A long wait helps no other unit."""
    judged, protection = scan.judged, scan.protection
    mendable = (protection.blocked & ~protection.tripped_alone) | judged.experiments.search.awaited
    return (judged.in_doubt & ~mendable) | scan.sensed.empty


def excuse_late(wiring: Wiring, findings: Findings, units: Flags, waited: str, scan: Scan) -> None:
    """Each gets the reason that says best what to check."""
    cases = scan.judged.cases
    for alarm in scan.protection.blocking:
        reason = f"The step waited {waited} for this unit. {alarm.message}"
        suspect = alarm.kind in ("slot_empty", "supply_tripped")
        findings.excuse(units & wiring.among(alarm.slots), reason, suspect=suspect)
    for doubt in dict.fromkeys(case.doubt for case in cases.values()):
        slots = wiring.among_indices(slot for slot, case in cases.items() if case.doubt is doubt)
        findings.excuse(units & slots, reason_for(doubt), suspect=MEANINGS[doubt].suspect)
    findings.excuse(units, f"The step waited {waited} for this unit. Check its slot, and the alarms of that time.")
