"""Each unit's own ON and OFF time in a step, so that a fault delays only the units that it affects."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from chamberd.config.profile.steps import Power, Soak, Stage
from chamberd.engine.flags import some
from chamberd.engine.signals import EPSILON_S
from chamberd.hardware.readings import Flags, Floats

STRETCH = 0.2
"""An ON phase may be longer by this share, and a scan, to make up time that did not count."""
ALL = slice(None)


class Needs(NamedTuple):
    """What each unit still needs of the present step's time."""

    on: Flags
    off: Flags
    more_on: Flags  # now or in a later phase


@dataclass
class UnitClocks:
    on_s: Floats  # of the step's prescribed ON time
    off_s: Floats
    begun_s: Floats  # how far into its ON/OFF pattern the unit was when the step began
    missed_s: Floats  # ON time that phases ended without; further cycles make it up
    phase_s: Floats  # how long the unit has really been on in this phase
    entered_s: Floats  # its powered time when the step began

    @classmethod
    def new(cls, size: int) -> Self:
        return cls(*(np.zeros(size) for _ in range(6)))

    def enter(self, stage: Stage, pattern: Power | None, powered_s: Floats, units: Flags | slice = ALL) -> None:
        """`pattern` is that of the step before. If it stays the same, it runs on from where it was."""
        if pattern and pattern.cycles and stage.power == pattern:
            whole = (self.off_s[units] + EPSILON_S) // pattern.off_s
            self.on_s[units] += self.missed_s[units] - whole * pattern.on_s
            self.off_s[units] -= whole * pattern.off_s
            self.begun_s[units] = np.minimum(self.on_s[units], pattern.on_s) + self.off_s[units]
        else:
            self.on_s[units] = self.off_s[units] = self.begun_s[units] = self.phase_s[units] = 0.0
        self.missed_s[units], self.entered_s[units] = 0.0, powered_s[units]

    def owed_s(self, stage: Stage) -> tuple[Floats | float, Floats | float]:
        """The ON and the OFF time at which the step is done. A ramp takes what it gets."""
        power = stage.power
        if not isinstance(stage, Soak):
            return math.inf if power.on_s else 0.0, math.inf if power.off_s else 0.0
        end_s = self.begun_s + stage.duration_s
        on_s = power.on_within(end_s)
        return on_s - EPSILON_S, end_s - on_s - EPSILON_S

    def _left_of_phase_s(self, power: Power) -> Floats:
        return np.asarray(((self.off_s + EPSILON_S) // power.off_s + 1) * power.on_s - self.on_s - self.missed_s)

    def needs(self, power: Power, owed_s: tuple[Floats | float, Floats | float], units: Flags) -> Needs:
        more_on = units & (self.on_s < owed_s[0])
        on = more_on & (self._left_of_phase_s(power) > EPSILON_S) if power.cycles else more_on
        off = units & ~on & (more_on | (self.off_s < owed_s[1])) if power.off_s else np.zeros(len(units), np.bool_)
        return Needs(on, off, more_on)

    def count(self, on_s: Floats, off_s: Floats) -> None:
        self.on_s += on_s
        self.off_s += off_s

    def take_back(self, seconds: Floats) -> None:
        np.maximum(self.on_s - seconds, 0.0, out=self.on_s)

    def set_back(self, units: Flags, on_s: float) -> None:
        self.on_s[units] = on_s

    def end_long_phases(
        self, power: Power, on_s: Floats, rested: Flags, spare_s: float | None, units: Flags | bool = True
    ) -> None:
        """Less stress is always allowed: an ON phase ends whether or not its time has counted.

        `on_s` is the time that each unit has really been on since the scan before. Without `spare_s` the air is
        too hot, and the phase is not stretched at all.
        """
        np.copyto(self.phase_s, (self.phase_s + on_s) * ~rested, where=units)
        longest_s = power.on_s if spare_s is None else power.on_s * (1 + STRETCH) + spare_s
        if some(over := (self.phase_s >= longest_s - EPSILON_S) & units):
            self.missed_s += np.maximum(self._left_of_phase_s(power), 0.0) * (over & (on_s > 0))

    def done_s(self, owed_s: tuple[Floats | float, Floats | float]) -> Floats:
        return np.asarray(np.minimum(self.on_s, owed_s[0]) + np.minimum(self.off_s, owed_s[1]))
