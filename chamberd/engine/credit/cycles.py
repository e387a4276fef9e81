"""Feeds the temperature that each unit really sees to the count of its thermal cycles."""

import math
from collections import deque

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.mechanisms import Mechanism
from chamberd.engine.credit.pace import believed, hottest_believed_c, named_temperature_c
from chamberd.engine.credit.state import Received
from chamberd.engine.sense import Sensed
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats


class Cycles:
    def __init__(self, wiring: Wiring, profile: Profile, mechanism: Mechanism, state: Received) -> None:
        self._wiring, self._mechanism, self._hottest_c = wiring, mechanism, hottest_believed_c(wiring, profile)
        row = profile.mechanisms.index(mechanism)
        self._rainflow, self._covered_h = state.rainflow(mechanism, row), state.covered_h[row]
        self._recent_c: deque[Floats] = deque(maxlen=3)

    def _ends_c(self, sensed: Sensed) -> Floats:
        """A unit's own sensor, else the product's, else the air. Air swings further, so it never stands in."""
        if (named_c := named_temperature_c(self._mechanism, sensed)) is not None:
            return np.array([named_c, named_c])
        climate = sensed.climate
        ends_c = (
            climate.on_product(self._wiring.nobody) if climate.product_c else (climate.coldest_c, climate.hottest_c)
        )
        shared_c = np.array(ends_c)[:, None]
        return shared_c if climate.own_c is None else np.where(self._wiring.has_own_sensor, climate.own_c, shared_c)

    def count(self, sensed: Sensed, units: Flags, powered_s: Floats, floor_c: float | None) -> None:
        """A reading below `floor_c` trips the chamber, and may be a broken sensor."""
        ends_c, interval_s = np.asarray(believed(self._ends_c(sensed), self._hottest_c)), sensed.evidence.interval_s
        self._recent_c.append(ends_c if floor_c is None else np.where(ends_c >= floor_c, ends_c, np.nan))
        if len(self._recent_c) < 3:
            return
        a_c, b_c, c_c = self._recent_c  # their median, so that a wild sample is no cycle
        low_c, high_c = np.maximum(np.minimum(a_c, b_c), np.minimum(np.maximum(a_c, b_c), c_c))
        known = (powered_s > 0) | sensed.power.unpowered  # a unit of unknown power keeps the heat that it had
        rainflow, table = self._rainflow, self._mechanism.table
        heat_k = np.where(units, rainflow.heat_k, np.nan)
        rainflow.feed(low_c + heat_k, high_c + heat_k, interval_s)
        np.copyto(self._covered_h, rainflow.hours(), where=units)
        warming = 1 - math.exp(-interval_s / table.warm_up_s) if table.warm_up_s else 1.0
        rainflow.heat_k += (table.self_heating_k * (powered_s > 0) - rainflow.heat_k) * warming * known
