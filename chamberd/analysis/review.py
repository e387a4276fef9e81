"""The review of a product: what its burn-in catches across the lots so far, and how long the next should be."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from chamberd.analysis.stored import LotResult, StoredLife, read_life
from chamberd.analysis.wording import counted, number, percent, ppm
from chamberd.reliability.bounds import UNKNOWN, Estimate
from chamberd.reliability.life_data import LifeData
from chamberd.reliability.nonparametric import kaplan_meier
from chamberd.reliability.screening import (
    ASSUMED_CAUGHT,
    FEWEST_FAILURES,
    GOAL_PPM,
    Advice,
    Finding,
    Screening,
    assess_screening,
)
from chamberd.store.database import Database

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_LOTS_TO_SHORTEN = 3
_MOST_POINTS = 200


@dataclass(frozen=True)
class Point:
    """The share of all units that has failed by so many equivalent hours."""

    hours: float
    failed: Estimate


@dataclass(frozen=True)
class Review:
    """Hours are equivalent hours, and shares run from 0 to 1. Bounds are two-sided at `confidence`.

    `observed` and `fitted` are the curves of the figure. `fitted` is empty when no model was fitted.
    """

    product: str
    simulated: bool
    confidence: float
    goal_ppm: float
    lots: tuple[LotResult, ...]
    notes: tuple[str, ...]
    recommendation: str
    assumptions: tuple[str, ...] = ()
    advice: Advice = Advice.KEEP
    finding: Finding = Finding.UNDECIDED
    units: int = 0
    failures: int = 0
    burn_in_hours: float | None = None
    advised_hours: float | None = None
    fallout: Estimate = UNKNOWN
    weak_share: Estimate = UNKNOWN
    caught: Estimate = UNKNOWN
    escape_ppm: Estimate = UNKNOWN
    advised_escape_ppm: Estimate = UNKNOWN
    observed: tuple[Point, ...] = ()
    fitted: tuple[tuple[float, float], ...] = ()


def review_product(
    database: Database, product: str, *, simulated: bool, goal_ppm: float = GOAL_PPM, confidence: float = 0.9
) -> Review:
    """From the product's real runs, or else from its simulated ones. It only reads."""
    stored = read_life(database, simulated=simulated, product=product)
    heading = (product, simulated, confidence, goal_ppm, stored.lots, stored.notes)
    lengths = [lot.equivalent_hours for lot in stored.lots if lot.completed and lot.equivalent_hours]
    if stored.data is None or not lengths:
        return Review(
            *heading,
            "Keep the burn-in as it is: no completed run with survivors and equivalent hours can be reviewed yet.",
            units=stored.data.units if stored.data else 0,
            failures=stored.data.failures if stored.data else 0,
        )
    data, hours = stored.data, lengths[-1]
    may_shorten = len(lengths) >= FEWEST_LOTS_TO_SHORTEN
    found = assess_screening(data, hours, goal_ppm, confidence, may_shorten=may_shorten)
    times = np.linspace(0, 1, 80) ** 2 * max(2.1 * hours, data.time.max())
    return Review(
        *heading,
        _recommend(found, hours, goal_ppm, may_shorten),
        _assumptions(found, stored, data.failures, confidence),
        advice=found.advice,
        finding=found.finding,
        units=data.units,
        failures=data.failures,
        burn_in_hours=hours,
        advised_hours=found.advised_length,
        fallout=found.fallout,
        weak_share=found.weak_share,
        caught=found.caught,
        escape_ppm=found.escape_ppm,
        advised_escape_ppm=found.advised_escape_ppm,
        observed=_observed(data, confidence),
        fitted=tuple(zip(times.tolist(), found.life.failed_by(times).tolist(), strict=True)) if found.life else (),
    )


def review_figure(review: Review) -> "Figure":
    from chamberd.analysis.figures.review import draw_review

    return draw_review(review)


def _observed(data: LifeData, confidence: float) -> tuple[Point, ...]:
    curve = kaplan_meier(data, confidence)
    rows = np.column_stack([curve.time, 1 - curve.reliability, 1 - curve.upper, 1 - curve.lower])
    picked = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_POINTS)).round().astype(np.intp)
    return tuple(Point(hours, Estimate(*failed)) for hours, *failed in rows[picked].tolist())


def _recommend(found: Screening, hours: float, goal_ppm: float, may_shorten: bool) -> str:
    now, goal, escapes = f"{number(hours)} equivalent hours", f"the goal of {ppm(goal_ppm)}", found.escape_ppm
    change = f"from {now} to {number(found.advised_length)} ({found.advised_length / hours - 1:+.0%})"
    then = found.advised_escape_ppm
    if found.advice is Advice.SHORTEN:
        return f"Shorten the burn-in {change}. At most {ppm(then.upper)} would then escape, within {goal}."
    if found.advice is Advice.LENGTHEN:
        outlook = "The failures have not levelled off, so the length that meets it is not known yet"
        if then.value is not None:
            outlook = f"About {ppm(then.value)} would then escape"
        return (
            f"Lengthen the burn-in {change}. At least {ppm(escapes.lower)} escape now, above {goal}. "
            f"{outlook}; review again after the next lots."
        )
    keep = f"Keep the burn-in at {now}."
    if found.finding is Finding.RATE_NOT_FALLING:
        return (
            f"{keep} It misses {goal}, but the failure rate is not clearly falling at its end, so a longer one is "
            "not shown to help. Find the cause of the failures."
        )
    if found.finding is Finding.GOAL_MET:
        reason = "a shorter one is not shown to meet it"
        if not may_shorten:
            reason = f"shortening is considered from {FEWEST_LOTS_TO_SHORTEN} completed lots on"
        return f"{keep} At most {ppm(escapes.upper)} escape, within {goal}; {reason}."
    span = f"between {ppm(escapes.lower)} and {ppm(escapes.upper)}" if escapes.lower else f"up to {ppm(escapes.upper)}"
    return f"{keep} The lots so far cannot tell whether it meets {goal}: {span} escape. More lots will narrow that."


def _assumptions(found: Screening, stored: StoredLife, failures: int, confidence: float) -> tuple[str, ...]:
    model = "Weak units have a Weibull life, also beyond the hours seen, and sound units do not fail in burn-in."
    if found.life is None:
        why = f"a fit needs {FEWEST_FAILURES}" if failures < FEWEST_FAILURES else "their times do not determine a fit"
        model = (
            f"With {counted(failures, 'failure')} ({why}), the bounds come from the count alone. They assume that "
            f"the burn-in catches at least {percent(ASSUMED_CAUGHT)} of the weak units."
        )
    return (
        model,
        "All lots have the same share of weak units. A weakness that this stress does not bring out is not counted.",
        f"The profile's acceleration model holds: hours are those of {stored.use}.",
        f"Bounds are two-sided at {percent(confidence)} confidence.",
    )
