"""The review of a run's product, ready to be shown."""

from collections.abc import Callable
from dataclasses import dataclass

import matplotlib

from chamberd.analysis.review import Review, review_figure, review_product
from chamberd.analysis.wording import number, percent, ppm
from chamberd.reliability.bounds import Estimate
from chamberd.reports.figures import embedded
from chamberd.reports.stored import stored_run
from chamberd.store.database import Database


@dataclass(frozen=True)
class IllustratedReview:
    """`figures` are in words, by their names. `image` is a data: address, or None while there is nothing to draw."""

    review: Review
    figures: dict[str, str]
    image: str | None


def _bounded(estimate: Estimate, say: Callable[[float | None], str]) -> str:
    if estimate.upper is None:
        return say(estimate.value)
    bounds = f"{say(estimate.lower)} to {say(estimate.upper)}" if estimate.lower else f"at most {say(estimate.upper)}"
    return bounds if estimate.value is None else f"{say(estimate.value)} ({bounds})"


def illustrated_review(database: Database, run_id: str) -> IllustratedReview:
    header = stored_run(database, run_id).header
    review = review_product(database, header.profile.product, simulated=header.simulated)
    figures = {"Lots": str(len(review.lots)), "Units failed": f"{review.failures:,} of {review.units:,}"}
    if review.burn_in_hours is None:
        return IllustratedReview(review, figures, None)
    figures |= {
        "Burn-in": f"{number(review.burn_in_hours)} equivalent hours",
        "Fallout": _bounded(review.fallout, percent),
        "Weak share": _bounded(review.weak_share, percent),
        "Escapes": _bounded(review.escape_ppm, ppm),
    }
    with matplotlib.rc_context({"svg.fonttype": "none", "font.size": 11}):
        return IllustratedReview(review, figures, embedded(review_figure(review)))
