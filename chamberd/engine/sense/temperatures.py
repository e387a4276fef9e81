"""What the temperature sensors say in one scan, without the readings that cannot be true."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chamberd.engine.feedback import Demand
from chamberd.engine.flags import either, note_since, some, without
from chamberd.engine.signals import Readings
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats, Indices

LOWEST_PLAUSIBLE_C = -120.0
"""Colder readings are broken sensors. No reading is too hot to count: it may be a fire."""
HIGHEST_PLAUSIBLE_PCT = 105.0
JUMP_K, FASTEST_K_S = 10.0, 5.0
JUMP_DOUBTED_S = 4.5
STUCK_BEHIND_K, STUCK_BEHIND_COUNTS = 4.0, 10
PRODUCT_STUCK_BEHIND_K, PRODUCT_STUCK_FOR_S = 15.0, 600.0
"""A heavy product really can stand still for a while."""
STUCK_FOR_GOOD_S = 5.0


class Climate(NamedTuple):
    """NaN stands for no evidence, and so fails every comparison."""

    controller_c: float
    chamber_c: float
    """The controller's reading or, in a room that has none, the mean of the air."""
    air_c: list[float]
    product_c: list[float]
    humidity_pct: float
    coldest_c: float
    hottest_c: float
    own_c: Floats | None
    """Each slot's own sensor, if any slot has one."""
    stuck: Indices
    """The points of the sensors that do not follow the others."""

    @property
    def unit_c(self) -> Floats | float:
        """For each slot, or one for all: its own sensor, else the coldest air."""
        return self.coldest_c if self.own_c is None else np.where(np.isnan(self.own_c), self.coldest_c, self.own_c)

    def on_product(self, units: Flags) -> tuple[float, float]:
        """The coldest and the hottest of the chamber's product sensors, or else of these units' own."""
        sensors_c = self.product_c or ([] if self.own_c is None else self.own_c[units].tolist())
        known_c = [value_c for value_c in sensors_c if not math.isnan(value_c)] or [math.nan]
        return min(known_c), max(known_c)


class Jumps:
    """A fall that no chamber can make is doubted for a few seconds. Controllers read 0.0 while they restart."""

    def __init__(self, size: int) -> None:
        self._believed_c, self._believed_s = np.full((2, size), np.nan)
        self._since_s = np.full(size, np.inf)

    def find(self, values_c: Floats, at_s: Floats, expected_c: float, now_s: float) -> Flags:
        far_below = values_c < expected_c - JUMP_K
        if some(far_below):
            far_below &= self._believed_c - values_c > JUMP_K + FASTEST_K_S * (at_s - self._believed_s)
            far_below |= np.isfinite(self._since_s) & (values_c < expected_c - JUMP_K)
        note_since(self._since_s, far_below, now_s)
        doubted = far_below & (now_s - self._since_s < JUMP_DOUBTED_S) if some(far_below) else far_below
        believed = ~either(np.isnan(values_c), doubted)
        np.copyto(self._believed_c, values_c, where=believed)
        np.copyto(self._believed_s, at_s, where=believed)
        return doubted


class StuckSensors:
    """A sensor is stuck if it has not moved by one count while the others have moved well away from it."""

    def __init__(self, behind_k: Floats, for_s: Floats) -> None:
        self._behind_k, self._for_s = behind_k, for_s
        self._last_c, self._others_then_c = np.full((2, len(behind_k)), np.nan)
        self._since_s = np.full(len(behind_k), np.inf)
        self._for_good: Flags = np.zeros(len(behind_k), dtype=np.bool_)

    def find(self, values_c: Floats, at_s: Floats, others_c: Floats, now_s: float) -> Flags:
        moved = without(values_c != self._last_c, np.isnan(values_c))
        np.copyto(self._last_c, values_c, where=moved)
        np.copyto(self._others_then_c, others_c, where=moved | np.isnan(self._others_then_c))
        if some(behind := abs(others_c - values_c) >= self._behind_k):
            behind &= abs(others_c - self._others_then_c) >= self._behind_k
        note_since(self._since_s, behind, now_s)
        if not (some(behind) or some(self._for_good)):
            return behind
        stuck_s = at_s - self._since_s - self._for_s
        self._for_good = (self._for_good & ~moved) | (stuck_s >= STUCK_FOR_GOOD_S)
        return np.asarray(self._for_good | (stuck_s >= 0))


class Temperatures:
    def __init__(self, wiring: Wiring, air_steps_k: Sequence[float]) -> None:
        self._wiring, self._fixed = wiring, wiring.product.stop - wiring.temperature
        self._air = slice(1, 1 + len(air_steps_k))
        own = wiring.unit_temperature[wiring.has_own_sensor]
        self._points = np.concatenate([np.arange(wiring.temperature, wiring.product.stop), own])
        behind_k, for_s = np.tile([[PRODUCT_STUCK_BEHIND_K], [PRODUCT_STUCK_FOR_S]], len(self._points))
        behind_k[: self._air.stop] = np.maximum(STUCK_BEHIND_K, STUCK_BEHIND_COUNTS * np.array([0, *air_steps_k]))
        for_s[: self._air.stop] = 0.0
        self._jumps, self._stuck = Jumps(len(self._points)), StuckSensors(behind_k, for_s)

    def read(self, readings: Readings, now_s: float, demand: Demand | None) -> Climate:
        wiring, points = self._wiring, self._points
        setpoint_c, floor_c = (demand.setpoint_c, demand.floor_c) if demand else (None, None)
        values_c, at_s = readings.values[points], readings.at_s[points]
        values_c[~(readings.good[points] & (values_c >= LOWEST_PLAUSIBLE_C))] = np.nan
        if wiring.chamber.controller is None:
            values_c[0], at_s[0] = np.nan, now_s
        expected_c = np.fmax.reduce(values_c[: self._air.stop], initial=math.nan if setpoint_c is None else setpoint_c)
        if some(doubted := self._jumps.find(values_c, at_s, expected_c, now_s)):
            values_c[doubted] = np.nan
        stuck = self._stuck.find(values_c, at_s, self._others(values_c, readings), now_s)
        if some(stuck):  # beyond a limit, a reading trips the chamber whether it is true or not
            stuck &= (values_c <= wiring.chamber.max_temperature_c) & (floor_c is None or values_c >= floor_c)
            values_c[stuck] = np.nan

        controller_c, *others_c = values_c[: self._fixed].tolist()
        air_c, product_c = others_c[: self._air.stop - 1], others_c[self._air.stop - 1 :]
        known_c = [value_c for value_c in air_c or [controller_c] if not math.isnan(value_c)] or [math.nan]
        own_c = None
        if wiring.any_own_sensor:
            own_c = np.full(len(wiring.slots), np.nan)
            own_c[wiring.has_own_sensor] = values_c[self._fixed :]
        humidity_pct = float(readings.values[wiring.humidity])
        has_humidity = wiring.chamber.controller and readings.good[wiring.humidity]
        humidity_pct = humidity_pct if has_humidity and 0 <= humidity_pct <= HIGHEST_PLAUSIBLE_PCT else math.nan
        ends_c = min(known_c), max(known_c)
        chamber_c = controller_c if wiring.chamber.controller else math.fsum(known_c) / len(known_c)
        return Climate(
            controller_c, chamber_c, air_c, product_c, min(humidity_pct, 100.0), *ends_c, own_c, points[stuck]
        )

    def _others(self, values_c: Floats, readings: Readings) -> Floats:
        """What each sensor should follow. A controller that sits at its setpoint is only doing its job."""
        controller_c, air_c = float(values_c[0]), values_c[self._air].tolist()
        believable = controller_c <= self._wiring.chamber.max_temperature_c
        others_c = np.empty(len(values_c))
        others_c.fill(controller_c if believable else math.nan)
        off_setpoint = abs(controller_c - readings.values[self._wiring.setpoint]) > STUCK_BEHIND_K
        others_c[0] = min(air_c, key=lambda each_c: abs(each_c - controller_c)) if air_c and off_setpoint else math.nan
        return others_c
