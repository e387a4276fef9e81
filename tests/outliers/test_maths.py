"""Part average testing against its worked examples."""

import math

import numpy as np
import pytest

from chamberd.reliability.outliers import (
    Rule,
    compare_drift,
    compare_values,
    compare_with_past,
    fit_drift,
    lot_limits,
)
from tests.outliers.lots import AFTER, BEFORE

SPECIFIED = Rule(low=0, high=50, resolution=0.01)


def figures(limits):
    return limits.q1, limits.median, limits.q3, limits.sigma, limits.low, limits.high


def units(found):
    return (np.flatnonzero(found.unlike) + 1).tolist()


@pytest.mark.parametrize("rule", [SPECIFIED, Rule()])
def test_the_worked_example_with_and_without_its_resolution(rule):
    for found, expected, marked in (
        (compare_values(BEFORE, rule), (9.775, 10.05, 10.325, 0.40741, 7.6056, 12.4944), [20]),
        (compare_values(AFTER, rule), (10.025, 10.3, 10.625, 0.44444, 7.6333, 12.9667), [20]),
        (compare_drift(AFTER, BEFORE, rule), (0.175, 0.2, 0.3, 0.092593, -0.3556, 0.7556), [11]),
    ):
        assert (figures(found.limits), units(found)) == (pytest.approx(expected, rel=1e-3), marked)
    assert compare_drift(AFTER, BEFORE, rule).values[10] == pytest.approx(2.5)
    assert np.mean(BEFORE) + 6 * np.std(BEFORE, ddof=1) == pytest.approx(29.63, rel=1e-3)  # it would hide unit 20


def test_static_limits_never_lie_outside_the_specification():
    found = compare_with_past(BEFORE, np.linspace(6.55, 15.95, 181), SPECIFIED)
    assert figures(found.limits) == pytest.approx((8.9, 11.25, 13.6, 3.4815, 0, 32.139), rel=1e-3)
    assert units(found) == []


def marked_in_normal_lots(size, random):
    """Of 3 million units. A quick screen with narrower limits picks the lots that the product's code then judges."""
    lots = np.sort(random.standard_normal((3_000_000 // size, size)))
    q1, median, q3 = (lots @ np.maximum(1 - abs(np.arange(size) - q * (size - 1)), 0) for q in (0.25, 0.5, 0.75))
    doubtful = np.maximum(lots[:, -1] - median, median - lots[:, 0]) > 5.8 * (q3 - q1) / 1.35
    assert not any(compare_values(lot, Rule()).unlike.any() for lot in lots[~doubtful][:100])
    return sum(compare_values(lot, Rule()).unlike.sum() for lot in lots[doubtful])


@pytest.mark.long
@pytest.mark.parametrize(
    ("size", "rounds", "printed", "within", "precise"),
    [(10, 1, 2200, 0.05, 2273), (20, 4, 200, 0.12, 216.3), (30, 10, 60, 0.15, 53.4)],
)
def test_the_share_of_a_normal_lot_that_is_marked(size, rounds, printed, within, precise):
    """A simulated figure agrees only within its sampling error, never within 0.1%.

    The printed ppm are rough: they are 3, 8 and 12% from `precise`, which is from 180 million units and numpy alone.
    Marks come in clusters, so the variance of their count is about 1.4 times the count.
    """
    random = np.random.default_rng(size)
    marks, millions = sum(marked_in_normal_lots(size, random) for _ in range(rounds)), 3 * rounds
    assert marks / millions == pytest.approx(printed, rel=within)
    assert marks == pytest.approx(precise * millions, abs=2.5 * math.sqrt(1.4 * precise * millions))


def test_drift_is_projected_by_a_power_of_time():
    curve = fit_drift([168, 500, 1000], [-4.1, -7.0, -10.2])
    assert (curve.a, curve.b, curve.hours_to(30)) == pytest.approx((0.30019, 0.50911, 8471), rel=1e-3)
    assert fit_drift([168, 500, 1000], [4.1, math.nan, 10.2]) is None
    assert fit_drift([168, 500, 1000], [4.1, -1, 10.2]) is None
    assert fit_drift([168, 500, 1000], [4.1, 3, 2]).hours_to(30) is None
    assert fit_drift([168, 500, 1000], [2, 2, 2]).hours_to(30) is None


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("level", "count", "known"),
    [
        (5.0, 0.001, True),
        (5.0, 0.001, False),
        (5.0, 10 / 4096, False),
        (3, 1, False),
        (0, 1, False),
        (2e-9, 1e-9, False),
    ],
)
def test_a_flicker_in_a_lot_of_equal_readings_is_no_outlier_but_a_leap_is(level, count, known, log):
    rule, first = Rule(resolution=count if known else None, log=log), np.full(24, float(level))
    values = first + count * np.array([1, -1, 2, *[0] * 20, 401])
    assert units(compare_values(values, rule)) == units(compare_drift(values, first, rule)) == [24]
    assert units(compare_values(first, rule)) == units(compare_drift(first, first, rule)) == []


def test_missing_and_failed_units_take_no_part():
    more = [math.nan, math.inf, 70.0, -3.0] * 5
    found = compare_values(BEFORE + more, SPECIFIED)
    assert (found.limits, units(found)) == (lot_limits(BEFORE, SPECIFIED), [20])
    found = compare_drift(AFTER + more + [10.0] * 20, BEFORE + [10.0] * 20 + more, SPECIFIED)
    assert (found.limits.units, units(found)) == (20, [11])


@pytest.mark.parametrize("size", [0, 1, 7])
def test_a_tiny_lot_is_not_compared(size):
    for found in (compare_values(BEFORE[::-1][:size], Rule()), compare_drift(AFTER[:size], BEFORE[:size], Rule())):
        assert (found.limits, units(found)) == (None, [])


def test_a_leakage_that_spans_decades_is_judged_by_its_logarithm():
    random = np.random.default_rng(1)
    first = random.lognormal(-14, 1.2, 100)
    values = first * random.lognormal(0.1, 0.02, 100)
    assert units(compare_values(first, Rule()))
    assert units(compare_values(first, Rule(log=True))) == units(compare_drift(values, first, Rule(log=True))) == []
    values[3], values[first.argmin()] = 1.0, 2 * first.min()
    assert units(compare_values(values, Rule(log=True))) == [4]
    assert units(compare_drift(values, first, Rule(log=True))) == sorted([4, first.argmin() + 1])


def test_the_marks_do_not_depend_on_the_unit_or_the_order():
    random = np.random.default_rng(2)
    for _ in range(50):
        values, order = random.standard_t(2, 25), random.permutation(25)
        marked = compare_values(values, Rule()).unlike
        assert compare_values(values[order] * -1e-9, Rule()).unlike.tolist() == marked[order].tolist()
