"""Tests of what a fit assumes."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special

from chamberd.reliability.bounds import check_confidence
from chamberd.reliability.distributions import Family
from chamberd.reliability.life_data import Conditions, LifeData, Variable
from chamberd.reliability.likelihood import Likelihood
from chamberd.reliability.maximum import FitError, maximise

SIGNIFICANCE = 0.05
MOST_LEVELS = 50


@dataclass(frozen=True)
class Bartlett:
    """A statistic outside `lower` to `upper` rejects an exponential life."""

    statistic: float
    lower: float
    upper: float
    rejected: bool


@dataclass(frozen=True)
class RatioTest:
    """A likelihood-ratio test. It rejects at a p-value under 5%."""

    statistic: float
    degrees_of_freedom: int
    p_value: float
    rejected: bool


@dataclass(frozen=True)
class LevelShape:
    conditions: Conditions
    failures: int
    sigma: float
    shape: float


@dataclass(frozen=True)
class CommonShape(RatioTest):
    levels: tuple[LevelShape, ...]


def _ratio_test(gain: float, degrees: int) -> tuple[float, int, float, bool]:
    statistic = max(2 * gain, 0.0)
    p_value = float(special.chdtrc(degrees, statistic))
    return statistic, degrees, p_value, p_value < SIGNIFICANCE


def bartlett_test(data: LifeData, confidence: float = 0.9) -> Bartlett | None:
    """On the failure times alone, so it misleads when many units survive. None without three exact times."""
    check_confidence(confidence)
    failed, count = data.select(data.failed), data.failures
    if count < 3 or failed.in_interval.any():
        return None
    gap = math.log(failed.count @ failed.time / count) - float(failed.count @ np.log(failed.time)) / count
    statistic = 2 * count * gap / (1 + (count + 1) / (6 * count))
    lower, upper = (float(special.chdtri(count - 1, (1 + side * confidence) / 2)) for side in (1, -1))
    return Bartlett(statistic, lower, upper, not lower <= statistic <= upper)


def constant_rate_test(data: LifeData) -> RatioTest | None:
    """An exponential life against a Weibull one, survivors included. None if no Weibull can be fitted."""
    with suppress(FitError):
        if data.failures >= 2:
            likelihood = Likelihood(data, Family.WEIBULL)
            gain = maximise(likelihood).surface.value - maximise(likelihood, 1.0).surface.value
            return RatioTest(*_ratio_test(gain, 1))
    return None


def common_shape_test(data: LifeData, family: Family, variables: tuple[Variable, ...]) -> CommonShape | None:
    """One shape for all stress levels against one each; every level keeps its own scale.

    Levels with too few failures for a fit take no part. None unless 2 to 50 levels are left.
    """
    candidates = [(conditions, level) for conditions, level in data.levels(variables) if level.failures >= 2]
    if len(candidates) > MOST_LEVELS:
        return None
    shapes, members, apart = [], [], 0.0
    for conditions, level in candidates:
        with suppress(FitError):
            found = maximise(Likelihood(level, family))
            shape = float(found.point[0])
            shapes.append(LevelShape(conditions, level.failures, 1 / shape, shape))
            members.append(np.all([data.stresses[name] == value for name, value in conditions.items()], axis=0))
            apart += found.surface.value
    if len(shapes) < 2:
        return None
    used = np.any(members, axis=0)
    indicators = [member[used].astype(np.float64) for member in members[1:]]
    together = maximise(Likelihood(data.select(used), family, indicators)).surface.value
    return CommonShape(*_ratio_test(apart - together, len(shapes) - 1), tuple(shapes))
