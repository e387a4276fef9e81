"""The log-likelihood of censored life data, with its exact gradient and Hessian.

A point is (a, b0, b1, ...) with z = a*ln(time) - b0 - b1*x1 - ..., on centred and scaled values, and then
ln(weak share) if the model has one. Without a weak share the log-likelihood is concave in these, so Newton's
method finds the one maximum from any start. With one, the ridge towards a share of 1 is a straight line.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chamberd.reliability.acceleration import Floats
from chamberd.reliability.distributions import Derivatives, Family
from chamberd.reliability.life_data import LifeData

_BLOCK = 16384  # rows at a time, so that the temporary arrays stay in the processor's cache


class Surface(NamedTuple):
    value: float
    gradient: Floats
    hessian: Floats


class Parameters(NamedTuple):
    """mu = intercept + slopes @ x."""

    intercept: float
    slopes: Floats
    sigma: float
    weak_share: float


class _Rows(NamedTuple):
    """z = point @ basis."""

    basis: Floats
    units: Floats


class Likelihood:
    def __init__(
        self,
        data: LifeData,
        family: Family,
        covariates: Sequence[Floats] = (),
        offset: Floats | float = 0.0,
        *,
        weak_share: bool = False,
    ) -> None:
        self.family, self.has_weak_share = family, weak_share
        self.width = len(covariates) + 2
        log_time = np.log(data.time)
        weights = data.count * data.failed
        self._failures = float(weights.sum())
        self.failed_share = self._failures / float(data.count.sum())
        self._centre = float(weights @ (log_time - offset)) / self._failures
        self._means = np.array([weights @ values / self._failures for values in covariates])
        self._spreads = np.array([np.ptp(values) for values in covariates])
        basis = np.empty((self.width, len(log_time)))
        basis[0], basis[1] = log_time - (offset + self._centre), -1.0
        for row, values in enumerate(covariates):
            basis[row + 2] = (self._means[row] - values) / self._spreads[row]
        self._reach = float(max(basis[0].max(), -basis[0].min()))

        def rows(picked: NDArray[np.intp]) -> _Rows:
            return _Rows(basis.take(picked, axis=1), data.count[picked])

        def blocks(picked: NDArray[np.intp]) -> list[_Rows]:
            return [rows(picked[start : start + _BLOCK]) for start in range(0, len(picked), _BLOCK)]

        in_interval = data.in_interval
        exact, intervals = np.flatnonzero(data.failed & ~in_interval), np.flatnonzero(in_interval)
        self._exact, self._survived = blocks(exact), blocks(np.flatnonzero(~data.failed))
        self._exact_failures = float(data.count[exact].sum())
        self._constant = -float(data.count[exact] @ log_time[exact])
        self._upper = rows(intervals)
        self._from_zero = data.time_lower[intervals] == 0
        self._lower = self._upper.basis.copy()
        self._lower[0] += np.log(np.where(self._from_zero, 1.0, data.time_lower[intervals] / data.time[intervals]))

    def start(self, shape: float | None = None, weak_share: float = 1.0) -> Floats:
        """A point with no stress effect that expects about as many failures as there were."""
        point = np.zeros(self.width + self.has_weak_share)
        point[0] = shape or min(1.0, 10 / max(self._reach, 1e-9))
        if self.family is Family.WEIBULL and weak_share == 1:
            groups = (*self._exact, *self._survived, self._upper)
            with np.errstate(over="ignore"):
                exposure = sum(float(rows.units @ np.exp(point[0] * rows.basis[0])) for rows in groups)
            point[1] = math.log(exposure / self._failures)
        else:
            point[1] = -self.family.quantile(min(self.failed_share / weak_share, 1.0) / 2)
        if self.has_weak_share:
            point[-1] = math.log(weak_share)
        return point

    def parameters(self, point: Floats) -> Parameters:
        sigma = 1 / float(point[0])
        slopes = point[2 : self.width] * sigma / self._spreads
        intercept = self._centre + float(point[1] * sigma - slopes @ self._means)
        share = math.exp(min(max(point[-1], -700.0), 0.0)) if self.has_weak_share else 1.0
        return Parameters(intercept, slopes, sigma, share)

    def __call__(self, point: Floats) -> Surface:
        """The value is minus infinity at a point that the data rules out."""
        size, width = len(point), self.width
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        if not point[0] > 0:
            return Surface(-math.inf, gradient, hessian)
        value = self._constant + self._exact_failures * math.log(point[0])
        gradient[0], hessian[0, 0] = self._exact_failures / point[0], -self._exact_failures / point[0] ** 2

        def add(rows: _Rows, terms: Derivatives) -> float:
            weighted = rows.basis * rows.units
            gradient[:width] += weighted @ terms[1]
            weighted *= terms[2]
            hessian[:width, :width] += weighted @ rows.basis.T
            return float(rows.units @ terms[0])

        with np.errstate(all="ignore"):
            for rows in self._exact:
                value += add(rows, self.family.log_density(point[:width] @ rows.basis))
            for rows in self._survived:
                z = point[:width] @ rows.basis
                if self.has_weak_share:
                    value += add(rows, self._weak_survivors(rows, z, point[-1], gradient, hessian))
                else:
                    value += add(rows, self.family.log_survival(z))
            if len(self._from_zero):
                value += self._intervals(point[:width], gradient[:width], hessian[:width, :width])
            if self.has_weak_share:
                value += self._failures * point[-1]
                gradient[-1] += self._failures
                hessian[:width, -1] = hessian[-1, :width]
            usable = math.isfinite(value + hessian.sum())
        return Surface(float(value) if usable else -math.inf, gradient, hessian)

    def _weak_survivors(
        self, rows: _Rows, z: Floats, log_share: float, gradient: Floats, hessian: Floats
    ) -> Derivatives:
        """ln(1 - share * F(z)) and its derivatives in z. Those in the share are added in place."""
        share = np.exp(log_share)
        surviving = -np.expm1(log_share) + share * np.exp(self.family.log_survival(z)[0])
        log_density, score, _ = self.family.log_density(z)
        by_z = -share * np.exp(log_density) / surviving
        by_share = -share * self.family.cdf(z) / surviving
        gradient[-1] += rows.units @ by_share
        hessian[-1, -1] += rows.units @ (by_share * (1 - by_share))
        hessian[-1, :-1] += rows.basis @ (rows.units * by_z * (1 - by_share))
        return np.log(surviving), by_z, by_z * (score - by_z)

    def _intervals(self, point: Floats, gradient: Floats, hessian: Floats) -> float:
        """The sum of ln(F(upper) - F(lower)). Its derivatives are added in place."""
        family, (upper, count), lower = self.family, self._upper, self._lower
        z_upper, z_lower = point @ upper, point @ lower
        before = np.where(self._from_zero, 0.0, family.log_survival(z_lower)[0])
        log_chance = before + np.log(-np.expm1(family.log_survival(z_upper)[0] - before))
        slopes = np.zeros_like(upper)
        for basis, z, sign in ((upper, z_upper, 1.0), (lower, z_lower, self._from_zero - 1.0)):
            log_density, score, _ = family.log_density(z)
            ratio = sign * np.exp(log_density - log_chance)
            slopes += basis * ratio
            hessian += (basis * (count * ratio * score)) @ basis.T
        gradient += slopes @ count
        hessian -= (slopes * count) @ slopes.T
        return float(count @ log_chance)
