"""The figure of a data logger's file: the temperature that counted, and what it earned."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from chamberd.analysis.figures.canvas import BLUE, GREY, ORANGE, panels, plain
from chamberd.analysis.figures.time_axis import label_time
from chamberd.analysis.log.coverage import GAP, Covered, Rules
from chamberd.analysis.wording import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BANDS = 2000


def log_figure(covered: Covered, rules: Rules) -> "Figure":
    figure, (heat, earned) = panels(f"Coverage: {plain(Path(covered.log.sheet.source).name)}", rows=2)
    figure.set_size_inches(9, 6.5)
    hours, total_h = (covered.seconds - covered.seconds[0]) / 3600, float(covered.earned_h.sum())
    after_gaps, sensors = np.flatnonzero(covered.gaps) + 1, covered.log.sensors
    heat.plot(
        np.insert(hours, after_gaps, np.nan),
        np.insert(covered.temperature_c, after_gaps, np.nan),
        color=BLUE,
        label=plain(sensors[0][0][:40]) if len(sensors) == 1 else f"the coldest of {len(sensors)} sensors",
    )
    label = f"{number(total_h)} equivalent hours in {number(covered.hours(covered.counts))} h"
    earned.plot(hours, np.append(0.0, np.cumsum(covered.earned_h)), color=BLUE, label=label)
    if target_h := rules.mechanism.target_hours:
        earned.axhline(target_h, color=GREY, linestyle="--", label=f"target of {number(target_h)} h")
    for reason, steps in covered.left_out.items():
        if bands := [(start, end - start) for start, end in hours[covered.stretches(steps)[:_MOST_BANDS]]]:
            label = f"left out, {reason}: {number(covered.hours(steps))} h"
            colour = GREY if reason == GAP else ORANGE
            heat.broken_barh(bands, (0, 1), transform=heat.get_xaxis_transform(), label=label, color=colour, alpha=0.25)
            earned.broken_barh(bands, (0, 1), transform=earned.get_xaxis_transform(), color=colour, alpha=0.25)
    earned.sharex(heat)
    heat.set_ylabel("Temperature (°C)")
    since = covered.when(0) if covered.log.dated else "the first reading"
    earned.set(ylabel="Equivalent hours", ylim=(0, 1.05 * max(total_h, target_h or 0, 1e-9)))
    label_time(earned, f"Hours since {since}")
    for axes in (heat, earned):
        axes.legend(fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    return figure
