"""Each channel's limits as the panel shows them. A step may change them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from chamberd.config.profile import Profile
from chamberd.config.profile.limits import Limit
from chamberd.config.profile.steps import Stage
from chamberd.config.ranges import listed
from chamberd.reports.wording import describe_limit


@dataclass(frozen=True)
class ChannelLimit:
    """An end is given only if it is the same in every step; `text` tells the rest.

    `drift_low` and `drift_high` are one unit's, once it has had its first reading.
    """

    channel: str
    unit: str
    text: str
    low: float | None
    high: float | None
    drift_low: float | None
    drift_high: float | None


def _ends(limit: Limit | None, first: float) -> tuple[float, ...]:
    if limit is None:
        return (math.nan,) * 4
    return limit.low, limit.high, *(limit.drift.around(first) if limit.drift else (math.nan, math.nan))


def _throughout(values: Iterable[float]) -> float | None:
    value, *others = set(values)
    return value if math.isfinite(value) and not others else None


def _name(stage: Stage, profile: Profile) -> str:
    """With repeats a step has many numbers, so its place in the file names it."""
    return f"step {profile.stages.index(stage) + 1}" if profile.length == len(profile.stages) else stage.place


def _text(channel: str, profile: Profile) -> str:
    own = describe_limit(profile.limits[channel]) if channel in profile.limits else ""
    steps: dict[str, list[Stage]] = {}
    for stage in profile.stages:
        if (limit := stage.setup.limits.get(channel)) and describe_limit(limit) != own:
            steps.setdefault(describe_limit(limit), []).append(stage)
    parts = [f"{text} in {listed(_name(stage, profile) for stage in stages)}" for text, stages in steps.items()]
    return "; ".join([*parts, f"otherwise {own or 'none'}"]) if parts else own


def channel_limits(profile: Profile, firsts: Mapping[str, float]) -> list[ChannelLimit]:
    found = []
    for channel in dict.fromkeys(name for setup in profile.setups for name in setup.limits):
        limits = [setup.limits.get(channel) for setup in profile.setups]
        ends = zip(*(_ends(limit, float(firsts.get(channel, math.nan))) for limit in limits), strict=True)
        unit = next((limit.dimension for limit in limits if limit and limit.dimension), "")
        found.append(ChannelLimit(channel, str(unit), _text(channel, profile), *map(_throughout, ends)))
    return found
