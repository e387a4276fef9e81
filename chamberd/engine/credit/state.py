"""The checkpoint of `credit`: the stress that each unit has received."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.mechanisms import Mechanism
from chamberd.engine.credit.rainflow import Rainflow, Tally, new_rows
from chamberd.hardware.readings import Floats


@dataclass
class Received:
    totals: Floats  # a row of powered seconds, then one of equivalent hours for each mechanism
    when_alive: Floats  # the totals when the unit's channels last changed
    rain: Floats  # by mechanism: the cycle that is under way
    tallies: dict[int, Tally] = field(default_factory=dict)

    @classmethod
    def new(cls, profile: Profile, size: int) -> Self:
        totals = np.zeros((1 + (len(profile.mechanisms) or 1), size))
        rain = new_rows(len(profile.mechanisms) * any(each.cyclic for each in profile.mechanisms), size)
        return cls(totals, totals.copy(), rain)

    @property
    def powered_s(self) -> Floats:
        return np.asarray(self.totals[0])

    @property
    def covered_h(self) -> Floats:
        return self.totals[1:]

    @property
    def equivalent_h(self) -> Floats:
        """By the profile's first mechanism."""
        return np.asarray(self.totals[1])

    def rainflow(self, mechanism: Mechanism, row: int) -> Rainflow:
        return Rainflow(mechanism, self.rain[row], self.tallies, row * self.totals.shape[1])
