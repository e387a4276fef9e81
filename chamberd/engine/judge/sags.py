"""A supply may sag while it charges its units. One that sags for longer is overloaded, or cannot reach its voltage."""

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.judge.short_search import RISES_WITHIN_S
from chamberd.engine.sense import Sensed
from chamberd.engine.signals import Signal
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

SHORTEST_INRUSH_S, LONGEST_INRUSH_S = 0.5, 3.0
"""A supply may stay at its limit for `settle`, within these bounds, while it charges the units."""


class Sags:
    def __init__(self, wiring: Wiring, profile: Profile) -> None:
        self.inrush_s = min(max(profile.detection.settle_s, SHORTEST_INRUSH_S), LONGEST_INRUSH_S)
        self._rise_s = max(RISES_WITHIN_S, 1.5 * wiring.chamber.scan_s)
        self._currents = wiring.supplies.points[Signal.CURRENT]
        self._since_s = np.full(len(wiring.supplies.channels) + 1, np.inf)
        self._was_at_limit: Flags = np.zeros(len(self._since_s), dtype=np.bool_)

    def forget(self) -> None:
        """The quick form of `scan`, for when no supply sags."""
        self._since_s[:], self._was_at_limit[:] = np.inf, False

    def scan(self, sensed: Sensed) -> tuple[Flags, Flags]:
        """By supply channel: those that are overloaded, and those whose voltage stays low."""
        power, read_s = sensed.power, sensed.readings.at_s[self._currents]
        self._since_s = np.where(power.sagging, np.minimum(self._since_s, read_s), np.inf)
        self._was_at_limit = power.sagging & (self._was_at_limit | power.overloaded)
        overloaded = self._was_at_limit & (read_s >= self._since_s + self.inrush_s)
        return overloaded, power.sagging & (read_s >= self._since_s + self._rise_s)
