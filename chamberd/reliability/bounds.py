"""Likelihood-ratio confidence bounds: the extremes of a quantity over all points that the data does not reject."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from chamberd.reliability.acceleration import Floats
from chamberd.reliability.likelihood import Likelihood, Parameters
from chamberd.reliability.maximum import Maximum

Quantity = Callable[[Parameters], float]

_LEAST_SHAPE = 1e-3
_REACHES = (3.0, 1.0, 10.0, 30.0, 100.0, 1e3, 1e4)  # standard errors; the short second one follows a stumble
_SLACK = 1e-4
_NUDGE = 1e-6
_MOST_STEPS = 50
_MOST_STUMBLES = 3


@dataclass(frozen=True)
class Estimate:
    """A value with its bounds. None stands for what the data does not tell."""

    value: float | None
    lower: float | None
    upper: float | None

    def mapped(self, function: Callable[[float], float], *, falling: bool = False) -> "Estimate":
        def apply(value: float | None) -> float | None:
            try:
                return None if value is None else float(function(value))
            except OverflowError:
                return None

        lower, upper = (self.upper, self.lower) if falling else (self.lower, self.upper)
        return Estimate(apply(self.value), apply(lower), apply(upper))


UNKNOWN = Estimate(None, None, None)


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise ValueError(f"the confidence is {confidence:g}; expected a share between 0 and 1, such as 0.9")


def _gradient(likelihood: Likelihood, quantity: Quantity, point: Floats) -> Floats:
    """By central differences, which stay below a weak share of 1: the quantity is not defined beyond it."""
    if likelihood.has_weak_share:
        point = np.append(point[:-1], min(point[-1], -2 * _NUDGE))
    steps = np.diag(_NUDGE * (1 + abs(point)))
    ahead, behind = (
        np.array([quantity(likelihood.parameters(each)) for each in point + way]) for way in (steps, -steps)
    )
    return np.asarray((ahead - behind) / (2 * steps.diagonal()))


def standard_error(maximum: Maximum, quantity: Quantity) -> float:
    """From the observed information, by the delta method."""
    free = maximum.free
    gradient = _gradient(maximum.likelihood, quantity, maximum.point)[free]
    return math.sqrt(gradient @ np.linalg.solve(-maximum.surface.hessian[np.ix_(free, free)], gradient))


class Region:
    """The likelihood region for two-sided bounds. It is searched in units of about one standard error."""

    def __init__(self, maximum: Maximum, confidence: float) -> None:
        check_confidence(confidence)
        self._maximum, free = maximum, maximum.free
        self._drop = float(special.chdtri(1, 1 - confidence)) / 2
        self._tolerance = max(1e-7, abs(maximum.surface.value) * 1e-12)  # above the rounding of a large sum
        information = -maximum.surface.hessian[np.ix_(free, free)]
        if maximum.likelihood.has_weak_share:
            information[-1, -1] += 1.0  # the ridge can be level, and a unit along it must stay finite
        curvatures, axes = np.linalg.eigh(information)
        self._axes = np.zeros((len(free), len(curvatures)))
        self._axes[free] = axes / np.sqrt(np.maximum(abs(curvatures), 1e-12))
        self._last: tuple[bytes, float, Floats] = (b"", 0.0, np.zeros(0))
        ridge = [np.linalg.lstsq(self._axes, point - maximum.point)[0].astype(np.float64) for point in maximum.ridge]
        self._ridge = [place for place in ridge if self._room(place)[0] > 0]

    def _point(self, place: Floats) -> Floats:
        point = self._maximum.point + self._axes @ place
        point[0] = max(point[0], _LEAST_SHAPE / 2)
        return point

    def _room(self, place: Floats) -> tuple[float, Floats]:
        """Positive inside the region, with its gradient. The logarithm tames the steep walls outside."""
        if self._last[0] != place.tobytes():
            surface = self._maximum.likelihood(self._point(place))
            fall = max(self._maximum.surface.value - surface.value, 0.0) + self._drop
            if math.isfinite(fall):
                self._last = (place.tobytes(), math.log(2 * self._drop / fall), surface.gradient / fall @ self._axes)
            else:
                self._last = (place.tobytes(), -1e3, -place)
        return self._last[1:]

    def _margins(self, place: Floats) -> tuple[Floats, Floats]:
        """The shape stays above zero, and the weak share at most 1. With the gradients."""
        point = self._maximum.point + self._axes @ place
        room, gradient = self._room(place)
        rows = [(room, gradient), (point[0] - _LEAST_SHAPE, self._axes[0])]
        if self._maximum.likelihood.has_weak_share:
            rows.append((-point[-1], -self._axes[-1]))
        return np.array([value for value, _ in rows]), np.array([row for _, row in rows])

    def _inside(self, place: Floats) -> bool:
        return bool(self._margins(place)[0].min() > -_SLACK)

    def estimate(self, quantity: Quantity) -> Estimate:
        """The quantity should be smooth and without limits of its own: give a time's logarithm."""
        lower = self._highest(lambda parameters: -quantity(parameters))
        best = quantity(self._maximum.likelihood.parameters(self._maximum.point))
        return Estimate(best, None if lower is None else -lower, self._highest(quantity))

    def _height(self, place: Floats, quantity: Quantity, unit: float = 1.0) -> float:
        return quantity(self._maximum.likelihood.parameters(self._point(place))) / unit

    def _uphill(self, place: Floats, quantity: Quantity, unit: float = 1.0) -> Floats:
        return _gradient(self._maximum.likelihood, quantity, self._point(place)) @ self._axes / unit

    def _highest(self, quantity: Quantity) -> float | None:
        """None if there is no end, or if the search cannot prove that it found one."""
        ridge = sorted(self._ridge, key=lambda place: self._height(place, quantity))
        ends = [self._search(quantity, start) for start in (np.zeros(self._axes.shape[1]), *ridge[-1:])]
        best, proved = max(ends)
        return best if proved or any(sure and best - end < 1e-3 * (1 + abs(best)) for end, sure in ends) else None

    def _search(self, quantity: Quantity, place: Floats) -> tuple[float, bool]:
        """The highest value found inside the region, and whether it is a true end."""
        limits: Any = {
            "type": "ineq",
            "fun": lambda where: self._margins(where)[0],
            "jac": lambda where: self._margins(where)[1],
        }
        stumbles = 0
        for reach in _REACHES:
            uphill = self._uphill(place, quantity)
            steepness = float(np.linalg.norm(uphill))
            if not 0 < steepness < math.inf:
                return self._height(place, quantity), steepness == 0
            step = uphill / steepness * math.sqrt(2 * self._drop)
            start = next((place + step / 2**n for n in range(4) if self._inside(place + step / 2**n)), place)
            found = optimize.minimize(
                self._height,
                start,
                (quantity, -steepness),
                method="SLSQP",
                jac=self._uphill,
                bounds=optimize.Bounds(start - reach, start + reach),
                constraints=limits,
                tol=self._tolerance,
                options={"maxiter": _MOST_STEPS},
            )
            gained = self._inside(found.x) and found.fun <= self._height(start, quantity, -steepness) + _SLACK
            place = found.x if gained else start
            stumbles += not (gained and found.success)
            if stumbles == _MOST_STUMBLES or self._point(place)[0] < _LEAST_SHAPE * 1.01:
                break
            if gained and found.success and abs(place - start).max() < reach * 0.999:
                return self._height(place, quantity), True
        return self._height(place, quantity), False
