"""Units that follow one another in a slot."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Soak
from chamberd.hardware.readings import Flags, Floats
from chamberd_simulators.ailments import COOLED_K
from chamberd_simulators.settings import Simulation

if TYPE_CHECKING:
    from chamberd_simulators.plant import Plant

WARMING_S = 60.0
CHANGE_AFTER_S = 30.0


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


class Attendant:
    """Changes a faulty unit that has been tried, and then left off for longer than the profile would leave it."""

    def __init__(self, profile: Profile, size: int) -> None:
        rests_s = sum(each.duration_s for each in profile.stages if isinstance(each, Soak) and not each.power.on_s)
        pause_s = max((each.power.off_s for each in profile.stages if each.power.cycles), default=0.0)
        self._wait_s = rests_s + pause_s + CHANGE_AFTER_S
        self._tried: Flags = np.zeros(size, dtype=np.bool_)
        self._off_s = np.zeros(size)

    def __call__(self, plant: "Plant", seconds: float) -> None:
        self._tried |= (plant.faulty & plant.fed) | plant.shorted
        self._off_s = (self._off_s + seconds) * (self._tried & ~plant.fed)
        for slot in np.flatnonzero(self._off_s > self._wait_s).tolist():
            self._tried[slot] = False
            plant.put_in(slot)
            plant.rewire()
