"""The profile's rules for stress that was broken off."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Soak, Stage
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.engine.events import EventLog
from chamberd.engine.sequence.unit_clocks import ALL, UnitClocks
from chamberd.engine.signals import EPSILON_S
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats


@dataclass
class Breaks:
    disturbed: Flags
    count: Floats
    late_loss_s: Floats

    @classmethod
    def new(cls, size: int) -> Self:
        return cls(np.zeros(size, dtype=np.bool_), np.zeros(size), np.zeros(size))


class Interruptions:
    def __init__(self, wiring: Wiring, profile: Profile, state: Breaks, clocks: UnitClocks, log: EventLog) -> None:
        self._wiring, self._state, self._clocks, self._log = wiring, state, clocks, log
        self._rules, self._most = profile.interruptions, profile.most_interruptions

    def enter(self, units: Flags | slice = ALL) -> None:
        self._state.late_loss_s[units] = 0.0

    def count(self, disturbed: Flags, units: Flags) -> None:
        """A hold, an outage or an equipment fault is one interruption of `units`, however long it lasts."""
        state = self._state
        if disturbed.tobytes() != state.disturbed.tobytes():
            state.count += disturbed & units & ~state.disturbed
            state.disturbed[:] = disturbed

    def over_the_cap(self, units: Flags) -> tuple[Flags, str] | None:
        if self._most is None or not (over := units & (self._state.count > self._most)).any():
            return None
        return over, f"had more than the {int(self._most)} interruption(s) that the profile allows"

    def final_hours(self, stage: Stage) -> float | None:
        """The ON time at which this step's final hours begin, if they must be unbroken."""
        final_s = self._rules.final_unbroken_s
        if final_s and isinstance(stage, Soak) and stage.power.duty == 1 and stage.duration_s >= final_s:
            return stage.duration_s - final_s
        return None

    def note_loss(self, stage: Stage, units: Flags, lost_s: Floats | float) -> bool:
        """Returns whether any unit was set back."""
        state, on_s, from_s = self._state, self._clocks.on_s, self.final_hours(stage)
        if from_s is None:
            return False
        assert isinstance(stage, Soak)
        late = units & (on_s > from_s) & (on_s < stage.duration_s - EPSILON_S) & (lost_s > 1e-3)
        state.late_loss_s += np.where(late, np.minimum(lost_s, 1e9), 0.0)
        if (again := late & (state.late_loss_s > self._rules.final_allowance_s)).any():
            self._clocks.set_back(again, from_s)
            slots, final = self._wiring.names(again), format_duration(stage.duration_s - from_s)
            message = f"{listed(slots)} lost stress late in the step, and must now run {final} unbroken."
            self._log.add("final_hours_restarted", message, slots=list(slots))
        return bool(again.any())
