"""`chamberd review`."""

from collections.abc import Iterator
from pathlib import Path

from rich.table import Table

from chamberd.analysis.early_life_words import describe_early_life
from chamberd.analysis.fallout import FalloutChart
from chamberd.analysis.review import review_figure, review_product
from chamberd.analysis.review_result import Review
from chamberd.analysis.stored import pick_product
from chamberd.analysis.wording import counted, number, percent, ppm
from chamberd.cli.reliability import values
from chamberd.cli.reliability.answer import check_plot, give, rows, stored_runs
from chamberd.config.problems import quoted, refusal
from chamberd.reliability.screening import PPM

NEWEST_LOTS = 10


def review_lots(
    product: str | None,
    db: str | None,
    site: Path | None,
    simulated: bool,
    goal: str,
    confidence: str,
    period: str,
    plot: Path | None,
    as_json: bool,
) -> None:
    if not goal.strip().lower().endswith(("ppm", "%")):
        raise refusal("--goal", f"{quoted(goal)} has no unit; write it as 500ppm or 0.05%")
    goal_ppm, level = round(values.share("--goal", goal) * PPM, 6), values.confidence(confidence)
    period_h = values.hours("--period", period)
    check_plot(plot)
    with stored_runs(db, site) as database:
        name = pick_product(database, product, simulated=simulated)
        review = review_product(
            database, name, simulated=simulated, goal_ppm=goal_ppm, confidence=level, early_life_hours=period_h
        )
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
        yield rows(
            (">Cut to (h)", ">Failed later", ">Of units", ">Exact bound", ">All escapes, at most"),
            (
                (number(cut.hours), f"{cut.failures:,}", f"{cut.units:,}", ppm(cut.bound_ppm), ppm(cut.escape_ppm))
                for cut in review.cuts
            ),
        )
    yield from _chart(review.chart)
    yield review.recommendation
    yield "\n".join(f"Warning: {text}" for text in review.warnings)
    yield describe_early_life(review.early_life) if review.early_life else ""
    yield "\n".join([*(f"Assumed: {text}" for text in review.assumptions), *(f"Note: {text}" for text in review.notes)])


def _chart(chart: FalloutChart) -> Iterator[str | Table]:
    if chart.centre is None:
        return
    which = f" These are the newest {NEWEST_LOTS}, and any others that signal." * (len(chart.lots) > NEWEST_LOTS)
    yield f"The lots in control lose {percent(chart.centre)} by {number(chart.hours)} equivalent hours.{which}"
    lines = [
        (
            lot.label,
            lot.run_id[:8],
            lot.started_at[:10],
            f"{lot.units:,}",
            f"{lot.failed:,}",
            "none" if lot.upper_limit is None else f"{lot.lower_limit or 0:,} to {lot.upper_limit:,}",
            {"high": "maverick", "low": "too few", None: "" if lot.in_centre else "not in the centre"}[lot.signal],
        )
        for lot in chart.lots
        if lot.signal or lot.lot > len(chart.lots) - NEWEST_LOTS
    ]
    yield rows((">Lot", "Run", "Started", ">Units", ">Failed", ">Control limits", ""), lines)
