"""The review of a run's product, ready to be shown."""

from collections.abc import Callable
from dataclasses import dataclass

from chamberd.analysis.review import review_figure, review_product
from chamberd.analysis.review_result import Review
from chamberd.analysis.wording import number, percent, ppm
from chamberd.reliability.bounds import Estimate
from chamberd.reports.figures import of_an_analysis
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
    for cut in review.cuts:
        late = f"{cut.failures:,} of {cut.units:,} (at most {ppm(cut.bound_ppm)})"
        figures[f"Failed after {number(cut.hours)} h"] = late
    if early := review.early_life:
        figures["Early-life failure rate"] = (
            f"at most {number(early.fit)} FIT at {percent(early.confidence)} confidence, if it is constant: "
            f"{ppm(early.ppm)} in the first {number(early.period_hours)} h"
        )
    return IllustratedReview(review, figures, of_an_analysis(lambda: review_figure(review)))
