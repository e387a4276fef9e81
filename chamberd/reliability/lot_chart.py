"""The chart of lot fallout, with exact limits. The daemon uses this, so it needs no scipy."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chamberd.reliability.acceleration import Floats
from chamberd.reliability.life_data import LifeData
from chamberd.reliability.production import Lot, Production, pooled

TAIL = 0.00135
"""The chance beyond three standard deviations, on one side."""
UNSURE_CENTRE_TAIL = 0.01
"""A lot that has no part in the centre must also be this unlikely by Fisher's test, which allows for few lots."""
FEWEST_LOTS = 3
"""With fewer lots in control, a lot that has no part in the centre gets no limit."""


class Signal(StrEnum):
    HIGH = "high"
    LOW = "low"


class Count(NamedTuple):
    units: int
    failed: int


@dataclass(frozen=True)
class ChartPoint:
    """The limits are counts of units. A `high` lot is a maverick. Only lots `in_centre` set the limits."""

    units: int
    failed: int
    lower_limit: int | None
    upper_limit: int | None
    signal: Signal | None
    in_centre: bool


@dataclass(frozen=True)
class LotChart:
    """A point for each lot, oldest first. They count the failures up to `hours`, and the units dead on arrival."""

    hours: float | None
    centre: float | None
    points: tuple[ChartPoint, ...]


def _chances(log_steps: Floats) -> Floats:
    """The chances of all counts in turn, from the ratio of each to the one before."""
    logs = np.append(0.0, log_steps.cumsum())
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())


@lru_cache(maxsize=256)
def control_limits(units: int, centre: float) -> tuple[int, int]:
    """The binomial limits. A count below the first or above the second signals."""
    if not 0 < centre < 1:
        return (round(centre * units),) * 2
    counts = np.arange(units)
    up_to = _chances(np.log((units - counts) / (counts + 1)) + math.log(centre / (1 - centre))).cumsum()
    return int(np.argmax(up_to > TAIL)), int(np.argmax(1 - up_to <= TAIL))


def fisher_chance(lot: Count, whole: Count) -> float:
    """The chance that so many units hold at least so many of all failures. `whole` includes the lot."""
    sound = whole.units - whole.failed
    fewest = max(lot.units - sound, 0)
    counts = np.arange(fewest, min(lot.units, whole.failed), dtype=np.float64)
    steps = (whole.failed - counts) * (lot.units - counts) / ((counts + 1) * (sound - lot.units + counts + 1))
    return float(_chances(np.log(steps))[lot.failed - fewest :].sum())


def total(counts: Sequence[Count]) -> Count:
    return Count(sum(each.units for each in counts), sum(each.failed for each in counts))


def in_control(counts: Mapping[int, Count]) -> dict[int, Count]:
    """Without the mavericks. The worst goes first, so that it does not hide the next."""
    left = dict(counts)
    while left:
        whole = total(list(left.values()))
        chance, worst = min((fisher_chance(each, whole), each) for each in set(left.values()))
        if chance > TAIL:
            break
        left = {index: each for index, each in left.items() if each != worst}
    return left


def chart_lots(lots: Sequence[Lot], production: Production) -> LotChart:
    """The regular lots that have ended set the centre. Trials, aborted lots and those in test are held against it."""
    ended = [index for index in production.regular if not lots[index].in_test]
    hours = min((production.regular[index] for index in ended), default=math.inf)
    usual = pooled([lots[index] for index in ended])
    charted = {
        index: Count(_watched(lots[index], hours, usual), _failed(lots[index], hours))
        for index in ended
        if usual and lots[index].data
    }
    ordinary = in_control(charted)
    whole = total(list(ordinary.values()))
    enough = len(ordinary.keys() & set(production.sizeable)) >= FEWEST_LOTS
    points = []
    for index, lot in enumerate(lots):
        if index in charted:
            points.append(_charted(charted[index], whole, maverick=index not in ordinary))
        else:
            points.append(_held_against(Count(lot.units, _failed(lot, hours)), whole if enough else None))
    return LotChart(hours if ordinary else None, whole.failed / whole.units if ordinary else None, tuple(points))


def _failed(lot: Lot, hours: float) -> int:
    """A failure counts if it may have happened by then."""
    data = lot.data
    in_time = data.count @ (data.failed & ((data.time <= hours) | (data.time_lower < hours))) if data else 0
    return round(float(in_time)) + lot.dead_on_arrival


def _watched(lot: Lot, hours: float, usual: LifeData) -> int:
    """A survivor that left in the first half of the time counts by the share of failures that usually come so early."""
    assert lot.data is not None
    left = ~lot.data.failed & (lot.data.time < hours / 2)
    units = lot.data.units + lot.dead_on_arrival
    if not (left.any() and usual.failures):
        return units
    later = [usual.count @ (usual.failed & (usual.time > time)) / usual.failures for time in lot.data.time[left]]
    return max(units - round(float(lot.data.count[left] @ later)), 1)


def _charted(lot: Count, whole: Count, *, maverick: bool) -> ChartPoint:
    lower, upper = control_limits(lot.units, whole.failed / whole.units)
    signal = Signal.HIGH if maverick or lot.failed > upper else Signal.LOW if lot.failed < lower else None
    return ChartPoint(*lot, lower, upper, signal, in_centre=not maverick)


def _held_against(lot: Count, whole: Count | None) -> ChartPoint:
    """It has had fewer hours than the others, perhaps, so few failures say nothing."""
    if whole is None:
        return ChartPoint(*lot, None, None, None, in_centre=False)
    upper = control_limits(lot.units, whole.failed / whole.units)[1]
    while upper < lot.units:
        beyond = Count(lot.units, upper + 1)
        if fisher_chance(beyond, total([whole, beyond])) <= UNSURE_CENTRE_TAIL:
            break
        upper += 1
    return ChartPoint(*lot, None, upper, Signal.HIGH if lot.failed > upper else None, in_centre=False)
