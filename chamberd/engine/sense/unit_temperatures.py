"""The temperatures that the units' own limits apply to: their sensors, and the values that earn their credit."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from chamberd.engine.sense.reports import Reports
from chamberd.engine.sense.temperatures import LOWEST_PLAUSIBLE_C, Climate
from chamberd.engine.sense.values import Values
from chamberd.engine.signals import Readings
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats


class UnitTemperatures(NamedTuple):
    """Each array is by slot, with NaN for no evidence."""

    named_c: Mapping[str, Floats]
    hottest_c: Floats
    coldest_c: Floats
    read_s: Floats  # of the hottest
    true_s: Floats  # when the oldest of them is known to have held
    absent: Flags  # one of them has no value, although its equipment works
    silent: Flags
    implausible: Flags  # a value that earns credit is colder than can be true


def read_unit_temperatures(
    wiring: Wiring,
    readings: Readings,
    reports: Reports | None,
    climate: Climate,
    values: Values | None,
    rows: Mapping[str, int],
) -> UnitTemperatures | None:
    """`rows` are those of `values` that earn credit."""
    if climate.own_c is None and not rows:
        return None
    points, named_c, implausible = wiring.unit_temperature, {}, wiring.nobody
    hottest_c = coldest_c = np.full(len(points), np.nan) if climate.own_c is None else climate.own_c
    read_s = np.where(np.isnan(hottest_c), np.nan, readings.at_s[points])
    absent, silent = (reports.absent[points], reports.silent[points]) if reports else (wiring.nobody, wiring.nobody)
    true_s = (reports.true_s if reports else readings.at_s)[points]
    for name, row in rows.items():
        assert values is not None
        named_c[name] = value_c = np.where(values.values[row] >= LOWEST_PLAUSIBLE_C, values.values[row], np.nan)
        read_s = np.where(np.isnan(value_c) | (value_c <= hottest_c), read_s, values.read_s[row])
        true_s = np.minimum(true_s, values.true_s[row])
        hottest_c, coldest_c = np.fmax(hottest_c, value_c), np.fmin(coldest_c, value_c)
        absent, silent = absent | (values.usable[row] & np.isnan(values.values[row])), silent | values.silent[row]
        implausible = implausible | (values.values[row] < LOWEST_PLAUSIBLE_C)
    return UnitTemperatures(named_c, hottest_c, coldest_c, read_s, true_s, absent, silent, implausible)
