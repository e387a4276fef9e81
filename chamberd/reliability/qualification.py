"""Chi-square bounds for tests that end at a set time: what few failures, or none, still prove."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from chamberd.reliability.bounds import check_confidence
from chamberd.reliability.distributions import Life
from chamberd.reliability.life_data import LifeData

FIT_HOURS = 1e9
"""One FIT is one failure in this many hours."""


@dataclass(frozen=True)
class LifeTest:
    units: int
    hours: float
    factor: float = 1.0
    failures: int = 0
    name: str = ""

    @property
    def device_hours(self) -> float:
        """At use conditions."""
        return self.units * self.hours * self.factor


def most_failures(failures: int, confidence: float) -> float:
    """The one-sided upper bound on the expected number of failures: χ²(confidence; 2f + 2) / 2."""
    check_confidence(confidence)
    if failures < 0:
        raise ValueError("the number of failures cannot be negative")
    return float(special.gammaincinv(failures + 1, confidence))


def fit_bound(tests: Sequence[LifeTest], confidence: float) -> float:
    """The upper bound in FIT from tests of one failure mechanism. For different mechanisms, add their bounds."""
    device_hours = sum(test.device_hours for test in tests)
    if not device_hours > 0:
        raise ValueError("the tests have no device-hours")
    return most_failures(sum(test.failures for test in tests), confidence) / device_hours * FIT_HOURS


def sample_size(goal_fit: float, hours: float, confidence: float, *, factor: float = 1.0, failures: int = 0) -> int:
    """The fewest units that prove the goal if at most `failures` of them fail."""
    if not min(goal_fit, hours, factor) > 0:
        raise ValueError("the goal, the hours and the factor must be above zero")
    return max(math.ceil(most_failures(failures, confidence) * FIT_HOURS / (goal_fit * hours * factor)), failures + 1)


def least_life(data: LifeData, confidence: float = 0.9, shape: float = 1.0) -> Life:
    """The one-sided lower bound on a Weibull life of an assumed shape. It needs no failure.

    A unit that failed in an interval counts only up to the start of it.
    """
    worked = data.time_lower > 0
    if not worked.any():
        raise ValueError("no unit is known to have worked for any time, so there is no lower bound on life")
    log_exposure = float(special.logsumexp(shape * np.log(data.time_lower[worked]), b=data.count[worked]))
    return Life.weibull(shape, math.exp((log_exposure - math.log(most_failures(data.failures, confidence))) / shape))
