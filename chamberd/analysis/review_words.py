"""The sentences of a review."""

from collections.abc import Iterator

from chamberd.analysis.fallout import ChartedLot, FalloutChart
from chamberd.analysis.review_result import Review
from chamberd.analysis.stored import StoredLife
from chamberd.analysis.wording import counted, number, percent, ppm
from chamberd.config.ranges import listed
from chamberd.reliability import counts, early_life
from chamberd.reliability.lot_advice import RECENT_LOTS, LotAdvice, Objection
from chamberd.reliability.lot_chart import FEWEST_LOTS, Signal
from chamberd.reliability.screening import ASSUMED_CAUGHT, UNEXPLAINED_TAIL, Advice, Evidence, Finding
from chamberd.reliability.weak_fit import FEWEST_FAILURES

NOTHING_YET = "Keep the burn-in as it is: no completed run with survivors and equivalent hours can be reviewed yet."


def recommend(review: Review, advice: LotAdvice, evidence: Evidence) -> str:
    hours, advised = evidence.burn_in, review.advised_hours or evidence.burn_in
    now, goal, then = (
        f"{number(hours)} equivalent hours",
        f"the goal of {ppm(review.goal_ppm)}",
        review.advised_escape_ppm,
    )
    change = f"from {now} to {number(advised)} ({advised / hours - 1:+.0%})"
    if cut := advice.cut:
        first = (
            f"Shorten the burn-in {change}. In the hours to be cut, {cut.failures:,} of {cut.units:,} units failed. "
            f"At most {ppm(then.upper)} would then escape, within {goal}."
        )
        return " ".join([first, *_before_the_cut(evidence)])
    if review.advice is Advice.LENGTHEN:
        outlook = "The failures have not levelled off, so the length that meets it is not known yet"
        if then.value is not None:
            outlook = f"About {ppm(then.value)} would then escape"
        first = (
            f"Lengthen the burn-in {change}. At least {ppm(review.escape_ppm.lower)} escape now, above {goal}. "
            f"{outlook}; review again after the next lots."
        )
        return " ".join([first, *_out_of_control(review, advice)])
    sentences = [f"Keep the burn-in at {now}.", *_out_of_control(review, advice), _standing(review, goal)]
    if review.misfit:
        sentences.append("Late failures were seen that the fitted curve does not explain.")
    if review.finding is not Finding.RATE_NOT_FALLING:
        sentences += _against_a_cut(review, evidence)
    return " ".join(sentences)


def _before_the_cut(evidence: Evidence) -> Iterator[str]:
    """The counts cannot tell a few stray failures from the start of a mechanism, but a look at the units can."""
    late = counts.failures_surely_after(evidence.data, evidence.burn_in / 2)
    if evidence.misfit and late:
        yield (
            f"First find out why {counted(late, 'unit')} failed in the second half of the burn-in. If the cause "
            "grows with time, more units escape than this bound says, and the burn-in must not become shorter."
        )


def _out_of_control(review: Review, advice: LotAdvice) -> Iterator[str]:
    if names := [review.chart.lots[index].name for index in advice.recent_signals]:
        yield (
            f"Find the cause of the fallout of {listed(names)}: the burn-in must not become shorter while one of "
            f"the newest {RECENT_LOTS} lots is out of control."
        )


def _standing(review: Review, goal: str) -> str:
    escapes = review.escape_ppm
    if review.finding is Finding.RATE_NOT_FALLING:
        return (
            f"It misses {goal}, but the failure rate is not clearly falling at its end, so a longer one is "
            "not shown to help. Find the cause of the failures."
        )
    if review.finding is Finding.GOAL_MET:
        return f"At most {ppm(escapes.upper)} escape, within {goal}."
    span = f"up to {ppm(escapes.upper)}"
    if (escapes.lower or 0.0) >= 1:
        span = f"between {ppm(escapes.lower)} and {ppm(escapes.upper)}"
    return f"The lots so far cannot tell whether it meets {goal}: {span} escape."


def _against_a_cut(review: Review, evidence: Evidence) -> Iterator[str]:
    cut = review.cuts[0]
    if Objection.BOUND in review.objections:
        unplaced = cut.failures - counts.failures_surely_after(evidence.data, cut.hours)
        yield (
            f"A cut to {number(cut.hours)} h is not shown to be safe: {cut.failures:,} of {cut.units:,} units "
            f"{'may have ' * bool(unplaced)}failed after that time, so up to {ppm(cut.escape_ppm)} could escape."
        )
        if 2 * unplaced > cut.failures:
            yield (
                f"The time of {counted(unplaced, 'failure')} is not known well enough. "
                f"Test the units at {number(cut.hours)} h too, to show which had failed by then."
            )
        if review.units_needed:
            yield f"About {counted(review.units_needed, 'more unit')} with no late failure would settle the question."
        else:
            yield "More units like these would not change that."
    if Objection.SUSPECTS in review.objections:
        yield "A shorter one would miss the goal if the suspect units have failed. Test them, and import the results."
    if Objection.FEW_LOTS in review.objections:
        yield f"Shortening is considered from {FEWEST_LOTS} completed lots on."


def warnings(chart: FalloutChart, advice: LotAdvice) -> Iterator[str]:
    """What an engineer should look into, whatever the advice is."""
    yield from (_signal(lot, chart) for lot in chart.lots if lot.signal)
    if (test := advice.common_rate) and test.rejected:
        yield (
            f"The lots differ by more than chance (chi-square {number(test.statistic)} on "
            f"{counted(test.degrees_of_freedom, 'degree')} of freedom, p = {test.p_value:.2g}), so every pooled "
            "bound is too narrow."
        )
    if advice.evidence and (misfit := advice.evidence.misfit):
        yield (
            f"The fitted curve does not explain the late failures: {counted(misfit.seen, 'unit')} failed after "
            f"{number(misfit.hours)} h, where it expects {misfit.expected:.2f}. There may be a second failure "
            "mechanism, so the curve's estimates are not given. Find the cause of these failures."
        )


def _signal(lot: ChartedLot, chart: FalloutChart) -> str:
    lost = f"{lot.name} lost {lot.loss}, against the usual {percent(chart.centre)}"
    if lot.signal is Signal.HIGH:
        return f"A maverick: {lost} and a limit of {lot.upper_limit}. Find the cause."
    return f"Too few failures: {lost} and a lower limit of {lot.lower_limit}. Check that failures are still detected."


def notes(stored: StoredLife, advice: LotAdvice) -> Iterator[str]:
    if trials := [stored.lots[index] for index in advice.production.trials]:
        names = [f"{lot.run_id} ({counted(lot.units, 'unit')}, {number(lot.equivalent_hours)} h)" for lot in trials]
        yield (
            f"Set aside as a trial, because too few units or lots had that length: run {listed(names[::-1])}. "
            "A trial does not set the present burn-in. Its units count for the hours that they had."
        )
    if unseen := (stored.data.units if stored.data else 0) - sum(lot.data.units for lot in stored.history if lot.data):
        yield f"The advice does not rest on {counted(unseen, 'survivor')} of lots in which no unit has a result yet."
    if advice.evidence is None:
        return
    if advice.widening > 1:
        yield f"The lots differ, so the upper bounds on the escapes are multiplied by {number(advice.widening, 3)}."
    sizes = [lot.units for lot in stored.lots]
    if max(sizes) > early_life.LARGEST_LOT_SHARE * sum(sizes):
        yield (
            f"JESD74A asks for an early-life failure rate from {early_life.FEWEST_LOTS} or more lots, none with "
            f"over {percent(early_life.LARGEST_LOT_SHARE)} of the units. These lots do not meet that."
        )


def assumptions(evidence: Evidence, stored: StoredLife, confidence: float) -> tuple[str, ...]:
    model = (
        "Weak units have a Weibull or a lognormal life, also beyond the hours seen, and sound units do not fail in "
        "burn-in."
    )
    if evidence.fit is None:
        failures = evidence.data.failures
        why = f"a fit needs {FEWEST_FAILURES}" if failures < FEWEST_FAILURES else "their times do not determine a fit"
        model = (
            f"With {counted(failures, 'failure')} ({why}), the bounds come from the count alone. They assume that "
            f"the burn-in catches at least {percent(ASSUMED_CAUGHT)} of the weak units."
        )
    elif evidence.misfit:
        model = (
            f"For each unit that failed in the second half of the burn-in, at most {UNEXPLAINED_TAIL:g} weak units "
            "are shipped."
        )
    return (
        model,
        "Future lots are like these. A weakness that this stress does not bring out in this time is not counted.",
        "The rate in FIT is that of units with no burn-in, and is far too high if their failures level off.",
        f"The profile's acceleration model is right: hours are those of {stored.use}.",
        f"Bounds are two-sided at {percent(confidence)} confidence.",
    )
