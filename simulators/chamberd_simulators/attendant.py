"""The operator of a rolling run under `chamberd sim`, where nobody tells the twin that a unit has been changed."""

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Soak
from chamberd.hardware.readings import Flags
from chamberd_simulators.plant import Plant

CHANGE_AFTER_S = 30.0


class Attendant:
    """Changes a faulty unit that has been tried, and then left off for longer than the profile would leave it."""

    def __init__(self, profile: Profile, size: int) -> None:
        rests_s = sum(each.duration_s for each in profile.stages if isinstance(each, Soak) and not each.power.on_s)
        pause_s = max((each.power.off_s for each in profile.stages if each.power.cycles), default=0.0)
        self._wait_s = rests_s + pause_s + CHANGE_AFTER_S
        self._tried: Flags = np.zeros(size, dtype=np.bool_)
        self._off_s = np.zeros(size)

    def __call__(self, plant: Plant, seconds: float) -> None:
        self._tried |= (plant.faulty & plant.fed) | plant.shorted
        self._off_s = (self._off_s + seconds) * (self._tried & ~plant.fed)
        for slot in np.flatnonzero(self._off_s > self._wait_s).tolist():
            self._tried[slot] = False
            plant.put_in(slot)
            plant.rewire()
