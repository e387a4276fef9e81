"""How long to burn in units with a known life distribution: for a reliability target, or for the least cost."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from chamberd.reliability.acceleration import Floats
from chamberd.reliability.distributions import Family, Life

MOST_FALLOUT = 0.99
"""A burn-in that destroys more than this share of the units is no answer."""


@dataclass(frozen=True)
class Outcome:
    """Shares are of all units built, but `reliability` is that of the shipped ones over the warranty."""

    burn_in: float
    failed_in_burn_in: float
    failed_in_warranty: float
    reliability: float


@dataclass(frozen=True)
class Costs:
    """For one unit."""

    per_time: float
    burn_in_failure: float
    warranty_failure: float

    def total(self, life: Life, burn_in: ArrayLike, warranty: float) -> Floats:
        time = np.asarray(burn_in, dtype=np.float64)
        early, late = life.failed_by(time), life.failed_by(time + warranty)
        return self.per_time * time + self.burn_in_failure * early + self.warranty_failure * (late - early)


def warranty_reliability(life: Life, burn_in: ArrayLike, warranty: float) -> Floats:
    return np.asarray(np.exp(life.log_reliability(np.add(burn_in, warranty)) - life.log_reliability(burn_in)))


def burn_in_outcome(life: Life, burn_in: float, warranty: float) -> Outcome:
    early, late = float(life.failed_by(burn_in)), float(life.failed_by(burn_in + warranty))
    return Outcome(burn_in, early, late - early, float(warranty_reliability(life, burn_in, warranty)))


def _candidates(life: Life, warranty: float) -> Floats:
    """No burn-in, then lengths evenly spread in the logarithm, and more finely where the failures are."""
    log_end = min(life.log_quantile(min(MOST_FALLOUT / life.weak_share, 1 - 1e-15)), 600.0)
    log_start = max(min(life.log_quantile(1e-12), math.log(warranty) - 20), -600.0)
    logs = np.append(np.linspace(log_start, log_end, 3000), life.mu + life.sigma * np.linspace(-8, 8, 1000))
    return np.append(0.0, np.exp(np.unique(logs.clip(log_start, log_end))))


def burn_in_for_target(life: Life, warranty: float, target: float) -> Outcome | None:
    """The shortest burn-in after which shipped units reach the target. None if no burn-in does."""
    if not (0 < target < 1 and warranty > 0):
        raise ValueError("the target must lie between 0 and 1, and the warranty above zero")
    if warranty_reliability(life, 0.0, warranty) >= target:
        return burn_in_outcome(life, 0.0, warranty)
    if life.family is Family.WEIBULL and life.sigma <= 1 and life.weak_share == 1:
        return None
    times = _candidates(life, warranty)
    enough = np.flatnonzero(warranty_reliability(life, times, warranty) >= target)
    if not len(enough):
        return None
    short, long = times[enough[0] - 1 : enough[0] + 1]
    found = optimize.brentq(
        lambda time: float(warranty_reliability(life, time, warranty)) - target, short, long, xtol=long * 1e-13
    )
    return burn_in_outcome(life, found, warranty)


def burn_in_for_cost(life: Life, warranty: float, costs: Costs) -> Outcome:
    """The burn-in with the least expected cost for each unit built, which may be none."""
    if not warranty > 0 or min(costs.per_time, costs.burn_in_failure, costs.warranty_failure) < 0:
        raise ValueError("the warranty must be above zero, and no cost can be negative")
    times = _candidates(life, warranty)
    totals = costs.total(life, times, warranty)
    best = int(totals.argmin())
    if totals[best] >= totals[0] * (1 - 1e-9):
        return burn_in_outcome(life, 0.0, warranty)
    around = times[best - 1], times[min(best + 1, len(times) - 1)]
    found = optimize.minimize_scalar(
        lambda time: float(costs.total(life, time, warranty)),
        bounds=around,
        method="bounded",
        options={"xatol": around[1] * 1e-10},
    )
    return burn_in_outcome(life, float(found.x), warranty)
