"""A Weibull life for a weak share of the units: what it says of a burn-in, and whether the late failures agree."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special

from chamberd.reliability.bounds import Estimate, Region
from chamberd.reliability.distributions import Family, Life
from chamberd.reliability.life_data import LifeData
from chamberd.reliability.likelihood import Likelihood, Parameters
from chamberd.reliability.maximum import FitError, Maximum, maximise

FEWEST_FAILURES = 5
"""With fewer, the three parameters are not fitted."""
FEW_FAILURES = 30
"""With fewer, the Weibull bound alone is too often below the truth."""
RULED_OUT_BY = 2.0
"""A model whose log-likelihood is lower by this much does not fit the data."""
LATE_FROM = (0.25, 0.5, 0.75, 1.0)
"""The shares of the burn-in after which the failures are held against the curve."""
UNEXPLAINED_BELOW = 0.05
"""The curve was bent to these very failures, so a true one is rejected much more rarely than this."""


@dataclass(frozen=True)
class Misfit:
    """More units failed after `hours` than the fitted curve explains."""

    hours: float
    seen: int
    expected: float
    chance: float


def escape_share(life: Life, burn_in: float) -> float:
    """The share of the units that survive the burn-in which is weak."""
    return math.exp(life.log_weak_left(burn_in) - life.log_reliability(burn_in))


class WeakFit:
    """Bounds are two-sided, by likelihood ratio. They hold only as far as the curve is true."""

    def __init__(self, data: LifeData, maximum: Maximum, confidence: float) -> None:
        self._data, self._maximum, self._confidence = data, maximum, confidence
        self._region = Region(maximum, confidence)
        self.log_likelihood = maximum.surface.value
        self.life = self._life_of(maximum.likelihood.parameters(maximum.point))

    def _life_of(self, found: Parameters) -> Life:
        return Life(self._maximum.likelihood.family, found.intercept, found.sigma, found.weak_share)

    def _bounded(self, quantity: Callable[[Life], float], share_of: Callable[[float], float]) -> Estimate:
        """Every quantity here is a share, so an end that was not found is 0 or 1."""
        found = self._region.estimate(lambda parameters: quantity(self._life_of(parameters))).mapped(share_of)
        upper = 1.0 if found.upper is None or found.upper > 1 - 1e-4 else found.upper
        return Estimate(None if self._maximum.on_edge else found.value, found.lower or 0.0, upper)

    def weak_share(self) -> Estimate:
        return self._bounded(lambda life: math.log(life.weak_share), math.exp)

    def caught(self, burn_in: float) -> Estimate:
        return self._bounded(
            lambda life: float(life.standardised(burn_in)), lambda z: float(Family.WEIBULL.cdf(np.array(z)))
        )

    def escapes(self, burn_in: float) -> Estimate:
        own = self.own_escapes(burn_in)
        return Estimate(own.value, own.lower, max(own.upper or 0.0, self._lognormal_escapes(burn_in)))

    def _lognormal_escapes(self, burn_in: float) -> float:
        """Unless the data rules out a lognormal life, the tail may be as long as that one's."""
        rival = fit_weak_share(self._data, self._confidence, Family.LOGNORMAL)
        if rival is None or rival.log_likelihood < self.log_likelihood - RULED_OUT_BY:
            return 0.0
        if rival.log_likelihood > self.log_likelihood + RULED_OUT_BY or self._data.failures < FEW_FAILURES:
            return rival.own_escapes(burn_in).upper or 0.0
        return escape_share(rival.life, burn_in)

    def own_escapes(self, burn_in: float) -> Estimate:
        def flattened(life: Life) -> float:
            """The logarithm of the escapes, twice over, because they fall off as exp(-exp(z))."""
            return -math.log1p(float(life.log_reliability(burn_in) - life.log_weak_left(burn_in)))

        return self._bounded(flattened, lambda value: math.exp(-math.expm1(-value)))

    def rate_falls(self, burn_in: float) -> bool:
        """Whether the failure rate is surely falling at the end. If not, a longer burn-in may only age the units."""

        def log_slope(found: Parameters) -> float:
            life = self._life_of(found)
            sound = 1 - escape_share(life, burn_in)
            cumulative = math.exp(min(float(life.standardised(burn_in)), 50.0))
            return math.asinh((1 - cumulative * sound) / found.sigma - 1)

        highest = self._region.estimate(log_slope).upper
        return highest is not None and highest < 0

    def misfit(self, burn_in: float) -> Misfit | None:
        worst = min((self._held_against(burn_in * share) for share in LATE_FROM), key=lambda each: each.chance)
        return worst if worst.chance < UNEXPLAINED_BELOW else None

    def _held_against(self, hours: float) -> Misfit:
        """Of the units that are known to have worked then. The count of their failures is about Poisson."""
        late = self._data.select((self._data.time > hours) & (self._data.time_lower >= hours))
        expected = float(late.count @ (self.life.log_reliability(hours) - self.life.log_reliability(late.time)))
        chance = float(special.gammainc(late.failures, max(expected, 0.0))) if late.failures else 1.0
        return Misfit(hours, late.failures, max(expected, 0.0), chance)


def fit_weak_share(data: LifeData, confidence: float, family: Family = Family.WEIBULL) -> WeakFit | None:
    """None with too few failures, or if their times do not tell, as when one test at the end found them all."""
    if data.failures >= FEWEST_FAILURES:
        with suppress(FitError):
            return WeakFit(data, maximise(Likelihood(data, family, weak_share=True)), confidence)
    return None
