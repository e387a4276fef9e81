"""The survival curve that assumes no distribution."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from chamberd.reliability.acceleration import Floats
from chamberd.reliability.bounds import check_confidence
from chamberd.reliability.life_data import LifeData

_MOST_ROUNDS = 5000


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """The state just after each time at which failures were found."""

    time: Floats
    at_risk: Floats
    failures: Floats
    reliability: Floats
    lower: Floats
    upper: Floats

    @property
    def cumulative_hazard(self) -> Floats:
        """Nelson and Aalen's estimate."""
        return np.cumsum(self.failures / self.at_risk)

    @property
    def plotting_positions(self) -> Floats:
        """The share failed, half way up each step."""
        return np.asarray(1 - (self.reliability + np.append(1.0, self.reliability)[:-1]) / 2)


def kaplan_meier(data: LifeData, confidence: float = 0.9) -> SurvivalCurve:
    """Bounds are Greenwood's, on the log-log scale.

    Failures in overlapping intervals are shared out by Turnbull's method. The bounds take those shares as known,
    so they are then somewhat narrow.
    """
    check_confidence(confidence)
    failed = data.select(data.failed)
    times = np.unique(failed.time)
    size = len(times)
    reached = np.searchsorted(times, data.time[~data.failed], side="right")
    survivors = np.bincount(reached, data.count[~data.failed], size + 1)[::-1].cumsum()[::-1][1:]
    end = np.searchsorted(times, failed.time) + 1
    first = np.where(failed.in_interval, np.searchsorted(times, failed.time_lower, side="right"), end - 1)

    def product_limit(failures: Floats) -> tuple[Floats, Floats]:
        at_risk = survivors + failures[::-1].cumsum()[::-1]
        return at_risk, np.cumprod(1 - failures / np.maximum(at_risk, 1e-300))

    failures = np.bincount(end - 1, failed.count, size).astype(np.float64)
    for _ in range(_MOST_ROUNDS if (end - first > 1).any() else 0):
        curve = np.append(1.0, product_limit(failures)[1])
        weight = failed.count / (curve[first] - curve[end])
        covering = (np.bincount(first, weight, size + 1) - np.bincount(end, weight, size + 1)).cumsum()[:-1]
        before, failures = failures, np.maximum(-np.diff(curve) * covering, 0.0)
        if abs(failures - before).max() < 1e-7:
            break
    at_risk, reliability = product_limit(failures)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(np.cumsum(failures / (at_risk * (at_risk - failures)))) / -np.log(reliability)
        power = np.exp(np.minimum(special.ndtri((1 + confidence) / 2) * spread, 700))
        lower = np.where(reliability > 0, reliability**power, 0.0)
        upper = np.where(reliability > 0, reliability ** (1 / power), 0.0)
    upper = np.where(reliability > 0, upper, np.append(1.0, upper)[:-1])
    kept = failures > 1e-4
    return SurvivalCurve(*(values[kept] for values in (times, at_risk, failures, reliability, lower, upper)))
