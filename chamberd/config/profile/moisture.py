"""Dew point and relative humidity, by the Magnus formula over water."""

import math

_B, _C_C = 17.62, 243.12


def _log_pressure(temperature_c: float) -> float:
    return _B * temperature_c / (_C_C + temperature_c)


def dew_point_c(air_c: float, humidity_pct: float) -> float:
    level = _log_pressure(air_c) + math.log(max(humidity_pct, 0.01) / 100)
    return _C_C * level / (_B - level)


def humidity_at(air_c: float, dew_c: float) -> float:
    return 100 * math.exp(_log_pressure(dew_c) - _log_pressure(air_c))
