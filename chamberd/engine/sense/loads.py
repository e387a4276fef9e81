"""Whether each of a unit's loads really draws about what it was set to."""

from typing import NamedTuple

import numpy as np

from chamberd.config.electrical import Load
from chamberd.config.profile import Profile
from chamberd.config.quantities import Dimension
from chamberd.engine.feedback import Settings
from chamberd.engine.flags import in_any_row, in_every_row, without
from chamberd.engine.signals import EPSILON_S, Readings, Signal
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

DRAWING = 0.8
"""The share of its current that a load must draw."""
LEAST_A = 0.001
EXCESS, EXCESS_A = 1.5, 0.05


class Drawing(NamedTuple):
    loaded: Flags  # all of its loads are seen to draw
    idle: Flags  # one is seen not to
    overdrawn: Flags


class LoadReader:
    """Its arrays have a row for each of the profile's loads, and a column for each slot."""

    def __init__(self, wiring: Wiring, profile: Profile) -> None:
        self._loads, self._nobody = wiring.loads.named(profile.loads), wiring.nobody
        self._points, self._settle_s = self._loads.points_of(Signal.CURRENT), profile.detection.settle_s
        limits = [limit for check in profile.checks for limit in check.limits if limit.dimension is Dimension.VOLTAGE]
        ends_v = [abs(end.value) for limit in limits if limit.min and limit.max for end in (limit.min, limit.max)]
        self._lowest_v, self._highest_v = min(ends_v, default=0.0), max(ends_v, default=np.inf)
        self._settings: Settings | None = None
        self._first_a, self._set_a, self._least_a = np.full((3, *self._points.shape), np.nan)

    def renew(self, slot: int) -> None:
        self._first_a[:, slot] = np.nan

    def _expected_a(self, load: Load | None) -> float:
        """Power and resistance say no current, so the limits on the outputs and the load's own past must."""
        if load is None or load.current_a:
            return (load and load.current_a) or 0.0
        return max(
            load.power_w / self._highest_v if load.power_w else self._lowest_v / (load.resistance_ohm or 1), LEAST_A
        )

    def _follow(self, settings: Settings) -> None:
        loads, of_slots = [*settings.loads, None], self._loads.of_slots
        before = [*self._settings.loads, None] if self._settings else loads
        self._first_a[np.array([new != old for new, old in zip(loads, before, strict=True)])[of_slots]] = np.nan
        self._set_a = np.array([(load and load.current_a) or np.nan for load in loads])[of_slots]
        self._least_a = np.array([self._expected_a(load) for load in loads])[of_slots]
        self._settings = settings

    def read(self, readings: Readings, settings: Settings, powered: Flags, on_since_s: Floats) -> Drawing:
        """Only a constant current can be overdrawn: in the other modes, a failed unit changes the current too."""
        if not self._loads.names:
            return Drawing(powered, self._nobody, self._nobody)
        if settings is not self._settings:
            self._follow(settings)
        amps, measured = abs(readings.values[self._points]), readings.good[self._points]
        settled = powered & (readings.at_s[self._points] >= on_since_s + (self._settle_s - EPSILON_S))
        idle = settled & measured & (amps < DRAWING * np.fmax(self._first_a, self._least_a))
        np.copyto(
            self._first_a, amps, where=settled & measured & ~idle & np.isnan(self._first_a) & np.isnan(self._set_a)
        )
        overdrawn = measured & (amps > EXCESS * self._set_a + EXCESS_A)
        return Drawing(in_every_row(without(settled, idle)), in_any_row(idle), in_any_row(overdrawn))
