"""What the profile asks of the chamber and of each unit now."""

from typing import NamedTuple, TypedDict

import numpy as np

from chamberd.config.profile.steps import Probe, Readpoint, Recovery
from chamberd.engine.feedback import Demand
from chamberd.engine.flags import either, some, without
from chamberd.engine.judge import Judgement
from chamberd.engine.outcomes import Phase
from chamberd.engine.protect.dew import DRYING_PCT, Dew
from chamberd.engine.sequence.course import Course
from chamberd.engine.sequence.scan import Scan
from chamberd.engine.sequence.state import SequenceState
from chamberd.engine.sequence.unit_clocks import Needs
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

MOST_UNSEEN_PHASES = 5


class Owing(NamedTuple):
    """What the units owe the present step."""

    units: Flags
    needs: Needs
    reading: Flags  # stays on until it has been seen good
    finishing: Flags  # has had its whole stress, and lacks only the proof
    anything: Flags

    @classmethod
    def nothing(cls, units: Flags, nobody: Flags) -> "Owing":
        return cls(units, Needs(nobody, nobody, nobody), nobody, nobody, nobody)


class ChamberDemand(TypedDict):
    """The fields of a Demand that concern no unit."""

    step: int
    setpoint_c: float | None
    humidity_pct: float | None
    events: frozenset[str]
    heat: bool
    floor_c: float | None


def chamber_demand(wiring: Wiring, state: SequenceState, course: Course, dew: Dew) -> ChamberDemand:
    """A controller needs its heater at any setpoint. A room needs it only to be warmer than when it is safe."""
    steps, stage, setpoint, chamber = course.steps, course.steps.stage, state.setpoint, wiring.chamber
    stepping = steps.begun and setpoint.now_c is not None
    humidity_pct = DRYING_PCT if dew.floor_c > setpoint.goal_c else None
    humidity_pct = min(stage.humidity_pct, dew.ceiling_pct) if stage.humidity_pct else humidity_pct
    return ChamberDemand(
        step=steps.place.index + 1,
        setpoint_c=setpoint.now_c,
        humidity_pct=humidity_pct if stepping else None,
        events=stage.events if stepping else frozenset(),
        heat=stepping and (chamber.controller is not None or setpoint.goal_c > chamber.safe_temperature_c),
        floor_c=steps.place.floor_c,
    )


class Demands:
    def __init__(self, wiring: Wiring, state: SequenceState, course: Course) -> None:
        self._wiring, self._nobody, self._state, self._course = wiring, wiring.nobody, state, course

    def cycles(self) -> Floats:
        return self._course.steps.cycles(self._state.clocks)

    def owing(self, scan: Scan, troubled: Flags) -> Owing:
        """Only a step's last ON phase waits for a reading, unless a slow scanner keeps missing them all."""
        course, tasks, nobody = self._course, self._state.tasks, self._nobody
        unverified, wanted = scan.judged.unverified, scan.wanted
        steps, units, needs = course.steps, course.units, course.needs()
        power, final = steps.stage.power, steps.place.phase is Phase.FINAL_CHECK
        time_or_task = either(needs.on, needs.off, units & either(tasks.pending, tasks.awaited))
        reading = finishing = nobody
        if power.on_s and some(unverified) and not isinstance(steps.stage.task, Probe):
            overdue = power.cycles and scan.judged.unseen_s() > MOST_UNSEEN_PHASES * power.on_s
            reading = units & unverified & wanted & (~needs.more_on | overdue)
        last = final or (steps.place.index == steps.ending.check_after and steps.place.phase is Phase.STEPS)
        if last and some(done := units & ~time_or_task):
            finishing = without(done, course.lacking_coverage(), course.outliers.waiting)
            finishing &= final or bool(power.on_s) or ~unverified
        return Owing(units, needs, reading, finishing, either(time_or_task, without(reading, troubled), finishing))

    def _on(self, owing: Owing, judged: Judgement, wanted: Flags) -> Flags:
        course, stage, phase = self._course, self._course.steps.stage, self._course.steps.place.phase
        unverified = owing.units & judged.unverified
        if phase is Phase.CHECKING:
            return np.asarray(unverified & (wanted | judged.fair))
        if phase is Phase.FINAL_CHECK:
            return np.asarray(unverified & (wanted | course.progress.in_band))
        if phase is Phase.CONNECTING or (self._state.tasks.asked and isinstance(stage.task, Readpoint)):
            return owing.reading  # the rest are about to be handled
        on = owing.reading
        if some(owing.finishing):
            on = on | (owing.finishing & unverified & (wanted | judged.fair))
        if course.progress.reached:
            # Switching off a unit that needs nothing more would be a power cycle that nobody asked for.
            staying_on = without(owing.units, owing.finishing) if stage.power.duty == 1 else self._nobody
            return either(staying_on, on, owing.needs.on)
        if stage.power.on_s and self._state.setpoint.now_c is not None and not isinstance(stage.task, Recovery):
            on = on | (owing.units & wanted & ~(owing.needs.off | owing.finishing))  # from the step before
        return np.asarray(on)

    def of(self, owing: Owing, scan: Scan) -> Demand:
        on = self._on(owing, scan.judged, scan.wanted) if scan.running else self._nobody
        return self._demand(owing, on, scan.protection.dew)

    def with_all_off(self, owing: Owing, dew: Dew) -> Demand:
        return self._demand(owing, self._nobody, dew)

    def _demand(self, owing: Owing, on: Flags, dew: Dew) -> Demand:
        course, state = self._course, self._state
        steps, stage, setpoint = course.steps, course.steps.stage, state.setpoint
        stepping = steps.begun and setpoint.now_c is not None
        task = stage.task if steps.begun else None
        in_stress = steps.place.phase is Phase.STEPS and steps.place.index <= steps.ending.last_stress
        baking = in_stress and not (stage.power.on_s or task) and some(owing.needs.off)
        probing = isinstance(task, Probe)
        return Demand(
            **chamber_demand(self._wiring, state, course, dew),
            unit_step=steps.place.index + 1,
            settings=course.settings,
            units=owing.units,
            waiting=self._nobody,
            on=on,
            stressed=owing.needs.on if stepping and not probing else self._nobody,
            resting=owing.needs.off if stepping else self._nobody,
            baking=owing.units if baking else self._nobody,
            judged=not probing and (course.progress.reached or not isinstance(task, Recovery)),
            at_readpoint=course.progress.in_band and isinstance(task, Readpoint),
            handling=state.tasks.asked,
            cooling_down=course.stress_is_over,
            fair_c=(-np.inf, np.inf) if probing else course.fair_c,
            doubt_wait_s=min(stage.max_wait_s, course.deadlines.doubt_wait_s),
            longest_on_s=stage.power.on_s if stage.power.cycles else np.inf,
            cycles=self.cycles,
        )
