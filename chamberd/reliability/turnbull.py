"""Turnbull's survival curve for failures in overlapping intervals, with likelihood-ratio bounds."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from chamberd.reliability.acceleration import Floats
from chamberd.reliability.life_data import LifeData

Indices = NDArray[np.intp]

_MOST_ROUNDS = 1000
_MOST_HALVINGS = 8
_MOST_WIDENINGS = 40
_CLOSE = 1e-8


class _UnsettledError(ArithmeticError):
    pass


@dataclass(frozen=True, eq=False)
class Spans:
    """Life data on the grid of its failure `times`.

    A curve has the value 1 before the first time, a value after each time, and 0 at the end. The `count` units of a
    row then have the chance curve[first] - curve[end]. A survivor's `end` is that last place.
    """

    times: Floats
    first: Indices
    end: Indices
    count: Floats

    @classmethod
    def of(cls, data: LifeData, times: Floats | None = None) -> Self:
        times = np.unique(data.time[data.failed]) if times is None else times
        reached, places = np.searchsorted(times, data.time_lower, side="right"), len(times) + 2
        end = np.where(data.failed, np.searchsorted(times, data.time) + 1, places - 1)
        first = np.where(data.failed & ~data.in_interval, end - 1, reached)
        spans, row = np.unique(first * places + end, return_inverse=True)
        return cls(times, spans // places, spans % places, np.bincount(row, data.count).astype(np.float64))

    @property
    def _failed(self) -> NDArray[np.bool_]:
        return self.end <= len(self.times)

    @property
    def overlap(self) -> bool:
        return bool((self.end - self.first > 1)[self._failed].any())

    def _sum_at(self, places: Indices, values: Floats) -> Floats:
        return np.bincount(places, values, len(self.times) + 2).astype(np.float64)

    def _sum_over(self, values: Floats) -> Floats:
        """For each step of the curve, the sum over the rows that span it."""
        return (self._sum_at(self.first, values) - self._sum_at(self.end, values)).cumsum()[:-1]

    def _chances(self, curve: Floats) -> Floats:
        return np.maximum(curve[self.first] - curve[self.end], 1e-150)

    def log_likelihood(self, curve: Floats) -> float:
        return float(self.count @ np.log(self._chances(curve)))

    def failures(self, curve: Floats | None = None) -> Floats:
        """At each time. Overlapping intervals are shared out in proportion to the curve's steps, or else evenly."""
        if not self.overlap:
            return self._sum_at(self.end, self.count)[1:-1]
        curve = np.linspace(1, 0, len(self.times) + 2) if curve is None else curve
        shared = -np.diff(curve) * self._sum_over(self._failed * self.count / self._chances(curve))
        return np.maximum(shared[:-1], 0.0)

    def at_risk(self, failures: Floats) -> Floats:
        survivors = self._sum_at(self.first, self.count * ~self._failed)[1:-1]
        return (survivors + failures)[::-1].cumsum()[::-1]

    def _product_limit(self, failures: Floats) -> Floats:
        return np.concatenate([[1.0], np.cumprod(1 - failures / np.maximum(self.at_risk(failures), 1e-300)), [0.0]])

    def _climb(self, curve: Floats) -> Floats:
        """A Newton step on each value, which is then made to fall. Sharing out alone can take thousands of rounds."""
        chances, height = self._chances(curve), self.log_likelihood(curve)
        slopes, bends = self.count / chances, self.count / chances**2
        gradient = (self._sum_at(self.first, slopes) - self._sum_at(self.end, slopes))[1:-1]
        weights = (self._sum_at(self.first, bends) + self._sum_at(self.end, bends))[1:-1]
        aim = optimize.isotonic_regression(curve[1:-1] + gradient / weights, weights=weights, increasing=False).x
        step = np.concatenate([[0.0], aim.clip(0, 1) - curve[1:-1], [0.0]])
        trials = (curve + step / 2**halvings for halvings in range(_MOST_HALVINGS))
        return next((trial for trial in trials if self.log_likelihood(trial) >= height), curve)

    def best_curve(self, start: Floats | None = None) -> tuple[Floats, bool]:
        """The most likely curve, and whether that is proved: no step of it would gain from more weight."""
        curve = self._product_limit(self.failures(start))
        for _ in range(_MOST_ROUNDS if self.overlap else 0):
            if self._sum_over(self.count / self._chances(curve)).max() < self.count.sum() * (1 + _CLOSE):
                return curve, True
            curve = self._product_limit(self.failures(self._climb(curve)))
        return curve, not self.overlap

    def bounds(self, curve: Floats, place: int, confidence: float) -> tuple[float, float]:
        """On the best curve's value at this place. NaN where the search did not settle."""
        fall = float(special.chdtri(1, 1 - confidence)) / 2
        lower = self._furthest(curve, place, (0, place), fall) if curve[place] > 1e-12 else 0.0
        return lower, self._furthest(curve, place, (place, len(curve) - 1), fall)

    def _furthest(self, best: Floats, place: int, span: tuple[int, int], fall: float) -> float:
        """Imagined units in `span` pull the curve. Their number is the Lagrange multiplier that holds it there."""
        height, first, end = self.log_likelihood(best), np.append(self.first, span[0]), np.append(self.end, span[1])
        start = 0.99 * best + 0.01 * np.linspace(1, 0, len(best))

        @cache
        def pulled(log_units: float) -> Floats:
            curve, proved = Spans(self.times, first, end, np.append(self.count, math.exp(log_units))).best_curve(start)
            if not proved:
                raise _UnsettledError
            return curve

        def beyond(log_units: float) -> float:
            return math.sqrt(max(height - self.log_likelihood(pulled(log_units)), 0.0) / fall) - 1

        chance = float(best[span[0]] - best[span[1]])
        near = math.log1p(2 * fall * self.count.sum() * chance / max(1 - chance, 1e-12)) / 2  # were it binomial
        try:
            stride = -1.0 if beyond(near) > 0 else 1.0
            for _ in range(_MOST_WIDENINGS):
                if beyond(near) * beyond(near + stride) <= 0:
                    return float(pulled(optimize.brentq(beyond, near, near + stride, xtol=1e-4))[place])
                near += stride
        except _UnsettledError:
            pass
        return math.nan
