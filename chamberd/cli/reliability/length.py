"""`chamberd plan reliability` and `plan cost`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from rich.table import Table

from chamberd.analysis.figures.plans import curve_figure
from chamberd.analysis.wording import number, percent
from chamberd.cli.reliability import values
from chamberd.cli.reliability.answer import give, rows
from chamberd.config.problems import quoted, refusal
from chamberd.reliability.acceleration import Floats
from chamberd.reliability.distributions import Family, Life
from chamberd.reliability.length import (
    MOST_FALLOUT,
    Costs,
    Outcome,
    burn_in_for_cost,
    burn_in_for_target,
    burn_in_outcome,
    warranty_reliability,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Case:
    """The life and the warranty are in hours of use."""

    life: Life
    warranty_h: float
    factor: float
    units: int

    @property
    def untreated(self) -> Outcome:
        return burn_in_outcome(self.life, 0.0, self.warranty_h)


def read_case(
    shape: str | None,
    scale: str | None,
    sigma: str | None,
    median: str | None,
    weak_share: str,
    warranty: str,
    factor: str,
    units: int,
) -> Case:
    share = values.share("--weak-share", weak_share, highest=1.0)
    if shape and scale and not (sigma or median):
        life = Life.weibull(values.plain("--shape", shape, 0.05, 100), values.hours("--scale", scale), share)
    elif sigma and median and not (shape or scale):
        life = Life.lognormal(values.plain("--sigma", sigma, 0.01, 20), values.hours("--median", median), share)
    else:
        raise refusal("--shape", "give the life as --shape with --scale, or as --sigma with --median")
    return Case(life, values.hours("--warranty", warranty), values.plain("--factor", factor), units)


def _document(case: Case, outcome: Outcome) -> dict[str, object]:
    return {
        "burn_in_hours": outcome.burn_in,
        "chamber_hours": outcome.burn_in / case.factor,
        "reliability": outcome.reliability,
        "failed_in_burn_in": outcome.failed_in_burn_in,
        "failed_in_warranty": outcome.failed_in_warranty,
        "units_failed_in_burn_in": outcome.failed_in_burn_in * case.units,
        "units_failed_in_warranty": outcome.failed_in_warranty * case.units,
    }


def _length(case: Case, outcome: Outcome) -> str:
    chamber_h = outcome.burn_in / case.factor
    text = f"{number(chamber_h, 5)} powered hours" + (f" ({number(chamber_h / 24, 5)} days)" if chamber_h > 24 else "")
    return text if case.factor == 1 else f"{text}, which stand for {number(outcome.burn_in, 5)} h of use"


def _comparison(case: Case, outcome: Outcome | None) -> Table:
    both = [case.untreated, *([outcome] if outcome and outcome.burn_in else [])]

    def fallout(share: float) -> str:
        return f"{percent(share)} ({number(share * case.units)} units)"

    return rows(
        (f"Of {case.units:,} units", ">No burn-in", ">With burn-in")[: len(both) + 1],
        (
            ("Fail in burn-in", *(fallout(each.failed_in_burn_in) for each in both)),
            ("Fail in warranty", *(fallout(each.failed_in_warranty) for each in both)),
            ("Shipped units that last it", *(percent(each.reliability) for each in both)),
        ),
    )


def _draw(case: Case, outcome: Outcome | None, label: str, curves: dict[str, Callable[[Floats], Floats]]) -> "Figure":
    times = np.linspace(0, 1, 200) ** 2 * (3 * outcome.burn_in if outcome and outcome.burn_in else case.warranty_h)
    marks = []
    if outcome:
        chamber_h, value = outcome.burn_in / case.factor, next(iter(curves.values()))(np.array(outcome.burn_in))
        marks.append((chamber_h, float(value), f"{number(chamber_h)} h"))
    drawn = {name: curve(times) for name, curve in curves.items()}
    return curve_figure("Length of the burn-in", times / case.factor, drawn, ("Powered hours", label), marks)


def plan_for_target(case: Case, target: str, plot: Path | None, as_json: bool) -> None:
    life, wanted = case.life, values.share("--target", target)
    outcome = burn_in_for_target(life, case.warranty_h, wanted)
    if outcome is None:
        reason = f"it would destroy over {percent(MOST_FALLOUT)} of the units first"
        if life.family is Family.WEIBULL and life.sigma <= 1 and life.weak_share == 1:
            reason = "with a shape of 1 or more, survivors are no better than new units"
        verdict, text = "unreachable", f"No burn-in can reach {percent(wanted)}: {reason}."
    elif outcome.burn_in:
        verdict, text = "needed", f"Burn in for {_length(case, outcome)} to reach {percent(wanted)}."
    else:
        verdict, text = "not_needed", f"No burn-in is needed: new units already reach {percent(wanted)}."
    without = _document(case, case.untreated)
    found = _document(case, outcome) if outcome else dict.fromkeys(without)
    curves: dict[str, Callable[[Floats], Floats]] = {
        "after burn-in": lambda times: 100 * warranty_reliability(life, times, case.warranty_h),
        "target": lambda times: np.full_like(times, 100 * wanted),
    }
    give(
        {"verdict": verdict, "message": text, "target": wanted, **found, "without_burn_in": without},
        [text, _comparison(case, outcome)],
        lambda: _draw(case, outcome, "Shipped units that last the warranty (%)", curves),
        plot,
        as_json,
    )


def plan_for_cost(case: Case, per_time: str, in_burn_in: str, in_field: str, plot: Path | None, as_json: bool) -> None:
    amount, _, period = (part.strip() for part in per_time.partition("/"))
    if not period:
        raise refusal("--burn-in-cost", f"{quoted(per_time)} has no time; write it as 80/d or 3.5/h")
    period_h = values.hours("--burn-in-cost", "1" * period[0].isalpha() + period)
    costs = Costs(
        values.plain("--burn-in-cost", amount, 0.0) / period_h / case.factor,
        values.plain("--failure-cost", in_burn_in, 0.0),
        values.plain("--field-cost", in_field, 0.0),
    )
    outcome = burn_in_for_cost(case.life, case.warranty_h, costs)

    def total(times: Floats) -> Floats:
        return costs.total(case.life, times, case.warranty_h)

    least, untreated = total(np.array([outcome.burn_in, 0.0])).tolist()
    verdict, text = "not_needed", f"No burn-in pays for itself. The expected cost is {untreated:,.2f} a unit."
    if outcome.burn_in:
        verdict = "needed"
        text = f"Burn in for {_length(case, outcome)}. A unit then costs {least:,.2f}, against {untreated:,.2f}."
        if outcome.failed_in_burn_in > 0.5:
            text += "\nWarning: most units would fail in burn-in. Does --failure-cost include the lost unit?"
    without = _document(case, case.untreated) | {"cost": untreated}
    give(
        {"verdict": verdict, "message": text, "cost": least, **_document(case, outcome), "without_burn_in": without},
        [text, _comparison(case, outcome)],
        lambda: _draw(case, outcome, "Expected cost of a unit", {"cost": total}),
        plot,
        as_json,
    )
