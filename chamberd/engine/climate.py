"""What the temperature sensors say in one scan."""

import math
from dataclasses import dataclass

import numpy as np

from chamberd.engine.signals import Readings
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

LOWEST_PLAUSIBLE_C = -120.0
"""Colder readings are broken sensors. No reading is too hot to count: it may be a fire."""


@dataclass(frozen=True)
class Climate:
    """NaN stands for no evidence, and so fails every comparison."""

    controller_c: float
    air_c: list[float]
    product_c: list[float]
    humidity_pct: float
    coldest_c: float
    hottest_c: float
    own_c: Floats | None
    """Each slot's own sensor, if any slot has one."""

    @property
    def unit_c(self) -> Floats | float:
        """For each slot, or one for all: its own sensor, else the coldest air."""
        return self.coldest_c if self.own_c is None else np.where(np.isnan(self.own_c), self.coldest_c, self.own_c)

    def on_product(self, units: Flags) -> tuple[float, float]:
        """The coldest and the hottest of the chamber's product sensors, or else of these units' own."""
        sensors_c = self.product_c or ([] if self.own_c is None else self.own_c[units].tolist())
        known_c = [value_c for value_c in sensors_c if not math.isnan(value_c)] or [math.nan]
        return min(known_c), max(known_c)


def read_climate(wiring: Wiring, readings: Readings) -> Climate:
    sensors = slice(wiring.temperature, wiring.product.stop)
    controller_c, *others_c = (
        value if good and value >= LOWEST_PLAUSIBLE_C else math.nan
        for value, good in zip(readings.values[sensors].tolist(), readings.good[sensors].tolist(), strict=True)
    )
    air_c, product_c = others_c[: len(wiring.chamber.air)], others_c[len(wiring.chamber.air) :]
    humidity_pct = float(readings.values[wiring.humidity])
    humidity_pct = min(humidity_pct, 100.0) if readings.good[wiring.humidity] and 0 <= humidity_pct <= 105 else math.nan
    known = [value for value in air_c or [controller_c] if not math.isnan(value)] or [math.nan]
    own_c = None
    if wiring.any_own_sensor:
        values = readings.values[wiring.unit_temperature]
        usable = wiring.has_own_sensor & readings.good[wiring.unit_temperature] & (values >= LOWEST_PLAUSIBLE_C)
        own_c = np.where(usable, values, np.nan)
    return Climate(controller_c, air_c, product_c, humidity_pct, min(known), max(known), own_c)
