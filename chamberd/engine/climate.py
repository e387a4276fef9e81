"""What the temperature sensors say in one scan."""

import math
from dataclasses import dataclass

import numpy as np

from chamberd.engine.signals import Readings
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Floats

LOWEST_PLAUSIBLE_C = -120.0
"""Colder readings are broken sensors. No reading is too hot to count: it may be a fire."""


@dataclass(frozen=True)
class Climate:
    """NaN stands for no evidence, and so fails every comparison."""

    controller_c: float
    air_c: list[float]
    coldest_c: float
    hottest_c: float
    own_c: Floats | None
    """Each slot's own sensor, if any slot has one."""

    def within(self, target_c: float, tolerance_k: float) -> bool:
        margin_k = tolerance_k + 1e-9
        return self.coldest_c >= target_c - margin_k and self.hottest_c <= target_c + margin_k

    @property
    def unit_c(self) -> Floats:
        """For each slot, or one for all: its own sensor, else the coldest air."""
        if self.own_c is None:
            return np.array([self.coldest_c])
        return np.where(np.isnan(self.own_c), self.coldest_c, self.own_c)


def read_climate(wiring: Wiring, readings: Readings) -> Climate:
    sensors = slice(wiring.temperature, wiring.air.stop)
    controller_c, *air_c = (
        value if good and value >= LOWEST_PLAUSIBLE_C else math.nan
        for value, good in zip(readings.values[sensors].tolist(), readings.good[sensors].tolist(), strict=True)
    )
    known = [value for value in air_c or [controller_c] if not math.isnan(value)] or [math.nan]
    own_c = None
    if wiring.has_own_sensor.any():
        values = readings.values[wiring.unit_temperature]
        usable = wiring.has_own_sensor & readings.good[wiring.unit_temperature] & (values >= LOWEST_PLAUSIBLE_C)
        own_c = np.where(usable, values, np.nan)
    return Climate(controller_c, air_c, min(known), max(known), own_c)
