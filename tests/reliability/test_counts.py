"""The worked examples of the guard on shortening, the early-life failure rate and the chart of lots."""

import math

import numpy as np
import pytest
from scipy import stats

from chamberd.reliability import LifeData, arrhenius, assess_screening, counts
from chamberd.reliability.acceleration import exponential_voltage
from chamberd.reliability.lot_advice import advise, common_rate_test
from chamberd.reliability.lot_chart import Count, control_limits, fisher_chance, total
from chamberd.reliability.production import Lot
from chamberd.reliability.qualification import most_failures
from chamberd.reliability.screening import Evidence
from tests.analysis.commands import PNG, answer, refused, shown
from tests.benchmarks import advice as study

UNITS = 196, 196, 180, 196, 196, 120, 196, 196, 196, 196
FAILED = 3, 5, 2, 4, 3, 1, 15, 4, 2, 5
ANNEX = "plan early-life --units 3000 --hours 48h --failures 2 --factor 237.81"


def close(value):
    return pytest.approx(value, rel=1e-3)


def life(times, survivors, hours=100.0):
    return LifeData.of([*times, hours], [True] * len(times) + [False], count=[1] * len(times) + [survivors])


def lot(units, failed, hours=100.0):
    return Lot(units, life(np.linspace(1, 9, failed), units - failed), hours)


@pytest.mark.long
@pytest.mark.parametrize(
    ("early", "late", "units", "bound_ppm", "advice", "needed"),
    [
        (5, (), 55, 53_011, "keep", 2995 - 55),
        (150, (), 2850, 1050.6, "keep", 145),
        (150, (60, 68, 76, 84, 90, 96), 2856, 4142.3, "keep", None),
        (120, (), 11_880, 252.1, "shorten", 0),
        (120, (60, 90), 11_882, 529.8, "shorten", 0),
        (120, (91, 99), 11_882, 529.8, "shorten", 0),
        (120, (60, 70, 90), 11_883, 652.4, "keep", None),
        (120, (55, 60, 65, 70), 11_884, 770.1, "keep", None),
    ],
)
def test_the_exact_bound_on_the_hours_to_be_cut(early, late, units, bound_ppm, advice, needed):
    data = life([*np.linspace(2, 17 if early > 5 else 6, early), *late], units - len(late))
    evidence = Evidence(data, 100, 1000, 0.9)
    half = evidence.cuts[1]
    assert (half.hours, half.failures, half.units, half.bound_ppm) == (50, len(late), units, close(bound_ppm))
    assert assess_screening(data, 100).advice == advice
    assert needed in (None, evidence.units_needed())


@pytest.mark.parametrize(
    ("confidence", "goal", "least"),
    [
        (0.6, 1e-3, [916, 2022, 3105, 4175]),
        (0.9, 1e-3, [2302, 3889, 5321, 6679]),
        (0.95, 1e-3, [2995, 4742, 6294, 7752]),
        (0.6, 1e-4, [9163, 20_223, 31_054, 41_753]),
        (0.9, 1e-4, [23_025, 38_896, 53_222, 66_806]),
        (0.95, 1e-4, [29_956, 47_437, 62_956, 77_535]),
    ],
)
def test_the_fewest_units_that_can_show_a_goal(confidence, goal, least):
    found = [counts.fewest_units(lambda n, f=f: counts.most_share(f, n, confidence) <= goal) for f in range(4)]
    assert found == least


@pytest.mark.long
def test_the_early_life_failure_rate_of_the_standards_annex(tmp_path):
    factors = arrhenius(0.65, 70, 130), exponential_voltage(5.5, 1.2, 1.6)
    assert (*factors, math.prod(factors), 2 * most_failures(2, 0.6)) == close((26.350, 9.0250, 237.81, 6.2108))
    for hours, ppm in ((4380, 397.2), (5840, 529.6), (8760, 794.4)):
        found = answer(f"{ANNEX} --period {hours}h")
        assert (found["fit"], found["ppm"], found["period_hours"]) == close((90.684, ppm, hours))
    assert answer(ANNEX.replace("237.81", "238.47"))["fit"] == close(90.432)
    for shape, before, after in ((0.4, 930.7, 353.5), (1, 794.1, 794.1)):
        found = answer(f"{ANNEX} --shape {shape} --burn-in 24h")
        assert (found["weibull_ppm"], found["after_burn_in_ppm"]) == close((before, after))
    assert "794 ppm in the first 8,760 h" in shown(ANNEX + " --plot {}", tmp_path / "rate.png")
    assert (tmp_path / "rate.png").read_bytes().startswith(PNG)
    assert "at least 60%" in shown(ANNEX + " --confidence 50%")
    assert "--shape" in refused(ANNEX + " --burn-in 24h")
    assert "more than the 1 units" in refused(ANNEX.replace("3000", "1"))
    assert answer("plan early-life --units 1000 --hours 1000h")["fit"] == close(-1000 * math.log(0.4))


@pytest.mark.parametrize(
    ("units", "centre", "limits", "false_alarms"),
    [
        (50, 0.01, (0, 4), 0.015),
        (196, 0.005, (0, 5), 0.051),
        (196, 0.02, (0, 11), 0.066),
        (2000, 0.02, (23, 60), 0.107),
    ],
)
def test_exact_control_limits(units, centre, limits, false_alarms):
    assert control_limits(units, centre) == limits
    assert round(100 * stats.binom.sf(limits[1], units, centre), 3) == false_alarms


def test_limits_and_fishers_chance_agree_with_scipy():
    random = np.random.default_rng(1)
    for _ in range(200):
        units, others, centre = *np.round(10 ** random.uniform(0, 4.5, 2)).astype(int), 10 ** random.uniform(-4, -0.01)
        assert control_limits(units, centre) == tuple(stats.binom.ppf([0.00135, 1 - 0.00135], units, centre))
        own = Count(units, random.binomial(units, min(1.3 * centre, 1)))
        whole = total([own, Count(others, random.binomial(others, centre))])
        expected = stats.hypergeom.sf(own.failed - 1, whole.units, whole.failed, units)
        assert fisher_chance(own, whole) == pytest.approx(expected, rel=1e-6, abs=1e-200)


def test_a_maverick_does_not_widen_its_own_limits():
    lots = list(map(Count, UNITS, FAILED))
    others = lots[:6] + lots[7:]
    assert fisher_chance(lots[6], total(lots)) == close(1.778e-5)
    assert min(fisher_chance(each, total(others)) for each in others) == close(0.2471)
    found = advise(list(map(lot, UNITS, FAILED)), 1000, 0.9)
    assert found.chart.centre == close(0.017344)
    assert [point.upper_limit for point in found.chart.points] == [10, 10, 9, 10, 10, 7, 10, 10, 10, 10]
    assert [point.signal for point in found.chart.points] == [None] * 6 + ["high"] + [None] * 3
    with_it, without = common_rate_test(lots), found.common_rate
    assert (with_it.statistic, with_it.degrees_of_freedom, round(with_it.p_value, 5)) == (close(29.249), 9, 0.00059)
    assert (without.statistic, without.degrees_of_freedom, without.p_value) == (close(3.413), 8, close(0.906))


@pytest.mark.parametrize(("earlier", "later"), [(0, 0), (40, 0), (0, 3), (18, 5), (400, 100)])
def test_the_tail_falls_only_as_fast_as_the_counts_prove(earlier, later):
    data = life([30] * earlier + [60] * later, 10**7)
    most = stats.binomtest(later, earlier + later, alternative="less").proportion_ci(0.95).high if later else 0
    ratio = min(most / (1 - most), 1) if most < 1 else 1
    expected = later / 1e7 * min(sum(ratio**doubling for doubling in range(1, 200)), 1.5)
    assert counts.tail_share(data, 100, 0.95) == close(expected)


@pytest.mark.long
def test_no_upper_bound_is_below_what_was_seen_to_fail_later():
    random = np.random.default_rng(2)
    for _ in range(12):
        times = [*random.exponential(3, random.integers(40)), *random.uniform(20, 200, random.integers(8))]
        survivors = int(10 ** random.uniform(2, 4.5))
        found = assess_screening(life(times, survivors, 200), 100, 10 ** random.uniform(2, 4))
        for hours, escapes in ((100, found.escape_ppm), (found.advised_length, found.advised_escape_ppm)):
            late = sum(time > hours for time in times)
            assert escapes.upper >= 0.9999e6 * max(late / (late + survivors), 1 - 0.05 ** (1 / survivors))
            assert escapes.lower <= (escapes.value or escapes.lower) <= escapes.upper


@pytest.mark.long
@pytest.mark.parametrize("kind", study.KINDS, ids=lambda kind: kind.name)
def test_a_slice_of_the_study(kind):
    """Five histories cannot show a rate of 5%, but they do show advice that is mostly wrong."""
    found = study.study(kind, 5, seed=0)
    assert found["seen and broken"] <= 1
    assert found["advised"] >= found["plain"] - 1
