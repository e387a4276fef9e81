"""The advice on a burn-in from a product's history of lots: the pooled evidence, and what the lots say against it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import special

from chamberd.reliability.checks import SIGNIFICANCE
from chamberd.reliability.lot_chart import FEWEST_LOTS, Count, LotChart, Signal, chart_lots, total
from chamberd.reliability.production import Lot, Production, follow_production, pooled
from chamberd.reliability.screening import SHORTER, Cut, Evidence

RECENT_LOTS = 3
_LEAST_EXPECTED = 0.5
"""Pearson's test is not valid for a lot that expects fewer failures."""


class Objection(StrEnum):
    """Against a shorter burn-in."""

    OUT_OF_CONTROL = "lot_out_of_control"
    BOUND = "bound_above_goal"
    SUSPECTS = "suspect_units"
    FEW_LOTS = "few_lots"


@dataclass(frozen=True)
class CommonRate:
    """Pearson's test that the lots have one rate of fallout."""

    statistic: float
    degrees_of_freedom: int
    p_value: float
    rejected: bool


@dataclass(frozen=True)
class LotAdvice:
    """`evidence` is None until a lot has been completed. Lots are given by their place in the history."""

    production: Production
    chart: LotChart
    recent_signals: tuple[int, ...]
    common_rate: CommonRate | None
    widening: float
    evidence: Evidence | None = None
    objections: tuple[Objection, ...] = ()
    cut: Cut | None = None
    """The shorter burn-in that is advised, if any."""


def common_rate_test(lots: Sequence[Count]) -> CommonRate | None:
    """None unless two lots are large enough for it."""
    whole = total(lots)
    lots = [lot for lot in lots if lot.units * whole.failed >= _LEAST_EXPECTED * whole.units]
    whole = total(lots)
    if len(lots) < 2 or not 0 < whole.failed < whole.units:
        return None
    (units, failed), share = np.array(lots).T, whole.failed / whole.units
    statistic = float(((failed - units * share) ** 2 / (units * share * (1 - share))).sum())
    p_value = float(special.chdtrc(len(lots) - 1, statistic))
    return CommonRate(statistic, len(lots) - 1, p_value, p_value < SIGNIFICANCE)


def widening(lots: Sequence[Count], one_sided: float) -> float:
    """By this factor the long-run fallout may exceed that of these lots, because lots differ by more than chance."""
    whole = total(lots)
    if len(lots) < 2 or not whole.failed:
        return 1.0
    (units, failed), share = np.array(lots).T, whole.failed / whole.units
    scatter = float(((failed - units * share) ** 2).sum()) * len(lots) / (len(lots) - 1)
    between = math.sqrt(max(scatter - whole.failed * (1 - share), 0.0))
    return 1 + float(special.stdtrit(len(lots) - 1, one_sided)) * between / whole.failed


def advise(lots: Sequence[Lot], goal_ppm: float, confidence: float) -> LotAdvice:
    """`lots` is oldest first."""
    production = follow_production(lots)
    chart = chart_lots(lots, production)
    points = chart.points
    common = common_rate_test([Count(point.units, point.failed) for point in points if point.in_centre])
    seen = [Count(point.units, point.failed) for point in points if point.in_centre or point.signal]
    differ = (common and common.rejected) or any(point.signal is Signal.HIGH for point in points)
    factor = widening(seen, (1 + confidence) / 2) if differ else 1.0
    ended = [index for index in production.sizeable if not lots[index].in_test]
    since = ended[-RECENT_LOTS] if len(ended) >= RECENT_LOTS else 0
    recent = tuple(index for index in range(since, len(lots)) if points[index].signal)
    data = pooled(lots)
    if data is None or production.hours is None:
        return LotAdvice(production, chart, recent, common, factor)
    evidence = Evidence(data, production.hours, goal_ppm, confidence, factor)
    suspects = sum(hours > min(SHORTER) * production.hours for lot in lots for hours in lot.suspect_hours)
    allowed, cut = evidence.safe_cut(), evidence.safe_cut(suspects)
    holds = {
        Objection.OUT_OF_CONTROL: bool(recent),
        Objection.BOUND: allowed is None,
        Objection.SUSPECTS: allowed is not None and cut is None,
        Objection.FEW_LOTS: len(ended) < FEWEST_LOTS,
    }
    objections = tuple(objection for objection, held in holds.items() if held)
    return LotAdvice(production, chart, recent, common, factor, evidence, objections, None if objections else cut)
