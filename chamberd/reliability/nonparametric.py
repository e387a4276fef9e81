"""The survival curve that assumes no distribution."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from chamberd.reliability.acceleration import Floats
from chamberd.reliability.bounds import check_confidence
from chamberd.reliability.life_data import LifeData
from chamberd.reliability.turnbull import Indices, Spans

MOST_BOUNDS = 20
_MOST_WORK = 5000  # different rows, times the number of likelihood-ratio bounds


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """The state just after each time at which failures were found. A bound that was not computed is NaN."""

    time: Floats
    at_risk: Floats
    failures: Floats
    reliability: Floats
    lower: Floats
    upper: Floats
    overlap: bool = False
    """Whether the intervals of the failures overlap."""

    @property
    def cumulative_hazard(self) -> Floats:
        """Nelson and Aalen's estimate."""
        return np.cumsum(self.failures / self.at_risk)

    @property
    def plotting_positions(self) -> Floats:
        """The share failed, half way up each step."""
        return np.asarray(1 - (self.reliability + np.append(1.0, self.reliability)[:-1]) / 2)


def product_limit(data: LifeData) -> SurvivalCurve:
    """The curve of `kaplan_meier`, without the cost of its bounds."""
    return _curve(data, None)


def kaplan_meier(data: LifeData, confidence: float = 0.9) -> SurvivalCurve:
    """Bounds are Greenwood's, on the log-log scale.

    Failures in overlapping intervals are shared out by Turnbull's method. Greenwood's formula would take those shares
    as seen, so the bounds are then by likelihood ratio. Those are costly, so only some times have them.
    """
    check_confidence(confidence)
    return _curve(data, confidence)


def _curve(data: LifeData, confidence: float | None) -> SurvivalCurve:
    spans = Spans.of(data)
    curve, proved = spans.best_curve()
    failures = spans.failures(curve)
    at_risk, reliability, kept = spans.at_risk(failures), curve[1:-1], np.flatnonzero(failures > 1e-4)
    lower, upper = np.full((2, len(failures)), np.nan)
    if confidence and not spans.overlap:
        lower, upper = _greenwood(at_risk, failures, reliability, confidence)
    elif confidence and proved:
        for index in _evenly(kept, min(MOST_BOUNDS, 1 + _MOST_WORK // len(spans.count))):
            lower[index], upper[index] = spans.bounds(curve, index + 1, confidence)
    return SurvivalCurve(
        spans.times[kept], at_risk[kept], failures[kept], reliability[kept], lower[kept], upper[kept], spans.overlap
    )


def _evenly(indices: Indices, most: int) -> list[int]:
    """The last is always among them."""
    return sorted({int(indices[round(place)]) for place in np.linspace(len(indices) - 1, 0, most)})


def _greenwood(at_risk: Floats, failures: Floats, reliability: Floats, confidence: float) -> tuple[Floats, Floats]:
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(np.cumsum(failures / (at_risk * (at_risk - failures)))) / -np.log(reliability)
        power = np.exp(np.minimum(special.ndtri((1 + confidence) / 2) * spread, 700))
        lower = np.where(reliability > 0, reliability**power, 0.0)
        upper = np.where(reliability > 0, reliability ** (1 / power), 0.0)
    return lower, np.where(reliability > 0, upper, np.append(1.0, upper)[:-1])
