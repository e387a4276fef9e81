"""Units that follow one another in a slot."""

import math
from typing import NamedTuple

import numpy as np

from chamberd.hardware.readings import Flags, Floats
from chamberd_simulators.ailments import COOLED_K
from chamberd_simulators.settings import Simulation

WARMING_S = 60.0


class UnitTruth(NamedTuple):
    slot: str
    turn: int
    ever_faulty: bool
    powered_s: float
    onset_s: float
    out_of_limits_s: float
    longest_out_s: float


class Turns:
    def __init__(self, in_lot: Flags, settings: Simulation) -> None:
        self.number = in_lot.astype(np.intp)
        self.gone: list[UnitTruth] = []
        self.chill_k: Floats | None = None
        """How far each new unit still is from the temperature of its slot. None once all have got there."""
        self._lag_s = settings.product_lag_s or WARMING_S

    def begin(self, slot: int, chill_k: float) -> int:
        if self.chill_k is None:
            self.chill_k = np.zeros(len(self.number))
        self.chill_k[slot] = chill_k
        self.number[slot] += 1
        return int(self.number[slot])

    def warm(self, seconds: float) -> None:
        if self.chill_k is not None:
            left_k = self.chill_k * math.exp(-seconds / self._lag_s)
            self.chill_k = left_k if abs(left_k).max() > COOLED_K else None
