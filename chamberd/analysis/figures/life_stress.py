"""The plot of life against stress."""

import numpy as np
from matplotlib.axes import Axes

from chamberd.analysis.figures.canvas import BLUE, GREY, ORANGE
from chamberd.analysis.figures.probability import BOUNDS_AT, MOST_MARKERS
from chamberd.analysis.study import Study
from chamberd.analysis.wording import describe_conditions, percent
from chamberd.reliability.fitting import LifeFit
from chamberd.reliability.life_data import Variable

_AXES = {Variable.TEMPERATURE: "Temperature (°C)", Variable.VOLTAGE: "Voltage", Variable.HUMIDITY: "Humidity (% RH)"}


def draw_life_against_stress(axes: Axes, study: Study, fit: LifeFit, time_label: str) -> None:
    """Against the first stress. Times are moved to one level of any other stress: that of use, or the mildest."""
    data, (shown, *others) = study.data, fit.variables
    held = {name: study.question.use.get(name, float(data.stresses[name].min())) for name in others}
    for rows, marker, label in ((data.failed, "o", "failed"), (~data.failed, "^", "survived")):
        picked = np.flatnonzero(rows)[:: 1 + int(rows.sum()) // MOST_MARKERS]
        levels = [{name: float(data.stresses[name][row]) for name in fit.variables} for row in picked]
        moved = np.exp([fit.life(level | held).mu - fit.life(level).mu for level in levels])
        if levels:
            x, colour = data.stresses[shown][picked], BLUE if label == "failed" else GREY
            axes.plot(x, data.time[picked] * moved, marker, color=colour, markersize=4, label=label)
    reach = np.append(data.stresses[shown], study.question.use.get(shown, data.stresses[shown][0]))
    stresses, bounded = (np.linspace(reach.min(), reach.max(), points) for points in (60, BOUNDS_AT))
    failed = "of the weak units failed" if fit.model.has_weak_share else "failed"
    for share, style, colour in ((0.5, "-", ORANGE), (0.1, "--", "C4")):
        logs = [fit.life(held | {shown: value}).log_quantile(share) for value in stresses]
        axes.plot(stresses, np.exp(np.clip(logs, -200, 200)), style, color=colour, label=f"{share:.0%} {failed}")
        label = f"{percent(study.question.confidence)} bounds"
        found = (fit.quantile(share, held | {shown: value}, study.question.confidence) for value in bounded)
        lower, upper = np.array([(each.lower, each.upper) for each in found], dtype=np.float64).clip(1e-87, 1e87).T
        axes.fill_between(bounded, lower, upper, color=colour, alpha=0.15, lw=0, label=label)
    if shown in study.question.use:
        axes.axvline(study.question.use[shown], color="black", lw=1, label="use")
    title = "Life against stress" + (f", moved to {describe_conditions(held)}" if held else "")
    axes.set(title=title, xlabel=_AXES[shown], ylabel=time_label, yscale="log")
    axes.legend(fontsize="x-small")
