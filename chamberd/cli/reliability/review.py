"""`chamberd review`."""

from collections.abc import Iterator
from pathlib import Path

from rich.table import Table

from chamberd.analysis.review import Review, review_figure, review_product
from chamberd.analysis.stored import pick_product
from chamberd.analysis.wording import counted, number, percent, ppm
from chamberd.cli.reliability import values
from chamberd.cli.reliability.answer import give, rows, stored_runs
from chamberd.config.problems import quoted, refusal
from chamberd.reliability.screening import PPM


def review_lots(
    product: str | None,
    db: str | None,
    site: Path | None,
    simulated: bool,
    goal: str,
    confidence: str,
    plot: Path | None,
    as_json: bool,
) -> None:
    if not goal.strip().lower().endswith(("ppm", "%")):
        raise refusal("--goal", f"{quoted(goal)} has no unit; write it as 500ppm or 0.05%")
    goal_ppm, level = round(values.share("--goal", goal) * PPM, 6), values.confidence(confidence)
    with stored_runs(db, site) as database:
        name = pick_product(database, product, simulated=simulated)
        review = review_product(database, name, simulated=simulated, goal_ppm=goal_ppm, confidence=level)
    give(review, _describe(review), lambda: review_figure(review), plot, as_json)


def _describe(review: Review) -> Iterator[str | Table]:
    yield (
        f"{review.product}{' (simulated)' * review.simulated}: {counted(len(review.lots), 'lot')}, "
        f"{counted(review.units, 'unit')}, {counted(review.failures, 'relevant failure')}."
    )
    if review.burn_in_hours is not None:
        estimates = (
            ("Failed in burn-in", review.fallout, percent),
            ("Weak share", review.weak_share, percent),
            ("Weak units caught", review.caught, percent),
            ("Escapes", review.escape_ppm, ppm),
        )
        yield rows(
            (f"At {number(review.burn_in_hours)} equivalent hours", ">Estimate", ">Lower", ">Upper"),
            ((name, *map(show, (each.value, each.lower, each.upper))) for name, each, show in estimates),
        )
    yield review.recommendation
    yield "\n".join([*(f"Assumed: {text}" for text in review.assumptions), *(f"Note: {text}" for text in review.notes)])
