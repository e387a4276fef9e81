"""The survival curve and its bounds, where the intervals of the failures overlap."""

import numpy as np
import pytest
from scipy import optimize, stats

from chamberd.reliability import LifeData, kaplan_meier
from chamberd.reliability.nonparametric import MOST_BOUNDS, product_limit
from chamberd.reliability.turnbull import Spans

FALL = stats.chi2.ppf(0.9, 1) / 2


def two_readpoints(early, late, unread, survived):
    counts = np.array([early, late, unread, survived])
    rows = counts > 0
    time, failed, lower = np.array([[24, 168, 168, 168], [1, 1, 1, 0], [0, 24, 0, 168]])[:, rows]
    return LifeData.of(time, failed, count=counts[rows], time_lower=lower)


def test_the_example_of_the_manual():
    data = two_readpoints(3, 3, 234, 560)
    curve, spans = kaplan_meier(data), Spans.of(data)
    assert spans.log_likelihood(spans.best_curve()[0]) == pytest.approx(-492.8503, abs=1e-4)
    assert curve.reliability == pytest.approx([0.85, 0.70], abs=1e-5)
    assert curve.lower == pytest.approx([0.7566, 0.6729], abs=1e-4)
    assert curve.upper == pytest.approx([0.9406, 0.7262], abs=1e-4)


def test_readpoints_that_all_units_share_keep_greenwoods_bounds():
    curve = kaplan_meier(two_readpoints(120, 120, 0, 560))
    assert not curve.overlap
    assert (curve.lower, curve.upper) == (
        pytest.approx([0.8279, 0.6724], abs=1e-4),
        pytest.approx([0.8695, 0.7257], abs=1e-4),
    )


def best_by_a_general_optimiser(data, time=None, reliability=None):
    """With a probability for every gap between the times that occur, and for each of those times."""
    ends = np.unique([*data.time, *data.time_lower[data.time_lower > 0]])
    points = np.concatenate([ends, ends - 0.5, [np.inf]])
    lower, upper = data.time_lower[:, None], np.where(data.failed, data.time, np.inf)[:, None]
    inside = np.where(lower == upper, points == upper, (points > lower) & (points <= upper)).astype(float)
    sums, totals = [np.ones(len(points))], [1.0]
    if time:
        sums, totals = [points > time, points <= time], [reliability, 1 - reliability]
    found = optimize.minimize(
        lambda p: -data.count @ np.log(inside @ p),
        sum(row * total / row.sum() for row, total in zip(sums, totals, strict=True)),
        jac=lambda p: -(data.count / (inside @ p)) @ inside,
        method="SLSQP",
        bounds=[(1e-12, 1)] * len(points),
        constraints=optimize.LinearConstraint(np.array(sums, dtype=float), totals, totals),
        options={"ftol": 1e-12, "maxiter": 500},
    )
    return -found.fun


@pytest.mark.long
@pytest.mark.parametrize("seed", range(8))
def test_each_bound_lies_where_the_likelihood_has_fallen_by_half_of_chi_square(seed):
    random = np.random.default_rng(seed)
    time = random.integers(1, 8, 12)
    lower = np.maximum(time - random.choice([0, 1, 3, 9], 12), 0)
    data = LifeData.of(time, random.random(12) < 0.7, count=random.choice([1, 2, 9], 12), time_lower=lower)
    curve, best = kaplan_meier(data), best_by_a_general_optimiser(data)
    assert curve.overlap
    for time, *values in zip(curve.time, curve.reliability, curve.lower, curve.upper, strict=True):
        for value, fall in zip(values, (0, FALL, FALL), strict=True):
            if values[0] > 1e-9 or value > 1e-9:
                assert best - best_by_a_general_optimiser(data, time, value) == pytest.approx(fall, abs=2e-3)


def test_the_standard_errors_of_the_example():
    """The full observed information is the curvature of the likelihood, taken here by differences."""
    spans = Spans.of(two_readpoints(3, 3, 234, 560))
    best, steps = spans.best_curve()[0], 1e-4 * np.eye(4)[1:3]

    def curvature(one, other):
        return sum(a * b * spans.log_likelihood(best + a * one + b * other) for a in (1, -1) for b in (1, -1)) / 4e-8

    information = -np.array([[curvature(one, other) for other in steps] for one in steps])
    assert np.sqrt(np.linalg.inv(information)[0, 0]) == pytest.approx(0.06177, rel=1e-3)
    honest, narrow = kaplan_meier(two_readpoints(3, 3, 234, 560)), as_if_seen(two_readpoints(3, 3, 234, 560))
    on_log_log = np.log(np.log(narrow.lower[0]) / np.log(0.85)) / stats.norm.ppf(0.95)
    assert on_log_log * 0.85 * -np.log(0.85) == pytest.approx(0.01262, rel=1e-3)
    assert round((honest.upper[0] - honest.lower[0]) / (narrow.upper[0] - narrow.lower[0]), 1) == 4.4


def as_if_seen(data):
    """Greenwood's bounds on the failures as Turnbull's method shares them out."""
    spans = Spans.of(data)
    failures = dict(zip(spans.times, spans.failures(spans.best_curve()[0]), strict=True))
    return kaplan_meier(two_readpoints(failures.get(24, 0), failures[168], 0, data.units - data.failures))


@pytest.mark.long
@pytest.mark.parametrize(("curve_of", "tests", "printed"), [(kaplan_meier, 256, 0.87), (as_if_seen, 1024, 0.22)])
def test_how_often_each_kind_of_bound_contains_the_truth(curve_of, tests, printed):
    """The printed shares are rounded from 2,000 simulated tests, so they agree only within three standard errors.

    Greenwood's is near that limit: its closed formula gives 24.7% in 65,536 tests. Sobol's sequence spreads our own
    tests evenly, which keeps their error small. A test with no failure by 24 h has no bound there, and misses.
    """
    contained = 0
    for draw in stats.qmc.Sobol(3, seed=0).random(tests):
        early = stats.binom.ppf(draw[0], 20, 0.15)
        late, unread = stats.binom.ppf(draw[1:], [20 - early, 780], [0.15 / 0.85, 0.3])
        curve = curve_of(two_readpoints(early, late, unread, 800 - early - late - unread))
        contained += curve.time[0] == 24 and curve.lower[0] <= 0.85 <= curve.upper[0]
    assert contained / tests == pytest.approx(printed, abs=0.005 + 3 * np.sqrt(printed * (1 - printed) / 2000))


@pytest.mark.long
def test_many_times_get_some_bounds_and_the_last_is_one_of_them():
    life = np.random.default_rng(1).weibull(0.6, 3000) * 9000
    seen_late = np.arange(3000) % 3 == 0
    time = np.where(seen_late | (life > 168), 168, life)
    data = LifeData.of(time, life <= 168, time_lower=np.where(seen_late, 0, time))
    curve = kaplan_meier(data)
    bounded = ~np.isnan(curve.lower)
    assert (bounded.sum(), bounded[-1]) == (MOST_BOUNDS, True)
    assert (curve.lower < curve.reliability)[bounded].all()
    assert curve.reliability[-1] == pytest.approx(np.mean(life > 168))
    assert product_limit(data).reliability == pytest.approx(curve.reliability)
