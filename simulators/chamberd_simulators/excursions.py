"""How long each unit has really been outside its limits, whether or not anything was measuring it."""

from itertools import pairwise

import numpy as np

from chamberd.hardware.readings import Flags, Floats
from chamberd_simulators.population import Population


class Excursions:
    def __init__(self, units: Population) -> None:
        self._units = units
        self.total_s: Floats = np.zeros(len(units.powered_s))
        self.longest_s: Floats = np.zeros(len(units.powered_s))
        self._unbroken_s = np.zeros(len(units.powered_s))

    def end(self, slots: Flags) -> None:
        self._unbroken_s[slots] = 0.0

    def renew(self, slot: int) -> None:
        self.total_s[slot] = self.longest_s[slot] = self._unbroken_s[slot] = 0.0

    def add(self, seconds: float, suspects: Flags, gain: Floats, started_s: Floats, known: Flags | bool) -> None:
        """The stretch that has just passed. Each unit had started up `started_s` before its end.

        The `known` units were outside a limit that is not on one of their levels.
        """
        units = self._units
        cuts_s = {0.0, seconds}
        for slot in np.flatnonzero(suspects).tolist():
            powered_s = units.powered_s[slot]
            turns_s = units.turns_s(slot, gain[slot], powered_s - seconds)
            ago_s = [started_s[slot], *(powered_s - at_s for at_s in turns_s)]
            cuts_s.update(each_s for each_s in ago_s if 0 < each_s < seconds)
        for from_s, to_s in pairwise(sorted(cuts_s, reverse=True)):
            middle_s = (from_s + to_s) / 2
            outside = suspects & (started_s > middle_s) & (known | units.outside(gain, units.powered_s - middle_s))
            self.total_s += outside * (from_s - to_s)
            self._unbroken_s = (self._unbroken_s + (from_s - to_s)) * outside
            np.maximum(self.longest_s, self._unbroken_s, out=self.longest_s)
