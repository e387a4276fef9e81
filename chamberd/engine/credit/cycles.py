"""Feeds the temperature that each unit really sees to the count of its thermal cycles."""

import math
from collections import deque

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.credit.pace import Pace
from chamberd.engine.credit.state import Received
from chamberd.engine.sense import Sensed
from chamberd.engine.sense.temperatures import Climate
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats


class Cycles:
    def __init__(self, wiring: Wiring, profile: Profile, state: Received, pace: Pace) -> None:
        self._wiring, self._state, self._pace = wiring, state, pace
        mechanisms = enumerate(profile.mechanisms)
        self._cyclic = [(row, each, state.rainflow(each, row)) for row, each in mechanisms if each.cyclic]
        self._recent_c: deque[Floats] = deque(maxlen=3)

    def _ends_c(self, climate: Climate) -> Floats:
        """A unit's own sensor, else the product's, else the air. Air swings further, so it never stands in."""
        ends_c = (
            climate.on_product(self._wiring.nobody) if climate.product_c else (climate.coldest_c, climate.hottest_c)
        )
        shared_c = np.array(ends_c)[:, None]
        return shared_c if climate.own_c is None else np.where(self._wiring.has_own_sensor, climate.own_c, shared_c)

    def count(self, sensed: Sensed, units: Flags, powered_s: Floats, floor_c: float | None) -> None:
        """A reading below `floor_c` trips the chamber, and may be a broken sensor."""
        if not self._cyclic:
            return
        ends_c, interval_s = np.asarray(self._pace.believed(self._ends_c(sensed.climate))), sensed.evidence.interval_s
        self._recent_c.append(ends_c if floor_c is None else np.where(ends_c >= floor_c, ends_c, np.nan))
        if len(self._recent_c) < 3:
            return
        a_c, b_c, c_c = self._recent_c  # their median, so that a wild sample is no cycle
        low_c, high_c = np.maximum(np.minimum(a_c, b_c), np.minimum(np.maximum(a_c, b_c), c_c))
        known = (powered_s > 0) | sensed.power.unpowered  # a unit of unknown power keeps the heat that it had
        for row, mechanism, rainflow in self._cyclic:
            heat_k, table = np.where(units, rainflow.heat_k, np.nan), mechanism.table
            rainflow.feed(low_c + heat_k, high_c + heat_k, interval_s)
            np.copyto(self._state.covered_h[row], rainflow.hours(), where=units)
            warming = 1 - math.exp(-interval_s / table.warm_up_s) if table.warm_up_s else 1.0
            rainflow.heat_k += (table.self_heating_k * (powered_s > 0) - rainflow.heat_k) * warming * known
