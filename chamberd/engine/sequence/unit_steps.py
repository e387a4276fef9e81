"""Which step each unit of a rolling run is in."""

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.setup import Setup
from chamberd.config.profile.steps import Stage
from chamberd.engine.credit.state import Received
from chamberd.engine.feedback import Settings
from chamberd.engine.outcomes import Phase
from chamberd.engine.sequence.settings import settings_of
from chamberd.engine.sequence.state import SequenceState
from chamberd.engine.sequence.steps import Place, Steps
from chamberd.engine.sequence.unit_clocks import Needs
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats


def steps_at(profile: Profile, index: int, safe_c: float) -> Steps:
    """After its last step, a unit is in its final check."""
    phase = Phase.STEPS if index < profile.length else Phase.FINAL_CHECK
    return Steps(profile, Place(phase, min(index, profile.length - 1)), safe_c)


class UnitSteps:
    """An empty slot waits in the first step."""

    def __init__(self, wiring: Wiring, profile: Profile, state: SequenceState, received: Received) -> None:
        self._wiring, self._profile, self._received = wiring, profile, received
        self._index, self._clocks = state.turns.index, state.clocks
        self._steps = [self._steps_at(int(index)) for index in self._index]
        self._furthest_s = np.zeros(len(wiring.slots))
        self.settings: Settings
        self._setups: list[Setup] = []
        self._group()

    def _steps_at(self, index: int) -> Steps:
        return steps_at(self._profile, index, self._wiring.chamber.safe_temperature_c)

    def _group(self) -> None:
        stages = [steps.stage for steps in self._steps]
        self.groups: list[tuple[Stage, Flags]] = [
            (stage, np.array([each is stage for each in stages])) for stage in {id(s): s for s in stages}.values()
        ]
        self.numbers: Floats = np.minimum(self._index + 1, self._profile.length)
        self.finishing: Flags = self._index >= self._profile.length
        self.powered: Flags = np.array([stage.power.on_s > 0 for stage in stages])
        self.longest_on_s: Floats = np.array([each.power.on_s if each.power.cycles else np.inf for each in stages])
        if (setups := [stage.setup for stage in stages]) != self._setups:
            slots = {setup: np.array([each is setup for each in setups]) for setup in dict.fromkeys(setups)}
            self._setups, self.settings = setups, settings_of(self._wiring, self._profile, slots)

    def needs(self, units: Flags) -> Needs:
        on, off, more_on = np.zeros((3, len(units)), dtype=np.bool_)
        for stage, slots in self.groups:
            owing = slots & units
            if getattr(stage, "until", False):
                owing = self._steps[int(slots.argmax())].lacking_in_soak(owing, self._received.covered_h)
            needs = self._clocks.needs(stage.power, self._clocks.owed_s(stage), owing)
            on, off, more_on = on | needs.on, off | needs.off, more_on | needs.more_on
        return Needs(on, off, more_on)

    def progressed(self) -> Flags:
        """Since the last call. Time that a shared fault keeps taking back is no progress."""
        done_s = self._furthest_s.copy()
        for stage, slots in self.groups:
            np.copyto(done_s, self._clocks.done_s(self._clocks.owed_s(stage)), where=slots)
        further, self._furthest_s = done_s > self._furthest_s, np.maximum(done_s, self._furthest_s)
        return further

    def leave(self, units: Flags) -> Flags:
        """They go on to their next step. Returns those whose deadline for coverage has passed."""
        late = self._wiring.nobody.copy()
        for slot in np.flatnonzero(units).tolist():
            unit, before = self._wiring.only(slot), self._steps[slot]
            index, lacking = before.leave(unit, unit, self._received.covered_h)
            self._index[slot], self._steps[slot], self._furthest_s[slot] = index, self._steps_at(index), -1.0
            self._clocks.enter(self._steps[slot].stage, before.stage.power, self._received.powered_s, unit)
            late |= lacking
        self._group()
        return late

    def restart(self, slot: int) -> None:
        self._steps[slot], self._furthest_s[slot] = self._steps_at(0), 0.0
        self._group()

    def cycles(self) -> Floats:
        return np.array([steps.cycles(self._clocks)[slot] for slot, steps in enumerate(self._steps)])
