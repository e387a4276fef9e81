"""Counts each scan's time towards the present step, and says what each unit still owes it."""

from dataclasses import dataclass

import numpy as np

from chamberd.config.profile.steps import ANY_TEMPERATURE, Probe, Ramp
from chamberd.engine.credit import Credited
from chamberd.engine.events import EventLog
from chamberd.engine.flags import some
from chamberd.engine.sequence.band import Shortfall
from chamberd.engine.sequence.scan import Scan
from chamberd.engine.sequence.setpoint import Setpoint
from chamberd.engine.sequence.steps import Steps
from chamberd.engine.sequence.unit_clocks import Needs, UnitClocks
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats


@dataclass
class Arrival:
    reached: bool = False  # the step's band has been reached since it began or resumed


class Progress:
    def __init__(
        self, wiring: Wiring, steps: Steps, state: tuple[Arrival, Setpoint, UnitClocks], log: EventLog
    ) -> None:
        self._wiring, self._steps, self._log = wiring, steps, log
        self._arrival, self._setpoint, self._clocks = state
        self._nothing = Needs(wiring.nobody, wiring.nobody, wiring.nobody)
        self.in_band = False
        self.look_ahead()

    @property
    def reached(self) -> bool:
        return self._arrival.reached

    def pause(self) -> None:
        self.in_band = False

    def leave_band(self) -> None:
        self._arrival.reached = self.in_band = False

    def look_ahead(self) -> None:
        """Call it when a step begins, and when a unit has been set back on purpose."""
        self._owed_s = self._clocks.owed_s(self._steps.stage)
        self._furthest_s = self._clocks.done_s(self._owed_s)

    def needs(self, units: Flags, covered_h: Floats) -> Needs:
        stage = self._steps.stage
        if isinstance(stage, Ramp):
            finished = self._setpoint.arrived and (stage.band == ANY_TEMPERATURE or self.in_band)
        else:
            finished = stage.until and not self._steps.lacking_in_soak(units, covered_h).any()
        return self._nothing if finished else self._clocks.needs(stage.power, self._owed_s, units)

    def advance(
        self, needs: Needs, credited: Credited, shortfall: Shortfall | None, floor_c: float, interval_s: float
    ) -> bool:
        """Count the time since the last scan towards `needs`. Returns whether the step made progress."""
        stage, in_band = self._steps.stage, shortfall is None
        counts, self.in_band = isinstance(stage, Ramp) or (in_band and self.in_band), in_band
        on_s = (credited.applied_s if isinstance(stage.task, Probe) else credited.powered_s) * needs.on
        if counts:
            self._clocks.count(on_s, credited.resting_s * needs.off)
        if isinstance(stage, Ramp):
            # A ramp cannot be made up afterwards, so it waits for every unit that should be powered.
            self._arrival.reached = True
            return not (needs.on & ~(on_s > 0)).any() and self._setpoint.move(floor_c, interval_s)
        moved = self._setpoint.move(floor_c, interval_s)
        if in_band and not self.reached:
            self._arrival.reached = True
            if stage.duration_s:
                self._log.add("soak_began", f"Within the band of {self._setpoint.target_c:g} °C; time counts.")
        # Time that a shared fault keeps taking back is no progress.
        done_s, furthest_s = self._clocks.done_s(self._owed_s), self._furthest_s
        self._furthest_s = np.maximum(done_s, furthest_s)
        return moved or some(done_s > furthest_s)

    def keep_pattern(self, scan: Scan, needs: Needs, shortfall: Shortfall | None) -> None:
        if (power := self._steps.stage.power).cycles:
            spare_s = None if shortfall and shortfall.too_hot else self._wiring.chamber.scan_s
            self._clocks.end_long_phases(power, scan.really_on_s(needs.on), scan.sensed.evidence.off_s > 0, spare_s)
