"""Finds the slots that lose unit after unit, more often than the other slots of the same runs can explain."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from chamberd.store.slot_history import Fate

LEAST_LOST, MOST_LOOKED_AT = 3, 12
BY_CHANCE = 0.01
"""A slot is named if chance would do as badly in any of the slots less often than this."""


@dataclass(frozen=True)
class SlotHint:
    """The slot has `lost` so many of its last `units`. In the same runs, the others lost `others_lost` of `others`."""

    slot: str
    lost: int
    units: int
    others_lost: int
    others: int


def slot_hints(fates: Sequence[Fate], mended_at: Mapping[str, str]) -> list[SlotHint]:
    """`fates` come newest first. What a slot did before it was mended counts no more."""
    in_run, lost_in_run = Counter(each.run_id for each in fates), Counter(each.run_id for each in fates if each.lost)
    by_slot: dict[str, list[Fate]] = defaultdict(list)
    for fate in fates:
        by_slot[fate.slot].append(fate)
    hints = []
    for slot, own in by_slot.items():
        if sum(each.lost for each in own) < LEAST_LOST:
            continue
        beside = in_run - Counter(each.run_id for each in own)
        lost_beside = lost_in_run - Counter(each.run_id for each in own if each.lost)
        since = mended_at.get(slot, "")
        told = _once_each([each for each in own if beside[each.run_id] and each.loaded_at >= since])[:MOST_LOOKED_AT]
        rates = _rates([(lost_beside[each.run_id], beside[each.run_id]) for each in told])
        chance, count = _least_likely([each.lost for each in told], rates)
        if chance * len(by_slot) < BY_CHANCE:
            runs = {each.run_id for each in told[:count]}
            others = sum(lost_beside[run] for run in runs), sum(beside[run] for run in runs)
            hints.append(SlotHint(slot, sum(each.lost for each in told[:count]), count, *others))
    return hints


def _rates(others: Sequence[tuple[int, int]]) -> list[float]:
    """The chance of a loss in each run, from how many of how many other units it lost.

    A few units say little. So half a unit is added, and no run is taken to be better than all of them together.
    """
    usual = sum(lost for lost, _ in others) / max(sum(count for _, count in others), 1)
    return [max((lost + 0.5) / (count + 1), usual) for lost, count in others]


def _once_each(fates: Sequence[Fate]) -> list[Fate]:
    """One bad unit that is tried again and again is no bad slot."""
    latest: dict[str, Fate] = {}
    for fate in fates:
        latest.setdefault(fate.serial.casefold(), fate)
    return list(latest.values())


def _least_likely(lost: Sequence[bool], rates: Sequence[float]) -> tuple[float, int]:
    """Among the latest so many units: the least chance of losing as many or more, and that number of units."""
    found, chances, total = (1.0, 0), np.ones(1), 0
    for count, (was_lost, rate) in enumerate(zip(lost, rates, strict=True), 1):
        chances, total = np.convolve(chances, [1 - rate, rate]), total + was_lost
        if total >= LEAST_LOST and 2 * total > count:
            found = min(found, (float(chances[total:].sum()), count))
    return found
