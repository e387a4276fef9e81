"""A fault that went with a power cycle may come back with the warm-up. So the unit must outlast it before it passes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from chamberd.engine.flags import some
from chamberd.engine.judge.scene import Scene
from chamberd.hardware.readings import Flags, Floats

LONGEST_S = 1800.0
LONGER = 1.1
ALIKE = 0.25
"""Two times are alike within this share, and two scans."""


@dataclass
class Relapses:
    after_s: Floats  # how long the unit had been on when it was last put in a doubt that has since gone
    owed: Flags  # has not been on for that long since

    @classmethod
    def new(cls, size: int) -> Self:
        return cls(np.full(size, np.nan), np.zeros(size, dtype=np.bool_))


class Probation:
    def __init__(self, state: Relapses, scan_s: float) -> None:
        self._state, self._slack_s = state, 2 * scan_s
        self.on_for_s: Floats = np.zeros(len(state.owed))

    def advance(self, scene: Scene) -> Flags:
        """Returns the units that are on probation."""
        state = self._state
        self.on_for_s = (self.on_for_s + scene.evidence.elapsed_s * ~scene.sensed.power.starting) * scene.wanted
        if some(state.owed):
            longest_s = np.minimum(scene.demand.doubt_wait_s / 2, scene.demand.longest_on_s)
            needed_s = np.minimum(self.outlasting_s(state.after_s), longest_s)
            state.owed &= ~(scene.healthy & (self.on_for_s >= needed_s))
        return state.owed

    def outlasting_s(self, after_s: Floats) -> Floats:
        return LONGER * after_s + self._slack_s

    def start(self, slot: int, after_s: float) -> None:
        self._state.after_s[slot], self._state.owed[slot] = after_s, after_s <= LONGEST_S

    def is_relapse(self, slot: int, after_s: float) -> bool:
        """A connector knows nothing of when its units were switched on."""
        before_s = self._state.after_s[slot]
        return bool(abs(after_s - before_s) <= ALIKE * before_s + self._slack_s)
