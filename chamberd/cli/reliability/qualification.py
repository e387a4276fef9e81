"""`chamberd plan samples` and `plan fit`."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from chamberd.analysis.figures.canvas import plain
from chamberd.analysis.figures.plans import curve_figure
from chamberd.analysis.wording import counted, number, percent
from chamberd.cli.reliability import values
from chamberd.cli.reliability.answer import give, rows
from chamberd.config.life.qualification_tests import load_life_tests
from chamberd.config.problems import refusal
from chamberd.reliability.qualification import LifeTest, fit_bound, sample_size

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ASSUMPTION = "The bound is one-sided, and assumes a constant failure rate."
_MOST_CURVES = 8


def plan_samples(
    fit: str, hours: str, confidence: str, factor: str, failures: int, plot: Path | None, as_json: bool
) -> None:
    goal_fit, test_h = values.plain("--fit", fit.lower().removesuffix("fit")), values.hours("--hours", hours)
    level, acceleration = values.confidence(confidence), values.plain("--factor", factor)
    size = partial(sample_size, goal_fit, confidence=level, factor=acceleration)
    units = size(test_h, failures=failures)
    others = {count: size(test_h, failures=count) for count in sorted({0, 1, 2, failures, failures + 1})}
    text = (
        f"Test {counted(units, 'unit')} for {number(test_h)} h, with at most {counted(failures, 'failure')}, to prove "
        f"{number(goal_fit)} FIT at {percent(level)} confidence with a factor of {acceleration:g}.\n{_ASSUMPTION}"
    )

    def draw() -> "Figure":
        times = np.linspace(test_h / 4, test_h * 3, 100)
        curves = {counted(count, "failure"): [float(size(each, failures=count)) for each in times] for count in others}
        title, mark = f"Units that prove {number(goal_fit)} FIT", (test_h, float(units), counted(units, "unit"))
        return curve_figure(title, times, curves, ("Hours of test", "Units"), [mark], log_y=True)

    give(
        {"units": units, "fit": goal_fit, "hours": test_h, "confidence": level, "failures": failures},
        [text, rows((">Failures allowed", ">Units"), ((str(count), f"{each:,}") for count, each in others.items()))],
        draw,
        plot,
        as_json,
    )


def read_tests(
    file: Path | None, units: int | None, hours: str | None, factor: str, failures: int
) -> tuple[list[LifeTest], Sequence[str]]:
    if file and not (units or hours or failures or factor != "1"):
        return load_life_tests(file)
    if file or not (units and hours):
        raise refusal("plan fit", "give either a file of tests, or one test as --units 315 --hours 1000h")
    if failures > units:
        raise refusal("--failures", f"is {failures}, more than the {units} units")
    return [LifeTest(units, values.hours("--hours", hours), values.plain("--factor", factor), failures, "test")], ()


def show_bounds(
    tests: Sequence[LifeTest], notes: Sequence[str], confidences: Sequence[str], plot: Path | None, as_json: bool
) -> None:
    levels = {f"{level * 100:.10g}": level for level in sorted(map(values.confidence, confidences))}

    def by_level(bound: Callable[[float], float]) -> dict[str, float]:
        return {key: bound(level) for key, level in levels.items()}

    def added(level: float) -> float:
        return sum(fit_bound([test], level) for test in tests)

    each = [by_level(partial(fit_bound, [test])) for test in tests]
    total, pooled = by_level(added), by_level(partial(fit_bound, tests))
    lines = [
        (test.name, *map(number, (test.units, test.hours, test.factor, test.failures, *bounds.values())))
        for test, bounds in zip(tests, each, strict=True)
    ]
    text = _ASSUMPTION
    if len(tests) > 1:
        lines += [(name, *[""] * 4, *map(number, row.values())) for name, row in (("Total", total), ("Pooled", pooled))]
        text += "\nThe total adds the bounds, for tests of different mechanisms. Pool only tests of one mechanism."

    def draw() -> "Figure":
        span = np.linspace(0.5, 0.99, 50)
        curves = {"total": [added(level) for level in span]}
        if 1 < len(tests) <= _MOST_CURVES:
            for index, test in enumerate(tests, 1):
                curves[f"{index}. {plain(test.name)}"] = [fit_bound([test], level) for level in span]
        return curve_figure("Proved failure rate", 100 * span, curves, ("Confidence (%)", "At most (FIT)"))

    listed = [vars(test) | {"fit": bounds} for test, bounds in zip(tests, each, strict=True)]
    headings = ("Test", ">Units", ">Hours", ">Factor", ">Failures", *(f">FIT at {key}%" for key in levels))
    document = {"tests": listed, "fit": total, "pooled_fit": pooled, "warnings": notes}
    give(document, [rows(headings, lines), text, "\n".join(f"Note: {note}" for note in notes)], draw, plot, as_json)
