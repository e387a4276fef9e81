import numpy as np
import pytest
from scipy import stats

from chamberd.reliability import (
    Costs,
    Life,
    LifeTest,
    burn_in_for_cost,
    burn_in_for_target,
    fit_bound,
    sample_size,
)


def random_lives(count):
    """Each with the same distribution function from scipy."""
    random = np.random.default_rng(7)
    for index in range(count):
        spread, scale, share = random.uniform(0.3, 3), 10 ** random.uniform(0, 5), random.choice([1, 0.2, 0.02])
        ours, theirs = (Life.weibull, stats.weibull_min) if index % 2 else (Life.lognormal, stats.lognorm)
        frozen = theirs(spread, scale=scale)
        yield ours(spread, scale, share), lambda time, frozen=frozen, share=share: share * frozen.cdf(time)


def test_no_shorter_burn_in_reaches_the_target():
    needed = 0
    for life, failed in random_lives(60):
        found = burn_in_for_target(life, 1000, 0.99)
        if found and found.burn_in:
            needed += 1
            times = found.burn_in * np.append(np.linspace(0, 0.999, 300), 1)
            reliability = (1 - failed(times + 1000)) / (1 - failed(times))
            assert reliability[-1] == pytest.approx(0.99)
            assert (reliability[:-1] < 0.99).all()
    assert needed > 15


def test_no_other_burn_in_costs_less():
    times = np.append(0, np.geomspace(1e-4, 1e6, 5000))
    for life, failed in random_lives(40):
        found = burn_in_for_cost(life, 1000, Costs(0.05, 300, 2000))
        tried = np.append(times[failed(times) < 0.99], found.burn_in)
        totals = 0.05 * tried + 300 * failed(tried) + 2000 * (failed(tried + 1000) - failed(tried))
        assert totals[-1] <= totals.min() + 1e-5


def test_a_weak_share_that_wears_out_can_still_be_screened():
    assert burn_in_for_target(Life.weibull(2, 50), 1000, 0.99) is None
    assert burn_in_for_target(Life.weibull(2, 50, 0.05), 1000, 0.99).failed_in_burn_in > 0.04


@pytest.mark.parametrize(
    ("test", "bounds"),
    [
        (LifeTest(315, 1000, 68), (32.36, 42.78, 107.50)),
        (LifeTest(219, 1000, 98, 1), (78.20, 94.23, 181.24)),
        (LifeTest(214, 1000, 300), (10.80, 14.27, 35.87)),
        (LifeTest(300, 2000, 652), (1.772, 2.342, 5.886)),
        (LifeTest(700, 2000, 2260), (0.2191, 0.2896, 0.7277)),
        (LifeTest(643, 2000, 1700), (0.3171, 0.4191, 1.053)),
    ],
)
def test_published_fit_bounds(test, bounds):
    assert [fit_bound([test], level) for level in (0.5, 0.6, 0.9)] == pytest.approx(bounds, rel=1e-3)


@pytest.mark.parametrize("failures", [0, 1, 7])
def test_the_sample_size_is_the_least_that_proves_the_goal(failures):
    units = sample_size(25, 2000, 0.6, factor=77, failures=failures)
    proved = [fit_bound([LifeTest(count, 2000, 77, failures)], 0.6) for count in (units, units - 1)]
    assert proved[0] <= 25 < proved[1]
