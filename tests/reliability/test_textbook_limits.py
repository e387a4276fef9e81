"""The worked examples of two usual kinds of control limit, beside the chart of lots that replaces them.

chamberd computes neither kind. So their formulas stand here, and the shares and chances come from the chart's code.
"""

import math
import statistics

import pytest

from chamberd.reliability import LifeData
from chamberd.reliability.lot_chart import Count, Signal, chart_lots, control_limits, fisher_chance
from chamberd.reliability.production import Lot, follow_production

UNITS = 196, 196, 180, 196, 196, 120, 196, 196, 196, 196
FAILED = 3, 5, 2, 4, 3, 1, 15, 4, 2, 5


def percent_above(limit, units, centre):
    """Against a production without end, Fisher's chance is the binomial one."""
    return 100 * fisher_chance(Count(units, math.floor(limit) + 1), Count(10**12, round(centre * 10**12)))


@pytest.mark.parametrize(
    ("units", "centre", "exact_alarms", "three_sigma", "three_sigma_alarms"),
    [
        (50, 0.01, 0.015, 2.611, 1.38),
        (196, 0.005, 0.051, 3.942, 1.75),
        (196, 0.02, 0.066, 9.800, 0.65),
        (2000, 0.02, 0.107, 58.783, 0.26),
    ],
)
def test_a_three_sigma_limit_gives_more_false_alarms(units, centre, exact_alarms, three_sigma, three_sigma_alarms):
    """The percentages are printed with too few digits for 0.1%, so every printed digit must agree."""
    textbook, (_, exact) = units * centre + 3 * math.sqrt(units * centre * (1 - centre)), control_limits(units, centre)
    assert textbook == pytest.approx(three_sigma, rel=1e-3)
    assert round(percent_above(textbook, units, centre), 2) == three_sigma_alarms
    assert round(percent_above(exact, units, centre), 3) == exact_alarms


def test_the_chart_finds_the_maverick_that_hides_itself_from_aec_q002():
    lots = [
        Lot(units, LifeData.of([5, 100], [True, False], count=[failed, units - failed]), 100.0)
        for units, failed in zip(UNITS, FAILED, strict=True)
    ]
    points = chart_lots(lots, follow_production(lots)).points
    ordinary = [100 * each.failed / each.units for each in points if each.in_centre]
    (maverick,) = (100 * each.failed / each.units for each in points if each.signal is Signal.HIGH)
    mean, deviation = statistics.mean(ordinary), statistics.stdev(ordinary)
    found = mean, deviation, mean + 3 * deviation, mean + 4 * deviation, maverick
    assert found == pytest.approx((1.690, 0.642, 3.616, 4.258, 7.653), rel=1e-3)
    with_it = [*ordinary, maverick]
    assert statistics.mean(with_it) + 3 * statistics.stdev(with_it) == pytest.approx(8.228, rel=1e-3)
