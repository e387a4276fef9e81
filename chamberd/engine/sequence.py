"""Steps through a profile. Each unit has its own ON and OFF clock, so a fault delays only those it affects."""

import math
from dataclasses import dataclass

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.steps import Position, Ramp, Soak, describe, position_at, temperature_of
from chamberd.engine.climate import Climate
from chamberd.engine.coverage import Earned
from chamberd.engine.events import EventLog
from chamberd.engine.state import EPSILON_S, RunState
from chamberd.hardware.readings import Flags, Floats


@dataclass(frozen=True)
class Needs:
    """What each unit still needs of the present step."""

    on: Flags
    off: Flags
    stay_on: Flags  # needs nothing more, but switching it off would be a power cycle that nobody asked for


class Sequence:
    def __init__(self, profile: Profile, state: RunState, log: EventLog) -> None:
        self._profile, self._state, self._log = profile, state, log
        self._was_in_band = False
        self.position: Position = position_at(profile.steps, state.index)

    @property
    def label(self) -> str:
        return describe(self.position.stage, self._state.target_c)

    def enter(self, index: int) -> None:
        state = self._state
        assert state.setpoint_c is not None
        self.position = position_at(self._profile.steps, index)
        stage, before_c = self.position.stage, state.target_c
        state.index, state.target_c = index, temperature_of(stage, before_c)
        state.reached, state.stalled_s, self._was_in_band = False, 0.0, False
        state.on_s[:] = state.off_s[:] = 0.0
        if isinstance(stage, Ramp):
            state.rate_k_s = stage.rate_from(state.setpoint_c)
        elif state.target_c != before_c or index == 0:
            state.setpoint_c = state.target_c
        passes = [list(found) for found in self.position.passes]
        self._log.add("step_started", f"Step {index + 1}: {self.label}.", step=index + 1, passes=passes)

    def cycles(self) -> Floats:
        """Each unit's power cycle in this step; in a step without them, the pass of the repeat around it."""
        state, stage, passes = self._state, self.position.stage, self.position.passes
        if not stage.power.cycles:
            return np.full(len(state.on_s), float(passes[-1][0] if passes else 1))
        return np.minimum((state.off_s + EPSILON_S) // stage.power.off_s + 1, self.cycles_total or math.inf)

    @property
    def cycles_total(self) -> int | None:
        stage, passes = self.position.stage, self.position.passes
        if not stage.power.cycles:
            return passes[-1][1] if passes else None
        if isinstance(stage, Soak):
            return math.ceil(stage.duration_s / (stage.power.on_s + stage.power.off_s) - 1e-9)
        return None

    @property
    def lacking_coverage(self) -> Flags:
        stage, state = self.position.stage, self._state
        target_h = self._profile.target_hours if isinstance(stage, Soak) and stage.until else None
        return state.in_test & (state.equivalent_h < (target_h or 0.0))

    def needs(self) -> Needs:
        state, stage = self._state, self.position.stage
        units, power = state.in_test, stage.power
        stay_on = units & (power.duty == 1 and state.reached)
        if isinstance(stage, Ramp):
            finished = state.setpoint_c == state.target_c and (stage.tolerance_k is None or self._was_in_band)
            total_on_s, total_off_s = (math.inf if power.on_s else 0.0), (math.inf if power.off_s else 0.0)
        else:
            finished = bool(stage.until) and not self.lacking_coverage.any()
            total_on_s = power.on_within(stage.duration_s)
            total_off_s = stage.duration_s - total_on_s
        if finished:
            return Needs(units & False, units & False, stay_on)
        on = units & (state.on_s < total_on_s - EPSILON_S)
        if power.cycles:
            on &= state.on_s < ((state.off_s + EPSILON_S) // power.off_s + 1) * power.on_s - EPSILON_S
        return Needs(on, units & ~on & (state.off_s < total_off_s - EPSILON_S), stay_on)

    def advance(self, needs: Needs, earned: Earned, climate: Climate, interval_s: float) -> bool:
        """Count the time since the last scan towards `needs`. Returns whether the step made progress."""
        state, stage = self._state, self.position.stage
        in_band = climate.within(state.target_c, stage.tolerance_k or math.inf)
        counts = isinstance(stage, Ramp) or (in_band and self._was_in_band)
        self._was_in_band = in_band
        on_s, off_s = earned.powered_s * needs.on, earned.resting_s * needs.off
        stressed = on_s > 0
        np.copyto(state.due_s, state.powered_s, where=stressed)
        if counts:
            state.on_s += on_s
            state.off_s += off_s
        if isinstance(stage, Soak):
            moved = self._move_setpoint(interval_s)
            if in_band and not state.reached:
                state.reached = True
                self._log.add("soak_began", f"Within {stage.tolerance_k:g} K of {state.target_c:g} °C; time counts.")
            return moved or (counts and bool(stressed.any() or off_s.any()))
        # A ramp cannot be made up afterwards, so it waits for every unit that should be powered.
        state.reached = True
        return not (needs.on & ~stressed).any() and self._move_setpoint(interval_s)

    def _move_setpoint(self, interval_s: float) -> bool:
        state = self._state
        if state.setpoint_c is None or state.setpoint_c == state.target_c:
            return False
        gap_k, reach_k = state.target_c - state.setpoint_c, state.rate_k_s * interval_s
        arrives = state.rate_k_s == 0 or abs(gap_k) <= reach_k + 1e-9
        state.setpoint_c = state.target_c if arrives else state.setpoint_c + math.copysign(reach_k, gap_k)
        return True

    def remaining_s(self) -> float:
        """The present step's time to go, if nothing holds it up."""
        state, stage = self._state, self.position.stage
        if isinstance(stage, Ramp):
            gap_k = abs(state.target_c - (state.target_c if state.setpoint_c is None else state.setpoint_c))
            return gap_k / state.rate_k_s if state.rate_k_s else 0.0
        done_s = (state.on_s + state.off_s).min(where=state.in_test, initial=stage.duration_s)
        return stage.duration_s - float(done_s)
