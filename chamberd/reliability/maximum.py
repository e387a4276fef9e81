"""Finds the maximum of a likelihood, or says that there is none."""

import math
from dataclasses import dataclass

import numpy as np

from chamberd.reliability.acceleration import Floats
from chamberd.reliability.life_data import Flags
from chamberd.reliability.likelihood import Likelihood, Surface

_MOST_STEPS = 100
_MOST_HALVINGS = 40
_SMALL_STEP = 1e-8
_FLAT = 1e-11
_WEAK_STARTS = 7


class FitError(ValueError):
    """The data does not determine the model. The message says why, and what to try."""


@dataclass(frozen=True, eq=False)
class Maximum:
    likelihood: Likelihood
    point: Floats
    surface: Surface
    free: Flags
    """The coordinates that are estimated. The others are assumed."""
    ridge: tuple[Floats, ...] = ()
    """The best points at other weak shares, from which to look for the far ends of the likelihood region."""

    @property
    def on_edge(self) -> bool:
        """Whether a weak share was looked for, and the best is all of the units."""
        return self.likelihood.has_weak_share and bool(self.point[-1] == 0)


def _climb(likelihood: Likelihood, point: Floats, free: Flags) -> tuple[Floats, Surface] | None:
    """Newton's method. It ends only where the steps vanish and the surface curves down in every direction.

    A small gradient is no proof: it also vanishes on the way to an estimate at infinity.
    """
    surface = likelihood(point)
    block = np.ix_(free, free)
    for _ in range(_MOST_STEPS):
        information = -surface.hessian[block]
        scale = np.sqrt(abs(information.diagonal()))
        if not (math.isfinite(surface.value) and scale.min() > 1e-100):
            return None
        curvatures, axes = np.linalg.eigh(information / scale / scale[:, None])
        step = np.zeros_like(point)
        step[free] = axes @ (surface.gradient[free] / scale @ axes / np.maximum(abs(curvatures), _FLAT)) / scale
        length = float((abs(step) / (1 + abs(point))).max())
        if length < _SMALL_STEP:
            return (point, surface) if curvatures[0] > _FLAT else None
        step /= max(1.0, length / 4)
        for _ in range(_MOST_HALVINGS):
            if not (likelihood.has_weak_share and point[-1] + step[-1] > 0):
                trial = likelihood(point + step)
                if trial.value >= surface.value - 1e-11 * (1 + abs(surface.value)):
                    break
            step /= 2
        else:
            return None
        point, surface = point + step, trial
    return None


def maximise(likelihood: Likelihood, shape: float | None = None) -> Maximum:
    """`shape` fixes 1/sigma."""
    free = np.ones(likelihood.width + likelihood.has_weak_share, dtype=np.bool_)
    free[0] = shape is None
    if likelihood.has_weak_share:
        return _maximise_with_share(likelihood, shape, free)
    if found := _climb(likelihood, likelihood.start(shape), free):
        return Maximum(likelihood, *found, free)
    raise _no_maximum()


def _maximise_with_share(likelihood: Likelihood, shape: float | None, free: Flags) -> Maximum:
    """Hold the share at values from the failed share up to 1, then release it at each hilltop among them."""
    held = np.append(free[:-1], False)
    shares = likelihood.failed_share ** (1 - np.linspace(0, 1, _WEAK_STARTS) ** 2)
    climbs = (_climb(likelihood, likelihood.start(shape, share), held) for share in np.unique(shares))
    ridge = [found for found in climbs if found]
    heights = [-math.inf, *(surface.value for _, surface in ridge), -math.inf]
    tops = []
    for index, (point, surface) in enumerate(ridge):
        if point[-1] == 0 and surface.gradient[-1] >= -1e-9:
            tops.append((point, surface))
        elif surface.value >= max(heights[index], heights[index + 2]) and (top := _climb(likelihood, point, free)):
            tops.append(top)
    best = max(tops, key=lambda top: top[1].value, default=None)
    if best is None or best[1].value < max(heights) - 1e-6:
        raise _no_maximum()
    return Maximum(likelihood, *best, free, tuple(point for point, _ in ridge))


def _no_maximum() -> FitError:
    return FitError(
        "the fit did not converge: no single set of parameters explains these data best. That happens when all "
        "failures share one time, one interval or one stress level; assume a shape, or fit fewer stress terms"
    )
