import math

import numpy as np
import pytest
from scipy import stats

from chamberd.reliability import Advice, LifeData, assess_screening
from chamberd.reliability.weak_fit import fit_weak_share

BURN_IN = 100.0


def lot(random, units, share, shape, scale):
    life = scale * random.weibull(shape, random.binomial(units, share))
    failures = life[life < BURN_IN]
    counts = [1] * len(failures) + [units - len(failures)]
    return LifeData.of([*failures, BURN_IN], [True] * len(failures) + [False], count=counts)


def truth(share, shape, scale, hours=BURN_IN):
    caught = 1 - math.exp(-((hours / scale) ** shape))
    return share, caught, share * (1 - caught) / (1 - share * caught) * 1e6


def weibull_estimates(data):
    fit = fit_weak_share(data, 0.9)
    return fit.weak_share(), fit.caught(BURN_IN), fit.own_escapes(BURN_IN).mapped(lambda share: 1e6 * share)


@pytest.mark.long
def test_90_percent_bounds_hold_the_truth_about_90_percent_of_the_time():
    """The limit is about 2.7 standard errors of 100 samples."""
    random, hits = np.random.default_rng(1), []
    for _ in range(100):
        estimates = weibull_estimates(lot(random, 2000, 0.03, 0.7, 20))
        hits.append(
            [each.lower <= true <= each.upper for each, true in zip(estimates, truth(0.03, 0.7, 20), strict=True)]
        )
    assert np.mean(hits, axis=0) == pytest.approx([0.9] * 3, abs=0.08)


@pytest.mark.long
@pytest.mark.parametrize(("units", "scale"), [(400, 15), (300, 60), (300, 400)])
def test_bounds_agree_with_a_search_of_the_whole_likelihood(units, scale):
    data = lot(np.random.default_rng(2), units, 0.08, 0.7, scale)
    times = data.time[data.failed]
    shape, log_worn, share = np.ix_(np.geomspace(0.2, 4, 70), np.linspace(-5, 3, 800), np.geomspace(0.01, 1, 200))
    worn, logs = np.exp(log_worn), np.log(times / BURN_IN)
    powers = np.exp(shape[..., None] * logs).sum(axis=-1)
    caught = -np.expm1(-worn)
    height = len(times) * np.log(share * shape * worn) + (shape - 1) * logs.sum() - worn * powers
    height = height + (units - len(times)) * np.log1p(-share * caught)
    inside = (height > height.max() - 2.7055 / 2).any(axis=0)
    escapes = 1e6 * share * (1 - caught) / (1 - share * caught)
    for ours, values in zip(weibull_estimates(data), (share, caught, escapes), strict=True):
        values = np.broadcast_to(values[0], inside.shape)[inside]
        assert np.log([ours.lower, ours.upper]) == pytest.approx(np.log([values.min(), values.max()]), 0.05, 0.05)


def test_a_burn_in_far_longer_than_needed_is_shortened_to_a_length_that_is_safe():
    data = lot(np.random.default_rng(3), 4000, 0.03, 0.9, 4)
    found = assess_screening(data, BURN_IN)
    assert (found.advice, found.advised_length) == (Advice.SHORTEN, 50)
    assert truth(0.03, 0.9, 4, 50)[2] < found.advised_escape_ppm.upper < 1000
    held = assess_screening(data, BURN_IN, may_shorten=False)
    assert (held.advice, held.finding, held.advised_length) == (Advice.KEEP, "goal_met", BURN_IN)


@pytest.mark.long
def test_a_burn_in_that_misses_the_goal_is_never_shortened_and_mostly_lengthened():
    random = np.random.default_rng(4)
    advice = [assess_screening(lot(random, 2000, 0.05, 0.6, 80), BURN_IN).advice for _ in range(8)]
    assert Advice.SHORTEN not in advice
    assert advice.count(Advice.LENGTHEN) >= 7


def test_units_that_wear_out_get_no_longer_burn_in():
    found = assess_screening(lot(np.random.default_rng(5), 3000, 1.0, 2.5, 350), BURN_IN)
    assert (found.advice, found.finding) == (Advice.KEEP, "rate_not_falling")


@pytest.mark.parametrize("failures", [0, 1, 4])
def test_few_failures_give_the_exact_binomial_bound_and_no_estimate(failures):
    times = [*range(1, failures + 1), BURN_IN, 0.5]  # the last units left before any failure, and prove nothing
    data = LifeData.of(times, [True] * failures + [False] * 2, count=[1] * failures + [196 - failures, 500])
    found = assess_screening(data, BURN_IN)
    exact = stats.binomtest(failures, 196).proportion_ci(0.9)
    assert (found.fallout.lower, found.fallout.upper) == pytest.approx(tuple(exact))
    assert (found.weak_share.value, found.weak_share.upper) == (None, pytest.approx(2 * exact.high))
    assert (found.life, found.advice) == (None, Advice.KEEP)


def test_thousands_of_units_with_no_failure_allow_a_shorter_burn_in():
    assert assess_screening(LifeData.of([BURN_IN], False, count=5000), BURN_IN).advice is Advice.KEEP
    assert assess_screening(LifeData.of([BURN_IN], False, count=7000), BURN_IN).advice is Advice.SHORTEN


def test_failures_that_were_all_found_at_the_end_give_a_bound_and_no_fit():
    found = assess_screening(LifeData.of([BURN_IN] * 2, [True, False], count=[10, 190], time_lower=0), BURN_IN)
    assert (found.life, found.fallout.value, found.advice) == (None, 0.05, Advice.KEEP)
