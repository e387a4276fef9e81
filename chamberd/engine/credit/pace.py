"""The pace at which time under stress earns equivalent hours, between two scans with evidence."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.mechanisms import Mechanism
from chamberd.engine.protect.interlocks import unit_limit_c
from chamberd.engine.sense import Sensed
from chamberd.engine.signals import Signal
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Floats

JUMP_K = 3.0
"""Between readings further apart than this, the colder one counts, so that a wild sample earns nothing."""
MOST_OVER_VOLTAGE = 1.25
"""Times the highest voltage of the profile. A higher reading earns nothing: one wild sample could earn years."""


class Stress(NamedTuple):
    """One value for all slots, or one for each. NaN is no evidence."""

    ambient_c: Floats | float = math.nan
    humidity_pct: Floats | float = math.nan
    voltage_v: Floats | float = math.nan


def between(before: Stress, now: Stress, voltage_v: Floats | float = math.nan) -> Stress:
    """What counts from one reading to the next: their mean temperature, and the lower humidity."""
    gap_k: Any = abs(now.ambient_c - before.ambient_c)
    mean_c = (now.ambient_c + before.ambient_c - gap_k * (gap_k > JUMP_K)) / 2
    gap_pct: Any = abs(now.humidity_pct - before.humidity_pct)
    humidity_pct = (now.humidity_pct + before.humidity_pct - gap_pct) / 2
    return Stress(mean_c, humidity_pct, voltage_v)


@lru_cache(maxsize=8192)  # a chamber reads the same few temperatures again and again
def _thermal_pace(mechanism: Mechanism, ambient_c: float, powered: bool) -> float:
    return float(mechanism.factor(ambient_c, math.nan, math.nan, powered=powered)) / 3600


def believed(reading: Floats | float, highest: float) -> Floats | float:
    """A reading above the trip limit may be a broken sensor, so it earns nothing."""
    if isinstance(reading, float):
        return reading if reading <= highest else math.nan
    return np.where(reading <= highest, reading, np.nan)


def hottest_believed_c(wiring: Wiring, profile: Profile) -> float:
    return max(wiring.chamber.max_temperature_c, unit_limit_c(wiring, profile))


def named_temperature_c(mechanism: Mechanism, sensed: Sensed) -> Floats | None:
    """The value that the mechanism names as its temperature. Where it is missing, nothing stands in."""
    name, temperatures = mechanism.table.temperature, sensed.unit_temperatures
    return temperatures.named_c[name] if name and temperatures else None


class Pace:
    def __init__(self, wiring: Wiring, profile: Profile, mechanism: Mechanism) -> None:
        self._mechanism, self._hottest_c = mechanism, hottest_believed_c(wiring, profile)
        volts = wiring.supplies.named([profile.rail_of(mechanism) or ""]).points_of(Signal.VOLTAGE)[0]
        self._supply_of = volts if mechanism.table.use_voltage_v else None
        self._most_v = profile.highest_voltage_v(mechanism) * MOST_OVER_VOLTAGE
        self._before = self._between = Stress()

    def note_stress(self, sensed: Sensed) -> None:
        climate, named_c = sensed.climate, named_temperature_c(self._mechanism, sensed)
        volts = believed(math.nan if self._supply_of is None else sensed.readings.values[self._supply_of], self._most_v)
        ambient_c = believed(climate.unit_c if named_c is None else named_c, self._hottest_c)
        before, now = self._before, Stress(ambient_c, climate.humidity_pct, volts)
        if self._supply_of is not None:  # a unit that has just come on has only this reading
            volts = np.where(before.voltage_v > volts / 2, np.minimum(volts, before.voltage_v), volts)
        self._before, self._between = now, between(before, now, volts)

    def of(self, *, powered: bool) -> Floats | float:
        """Equivalent hours a second, between this scan and the one before."""
        mechanism, (ambient_c, humidity_pct, volts) = self._mechanism, self._between
        if isinstance(ambient_c, float) and not (mechanism.table.use_voltage_v or mechanism.table.model == "peck"):
            return 0.0 if math.isnan(ambient_c) else _thermal_pace(mechanism, ambient_c, powered)
        return np.fmax(mechanism.factor(ambient_c, humidity_pct, volts, powered=powered) / 3600, 0.0)
