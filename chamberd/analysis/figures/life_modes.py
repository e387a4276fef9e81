"""The plots of competing failure modes, in use: each mode, all of them together, and the one fit that ignores them."""

import numpy as np
from matplotlib.axes import Axes

from chamberd.analysis.figures.canvas import GREY, plain
from chamberd.analysis.figures.probability import Paper
from chamberd.analysis.modes import Modes
from chamberd.analysis.study import Study
from chamberd.analysis.wording import describe_conditions, number
from chamberd.reliability.acceleration import Floats
from chamberd.reliability.modes import Competing

_BEYOND = 8.0  # the fits part ways only beyond the data


def draw_modes(left: Axes, right: Axes, study: Study, modes: Modes, together: Competing, tested: Floats) -> None:
    assert study.fit
    question, paper = study.question, Paper(left, study.fit.model.family)
    in_use = describe_conditions(question.use) or (f"times {question.factor:g}" if question.factor != 1 else "")
    single = study.fit.life(question.use)
    levels = [level.conditions for level in study.levels] or [question.use]
    longer = [question.factor * np.exp(single.mu - study.fit.life(conditions).mu) for conditions in levels]
    times = np.geomspace(tested[0] * min(longer), tested[-1] * max(longer) * _BEYOND, 300)
    for index, (mode, life) in enumerate(zip(modes.each, together.lives, strict=True)):
        if not in_use:
            paper.draw_seen(mode.curve, mode.data, f"C{index}")
        paper.draw_line(times, life.failed_by(times), f"C{index}", plain(mode.name[:24]))
        right.plot(times, np.maximum(life.hazard(times), 1e-300), color=f"C{index}", lw=1)
    failed, rates = -np.expm1(together.log_reliability(times)), together.hazard(times).clip(1e-300, 1e300)
    paper.reach(failed[[0, -1]].clip(1e-4, 0.95))
    paper.draw_line(times, failed, "black", "all modes together", 1.6)
    paper.draw_line(times, single.failed_by(times / question.factor), GREY, "ignoring the modes", style="--")
    paper.finish(", ".join(filter(None, ("Failure modes", in_use))))
    right.plot(times, rates, color="black", lw=1.6, label="all modes together")
    ignoring = np.maximum(single.hazard(times / question.factor) / question.factor, 1e-300)
    right.plot(times, ignoring, "--", color=GREY, lw=1, label="ignoring the modes")
    if (least := modes.least_hazard_time) and times[0] < least < times[-1]:
        right.plot(least, together.hazard(least), "o", color="black", label=f"least at {number(least)}")
    right.set_ylim(max(rates.min() / 30, rates.max() / 1e8), rates.max() * 3)
    right.set(title=", ".join(filter(None, ("Hazard by mode", in_use))), ylabel="Failures per unit of time")
    right.set(xscale="log", yscale="log")
    right.legend(fontsize="x-small")
