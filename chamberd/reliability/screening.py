"""How well a burn-in screens out the weak units, and whether its length should change."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy import special

from chamberd.reliability.bounds import UNKNOWN, Estimate, Region, check_confidence
from chamberd.reliability.distributions import Family, Life
from chamberd.reliability.life_data import LifeData
from chamberd.reliability.likelihood import Likelihood, Parameters
from chamberd.reliability.maximum import FitError, Maximum, maximise

PPM = 1e6
GOAL_PPM = 1000.0
FEWEST_FAILURES = 5
"""With fewer, the three parameters of the weak-share model are not fitted."""
ASSUMED_CAUGHT = 0.5
FULL_LENGTH = 0.95
"""A survivor that got this share of the burn-in has been through it."""
SHORTER = (0.5, 0.75)
LONGER = (1.25, 1.5, 2.0)


class Advice(StrEnum):
    SHORTEN = "shorten"
    KEEP = "keep"
    LENGTHEN = "lengthen"


class Finding(StrEnum):
    """What the advice rests on."""

    GOAL_MET = "goal_met"
    GOAL_MISSED = "goal_missed"
    UNDECIDED = "undecided"
    RATE_NOT_FALLING = "rate_not_falling"


@dataclass(frozen=True)
class Screening:
    """`life` is None when there were too few failures to fit, and the bounds then assume ASSUMED_CAUGHT.

    `escape_ppm` counts the weak units among a million shipped, whenever they would fail.
    """

    life: Life | None
    fallout: Estimate
    weak_share: Estimate
    caught: Estimate
    escape_ppm: Estimate
    finding: Finding
    advice: Advice
    advised_length: float
    advised_escape_ppm: Estimate


def escape_share(life: Life, burn_in: float) -> float:
    """The share of the units that survive the burn-in which is weak."""
    return math.exp(life.log_weak_left(burn_in) - life.log_reliability(burn_in))


def assess_screening(
    data: LifeData, burn_in: float, goal_ppm: float = GOAL_PPM, confidence: float = 0.9, *, may_shorten: bool = True
) -> Screening:
    """A change is advised only when the two-sided bounds support it, and by at most a factor of two."""
    check_confidence(confidence)
    if not (burn_in > 0 and 0 < goal_ppm < PPM):
        raise ValueError("the burn-in must be above zero, and the goal between 0 and a million ppm")
    fallout, maximum = _fallout(data, burn_in, confidence), None
    if data.failures >= FEWEST_FAILURES:
        with suppress(FitError):  # as when one test at the end found every failure: the count still gives a bound
            maximum = maximise(Likelihood(data, Family.WEIBULL, weak_share=True))
    if maximum:
        found = _from_fit(maximum, fallout, burn_in, goal_ppm, confidence)
    else:
        found = _from_count(fallout, burn_in, goal_ppm)
    if found.advice is Advice.SHORTEN and not may_shorten:
        return replace(found, advice=Advice.KEEP, advised_length=burn_in, advised_escape_ppm=found.escape_ppm)
    return found


def _fallout(data: LifeData, burn_in: float, confidence: float) -> Estimate:
    """The share that failed, with Clopper and Pearson's bounds. Survivors that left early prove nothing."""
    failed = data.failures
    passed = round(float(data.count @ (~data.failed & (data.time >= FULL_LENGTH * burn_in))))
    tail = (1 - confidence) / 2
    return Estimate(
        failed / (failed + passed) if failed + passed else None,
        float(special.betaincinv(failed, passed + 1, tail)) if failed else 0.0,
        float(special.betaincinv(failed + 1, passed, 1 - tail)) if passed else 1.0,
    )


def _from_count(fallout: Estimate, burn_in: float, goal_ppm: float) -> Screening:
    assert fallout.upper is not None
    most_weak = min(fallout.upper / ASSUMED_CAUGHT, 1.0)
    most_left = most_weak * (1 - ASSUMED_CAUGHT) / (1 - most_weak * ASSUMED_CAUGHT)
    escapes = Estimate(None, 0.0, most_left * PPM)
    finding = Finding.GOAL_MET if most_left * PPM <= goal_ppm else Finding.UNDECIDED
    advice = (Advice.KEEP, burn_in, escapes)
    if most_weak * PPM <= goal_ppm:  # even if the shorter burn-in caught nothing
        advice = (Advice.SHORTEN, burn_in * SHORTER[-1], Estimate(None, 0.0, most_weak * PPM))
    return Screening(None, fallout, Estimate(None, fallout.lower, most_weak), UNKNOWN, escapes, finding, *advice)


def _from_fit(maximum: Maximum, fallout: Estimate, burn_in: float, goal_ppm: float, confidence: float) -> Screening:
    def life_of(found: Parameters) -> Life:
        return Life(Family.WEIBULL, found.intercept, found.sigma, found.weak_share)

    region = Region(maximum, confidence)
    life = life_of(maximum.likelihood.parameters(maximum.point))

    def bounded(quantity: Callable[[Life], float], share_of: Callable[[float], float], whole: float = 1.0) -> Estimate:
        """Every quantity here is a share, so an end that was not found is 0 or the whole."""
        found = region.estimate(lambda parameters: quantity(life_of(parameters))).mapped(share_of)
        upper = 1.0 if found.upper is None or found.upper > 1 - 1e-4 else found.upper
        value = None if maximum.on_edge or found.value is None else found.value * whole
        return Estimate(value, (found.lower or 0.0) * whole, upper * whole)

    def escapes(length: float) -> Estimate:
        def flattened(each: Life) -> float:
            """The logarithm of the escapes, twice over, because they fall off as exp(-exp(z))."""
            return -math.log1p(float(each.log_reliability(length) - each.log_weak_left(length)))

        return bounded(flattened, lambda value: math.exp(-math.expm1(-value)), PPM)

    def meets(found: Estimate) -> bool:
        return found.upper is not None and found.upper <= goal_ppm

    now = escapes(burn_in)
    finding, advice = Finding.UNDECIDED, (Advice.KEEP, burn_in, now)
    if meets(now):
        finding = Finding.GOAL_MET
        shorter = ((Advice.SHORTEN, burn_in * step, escapes(burn_in * step)) for step in SHORTER)
        advice = next((each for each in shorter if meets(each[2])), advice)
    elif (now.lower or 0.0) > goal_ppm:
        if _rate_falls(region, burn_in):
            step = next((each for each in LONGER if escape_share(life, burn_in * each) * PPM <= goal_ppm), LONGER[-1])
            finding, advice = Finding.GOAL_MISSED, (Advice.LENGTHEN, burn_in * step, escapes(burn_in * step))
        else:
            finding = Finding.RATE_NOT_FALLING
    weak_share = bounded(lambda each: math.log(each.weak_share), math.exp)
    caught = bounded(lambda each: float(each.standardised(burn_in)), lambda z: float(Family.WEIBULL.cdf(np.array(z))))
    return Screening(life, fallout, weak_share, caught, now, finding, *advice)


def _rate_falls(region: Region, burn_in: float) -> bool:
    """Whether the failure rate is surely falling at the end of the burn-in. If not, a longer one may only age units."""

    def log_slope(found: Parameters) -> float:
        life = Life(Family.WEIBULL, found.intercept, found.sigma, found.weak_share)
        sound = 1 - escape_share(life, burn_in)
        cumulative = math.exp(min(float(life.standardised(burn_in)), 50.0))
        return math.asinh((1 - cumulative * sound) / found.sigma - 1)

    highest = region.estimate(log_slope).upper
    return highest is not None and highest < 0
