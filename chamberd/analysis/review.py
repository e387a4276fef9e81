"""The review of a product: what its burn-in catches across the lots so far, and how long the next should be."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from chamberd.analysis import review_words as words
from chamberd.analysis.fallout import named_chart
from chamberd.analysis.review_result import Point, Review
from chamberd.analysis.stored import read_life
from chamberd.reliability.bounds import Estimate
from chamberd.reliability.early_life import PERIOD_HOURS, EarlyLife, early_life
from chamberd.reliability.fitting import fit_life
from chamberd.reliability.life_data import LifeData
from chamberd.reliability.lot_advice import advise
from chamberd.reliability.lot_chart import Signal
from chamberd.reliability.maximum import FitError
from chamberd.reliability.nonparametric import kaplan_meier
from chamberd.reliability.production import pooled
from chamberd.reliability.screening import GOAL_PPM, Advice, Evidence
from chamberd.reliability.weak_fit import RULED_OUT_BY
from chamberd.store.database import Database

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 200


def review_product(
    database: Database,
    product: str,
    *,
    simulated: bool,
    goal_ppm: float = GOAL_PPM,
    confidence: float = 0.9,
    early_life_hours: float = PERIOD_HOURS,
) -> Review:
    """From the product's real runs, or else from its simulated ones. It only reads."""
    stored = read_life(database, simulated=simulated, product=product)
    advice = advise(stored.history, goal_ppm, confidence)
    chart = named_chart(stored, advice.chart)
    review = Review(
        product,
        simulated,
        confidence,
        goal_ppm,
        stored.lots,
        notes=(*stored.notes, *words.notes(stored, advice)),
        recommendation=words.NOTHING_YET,
        warnings=tuple(words.warnings(chart, advice)),
        chart=chart,
        mavericks=tuple(dict.fromkeys(lot.run_id for lot in chart.lots if lot.signal is Signal.HIGH)),
        common_rate=advice.common_rate,
        widening=advice.widening,
        units=stored.data.units if stored.data else 0,
        failures=data.failures if (data := pooled(stored.history)) else 0,
        dead_on_arrival=stored.dead_on_arrival,
    )
    if (evidence := advice.evidence) is None:
        return review
    found = evidence.screening(advice.cut)
    times = np.linspace(0, 1, 80) ** 2 * max(2.1 * evidence.burn_in, evidence.data.time.max())
    review = replace(
        review,
        assumptions=words.assumptions(evidence, stored, confidence),
        advice=found.advice,
        finding=found.finding,
        objections=advice.objections,
        cuts=evidence.cuts,
        units_needed=evidence.units_needed() if found.advice is Advice.KEEP else None,
        misfit=evidence.misfit,
        burn_in_hours=evidence.burn_in,
        advised_hours=found.advised_length,
        fallout=found.fallout,
        weak_share=found.weak_share,
        caught=found.caught,
        escape_ppm=found.escape_ppm,
        advised_escape_ppm=found.advised_escape_ppm,
        early_life=_early_life(evidence, early_life_hours),
        observed=_observed(evidence.data, confidence),
        fitted=tuple(zip(times.tolist(), found.life.failed_by(times).tolist(), strict=True)) if found.life else (),
    )
    return replace(review, recommendation=words.recommend(review, advice, evidence))


def review_figure(review: Review) -> "Figure":
    """matplotlib loads only now."""
    from chamberd.analysis.figures.review import draw_review

    return draw_review(review)


def _early_life(evidence: Evidence, period_hours: float) -> EarlyLife | None:
    """With the shape of a plain Weibull fit, if that shows a falling rate and the data does not rule it out."""
    data, shape = evidence.data, 1.0
    if not data.time_lower.any():
        return None
    if evidence.fit and not evidence.misfit:
        with suppress(FitError):
            plain = fit_life(data)
            if plain.log_likelihood > evidence.fit.log_likelihood - RULED_OUT_BY:
                shape = plain.parameters["shape"]
    return early_life(data, period_hours, shape=shape if shape < 1 else None, burn_in_hours=evidence.burn_in)


def _observed(data: LifeData, confidence: float) -> tuple[Point, ...]:
    curve = kaplan_meier(data, confidence)
    rows = np.column_stack([curve.time, 1 - curve.reliability, 1 - curve.upper, 1 - curve.lower])
    picked = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_POINTS)).round().astype(np.intp)
    return tuple(
        Point(hours, Estimate(*(None if math.isnan(share) else share for share in failed)))
        for hours, *failed in rows[picked].tolist()
    )
