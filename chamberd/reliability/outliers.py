"""Part average testing: which units are within their specification, and yet unlike their lot. It needs only numpy."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chamberd.reliability.acceleration import Floats

SIGMAS = 6.0
QUARTILES_APART = 1.35
"""In standard deviations of a normal lot."""
FEWEST_UNITS = 8
"""The quartiles of a smaller lot say too little to compare a unit with."""
ENOUGH_UNITS = 20
"""Below it the 1.35 is inexact, and healthy units are marked more often."""
PAST_LOTS, PAST_UNITS = 6, 30
"""Static limits should rest on so many lots, of so many units each."""
COARSEST_COUNT = 0.002
"""The largest share of a reading that is taken for one count of an unknown instrument."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Rule:
    """`low` and `high` are the specification. Without a `resolution`, one is worked out from the readings."""

    sigmas: float = SIGMAS
    log: bool = False
    resolution: float | None = None
    low: float = -math.inf
    high: float = math.inf

    def allows(self, values: Floats) -> NDArray[np.bool_]:
        return _between(values, self.low - abs(self.low) * 1e-12, self.high + abs(self.high) * 1e-12)


@dataclass(frozen=True)
class LotLimits:
    """With `log`, `sigma` is that of the natural logarithm. The rest is always in the unit of the values."""

    units: int
    q1: float
    median: float
    q3: float
    sigma: float
    low: float
    high: float
    log: bool

    def allows(self, values: Floats) -> NDArray[np.bool_]:
        slack = _ROUNDING * (self.median if self.log else self.sigma)
        return _between(values, self.low - slack, self.high + slack)


@dataclass(frozen=True)
class Compared:
    """`values` is NaN for a unit that takes no part. `limits` is None if too few units do."""

    values: Floats
    limits: LotLimits | None
    unlike: NDArray[np.bool_]


def _between(values: Floats, low: float, high: float) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(values) & (values >= low) & (values <= high))


def least_sigma(readings: Floats, rule: Rule) -> float:
    """The resolution. If that is unknown, the quartiles are taken to be one step of the readings apart.

    The step is their last decimal, or the least gap between two of them if that is small enough to be one count.
    """
    if rule.resolution:
        return rule.resolution
    levels, decimal = np.unique(readings), 1.0
    while (abs(levels - np.rint(levels / decimal) * decimal) > _ROUNDING * abs(levels)).any() and decimal > 1e-30:
        decimal /= 10
    gap = np.diff(levels).min(initial=COARSEST_COUNT * abs(np.median(readings)))
    return max(decimal, float(gap)) / QUARTILES_APART


def _limits(values: Floats, sigmas: float, least: float, *, log: bool) -> LotLimits:
    q1, median, q3 = np.quantile(np.log(values) if log else values, (0.25, 0.5, 0.75)).tolist()
    sigma = max((q3 - q1) / QUARTILES_APART, least)
    found = [q1, median, q3, median - sigmas * sigma, median + sigmas * sigma]
    q1, median, q3, low, high = np.exp(np.clip(found, -700, 700)).tolist() if log else found
    return LotLimits(len(values), q1, median, q3, sigma, low, high, log)


def _usable(values: ArrayLike, rule: Rule) -> Floats:
    """A unit outside its specification has failed, and says nothing of what good units are like."""
    values = np.asarray(values, dtype=np.float64)
    return np.where(rule.allows(values), values, np.nan)


def lot_limits(values: ArrayLike, rule: Rule) -> LotLimits | None:
    """Dynamic limits from the present lot, or static ones from past lots together. A missing reading is NaN.

    Readings that are mostly zero or negative have no logarithm, and are compared as they are.
    """
    values = _usable(values, rule)
    values = values[~np.isnan(values)]
    if len(values) < FEWEST_UNITS:
        return None
    least, middle = least_sigma(values, rule), float(np.median(values))
    if rule.log and middle > 0:
        found = _limits(np.maximum(values, least), rule.sigmas, math.log1p(least / middle), log=True)
    else:
        found = _limits(values, rule.sigmas, least, log=False)
    reach = rule.sigmas * least  # a few counts are a large factor of a small reading
    low, high = min(found.low, found.median - reach), max(found.high, found.median + reach)
    return replace(found, low=max(low, rule.low), high=min(high, rule.high))


def _compared(values: Floats, limits: LotLimits | None) -> Compared:
    unlike = ~np.isnan(values) & ~limits.allows(values) if limits else np.zeros(len(values), dtype=np.bool_)
    return Compared(values, limits, unlike)


def compare_with_past(values: ArrayLike, past: ArrayLike, rule: Rule) -> Compared:
    return _compared(_usable(values, rule), lot_limits(past, rule))


def compare_values(values: ArrayLike, rule: Rule) -> Compared:
    return compare_with_past(values, values, rule)


def compare_drift(values: ArrayLike, first: ArrayLike, rule: Rule) -> Compared:
    """Each unit's reading less its own first one. By the logarithm, it is the one over the other."""
    values, first = _usable(values, rule), _usable(first, rule)
    both = ~np.isnan(values - first)
    if np.count_nonzero(both) < FEWEST_UNITS:
        return _compared(values - first, None)
    least, middle = least_sigma(np.concatenate([values[both], first[both]]), rule), float(np.median(first[both]))
    if not (rule.log and middle > 0):
        return _compared(values - first, _limits((values - first)[both], rule.sigmas, least, log=False))
    values, first = np.maximum(values, least), np.maximum(first, least)
    limits = _limits((values / first)[both], rule.sigmas, math.log1p(least / middle), log=True)
    beyond_a_flicker = abs(values - first * limits.median) > rule.sigmas * least * max(limits.median, 1.0)
    return Compared(values / first, limits, _compared(values / first, limits).unlike & beyond_a_flicker)


@dataclass(frozen=True)
class DriftCurve:
    """The size of a unit's drift is `a * hours ** b`."""

    a: float
    b: float

    def hours_to(self, drift: float) -> float | None:
        """None for a drift that does not grow, or so slowly that no number would mean anything."""
        log_hours = math.log(drift / self.a) / self.b if self.b > 0 else math.inf
        return math.exp(log_hours) if log_hours < math.log(1e9) else None


def fit_drift(hours: ArrayLike, drifts: ArrayLike) -> DriftCurve | None:
    """It needs three readpoints after the unit's first, at all of which it had drifted the same way."""
    pairs = np.array([hours, drifts], dtype=np.float64)
    times, changes = pairs[:, np.isfinite(pairs[1]) & (pairs[0] > 0)]
    if len(np.unique(times)) < 3 or not ((changes > 0).all() or (changes < 0).all()):
        return None
    b, log_a = np.polyfit(np.log(times), np.log(abs(changes)), 1)
    return DriftCurve(math.exp(min(max(log_a, -700), 700)), float(b))
