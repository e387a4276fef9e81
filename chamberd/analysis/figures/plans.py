"""The figures of plans and predictions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from chamberd.analysis.figures.canvas import draw_curves, draw_shares, panels, plain
from chamberd.analysis.wording import number
from chamberd.reliability.assembly import Part
from chamberd.reliability.planning import BurnInPlan, plan_burn_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chamberd.analysis.prediction.forecast import Forecast

_MOST_BARS = 12


def curve_figure(
    title: str,
    x: ArrayLike,
    curves: Mapping[str, ArrayLike],
    labels: tuple[str, str],
    marks: Iterable[tuple[float, float, str]] = (),
    *,
    log_y: bool = False,
) -> "Figure":
    figure, (axes,) = panels(title)
    draw_curves(axes, x, curves, labels, marks)
    axes.set_yscale("log" if log_y else "linear")
    return figure


def burn_in_figure(plan: BurnInPlan, parts: Sequence[Part], measured_at_c: float, title: str) -> "Figure":
    figure, (against_heat, largest) = panels(f"Burn-in plan: {plain(title)}", columns=2)
    use_c, test_c = plan.use_temperature_c, plan.test_temperature_c
    ambients_c = np.linspace(use_c + (test_c - use_c) / 3, test_c, 16)
    plans = [plan_burn_in(parts, measured_at_c, use_c, plan.cover_hours, each) for each in ambients_c]
    hours = plan.methods["weighted"].hours
    draw_curves(
        against_heat,
        ambients_c,
        {name: [each.methods[name].hours for each in plans] for name in plan.methods},
        ("Chamber (°C)", f"Powered hours that cover {number(plan.cover_hours)} h"),
        [(test_c, hours, f"{number(hours)} h at {test_c:g} °C")],
    )
    against_heat.set_ylim(bottom=0)
    shares = [(part.ref, part.share) for part in plan.contributors[:_MOST_BARS]]
    draw_shares(largest, shares, "Share of the failure rate in the chamber (%)")
    return figure


def prediction_figure(forecast: "Forecast") -> "Figure":
    figure, (over_time, largest) = panels(f"Prediction: {plain(forecast.source.name)}", columns=2)
    system, hours = forecast.system, forecast.request.hours
    times = np.linspace(0, 2 * (hours or system.mean_life_hours() or 8760.0), 200)
    marks = [(hours, 100 * float(system.reliability(hours)), f"at {number(hours)} h")] if hours else []
    draw_curves(over_time, times, {"system": 100 * system.reliability(times)}, ("Hours", "Working (%)"), marks)
    shares = [(line.ref, line.block.fit * line.block.quantity / (system.fit or 1.0)) for line in forecast.lines]
    draw_shares(largest, sorted(shares, key=lambda each: -each[1])[:_MOST_BARS], "Share of the constant rates (%)")
    return figure
