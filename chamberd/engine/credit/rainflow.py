"""Counts temperature cycles as they happen, by the four-point rainflow method.

Cycles that have closed are only summed, so a run of any length keeps a few open reversals and no history.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chamberd.config.profile.mechanisms import Mechanism
from chamberd.hardware.readings import Floats

GATE_K = 3.0
"""A turn smaller than this is noise or control ripple."""

ROWS = 6


class Count(NamedTuple):
    hours: float = 0.0
    cycles: float = 0.0
    swings_k: float = 0.0  # the sum over the cycles

    def plus(self, mechanism: Mechanism, share: float, from_c: float, to_c: float, period_s: float) -> "Count":
        swing_k = abs(to_c - from_c)
        hours = float(mechanism.cycle_hours(swing_k, max(from_c, to_c), period_s))
        return Count(self.hours + share * hours, self.cycles + share, self.swings_k + share * swing_k)


class Tally(NamedTuple):
    """`reversals` are still open. Each has its temperature, and the seconds since the one before."""

    reversals: tuple[tuple[float, float], ...] = ()
    closed: Count = Count()
    total: Count = Count()  # with the open reversals as half cycles


@lru_cache(maxsize=256)  # units on one air sensor all turn alike
def turn(tally: Tally, mechanism: Mechanism, temperature_c: float, leg_s: float) -> Tally:
    points, closed = [*tally.reversals, (temperature_c, leg_s)], tally.closed
    while len(points) >= 4:
        (a_c, _), (b_c, b_s), (c_c, c_s), (d_c, _) = points[-4:]
        if abs(b_c - c_c) > min(abs(a_c - b_c), abs(c_c - d_c)):
            break
        closed = closed.plus(mechanism, 1.0, b_c, c_c, b_s + c_s)
        del points[-3:-1]
    total = closed
    for (from_c, _), (to_c, seconds) in pairwise(points):
        total = total.plus(mechanism, 0.5, from_c, to_c, 2 * seconds)
    return Tally(tuple(points), closed, total)


def new_rows(mechanisms: int, size: int) -> Floats:
    rows = np.zeros((mechanisms, ROWS, size))
    rows[:, :2] = np.nan
    return rows


class Rainflow:
    """Works in place on one mechanism's `rows`, and on its `tallies` from key `first` on."""

    def __init__(self, mechanism: Mechanism, rows: Floats, tallies: dict[int, Tally], first: int = 0) -> None:
        self._mechanism, self._tallies, self._first = mechanism, tallies, first
        self._last_c, self.extreme_c, self._direction, self._leg_s, self._turned_h, self.heat_k = rows

    def feed(self, low_c: Floats, high_c: Floats, seconds: float) -> None:
        """Between two estimates, a peak is taken at the lower and a valley at the higher. NaN is no evidence."""
        extreme_c, direction = self.extreme_c, self._direction
        self._leg_s += seconds * ~np.isnan(low_c)
        np.copyto(extreme_c, (low_c + high_c) / 2, where=np.isnan(extreme_c))
        rises, falls = low_c - extreme_c, extreme_c - high_c
        turning = ((direction <= 0) & (rises >= GATE_K)) | ((direction >= 0) & (falls >= GATE_K))
        for slot in np.flatnonzero(turning).tolist():
            before = self._tallies.get(self._first + slot, Tally())
            tally = turn(before, self._mechanism, float(extreme_c[slot]), float(self._leg_s[slot]))
            self._tallies[self._first + slot] = tally
            self._last_c[slot], self._turned_h[slot], self._leg_s[slot] = extreme_c[slot], tally.total.hours, 0.0
            direction[slot] = 1.0 if rises[slot] > 0 else -1.0
        np.copyto(extreme_c, low_c, where=(direction > 0) & (rises > 0))
        np.copyto(extreme_c, high_c, where=(direction < 0) & (falls > 0))

    def hours(self) -> Floats:
        """With the half cycle that is under way."""
        swing_k, peak_c = abs(self.extreme_c - self._last_c), np.maximum(self.extreme_c, self._last_c)
        under_way_h = self._mechanism.cycle_hours(swing_k, peak_c, 2 * self._leg_s) / 2
        return np.asarray(self._turned_h + np.nan_to_num(under_way_h))

    def count(self, slot: int) -> Count:
        tally = self._tallies.get(self._first + slot)
        if tally is None:
            return Count()
        return turn(tally, self._mechanism, float(self.extreme_c[slot]), float(self._leg_s[slot])).total
