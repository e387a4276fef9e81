"""The figure of a life analysis: survival, probability and hazard plots, and life against stress."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from chamberd.analysis.figures.canvas import BLUE, GREY, ORANGE, panels, plain
from chamberd.analysis.figures.life_modes import draw_modes
from chamberd.analysis.figures.life_stress import draw_life_against_stress
from chamberd.analysis.figures.probability import Paper, draw_markers
from chamberd.analysis.modes import Modes
from chamberd.analysis.study import Level, Study
from chamberd.analysis.wording import describe_conditions, percent
from chamberd.reliability.acceleration import Floats
from chamberd.reliability.distributions import Life
from chamberd.reliability.fitting import LifeFit
from chamberd.reliability.life_data import LifeData
from chamberd.reliability.nonparametric import SurvivalCurve, kaplan_meier


@dataclass(frozen=True)
class _Series:
    level: Level
    life: Life | None
    colour: str
    label: str


def life_figure(study: Study, modes: Modes | None, title: str, time_label: str = "Time") -> Figure:
    title = f"{plain(title)}: {study.fit.model if study.fit else 'lower bound'}"
    title += ", with the modes ignored in the first four plots" * bool(modes)
    series = _series(study)
    figure, found = panels(title, *((2 + bool(modes and modes.together), 2) if study.fit else (1, 1)))
    for axes in found:
        axes.set_xlabel(time_label)
    _survival(found[0], study, series)
    if study.fit:
        first = min(study.data.time[study.data.failed].min() / 1.5, study.data.time.max() / 3)
        times = np.geomspace(first, study.data.time.max() * 1.2, 200)
        _probability(found[1], study, study.fit, series, times)
        _hazard(found[2], series, times)
        if study.fit.variables:
            draw_life_against_stress(found[3], study, study.fit, time_label)
        else:
            _cumulative_hazard(found[3], series[0], times)
        if modes and modes.together:
            draw_modes(found[4], found[5], study, modes, modes.together, times)
        for axes in found:
            if axes.get_xscale() == "log":
                axes.xaxis.set_major_formatter("{x:.5g}")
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
            if np.isnan(lower).any():
                axes.vlines(steps[1:-1], lower[1:-1], upper[1:-1], color=BLUE, alpha=0.3, lw=3, label=label)
            else:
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


def _probability(axes: Axes, study: Study, fit: LifeFit, series: list[_Series], times: Floats) -> None:
    """The bounds are on the line at use, or else on that of the mildest level."""
    question, paper = study.question, Paper(axes, fit.model.family)
    for each in series:
        paper.draw_seen(each.level.curve, each.level.data, each.colour)
        if each.life:
            paper.draw_line(times, each.life.failed_by(times), each.colour, each.label * (1 < len(series) < 5))
    if question.use or question.factor != 1:
        at_use = paper.times_across(fit.life(question.use))
        label = f"use, {describe_conditions(question.use) or f'times {question.factor:g}'}"
        paper.draw_line(at_use * question.factor, fit.life(question.use).failed_by(at_use), "black", label, 1.6)
        span = min(times[0] / question.factor, at_use[0] / 3), max(times[-1] / question.factor, at_use[-1] * 3)
        paper.draw_bounds(fit, question.use, span, question, GREY, "at use")
    elif series[0].life:
        where = f"at {series[0].label}" if fit.variables else "of the fit"
        paper.draw_bounds(fit, series[0].level.conditions, (times[0], times[-1]), question, series[0].colour, where)
    paper.finish(f"{fit.model.family.capitalize()} probability")


def _hazard(axes: Axes, series: list[_Series], times: Floats) -> None:
    seen: list[float] = []
    for each in series:
        curve = each.level.curve
        edges, rates = _shared_rates(curve) if curve.overlap else _binned_rates(each.level.data)
        axes.hlines(rates, np.maximum(edges[:-1], times[0]), edges[1:], colors=[each.colour], lw=3, alpha=0.5)
        seen += rates.tolist()
        if each.life:
            axes.plot(times, np.maximum(each.life.hazard(times), 1e-300), color=each.colour, lw=1)
    axes.set_ylim(min(seen) / 30, max(seen) * 10)
    axes.set(title="Hazard: fitted, and seen in bands", ylabel="Failures per unit of time", xscale="log", yscale="log")


def _span_ends(times: Floats, failures: Floats) -> Floats:
    """0, and the ends of spans that hold about equally many failures."""
    shares = np.linspace(0, 1, min(math.isqrt(round(failures.sum())), 8) + 1)[1:]
    return np.append(0.0, np.unique(np.quantile(times, shares, weights=failures, method="inverted_cdf")))


def _shared_rates(curve: SurvivalCurve) -> tuple[Floats, Floats]:
    """A failure in a long interval may belong to any span, so the rates are those of the curve that shares it out."""
    edges = _span_ends(curve.time, curve.failures)
    return edges, np.diff(np.interp(edges, curve.time, curve.cumulative_hazard, left=0.0)) / np.diff(edges)


def _binned_rates(data: LifeData) -> tuple[Floats, Floats]:
    """Failures over exposure."""
    if not data.failures:
        return np.zeros(1), np.zeros(0)
    failed, middle = data.select(data.failed), (data.time + data.time_lower) / 2
    edges = _span_ends(failed.time, failed.count)
    edges[-1] = data.time.max()
    exposure = np.diff([data.count @ np.minimum(middle, edge) for edge in edges])
    failures = np.bincount(np.searchsorted(edges, failed.time) - 1, failed.count)
    return edges, failures / np.maximum(exposure, failures * np.diff(edges) * 1e-3)


def _cumulative_hazard(axes: Axes, each: _Series, times: Floats) -> None:
    seen = each.level.curve.cumulative_hazard
    draw_markers(axes, each.level.curve.time, seen, BLUE)
    if each.life:
        axes.plot(times, np.maximum(-each.life.log_reliability(times), 1e-300), color=BLUE, lw=1)
    axes.set_ylim(seen[0] / 3, seen[-1] * 3)
    axes.set(title="Cumulative hazard (Nelson-Aalen)", ylabel="Cumulative hazard", xscale="log", yscale="log")
