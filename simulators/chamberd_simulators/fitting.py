"""Choosing what a profile leaves open, such as the efficiency, so that a good unit meets the limits that follow."""

from collections.abc import Callable, Mapping

import numpy as np

from chamberd.config.profile.formulas import Derived
from chamberd.config.profile.limits import Limit
from chamberd.hardware.readings import Floats

STEP = 1.005
CLEARANCE_STEPS = 10


def with_derived(values: Mapping[str, Floats], derived: Mapping[str, Derived]) -> dict[str, Floats]:
    found = dict(values)
    for name, each in derived.items():
        if all(used in found for used in each.formula.names):
            found[name] = each.evaluate(found)
    return found


def fitted(
    wish: float,
    within: tuple[float, float],
    values_at: Callable[[Floats], Mapping[str, Floats]],
    limits: Mapping[str, Limit],
) -> float:
    """The nearest to `wish` that meets the most limits with 5 % to spare. `within` holds factors of the wish."""
    lowest, highest = (int(np.log(factor) / np.log(STEP)) for factor in within)
    steps = np.arange(lowest, highest + 1)
    tried = np.asarray(wish * STEP**steps, dtype=np.float64)
    values, met = values_at(tried), np.zeros(len(tried))
    for name in limits.keys() & values.keys():
        met += (limits[name].low <= values[name]) & (values[name] <= limits[name].high)
    best = met == met.max()
    clear = np.convolve(~best, np.ones(2 * CLEARANCE_STEPS + 1), "same") == 0
    if clear.any():
        return float(tried[clear][abs(steps[clear]).argmin()])
    return float(tried[best][best.sum() // 2])
