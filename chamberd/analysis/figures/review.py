"""The figure of a product's review."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from chamberd.analysis.figures.canvas import BLUE, GREY, ORANGE, panels, plain
from chamberd.analysis.wording import percent
from chamberd.reliability.screening import Advice

if TYPE_CHECKING:
    from chamberd.analysis.review import Review


def draw_review(review: "Review") -> Figure:
    figure, (over_time, by_lot) = panels(plain(review.product) + " (simulated)" * review.simulated, columns=2)
    _draw_failures(over_time, review)
    fallout = [100 * lot.failures / lot.units for lot in review.lots]
    by_lot.plot(range(1, len(fallout) + 1), fallout, "o", color=BLUE, clip_on=False, label="each lot")
    if review.fallout.value is not None:
        by_lot.axhline(100 * review.fallout.value, color=GREY, label=f"all lots: {percent(review.fallout.value)}")
    by_lot.set(title="Fallout", xlabel="Lot, oldest first", ylabel="Failed (%)", xlim=(0.5, len(fallout) + 0.51))
    by_lot.set_ylim(0, 1.3 * max(fallout, default=0) or 1)
    by_lot.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    by_lot.legend(fontsize="small")
    return figure


def _draw_failures(axes: Axes, review: "Review") -> None:
    axes.set(title="Failures over the burn-in", xlabel="Equivalent hours", ylabel="Failed (%)")
    if review.burn_in_hours is None:
        axes.text(0.5, 0.5, "No completed run yet", ha="center", transform=axes.transAxes)
        return
    points = [(point.hours, point.failed.value, point.failed.lower, point.failed.upper) for point in review.observed]
    points = [(0.0, 0.0, 0.0, 0.0), *points]
    end_h = max(points[-1][0], *(lot.equivalent_hours or 0.0 for lot in review.lots))
    hours, failed, lower, upper = np.array([*points, (end_h, *points[-1][1:])]).T
    axes.step(hours, 100 * failed, where="post", color=BLUE, clip_on=False, label="seen")
    if review.observed:
        label = f"{percent(review.confidence)} bounds"
        axes.fill_between(hours, 100 * lower, 100 * upper, step="post", color=BLUE, alpha=0.15, lw=0, label=label)
    if review.fitted:
        times, shares = np.array(review.fitted).T
        axes.plot(times, 100 * shares, color=ORANGE, label="fitted")
    share, top = review.weak_share, max(upper[-1], *(failed for _, failed in review.fitted), 0.0)
    if share.value is not None and share.value < 2 * top:
        axes.axhline(100 * share.value, color=ORANGE, ls=":", label=f"weak share: {percent(share.value)}")
    elif not review.fitted and share.upper is not None:
        axes.axhline(100 * share.upper, color=ORANGE, ls=":", label=f"weak share: at most {percent(share.upper)}")
    axes.axvline(review.burn_in_hours, color="black", lw=1, label="present burn-in")
    if review.advice is not Advice.KEEP and review.advised_hours:
        axes.axvline(review.advised_hours, color="black", lw=1, ls="--", label="advised")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.legend(fontsize="small", loc="lower right")
