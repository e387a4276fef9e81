"""`chamberd plan early-life`."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from chamberd.analysis.early_life_words import describe_early_life
from chamberd.analysis.figures.plans import curve_figure
from chamberd.analysis.wording import percent, ppm
from chamberd.cli.reliability import values
from chamberd.cli.reliability.answer import give
from chamberd.config.problems import refusal
from chamberd.reliability.early_life import CONFIDENCE, EarlyLife, early_life
from chamberd.reliability.life_data import LifeData
from chamberd.reliability.qualification import LifeTest

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def show_early_life(
    test: LifeTest,
    period: str,
    confidence: str,
    shape: str | None,
    burn_in: str | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """As in the standard, a unit that failed counts with the whole length of the test."""
    if burn_in and not shape:
        raise refusal("--burn-in", "does nothing for a constant rate; give the Weibull --shape too, such as 0.4")
    period_h, level = values.hours("--period", period), values.confidence(confidence)
    slope = values.plain("--shape", shape, 0.01, 10.0) if shape else None
    burn_in_h = values.hours("--burn-in", burn_in) * test.factor if burn_in else None
    count = np.array([test.failures, test.units - test.failures])
    data = LifeData.of(
        np.full(2, test.hours * test.factor)[count > 0], np.array([True, False])[count > 0], count=count[count > 0]
    )

    def within(hours: float) -> EarlyLife:
        return early_life(data, hours, level, slope, burn_in_h)

    def draw() -> "Figure":
        times = np.linspace(0.001, 1.4, 80) ** 2 * period_h
        rows = [(each.ppm, each.weibull_ppm, each.after_burn_in_ppm) for each in map(within, times)]
        named = zip(("constant rate", f"Weibull shape {shape}", "after burn-in"), zip(*rows, strict=True), strict=True)
        curves = {name: curve for name, curve in named if curve[0] is not None}
        mark = period_h, found.ppm, ppm(found.ppm)
        return curve_figure("Early-life failures", times, curves, ("Hours of use", "At most (ppm)"), [mark])

    found = within(period_h)
    too_low = f"JESD74A asks for a confidence of at least {percent(CONFIDENCE)}." * (level < CONFIDENCE)
    give(found, [describe_early_life(found), too_low], draw, plot, as_json)
