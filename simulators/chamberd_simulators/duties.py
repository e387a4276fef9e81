"""The duties of a profile: each set of rail voltages and load levels, with the limits that hold there.

A unit cannot know its step. It knows only what it is fed and what is drawn from it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from chamberd.config.electrical import Rail
from chamberd.config.profile import Profile
from chamberd.config.profile.limits import Limit
from chamberd.config.profile.setup import Setup
from chamberd.config.quantities import Quantity
from chamberd.hardware.readings import Floats, Indices


@dataclass(frozen=True)
class Duty:
    rails: Mapping[str, Rail]
    loads: Mapping[str, Quantity]
    limits: Mapping[str, Limit]


def duties_of(profile: Profile | None) -> list[Duty]:
    if profile is None:
        return [Duty({}, {}, {})]
    alike: dict[object, list[Setup]] = {}
    for setup in dict.fromkeys(stage.setup for stage in profile.stages if stage.power.on_s) or [profile.setup]:
        volts = tuple(rail.voltage_v for rail in setup.rails.values())
        alike.setdefault((volts, frozenset((name, load.level) for name, load in setup.loads.items())), []).append(setup)
    return [
        Duty(
            setups[0].rails,
            {name: load.level for name, load in setups[0].loads.items()},
            {
                name: _narrowest([setup.limits[name] for setup in setups if name in setup.limits] or [first])
                for name, first in profile.limits.items()
            },
        )
        for setups in alike.values()
    ]


def _narrowest(limits: Sequence[Limit]) -> Limit:
    """Where no value can meet them all, the first counts."""
    floor, ceiling = max(limits, key=lambda each: each.low), min(limits, key=lambda each: each.high)
    if floor.low >= ceiling.high:
        return limits[0]
    beat_s = min((each.changes_within_s for each in limits if each.changes_within_s), default=None)
    return limits[0].model_copy(update={"min": floor.min, "max": ceiling.max, "changes_within_s": beat_s})


def nearest(duties: Sequence[Duty], volts: Mapping[str, Floats], levels: Mapping[str, Floats], size: int) -> Indices:
    """For each slot, the duty that its rails and its loads are set to."""
    distance = np.zeros((len(duties), size))
    for row, duty in zip(distance, duties, strict=True):
        pairs = [(volts[name], rail.voltage_v) for name, rail in duty.rails.items() if name in volts]
        pairs += [(levels[name], level.value) for name, level in duty.loads.items() if name in levels]
        for found, wanted in pairs:
            row += abs(found - wanted) / (found + wanted + 1e-9)
    return np.asarray(distance.argmin(axis=0))
