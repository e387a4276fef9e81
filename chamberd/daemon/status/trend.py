"""A chamber's climate over the last day, with or without a run. It is kept in memory, and is no part of the record."""

import math
from dataclasses import dataclass

import numpy as np

from chamberd.engine.chamber import Engine
from chamberd.engine.signals import EPSILON_S, Moment

EVERY_S, KEPT_HOURS = 10.0, 24
MOST_POINTS = 1500
_ROWS = int(KEPT_HOURS * 3600 / EVERY_S)


@dataclass(frozen=True)
class TrendPoints:
    """`utc_s` is in seconds since 1970, oldest first. A value is null where there was no reading."""

    utc_s: list[float]
    temperature_c: list[float | None]
    setpoint_c: list[float | None]
    humidity_pct: list[float | None]


class Trend:
    def __init__(self) -> None:
        self._rows, self._count, self._last_s = np.zeros((_ROWS, 4)), 0, -math.inf

    def note(self, engine: Engine) -> None:
        sensed, wiring = engine.sensed, engine.wiring
        if sensed is None or sensed.now_s - self._last_s < EVERY_S - EPSILON_S:
            return
        known = wiring.chamber.controller and sensed.readings.good[wiring.setpoint]
        setpoint_c = sensed.readings.values[wiring.setpoint] if known else math.nan
        self._rows[self._count % _ROWS] = (
            sensed.now_s,
            sensed.climate.chamber_c,
            setpoint_c,
            sensed.climate.humidity_pct,
        )
        self._count, self._last_s = self._count + 1, sensed.now_s

    def points(self, now: Moment, hours: float) -> TrendPoints:
        """Times are counted back from now, so a step of the wall clock leaves no jump. Thinning keeps the extremes."""
        rows = np.roll(self._rows[: self._count], -self._count, axis=0)
        rows = rows[rows[:, 0] >= now.clock_s - hours * 3600]
        if len(rows) > MOST_POINTS:
            kept = {len(rows) - 1}
            for part in np.array_split(np.arange(len(rows)), MOST_POINTS // 2 - 1):
                order = part[np.argsort(rows[part, 1])]  # a missing reading sorts last, so a gap shows too
                kept |= {int(order[0]), int(order[-1])}
            rows = rows[sorted(kept)]
        times_s = (rows[:, 0] + now.utc_s - now.clock_s).round(1).tolist()
        columns = rows[:, 1:].round(2).T.tolist()
        return TrendPoints(times_s, *([None if math.isnan(value) else value for value in each] for each in columns))
