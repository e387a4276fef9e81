"""Which step the run is in, and which comes next."""

import math
from dataclasses import dataclass

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Position, Probe, Soak, describe, position_at
from chamberd.engine.outcomes import Phase
from chamberd.engine.sequence.ending import ending_of
from chamberd.engine.sequence.unit_clocks import UnitClocks
from chamberd.engine.signals import EPSILON_S
from chamberd.hardware.readings import Flags, Floats


@dataclass
class Place:
    phase: Phase = Phase.CONNECTING
    index: int = 0
    next_index: int = 0  # of the step after the final check
    cycles_done: int = 0
    floor_c: float | None = None  # the chamber trips below it


class Steps:
    """Only `go_to` and `leave` change the place, so anyone may use the rest on a copy."""

    def __init__(self, profile: Profile, place: Place, safe_c: float) -> None:
        self._profile, self.place, self.ending = profile, place, ending_of(profile, safe_c)
        self._locate()

    def _locate(self) -> None:
        checking = self.place.phase is Phase.FINAL_CHECK
        self.position = (
            Position(self.ending.check, ()) if checking else position_at(self._profile.steps, self.place.index)
        )
        self.stage = self.position.stage

    def go_to(self, phase: Phase, index: int) -> None:
        place = self.place
        place.phase, place.next_index = phase, index
        place.index = place.index if phase is Phase.FINAL_CHECK else index
        self._locate()

    def begin(self, floor_c: float) -> None:
        self.place.floor_c = floor_c

    @property
    def begun(self) -> bool:
        return self.place.phase in (Phase.STEPS, Phase.FINAL_CHECK)

    def label(self, target_c: float) -> str:
        if self.place.phase is Phase.STEPS and self._profile.rolling:
            return f"rolling at {target_c:g} °C"
        if self.place.phase is Phase.STEPS:
            return describe(self.stage, target_c)
        return "final check of the units" if self.begun else f"{self.place.phase} before the first step"

    def leave(self, working: Flags, units: Flags, covered_h: Floats) -> tuple[int, Flags]:
        """The next step's index, and the units whose deadline for coverage has passed with this step."""
        place, task = self.place, self.stage.task
        if place.phase is Phase.FINAL_CHECK:
            return place.next_index, np.zeros_like(units)
        index, late = place.index, self.lacking_in_soak(units, covered_h)
        if isinstance(task, Probe) and not working.any():
            index += task.probes_after
        for depth in reversed(range(len(self.position.passes))):
            repeat, number, stages_left = position_at(self._profile.steps, index).passes[depth]
            if stages_left:
                break
            place.cycles_done += repeat is self._profile.main_repeat
            if repeat.until and not (lacking := units & self._lacking(covered_h, cyclic_too=True)).any():
                index += (repeat.times - number) * repeat.length
            elif repeat.until and number == repeat.times:
                late = late | lacking
        return index + 1, late

    def _lacking(self, covered_h: Floats, *, cyclic_too: bool) -> Flags:
        lacking = np.zeros(covered_h.shape[1], dtype=np.bool_)
        for mechanism, hours in zip(self._profile.mechanisms, covered_h, strict=False):
            if cyclic_too or not mechanism.cyclic:
                lacking |= hours < (mechanism.target_hours or 0.0)
        return lacking

    def lacking_in_soak(self, units: Flags, covered_h: Floats) -> Flags:
        waits = isinstance(self.stage, Soak) and self.stage.until
        return units & self._lacking(covered_h, cyclic_too=False) if waits else np.zeros_like(units)

    def lacking(self, units: Flags, covered_h: Floats) -> Flags:
        if any(each.repeat.until for each in self.position.passes):
            return units & self._lacking(covered_h, cyclic_too=True)
        return self.lacking_in_soak(units, covered_h)

    def cycles(self, clocks: UnitClocks) -> Floats:
        """Each unit's pass of the repeat around this step; outside a repeat, its power cycle."""
        power, passes = self.stage.power, self.position.passes
        if self.place.phase is not Phase.STEPS:
            return np.zeros(len(clocks.off_s))
        if passes or not power.cycles:
            return np.full(len(clocks.off_s), float(passes[-1].number if passes else 1))
        return np.minimum((clocks.off_s + EPSILON_S) // power.off_s + 1, self.cycles_total or math.inf)

    @property
    def cycles_total(self) -> int | None:
        stage, passes = self.stage, self.position.passes
        if passes:
            return passes[-1].repeat.times
        if isinstance(stage, Soak) and stage.power.cycles:
            return math.ceil(stage.duration_s / (stage.power.on_s + stage.power.off_s) - 1e-9)
        return None
