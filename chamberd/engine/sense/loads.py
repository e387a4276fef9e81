"""Whether each unit's load really draws about what it was set to."""

import numpy as np

from chamberd.config.electrical import Load
from chamberd.config.profile import Profile
from chamberd.config.quantities import Dimension
from chamberd.engine.signals import EPSILON_S, Readings, Signal
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

DRAWING = 0.8
"""The share of its current that a load must draw."""
LEAST_A = 0.001
EXCESS, EXCESS_A = 1.5, 0.05


class LoadReader:
    def __init__(self, wiring: Wiring, profile: Profile) -> None:
        self._points = wiring.loads.points[Signal.CURRENT].start + wiring.loads.of_slot
        self._settle_s = profile.detection.settle_s
        limits = [check.limit for check in profile.checks if check.limit.dimension is Dimension.VOLTAGE]
        ends_v = [abs(end.value) for limit in limits if limit.min and limit.max for end in (limit.min, limit.max)]
        self._lowest_v, self._highest_v = min(ends_v, default=0.0), max(ends_v, default=np.inf)
        self._load: Load | None = None
        self._first_a = np.full(len(wiring.slots), np.nan)

    def _least_a(self, load: Load) -> Floats | float:
        """Power and resistance say no current, so the limits on the outputs and the load's own past must."""
        if load.current_a:
            return load.current_a
        by_limits_a = load.power_w / self._highest_v if load.power_w else self._lowest_v / (load.resistance_ohm or 1)
        return np.asarray(np.fmax(self._first_a, max(by_limits_a, LEAST_A)))

    def overdraws(self, readings: Readings, load: Load) -> Flags:
        """Only a constant current can tell: in the other modes, a failed unit changes the current too."""
        most_a = EXCESS * load.current_a + EXCESS_A if load.current_a else np.inf
        return np.asarray(readings.good[self._points] & (abs(readings.values[self._points]) > most_a))

    def read(self, readings: Readings, load: Load, powered: Flags, on_since_s: Floats) -> tuple[Flags, Flags]:
        """The units whose load is seen to draw, and those whose load is seen not to."""
        if load != self._load:
            self._load, self._first_a[:] = load, np.nan
        amps, measured = abs(readings.values[self._points]), readings.good[self._points]
        settled = powered & (readings.at_s[self._points] >= on_since_s + (self._settle_s - EPSILON_S))
        idle = settled & measured & (amps < DRAWING * self._least_a(load))
        np.copyto(self._first_a, amps, where=settled & measured & ~idle & np.isnan(self._first_a))
        return settled & ~idle, idle
