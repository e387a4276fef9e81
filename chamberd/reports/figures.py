"""The report's figures, each as the address of an SVG image that holds the image itself."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from chamberd.analysis.figures.outliers import outlier_figure
from chamberd.analysis.figures.time_axis import label_time
from chamberd.analysis.outliers.comparison import Comparison
from chamberd.config.profile.limits import Limit
from chamberd.reports.periods import Period
from chamberd.reports.plan import Stretch
from chamberd.reports.wording import outcome_of
from chamberd.store.records import RunRecord
from chamberd.store.trends import Trace, Trend

SLATE, GREY, PALE, RED = "#26425a", "#8fa0af", "#dfe7ee", "#b3261e"
WIDTH_IN = 9.0
MOST_BANDS = 400
MOST_BARS = 2000
MOST_SLOT_NAMES = 50
_OUTCOMES = {"passed": GREY, "in test": "#c5d9ea", "not tested": "#8a6d1f", "incomplete": "#f4b73f", "failed": RED}
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "chamberd",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}

P = ParamSpec("P")


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has fonts of its own
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")))
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"


def _drawn(draw: Callable[P, Figure]) -> Callable[P, str]:
    @wraps(draw)
    def image(*arguments: P.args, **options: P.kwargs) -> str:
        with matplotlib.rc_context(_STYLE):
            return _embedded(draw(*arguments, **options))

    return image


def _broken(trend: Trend, values: Any) -> Any:
    """With a NaN at each gap, so that no line is drawn across it."""
    gaps = np.searchsorted(trend.elapsed_hours, [start for start, _ in trend.gaps_hours], side="right")
    return np.insert(np.array(values, dtype=float), gaps, np.nan)


def _spread(axes: Axes, trend: Trend, traces: Sequence[Trace], *, filled: bool = False, **style: Any) -> None:
    """Everything between the least and the greatest value, so that no spike is lost."""
    low = np.fmin.reduce(np.array([each.low for each in traces], dtype=float))
    high = np.fmax.reduce(np.array([each.high for each in traces], dtype=float))
    hours, low, high = (_broken(trend, each) for each in (trend.elapsed_hours, low, high))
    axes.fill_between(hours, 0 if filled else low, high, **{"linewidth": 1.0} | style)


@_drawn
def measured_profile(trend: Trend, steps: Sequence[Stretch], run: RunRecord, most_on: int) -> Figure:
    def named(name: str) -> list[Trace]:
        return [each for each in trend.traces if each.name.rstrip(" 0123456789") == name]

    humidity = named("humidity")
    powered = [trend.units_powered] if trend.units_powered and any(trend.units_powered.high) else []
    heights = [3] + [1] * (len(humidity) + len(powered))
    figure = Figure(figsize=(WIDTH_IN, 0.6 + 0.8 * sum(heights)))
    top, *rest = rows = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    banded = [(each, each.band_c) for each in steps if each.band_c]
    for number, (step, (low_c, high_c)) in enumerate(banded if len(banded) <= MOST_BANDS else ()):
        label = "_" * bool(number) + "band"
        top.fill_between([step.from_hours, step.to_hours], low_c, high_c, color=PALE, linewidth=0, label=label)
    for name, label, colour in (
        ("air", "air", GREY),
        ("product", "product", "#2f7f76"),
        ("temperature", "controller" if named("setpoint") else "mean air", SLATE),
    ):
        if traces := named(name):
            _spread(top, trend, traces, color=colour, label=label)
    for trace in named("setpoint"):
        top.plot(
            _broken(trend, trend.elapsed_hours), _broken(trend, trace.high), "k--", linewidth=0.7, label="setpoint"
        )
    top.set_ylabel("°C")
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)
    if humidity:
        _spread(rest[0], trend, humidity, color=SLATE)
        rest[0].set_ylabel("% RH")
    if powered:
        _spread(rest[-1], trend, powered, filled=True, color=PALE, linewidth=0)
        _spread(rest[-1], trend, powered, color=GREY)
        rest[-1].set(ylabel="units on", ylim=(0, most_on * 1.1))
        rest[-1].yaxis.set_major_locator(MaxNLocator(3, integer=True))
    for start_h, end_h in trend.gaps_hours:
        top.axvspan(start_h, end_h, facecolor="none", edgecolor=RED, hatch="//", linewidth=0.5)
    rows[-1].set_xlim(0, max(run.elapsed_hours, 1e-3))
    label_time(rows[-1], "hours from the start")
    return figure


@_drawn
def failure_curve(run: RunRecord) -> Figure:
    """By each unit's own powered hours; in a run without power, by its equivalent hours."""
    powered = any(unit.powered_hours for unit in run.units) or not run.mechanisms
    failures = [unit.failure for unit in run.units if unit.failure]
    hours = sorted(each.first_bad_hours if powered else each.first_bad_equivalent_hours or 0.0 for each in failures)
    end_h = max(*hours, *(unit.powered_hours if powered else unit.equivalent_hours or 0.0 for unit in run.units), 1e-3)
    figure = Figure(figsize=(WIDTH_IN, 2.4))
    axes = figure.subplots()
    axes.step([0, *hours, end_h], [*range(len(hours) + 1), len(hours)], where="post", color=SLATE)
    axes.plot(hours, range(1, len(hours) + 1), "x", color=RED, clip_on=False)
    axes.set(ylabel="units failed", xlim=(0, end_h * 1.02), ylim=(0, len(hours) * 1.15))
    label_time(axes, "powered hours" if powered else "equivalent hours")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if run.mode == "rolling":  # units that are still in test have not reached these hours, so a share would be too low
        return figure
    total = run.units_total
    share = axes.secondary_yaxis(
        "right", (lambda n: np.multiply(n, 100 / total), lambda p: np.multiply(p, total / 100))
    )
    share.set_ylabel("% of the lot")
    return figure


@_drawn
def turns(run: RunRecord, periods: Sequence[Period], slots: Sequence[str]) -> Figure:
    """A bar for each unit, from its loading to its verdict."""
    figure = Figure(figsize=(WIDTH_IN, min(1.0 + 0.2 * len(slots), 9.0)))
    axes, rows, many = figure.subplots(), {slot: row for row, slot in enumerate(slots)}, len(periods) > MOST_BARS
    for outcome, colour in _OUTCOMES.items():
        alike = [period for period in periods if outcome_of(run, period.unit) == outcome]
        spans = [(period.unit.loaded_hours, period.to_hours, rows[period.unit.slot]) for period in alike]
        bars = [[(a, row - 0.35), (b, row - 0.35), (b, row + 0.35), (a, row + 0.35)] for a, b, row in spans]
        if bars:
            style: dict[str, Any] = {"facecolor": colour, "edgecolor": "white", "linewidth": 0 if many else 0.5}
            axes.add_collection(PolyCollection(bars, label=outcome, rasterized=many, **style))
        if bars and outcome == "failed":  # an early failure has too short a bar to be seen
            axes.plot(*zip(*(span[1:] for span in spans), strict=True), "x", color=RED, markersize=5, clip_on=False)
    named = range(0, len(slots), math.ceil(len(slots) / MOST_SLOT_NAMES))
    axes.set_yticks(named, [slots[row] for row in named])
    axes.set(xlim=(0, max(run.elapsed_hours, 1e-3)), ylim=(len(slots) - 0.4, -0.6))
    label_time(axes, "hours from the start")
    axes.grid(axis="y", visible=False)
    if periods:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)
    return figure


@_drawn
def readpoint_boxes(channel: str, limit: Limit | None, readpoints: Mapping[str, Sequence[float]]) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 2.6))
    axes = figure.subplots()
    axes.boxplot(
        list(readpoints.values()),
        tick_labels=list(readpoints),
        widths=0.35,
        patch_artist=True,
        boxprops={"facecolor": PALE, "edgecolor": SLATE},
        medianprops={"color": SLATE, "linewidth": 1.6},
        flierprops={"markersize": 4},
    )
    for number, end in enumerate(filter(math.isfinite, (limit.low, limit.high) if limit else ())):
        axes.axhline(end, color=RED, linestyle="--", linewidth=0.9, label="_" * number + "limit")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    axes.set(xlabel="readpoint", ylabel=channel + (f" ({limit.dimension})" if limit and limit.dimension else ""))
    axes.tick_params("x", labelrotation=45 * (len(readpoints) > 8))
    return figure


def outliers(compared: Comparison) -> str:
    return of_an_analysis(lambda: outlier_figure(compared, only_marked=True))


def of_an_analysis(draw: Callable[[], Figure]) -> str:
    """Such a figure has a style of its own."""
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "chamberd", "font.size": 11}):
        return _embedded(draw())
