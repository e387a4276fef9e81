"""Steps through a profile. Each unit has its own ON and OFF clock, so a fault delays only those it affects."""

import math
from dataclasses import dataclass

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.steps import (
    ANY_TEMPERATURE,
    Position,
    Probe,
    Ramp,
    Soak,
    describe,
    position_at,
    temperature_of,
)
from chamberd.engine.coverage import Earned
from chamberd.engine.events import EventLog
from chamberd.engine.state import EPSILON_S, RunState
from chamberd.hardware.readings import Flags, Floats

REGAINED_WITHIN_K = 2.0


@dataclass(frozen=True)
class Needs:
    """What each unit still needs of the present step's time."""

    on: Flags
    off: Flags
    stay_on: Flags  # needs nothing more, but switching it off would be a power cycle that nobody asked for


class Sequence:
    def __init__(self, profile: Profile, state: RunState, log: EventLog) -> None:
        self._profile, self._state, self._log = profile, state, log
        self._was_in_band = False
        self._nobody = np.zeros_like(state.loaded)
        self._locate()

    def _locate(self) -> None:
        self.position: Position = position_at(self._profile.steps, self._state.index)
        self.stage = stage = self.position.stage
        power = stage.power
        self.forget_progress()
        self._on_s: Floats | float = math.inf if power.on_s else 0.0
        self._off_s: Floats | float = math.inf if power.off_s else 0.0
        if isinstance(stage, Soak):
            end_s = self._state.begun_s + stage.duration_s
            on_s = power.on_within(end_s)
            self._on_s, self._off_s = on_s - EPSILON_S, end_s - on_s - EPSILON_S

    @property
    def label(self) -> str:
        return describe(self.stage, self._state.target_c)

    def enter(self, index: int, floor_c: float) -> None:
        state, pattern = self._state, self.stage.power
        assert state.setpoint_c is not None
        stage, before_c = position_at(self._profile.steps, index).stage, state.target_c
        if index and pattern.cycles and stage.power == pattern:  # the pattern runs on from where it was
            whole = (state.off_s + EPSILON_S) // pattern.off_s
            state.on_s[:], state.off_s[:] = state.on_s - whole * pattern.on_s, state.off_s - whole * pattern.off_s
            state.begun_s[:] = np.minimum(state.on_s, pattern.on_s) + state.off_s
        else:
            state.on_s[:] = state.off_s[:] = state.begun_s[:] = 0.0
        state.index, state.target_c = index, state.found_c.get(stage.found or "", temperature_of(stage, before_c))
        state.reached, state.stalled_s, state.late_loss_s[:], self._was_in_band = False, 0.0, 0.0, False
        if isinstance(stage, Ramp):
            state.rate_k_s, state.over_s = stage.rate_over(state.target_c - state.setpoint_c), stage.over_s
        elif stage.rate_k_s:
            state.rate_k_s, state.over_s = stage.rate_k_s, None
        elif state.target_c != before_c or index == 0:
            state.rate_k_s, state.over_s = 0.0, None
            state.setpoint_c = max(state.target_c, min(floor_c, state.setpoint_c))
        self._locate()
        passes = [[each.number, each.repeat.times] for each in self.position.passes]
        self._log.add("step_started", f"Step {index + 1}: {self.label}.", step=index + 1, passes=passes)

    def take_up(self, from_c: float) -> None:
        """After an interruption, start from the chamber's temperature. A powered ramp must not skip any of its way."""
        state, stage, left_c = self._state, self.stage, self._state.left_c
        skipped_k = 0.0 if left_c is None else abs(state.target_c - left_c) - abs(state.target_c - from_c)
        if isinstance(stage, Ramp) and stage.power.on_s and skipped_k > REGAINED_WITHIN_K:
            state.setpoint_c = left_c
            return
        state.setpoint_c, state.left_c = from_c, None
        state.rate_k_s = max(state.rate_k_s, abs(state.target_c - from_c) / (state.over_s or math.inf))

    def is_regaining(self, measured_c: float) -> bool:
        state = self._state
        if (
            state.left_c is not None
            and state.setpoint_c is not None
            and abs(measured_c - state.left_c) <= REGAINED_WITHIN_K
        ):
            state.left_c = None
        return state.left_c is not None

    def forget_progress(self) -> None:
        self._furthest_s = self._state.on_s + self._state.off_s

    def leave(self) -> tuple[int, Flags]:
        """The next step's index, and the units whose deadline for coverage has passed with this step."""
        state, task = self._state, self.stage.task
        index, late = state.index, self._lacking_in_soak()
        if isinstance(task, Probe) and not (state.in_test & ~state.parked).any():
            index += task.probes_after
        for depth in reversed(range(len(self.position.passes))):
            repeat, number, stages_left = position_at(self._profile.steps, index).passes[depth]
            if stages_left:
                break
            state.cycles_done += repeat is self._profile.main_repeat
            if repeat.until and not (lacking := self._lacking(cyclic_too=True)).any():
                index += (repeat.times - number) * repeat.length
            elif repeat.until and number == repeat.times:
                late = late | lacking
        return index + 1, late

    def _lacking(self, *, cyclic_too: bool) -> Flags:
        lacking = np.zeros_like(self._state.loaded)
        for mechanism, covered_h in zip(self._profile.mechanisms, self._state.covered_h, strict=False):
            if cyclic_too or not mechanism.cyclic:
                lacking |= covered_h < (mechanism.target_hours or 0.0)
        return lacking & self._state.in_test

    def _lacking_in_soak(self) -> Flags:
        waits = isinstance(self.stage, Soak) and self.stage.until
        return self._lacking(cyclic_too=False) if waits else np.zeros_like(self._state.loaded)

    def cycles(self) -> Floats:
        """Each unit's pass of the repeat around this step; outside a repeat, its power cycle."""
        state, power, passes = self._state, self.stage.power, self.position.passes
        if passes or not power.cycles:
            return np.full(len(state.on_s), float(passes[-1].number if passes else 1))
        return np.minimum((state.off_s + EPSILON_S) // power.off_s + 1, self.cycles_total or math.inf)

    @property
    def cycles_total(self) -> int | None:
        stage, passes = self.stage, self.position.passes
        if passes:
            return passes[-1].repeat.times
        if isinstance(stage, Soak) and stage.power.cycles:
            return math.ceil(stage.duration_s / (stage.power.on_s + stage.power.off_s) - 1e-9)
        return None

    def needs(self) -> Needs:
        state, stage = self._state, self.stage
        units, power = state.in_test & ~state.parked, stage.power
        stay_on = units if power.duty == 1 and state.reached else self._nobody
        if isinstance(stage, Ramp):
            finished = state.setpoint_c == state.target_c and (stage.band == ANY_TEMPERATURE or self._was_in_band)
        else:
            finished = stage.until and not self._lacking_in_soak().any()
        if finished:
            return Needs(self._nobody, self._nobody, stay_on)
        on = units & (state.on_s < self._on_s)
        if power.cycles:
            on &= state.on_s < ((state.off_s + EPSILON_S) // power.off_s + 1) * power.on_s - EPSILON_S
        return Needs(on, units & ~on & (state.off_s < self._off_s) if power.off_s else self._nobody, stay_on)

    def advance(self, needs: Needs, earned: Earned, in_band: bool, floor_c: float, interval_s: float) -> bool:
        """Count the time since the last scan towards `needs`. Returns whether the step made progress."""
        state, stage = self._state, self.stage
        counts = isinstance(stage, Ramp) or (in_band and self._was_in_band)
        self._was_in_band = in_band
        probing = isinstance(stage.task, Probe)
        on_s, off_s = (earned.applied_s if probing else earned.powered_s) * needs.on, earned.resting_s * needs.off
        stressed = on_s > 0
        if not probing:
            np.copyto(state.due_s, state.powered_s, where=stressed)
        if counts:
            state.on_s += on_s
            state.off_s += off_s
        if isinstance(stage, Soak):
            moved = self._move_setpoint(floor_c, interval_s)
            if in_band and not state.reached:
                state.reached = True
                if stage.duration_s:
                    self._log.add("soak_began", f"Within the band of {state.target_c:g} °C; time counts.")
            # Time that a shared fault keeps taking back is no progress.
            done_s, furthest_s = state.on_s + state.off_s, self._furthest_s
            self._furthest_s = np.maximum(done_s, furthest_s)
            return moved or bool(np.count_nonzero(done_s > furthest_s))
        # A ramp cannot be made up afterwards, so it waits for every unit that should be powered.
        state.reached = True
        return not (needs.on & ~stressed).any() and self._move_setpoint(floor_c, interval_s)

    def _move_setpoint(self, floor_c: float, interval_s: float) -> bool:
        state, before_c = self._state, self._state.setpoint_c
        if before_c is None or before_c == state.target_c:
            return False
        gap_k, reach_k = state.target_c - before_c, state.rate_k_s * interval_s
        arrives = state.rate_k_s == 0 or abs(gap_k) <= reach_k + 1e-9
        next_c = state.target_c if arrives else before_c + math.copysign(reach_k, gap_k)
        state.setpoint_c = max(next_c, min(floor_c, before_c))
        return state.setpoint_c != before_c

    def remaining_s(self) -> float:
        """The present step's time to go, if nothing holds it up."""
        state, stage = self._state, self.stage
        if isinstance(stage, Ramp):
            gap_k = abs(state.target_c - (state.target_c if state.setpoint_c is None else state.setpoint_c))
            return gap_k / state.rate_k_s if state.rate_k_s else 0.0
        done_s = (state.on_s + state.off_s - state.begun_s).min(where=state.in_test, initial=stage.duration_s)
        return stage.duration_s - float(done_s)
