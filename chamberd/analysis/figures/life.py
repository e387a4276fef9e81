"""The figure of a life analysis: survival, probability and hazard plots, and life against stress."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from chamberd.analysis.figures.canvas import BLUE, GREY, ORANGE, panels, plain
from chamberd.analysis.study import Level, Study
from chamberd.analysis.wording import describe_conditions, percent
from chamberd.reliability.acceleration import Floats
from chamberd.reliability.distributions import Family, Life
from chamberd.reliability.fitting import LifeFit
from chamberd.reliability.life_data import LifeData, Variable
from chamberd.reliability.nonparametric import kaplan_meier

_TICKS_PCT = np.array([1e-4, 1e-3, 0.01, 0.1, 0.3, 1, 2, 5, 10, 20, 50, 80, 95, 99.9])
_MOST_MARKERS = 400
_AXES = {Variable.TEMPERATURE: "Temperature (°C)", Variable.VOLTAGE: "Voltage", Variable.HUMIDITY: "Humidity (% RH)"}


@dataclass(frozen=True)
class _Series:
    level: Level
    life: Life | None
    colour: str
    label: str


def life_figure(study: Study, title: str, time_label: str = "Time") -> Figure:
    title = f"{plain(title)}: {study.fit.model if study.fit else 'lower bound'}"
    series = _series(study)
    figure, found = panels(title, *((2, 2) if study.fit else (1, 1)))
    for axes in found:
        axes.set_xlabel(time_label)
    _survival(found[0], study, series)
    if study.fit:
        first = min(study.data.time[study.data.failed].min() / 1.5, study.data.time.max() / 3)
        times = np.geomspace(first, study.data.time.max() * 1.2, 200)
        _probability(found[1], study.fit.model.family, series, times)
        _hazard(found[2], series, times)
        if study.fit.variables:
            _life_against_stress(found[3], study, study.fit, time_label)
        else:
            _cumulative_hazard(found[3], series[0], times)
            _bounds(found[1], study.fit, times, study.question.confidence)
        for axes in found:
            if axes.get_xscale() == "log":
                axes.xaxis.set_major_formatter("{x:g}")
                axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.5, 0.4)))
    return figure


def _series(study: Study) -> list[_Series]:
    if not study.levels:
        pooled = Level({}, study.data, kaplan_meier(study.data, study.question.confidence))
        return [_Series(pooled, None, BLUE, "all stress levels")]
    return [
        _Series(
            level,
            study.fit.life(level.conditions) if study.fit else None,
            f"C{index}" if len(study.levels) > 1 else BLUE,
            describe_conditions(level.conditions) or "seen",
        )
        for index, level in enumerate(study.levels)
    ]


def _survival(axes: Axes, study: Study, series: list[_Series]) -> None:
    confidence = percent(study.question.confidence)
    for each in series:
        curve, end = each.level.curve, each.level.data.time.max()
        steps = np.concatenate([[0.0], curve.time, [end]])
        middle, lower, upper = (
            100 * np.pad(np.append(1.0, values), (0, 1), "edge")
            for values in (curve.reliability, curve.lower, curve.upper)
        )
        axes.step(steps, middle, where="post", color=each.colour, label=each.label)
        if len(series) == 1 and len(curve.time):
            label = f"{confidence} bounds"
            axes.fill_between(steps, lower, upper, step="post", color=BLUE, alpha=0.15, lw=0, label=label)
        if each.life:
            times = np.linspace(0, 1, 200) ** 2 * end
            label = "fitted" if each is series[-1] else ""
            axes.plot(times, 100 * each.life.reliability(times), "--", color=each.colour, lw=1, label=label)
    if study.least:
        times = np.linspace(0, study.data.time.max() * 1.2, 200)
        axes.plot(times, 100 * study.least.reliability(times), color=ORANGE, label=f"{confidence} lower bound")
    axes.set(title="Survival (Kaplan-Meier)", ylabel="Working (%)", xlim=(0, None))
    axes.legend(fontsize="small", ncols=1 + len(series) // 7)


def _markers(axes: Axes, x: Floats, y: Floats, colour: str) -> None:
    picked = np.unique(np.geomspace(1, len(x), _MOST_MARKERS).astype(np.intp)) - 1 if len(x) > _MOST_MARKERS else ...
    axes.plot(x[picked], y[picked], "o", color=colour, markersize=4)


def _probability(axes: Axes, family: Family, series: list[_Series], times: Floats) -> None:
    seen = []
    for each in series:
        curve = each.level.curve
        # A failure found at an inspection happened before it, so the whole step is reached by then.
        inspected = each.level.data.in_interval.any()
        shares = np.where(inspected & (curve.reliability > 0), 1 - curve.reliability, curve.plotting_positions)
        seen.append(family.quantile(shares))
        _markers(axes, curve.time, seen[-1], each.colour)
        if each.life:
            axes.plot(times, family.quantile(each.life.failed_by(times)), color=each.colour, lw=1)
    heights = np.concatenate(seen)
    low, high = heights.min() - 0.7, heights.max() + 0.7
    ticks = _TICKS_PCT if high - low < 9 else _TICKS_PCT[[0, 1, 2, 3, 5, 8, 10, 12]]
    axes.set_yticks(family.quantile(ticks / 100), [f"{tick:g}" for tick in ticks])
    axes.set(title=f"{family.capitalize()} probability", ylabel="Failed (%)", xscale="log", ylim=(low, high))


def _bounds(axes: Axes, fit: LifeFit, times: Floats, confidence: float) -> None:
    at = np.geomspace(times[0], times[-1], 9)
    found = [fit.reliability(time, confidence=confidence) for time in at]
    ends = 1 - np.array([(each.lower, each.upper) for each in found], dtype=np.float64).T
    lower, upper = fit.model.family.quantile(ends.clip(1e-12, 1 - 1e-12))
    axes.fill_between(at, lower, upper, color=BLUE, alpha=0.15, lw=0, label=f"{percent(confidence)} bounds of the fit")
    axes.legend(fontsize="small", loc="lower right")


def _hazard(axes: Axes, series: list[_Series], times: Floats) -> None:
    seen: list[float] = []
    for each in series:
        edges, rates = _binned_rates(each.level.data)
        axes.hlines(rates, np.maximum(edges[:-1], times[0]), edges[1:], colors=[each.colour], lw=3, alpha=0.5)
        seen += rates.tolist()
        if each.life:
            axes.plot(times, np.maximum(each.life.hazard(times), 1e-300), color=each.colour, lw=1)
    axes.set_ylim(min(seen) / 30, max(seen) * 10)
    axes.set(title="Hazard: fitted, and seen in bands", ylabel="Failures per unit of time", xscale="log", yscale="log")


def _binned_rates(data: LifeData) -> tuple[Floats, Floats]:
    """Failures over exposure, in spans that hold about equally many failures."""
    if not data.failures:
        return np.zeros(1), np.zeros(0)
    failed, middle = data.select(data.failed), (data.time + data.time_lower) / 2
    shares = np.linspace(0, 1, min(math.isqrt(data.failures), 8) + 1)[1:]
    edges = np.append(0.0, np.unique(np.quantile(failed.time, shares, weights=failed.count, method="inverted_cdf")))
    edges[-1] = data.time.max()
    exposure = np.diff([data.count @ np.minimum(middle, edge) for edge in edges])
    failures = np.bincount(np.searchsorted(edges, failed.time) - 1, failed.count)
    return edges, failures / np.maximum(exposure, failures * np.diff(edges) * 1e-3)


def _cumulative_hazard(axes: Axes, each: _Series, times: Floats) -> None:
    seen = each.level.curve.cumulative_hazard
    _markers(axes, each.level.curve.time, seen, BLUE)
    if each.life:
        axes.plot(times, np.maximum(-each.life.log_reliability(times), 1e-300), color=BLUE, lw=1)
    axes.set_ylim(seen[0] / 3, seen[-1] * 3)
    axes.set(title="Cumulative hazard (Nelson-Aalen)", ylabel="Cumulative hazard", xscale="log", yscale="log")


def _life_against_stress(axes: Axes, study: Study, fit: LifeFit, time_label: str) -> None:
    """Against the first stress. Times are moved to one level of any other stress: that of use, or the mildest."""
    data, (shown, *others) = study.data, fit.variables
    held = {name: study.question.use.get(name, float(data.stresses[name].min())) for name in others}
    for rows, marker, label in ((data.failed, "o", "failed"), (~data.failed, "^", "survived")):
        picked = np.flatnonzero(rows)[:: 1 + int(rows.sum()) // _MOST_MARKERS]
        levels = [{name: float(data.stresses[name][row]) for name in fit.variables} for row in picked]
        moved = np.exp([fit.life(level | held).mu - fit.life(level).mu for level in levels])
        if levels:
            x, colour = data.stresses[shown][picked], BLUE if label == "failed" else GREY
            axes.plot(x, data.time[picked] * moved, marker, color=colour, markersize=4, label=label)
    reach = np.append(data.stresses[shown], study.question.use.get(shown, data.stresses[shown][0]))
    stresses = np.linspace(reach.min(), reach.max(), 60)
    for share, style in ((0.5, "-"), (0.1, "--")):
        logs = [fit.life(held | {shown: value}).log_quantile(share) for value in stresses]
        axes.plot(stresses, np.exp(np.clip(logs, -200, 200)), style, color=ORANGE, label=f"{share:.0%} failed")
    if shown in study.question.use:
        axes.axvline(study.question.use[shown], color="black", lw=1, label="use")
    title = "Life against stress" + (f", moved to {describe_conditions(held)}" if held else "")
    axes.set(title=title, xlabel=_AXES[shown], ylabel=time_label, yscale="log")
    axes.legend(fontsize="small")
