"""A product's lots, and which of them show the length of its burn-in. The daemon uses this, so it needs no scipy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from chamberd.reliability.life_data import LifeData

SAME_LENGTH = 1.2
"""Lots whose hours differ by less than this factor had the same burn-in."""
DEEP_CUT = 0.4
"""No review advises a cut to less than this share, so one lot alone does not show that it was meant."""
LOTS_FOR_A_DEEP_CUT = 3
TOKEN_SHARE = 0.1
"""A lot with less than this share of the usual units is too small to stand for production."""


@dataclass(frozen=True, eq=False)
class Lot:
    """`units` counts all that were loaded. `data` has those of them that were seen to work or to fail under stress."""

    units: int
    data: LifeData | None
    hours: float | None
    """The length of its burn-in, if that was completed."""
    dead_on_arrival: int = 0
    in_test: bool = False
    suspect_hours: tuple[float, ...] = ()
    """The hours of each unit that may have failed without that being proven."""
    broken_off_hours: float = 0.0
    """What it had before `hours`, in runs that broke off. The next run may have started anew, or made up the rest."""


@dataclass(frozen=True)
class Production:
    """Lots are given by their place in the history."""

    hours: float | None
    """The present burn-in."""
    trials: tuple[int, ...]
    """Completed at a length of their own, which production did not take up."""
    regular: Mapping[int, float]
    """The other completed lots, each with the length of its burn-in."""
    sizeable: tuple[int, ...]
    """The regular lots that are more than a token."""


def pooled(lots: Sequence[Lot]) -> LifeData | None:
    parts = [(lot.data.time, lot.data.failed, lot.data.count, lot.data.time_lower) for lot in lots if lot.data]
    if not parts:
        return None
    time, failed, count, lower = (np.concatenate(column) for column in zip(*parts, strict=True))
    rows, which = np.unique(np.column_stack([time, failed, lower]), axis=0, return_inverse=True)
    return LifeData.of(rows[:, 0], rows[:, 1], count=np.bincount(which.ravel(), count), time_lower=rows[:, 2])


def follow_production(lots: Sequence[Lot]) -> Production:
    """`lots` is oldest first. A new length counts once half a usual lot has had it, with no other length between."""
    lengths = {index: lot.hours for index, lot in enumerate(lots) if lot.hours}
    if not lengths:
        return Production(None, (), {}, ())
    usual = _usual_units([lots[index].units for index in lengths])
    present: float | None = None
    regular: list[int] = []
    waiting: list[int] = []
    for index, hours in list(lengths.items()):
        if present and abs(hours + lots[index].broken_off_hours - present) < abs(hours - present):
            hours = lengths[index] = hours + lots[index].broken_off_hours
        if present and _same(hours, present):
            present = hours if lots[index].units >= TOKEN_SHARE * usual else present
            regular, waiting = [*regular, index], []
            continue
        waiting = [*(each for each in waiting if _same(lengths[each], hours)), index]
        needed = min(LOTS_FOR_A_DEEP_CUT, len(regular) + 1) if present and hours < DEEP_CUT * present else 1
        if len(waiting) >= needed and 2 * sum(lots[each].units for each in waiting) >= usual:
            present, regular, waiting = hours, regular + waiting, []
    trials = sorted(set(lengths) - set(regular))
    sizeable = [index for index in regular if lots[index].units >= TOKEN_SHARE * usual]
    return Production(present, tuple(trials), {index: lengths[index] for index in regular}, tuple(sizeable))


def _same(hours: float, other: float) -> bool:
    return max(hours, other) < SAME_LENGTH * min(hours, other)


def _usual_units(sizes: list[int]) -> int:
    """The size of the median unit's lot, which many small trials do not change."""
    ordered = np.sort(sizes)
    return int(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])
