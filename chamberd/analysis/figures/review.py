"""The figure of a product's review."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from chamberd.analysis.fallout import FalloutChart
from chamberd.analysis.figures.canvas import BLUE, GREY, ORANGE, panels, plain
from chamberd.analysis.figures.time_axis import label_time
from chamberd.analysis.review_result import Review
from chamberd.analysis.wording import number, percent
from chamberd.reliability.screening import Advice

_MOST_TICKS = 24
_MOST_NAMED = 8


def draw_review(review: Review) -> Figure:
    figure, (over_time, by_lot) = panels(plain(review.product) + " (simulated)" * review.simulated, columns=2)
    _draw_failures(over_time, review)
    _draw_lots(by_lot, review.chart)
    return figure


def _draw_lots(axes: Axes, chart: FalloutChart) -> None:
    title = "Fallout" if chart.hours is None else f"Fallout by {number(chart.hours)} equivalent hours"
    axes.set(title=title, xlabel="Lot, oldest first", ylabel="Failed (%)", xlim=(0.5, len(chart.lots) + 0.51))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if not chart.lots:
        return
    if any(lot.lot_number for lot in chart.lots):
        ticks = chart.lots[:: 1 + len(chart.lots) // _MOST_TICKS]
        axes.set_xticks(
            [lot.lot for lot in ticks], [plain(lot.label[-16:]) for lot in ticks], rotation=90, fontsize="small"
        )
    rows = [(lot.failed, lot.upper_limit, lot.lower_limit, lot.units) for lot in chart.lots]
    *counts, units = np.array(rows, dtype=np.float64).T
    failed, upper, lower = 100 * np.array(counts) / units
    numbers, edges = np.arange(len(rows)) + 1, np.arange(len(rows) + 1) + 0.5
    signals, usual = np.array([(bool(lot.signal), lot.in_centre) for lot in chart.lots]).T
    groups = (
        (usual & ~signals, "in control", "o", BLUE, BLUE),
        (~usual & ~signals, "trial or not completed", "o", BLUE, "white"),
        (signals, "beyond its limit", "D", ORANGE, ORANGE),
    )
    size = 6 if len(rows) < 60 else 3
    for picked, label, shape, edge, face in (group for group in groups if group[0].any()):
        x, y = numbers[picked], failed[picked]
        axes.plot(x, y, shape, color=edge, mfc=face, ms=size, clip_on=False, zorder=3, label=label)
    for index in np.flatnonzero(signals)[-_MOST_NAMED:]:
        place = numbers[index], failed[index]
        name = plain(f"lot {chart.lots[index].label}")
        axes.annotate(name, place, (0, 7), textcoords="offset points", ha="center", fontsize="small")
    if chart.centre is not None:
        axes.axhline(100 * chart.centre, color=GREY, lw=1, label=f"centre: {percent(chart.centre)}")
        axes.stairs(upper, edges, baseline=None, color=ORANGE, ls="--", label="upper control limit")
    if (lower > 0).any():
        axes.stairs(lower, edges, baseline=None, color=ORANGE, ls=":", label="lower control limit")
    # The limit of a tiny lot is far above all others, and must not flatten them.
    axes.set_ylim(0, 1.45 * max(failed.max(), np.median(np.nan_to_num(upper))) or 1)
    axes.legend(fontsize="small", loc="upper left", ncols=2)


def _draw_failures(axes: Axes, review: Review) -> None:
    axes.set(title="Failures over the burn-in", xlabel="Equivalent hours", ylabel="Failed (%)")
    if review.burn_in_hours is None:
        axes.text(0.5, 0.5, "No completed run yet", ha="center", transform=axes.transAxes)
        return
    points = [(point.hours, point.failed.value, point.failed.lower, point.failed.upper) for point in review.observed]
    points = [(0.0, 0.0, 0.0, 0.0), *points]
    end_h = max(points[-1][0], *(lot.equivalent_hours or 0.0 for lot in review.lots))
    hours, failed, lower, upper = np.array([*points, (end_h, *points[-1][1:])], dtype=np.float64).T
    known = ~np.isnan(upper)  # where intervals overlap, only some times have bounds
    axes.step(hours, 100 * failed, where="post", color=BLUE, clip_on=False, label="seen")
    if review.observed:
        label = f"{percent(review.confidence)} bounds"
        band = hours[known], 100 * lower[known], 100 * upper[known]
        axes.fill_between(*band, step="post", color=BLUE, alpha=0.15, lw=0, label=label)
    if review.fitted:
        times, shares = np.array(review.fitted).T
        axes.plot(
            times,
            100 * shares,
            color=ORANGE,
            label="fitted; it misses the late failures" if review.misfit else "fitted",
        )
    share, top = review.weak_share, max(upper[known][-1], *(failed for _, failed in review.fitted), 0.0)
    if share.value is not None and share.value < 2 * top:
        axes.axhline(100 * share.value, color=ORANGE, ls=":", label=f"weak share: {percent(share.value)}")
    elif not review.fitted and share.upper is not None:
        axes.axhline(100 * share.upper, color=ORANGE, ls=":", label=f"weak share: at most {percent(share.upper)}")
    axes.axvline(review.burn_in_hours, color="black", lw=1, label="present burn-in")
    if review.advice is not Advice.KEEP and review.advised_hours:
        axes.axvline(review.advised_hours, color="black", lw=1, ls="--", label="advised")
    axes.set_xlim(left=0)
    label_time(axes, "Equivalent hours")
    axes.set_ylim(bottom=0)
    axes.legend(fontsize="small", loc="lower right")
