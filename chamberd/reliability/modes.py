"""Competing failure modes: a unit fails by whichever comes first, and the modes are taken as independent."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from chamberd.reliability.acceleration import Floats
from chamberd.reliability.bounds import Estimate
from chamberd.reliability.distributions import Life
from chamberd.reliability.life_data import Flags, LifeData
from chamberd.reliability.turnbull import Spans

_LOG_TIMES = (-600.0, 600.0)
_DIP = 1.01  # a failure rate must fall and rise by this factor to have a least value


def rows_by_mode(data: LifeData) -> dict[str, Flags]:
    """The failures of each mode, most first. Case and spacing do not count, and "" is no mode."""
    if data.mode is None:
        return {}
    names, first_row, row_name = np.unique(data.mode[data.failed], return_index=True, return_inverse=True)
    spellings: dict[str, str] = {}
    spelt = {name: spellings.setdefault(_key(name), name.strip()) for name in names[np.argsort(first_row)].tolist()}
    modes = data.mode.copy()
    modes[data.failed] = np.array([spelt[name] for name in names.tolist()], dtype=np.str_)[row_name]
    found = {name: data.failed & (modes == name) for name in spellings.values()}
    return dict(sorted(found.items(), key=lambda item: -(data.count @ item[1])))


def _key(name: str) -> str:
    return " ".join(name.casefold().split())


def alone(data: LifeData, failed: Flags) -> LifeData:
    """The other failures become survivors at their times: the middle, for one that failed in an interval."""
    time = np.where(failed, data.time, (data.time + data.time_lower) / 2)
    return replace(data, time=time, failed=failed, time_lower=np.where(failed, data.time_lower, time), mode=None)


def shares_failed(data: LifeData, modes: Mapping[str, Flags]) -> dict[str, float]:
    """The share of the units that each mode takes by the last time, while the other modes are at work too."""
    spans = Spans.of(data)
    curve, _ = spans.best_curve()
    per_failure = -np.diff(curve)[:-1] / np.maximum(spans.failures(curve), 1e-300)
    return {
        name: float(per_failure @ Spans.of(data.select(rows), spans.times).failures(curve))
        for name, rows in modes.items()
    }


@dataclass(frozen=True)
class Competing:
    """The life of a unit that has all of these modes. Their reliabilities multiply, and their failure rates add."""

    lives: Sequence[Life]

    def log_reliability(self, time: ArrayLike) -> Floats:
        return np.asarray(np.sum([life.log_reliability(time) for life in self.lives], axis=0))

    def hazard(self, time: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(np.sum([life.hazard(time) for life in self.lives], axis=0))

    def quantile(self, share: float) -> float | None:
        """The time by which this share of all units has failed. None if too few of them are weak."""

        def excess(log_time: float) -> float:
            return max(float(self.log_reliability(math.exp(log_time))), -1e3) - math.log1p(-share)

        if not excess(_LOG_TIMES[0]) > 0 > excess(_LOG_TIMES[1]):
            return None
        return math.exp(optimize.brentq(excess, *_LOG_TIMES))

    def least_hazard_time(self) -> float | None:
        """The bottom of the bathtub. None unless the failure rate first falls and then rises."""
        spans = np.clip([[life.log_quantile(1e-12), life.log_quantile(0.999)] for life in self.lives], *_LOG_TIMES)
        logs = np.unique([np.linspace(first, last, 1000) for first, last in spans])
        rates = np.nan_to_num(self.hazard(np.exp(logs)))
        rim = np.minimum(np.maximum.accumulate(rates), np.maximum.accumulate(rates[::-1])[::-1])
        if not len(dip := np.flatnonzero(rates < rim / _DIP)):
            return None
        least = dip[rates[dip].argmin()]
        found = optimize.minimize_scalar(
            lambda log_time: float(self.hazard(math.exp(log_time))), bounds=(logs[least - 1], logs[least + 1])
        )
        return math.exp(found.x)


def multiplied(reliabilities: Sequence[Estimate]) -> Estimate:
    """The distances from each -ln R to its bounds add in quadrature, since the estimates are independent."""
    table = np.array([(each.value, each.lower, each.upper) for each in reliabilities], dtype=np.float64)
    best, most, least = -np.log(np.maximum(table, 1e-300)).T
    hazards = best.sum() + np.array([0.0, math.hypot(*(most - best)), -math.hypot(*(best - least))])
    return Estimate(*(None if math.isnan(each) else math.exp(-max(each, 0.0)) for each in hazards))
