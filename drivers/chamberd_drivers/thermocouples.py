"""Temperatures from raw thermocouple voltages, by the ITS-90 reference functions."""

import math
from typing import Literal

import numpy as np

from chamberd.hardware import InputReadings, Quality

ThermocoupleType = Literal["B", "E", "J", "K", "N", "R", "S", "T"]
COLD_JUNCTION_RANGE_C = (-40.0, 100.0)


def to_celsius(volts: InputReadings, kind: ThermocoupleType, cold_junction_c: float) -> InputReadings:
    """No channel is good without a credible cold junction, and a voltage beyond the type's range is an overload."""
    import thermocouple_its90

    thermocouple = thermocouple_its90.get(kind)
    values, quality = np.full(len(volts.values), math.nan), volts.quality.copy()
    coldest_c, hottest_c = COLD_JUNCTION_RANGE_C
    if not max(coldest_c, thermocouple.range[0]) <= cold_junction_c <= hottest_c:
        quality[quality == Quality.GOOD] = Quality.INVALID
        return InputReadings(values, quality)
    cold_mv = thermocouple.emf(cold_junction_c)
    for channel in np.flatnonzero(quality == Quality.GOOD):
        try:
            values[channel] = round(thermocouple.temperature(float(volts.values[channel]) * 1000 + cold_mv), 3)
        except thermocouple_its90.RangeError:
            quality[channel] = Quality.OVERLOAD
    return InputReadings(values, quality)
