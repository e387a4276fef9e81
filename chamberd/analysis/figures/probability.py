"""Probability paper, on which a life of one family is a straight line."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from chamberd.analysis.study import Question
from chamberd.analysis.wording import percent
from chamberd.reliability.acceleration import Floats
from chamberd.reliability.distributions import Family, Life
from chamberd.reliability.fitting import LifeFit
from chamberd.reliability.life_data import Conditions, LifeData
from chamberd.reliability.nonparametric import SurvivalCurve

MOST_MARKERS = 400
BOUNDS_AT = 11
"""So many points of a line get bounds, each from a search of its own."""

_TICKS_PCT = np.array([1e-4, 1e-3, 0.01, 0.1, 0.3, 1, 2, 5, 10, 20, 50, 80, 95, 99.9])
_MARGIN = 0.7


def draw_markers(axes: Axes, x: Floats, y: Floats, colour: str) -> None:
    picked = np.unique(np.geomspace(1, len(x), MOST_MARKERS).astype(np.intp)) - 1 if len(x) > MOST_MARKERS else ...
    axes.plot(x[picked], y[picked], "o", color=colour, markersize=4)


class Paper:
    """Its height covers the failures that were seen, and the shares that it is told to `reach`."""

    def __init__(self, axes: Axes, family: Family) -> None:
        self._axes, self._family = axes, family
        self._heights: list[float] = []

    @property
    def _span(self) -> tuple[float, float]:
        return min(self._heights) - _MARGIN, max(self._heights) + _MARGIN

    def _height(self, shares: Floats) -> Floats:
        return self._family.quantile(np.clip(shares, 1e-300, 1 - 1e-15))

    def reach(self, shares: Floats) -> None:
        self._heights += self._height(shares).tolist()

    def draw_seen(self, curve: SurvivalCurve, data: LifeData, colour: str) -> None:
        # A failure found at an inspection happened before it, so the whole step is reached by then.
        inspected = data.in_interval.any()
        shares = np.where(inspected & (curve.reliability > 0), 1 - curve.reliability, curve.plotting_positions)
        self.reach(shares)
        draw_markers(self._axes, curve.time, self._height(shares), colour)

    def draw_line(
        self, times: Floats, shares: Floats, colour: str, label: str, width: float = 1.0, style: str = "-"
    ) -> None:
        self._axes.plot(times, self._height(shares), style, color=colour, lw=width, label=label)

    def times_across(self, life: Life) -> Floats:
        """Those at which a life crosses the paper, or nears its weak share."""
        shares = (self._family.cdf(np.array(self._span)) / life.weak_share).clip(1e-12, (0.1, 0.9999))
        first, last = np.clip([life.log_quantile(share) for share in shares], -200, 200)
        return np.asarray(np.exp(np.linspace(first, last, 200)))

    def draw_bounds(
        self, fit: LifeFit, conditions: Conditions, span: tuple[float, float], question: Question, colour: str, of: str
    ) -> None:
        """`span` is in the data's time. The band is drawn in that of use."""

        def height(time: float, life: Life) -> float:
            return float(self._height(life.failed_by(time)) if fit.model.has_weak_share else life.standardised(time))

        times = np.geomspace(*span, BOUNDS_AT)
        found = [fit.estimate(partial(height, time), conditions, question.confidence) for time in times]
        lower, upper = np.array([(each.lower, each.upper) for each in found], dtype=np.float64).T
        label = f"{percent(question.confidence)} bounds {of}"
        self._axes.fill_between(times * question.factor, lower, upper, color=colour, alpha=0.18, lw=0, label=label)

    def finish(self, title: str) -> None:
        low, high = self._span
        ticks = _TICKS_PCT if high - low < 9 else _TICKS_PCT[[0, 1, 2, 3, 5, 8, 10, 12]]
        self._axes.set_yticks(self._family.quantile(ticks / 100), [f"{tick:g}" for tick in ticks])
        self._axes.set(title=title, ylabel="Failed (%)", xscale="log", ylim=(low, high))
        if self._axes.get_legend_handles_labels()[0]:
            self._axes.legend(fontsize="x-small")
