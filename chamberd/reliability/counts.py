"""What the counts of a burn-in show, with no model of the units' life."""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy import special

from chamberd.reliability.acceleration import Floats
from chamberd.reliability.bounds import Estimate
from chamberd.reliability.life_data import LifeData

FULL_LENGTH = 0.95
"""A survivor that got this share of the burn-in has been through it."""
FEWEST_WATCHED = 100
"""A failure among fewer units, as in the long burn-in of a retest, says little about the share of all."""
LONGEST_TAIL = 1.5
"""In multiples of the failures of the burn-in's second half. Beyond this, only a fitted curve can speak."""
_MOST_UNITS = 10**15


def most_share(failed: float, units: float, one_sided: float) -> float:
    """Clopper and Pearson's exact upper bound."""
    return float(special.betaincinv(failed + 1, units - failed, one_sided)) if units > failed else 1.0


def least_share(failed: float, units: float, one_sided: float) -> float:
    return float(special.betaincinv(failed, units - failed + 1, 1 - one_sided)) if failed else 0.0


def fewest_units(enough: Callable[[int], bool]) -> int:
    """`enough` must stay true once it is true."""
    return bisect_left(range(_MOST_UNITS), True, key=enough)


def survivors(data: LifeData, burn_in: float) -> int:
    """A unit that left before the end proves nothing about the last hours."""
    return round(float(data.count @ (~data.failed & (data.time >= FULL_LENGTH * burn_in))))


def failures_after(data: LifeData, hours: float) -> int:
    """Those that cannot be shown to have happened by then."""
    return round(float(data.count @ (data.failed & (data.time > hours))))


def failures_surely_after(data: LifeData, hours: float) -> int:
    return round(float(data.count @ (data.failed & (data.time > hours) & (data.time_lower >= hours))))


def _steps(data: LifeData) -> tuple[Floats, Floats, Floats]:
    """Each time with failures, their number, and the units at risk. An interval counts at its middle."""
    times, which = np.unique((data.time + data.time_lower) / 2, return_inverse=True)
    failed, at_risk = np.bincount(which, data.count * data.failed), np.bincount(which, data.count)[::-1].cumsum()[::-1]
    times, failed, at_risk = np.array([times, failed, at_risk], dtype=np.float64)[:, failed > 0]
    return times, failed, at_risk


def share_seen_after(data: LifeData, hours: float) -> float:
    """Of the units that worked then and were watched on, the share that failed later."""
    times, failed, at_risk = _steps(data)
    return float(1 - np.prod((1 - failed / at_risk)[(times > hours) & (at_risk >= FEWEST_WATCHED)]))


def tail_share(data: LifeData, burn_in: float, one_sided: float) -> float:
    """What fails after the burn-in, if each doubling of the time has the same part of the failures of the one before.

    That part is the upper bound from the last two doublings. So a fall counts only as far as the counts prove it.
    """
    last, both = (share_seen_after(data, burn_in * share) for share in (0.5, 0.25))
    units = survivors(data, burn_in)
    most = most_share(last * units, both * units, one_sided)
    return last * (min(most / (1 - 2 * most), LONGEST_TAIL) if most < 0.5 else LONGEST_TAIL)


def fallout(data: LifeData, burn_in: float, one_sided: float) -> Estimate:
    """The share that fails in the burn-in, by Kaplan and Meier: each unit counts for the hours that it was watched.

    The bounds are the exact ones for as many units as would give Greenwood's variance. That is the number of units
    itself, unless some left early.
    """
    times, failed, at_risk = _steps(data)
    failed, at_risk = failed[times <= burn_in], at_risk[times <= burn_in]
    share = round(float(1 - np.prod(1 - failed / at_risk)), 12)
    if share == 0:
        units = float(data.count @ (data.time >= FULL_LENGTH * burn_in))
    elif share == 1:
        units = float(failed.sum())
    else:
        units = share / (1 - share) / math.fsum(failed / at_risk / (at_risk - failed))
    bounds = (bound(share * units, units, one_sided) for bound in (least_share, most_share))
    return Estimate(share if units else None, *bounds)
