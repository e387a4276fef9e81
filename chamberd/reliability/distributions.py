"""Life distributions: ln(time) = mu + sigma * z, for all units or only for a weak share of them."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from chamberd.reliability.acceleration import Floats

Derivatives = tuple[Floats, Floats, Floats]
"""A function's value, slope and curvature."""

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_LARGEST_EXPONENT = 700.0


def _exp(z: ArrayLike) -> Floats:
    return np.asarray(np.exp(np.minimum(z, _LARGEST_EXPONENT)))


class Family(StrEnum):
    """The distribution of z: smallest extreme value for a Weibull life, normal for a lognormal one."""

    WEIBULL = "weibull"
    LOGNORMAL = "lognormal"

    def log_density(self, z: Floats) -> Derivatives:
        if self is Family.WEIBULL:
            hazard = _exp(z)
            return z - hazard, 1 - hazard, -hazard
        return -z * z / 2 - _LOG_ROOT_TWO_PI, -z, np.full_like(z, -1.0)

    def log_survival(self, z: Floats) -> Derivatives:
        if self is Family.WEIBULL:
            value = -_exp(z)
            return value, value, value
        hazard = math.sqrt(2 / math.pi) / special.erfcx(np.minimum(z, 1e100) / math.sqrt(2))
        return special.log_ndtr(-z), -hazard, hazard * (np.maximum(z, -1e100) - hazard)

    def cdf(self, z: Floats) -> Floats:
        return np.asarray(-np.expm1(-_exp(z)) if self is Family.WEIBULL else special.ndtr(z))

    def quantile(self, probability: ArrayLike) -> Floats:
        share = np.asarray(probability, dtype=np.float64)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(-np.log1p(-share)) if self is Family.WEIBULL else special.ndtri(share))


@dataclass(frozen=True)
class Life:
    """F(t) = weak_share * F_weak(t). The other units never fail. Times are in any one unit."""

    family: Family
    mu: float
    sigma: float
    weak_share: float = 1.0

    def __post_init__(self) -> None:
        if not (math.isfinite(self.mu) and self.sigma > 0 and 0 < self.weak_share <= 1):
            raise ValueError("a life needs a finite mu, a sigma above 0, and a weak share above 0 and at most 1")

    @classmethod
    def weibull(cls, shape: float, scale: float, weak_share: float = 1.0) -> Self:
        return cls(Family.WEIBULL, math.log(scale), 1 / shape, weak_share)

    @classmethod
    def lognormal(cls, sigma: float, median: float, weak_share: float = 1.0) -> Self:
        return cls(Family.LOGNORMAL, math.log(median), sigma, weak_share)

    def standardised(self, time: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray((np.log(np.asarray(time, dtype=np.float64)) - self.mu) / self.sigma)

    def failed_by(self, time: ArrayLike) -> Floats:
        return self.weak_share * self.family.cdf(self.standardised(time))

    def log_weak_left(self, time: ArrayLike) -> Floats:
        """The logarithm of the share of all units that are weak and still work."""
        return math.log(self.weak_share) + self.family.log_survival(self.standardised(time))[0]

    def log_reliability(self, time: ArrayLike) -> Floats:
        if self.weak_share == 1:
            return self.log_weak_left(time)
        return np.asarray(np.logaddexp(math.log1p(-self.weak_share), self.log_weak_left(time)))

    def reliability(self, time: ArrayLike) -> Floats:
        return np.asarray(np.exp(self.log_reliability(time)))

    def hazard(self, time: ArrayLike) -> Floats:
        """The failure rate of the units that still work, at times above zero."""
        weak_rate = -self.family.log_survival(self.standardised(time))[1] / self.sigma / np.asarray(time)
        return np.asarray(weak_rate * np.exp(self.log_weak_left(time) - self.log_reliability(time)))

    def log_quantile(self, share: float) -> float:
        """The logarithm of the time by which this share of the weak units has failed."""
        return self.mu + self.sigma * float(self.family.quantile(share))

    @property
    def log_mean(self) -> float:
        """The logarithm of the weak units' mean life."""
        return self.mu + (math.lgamma(1 + self.sigma) if self.family is Family.WEIBULL else self.sigma**2 / 2)
