"""The electrical conditions of a profile: each rail and each load, and what the steps make of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from chamberd.config.profile import Profile
from chamberd.config.profile.setup import Setup
from chamberd.config.profile.steps import describe, temperature_of
from chamberd.reports.wording import describe_load, describe_rail


@dataclass(frozen=True)
class Condition:
    """`step` is null for the profile's own setting. Otherwise it is the first step that has this setting instead."""

    kind: Literal["rail", "load"]
    name: str
    text: str
    step: str | None = None
    voltage_v: float | None = None
    current_limit_a: float | None = None
    current_a: float | None = None
    power_w: float | None = None
    resistance_ohm: float | None = None


def _of_setup(setup: Setup) -> Iterator[Condition]:
    for name, rail in setup.rails.items():
        yield Condition("rail", name, describe_rail(rail), None, rail.voltage_v, rail.current_limit_a)
    for name, load in setup.loads.items():
        yield Condition("load", name, describe_load(load), **load.model_dump())


def conditions_of(profile: Profile) -> list[Condition]:
    """Rails come first. Each rail or load has its own setting, and then those of the steps."""
    found = {each: each for each in _of_setup(profile.setup)}
    temperature_c = 25.0
    for stage in profile.stages:
        temperature_c = temperature_of(stage, temperature_c)
        for each in _of_setup(stage.setup):
            if each not in found:
                found[each] = replace(each, step=describe(stage, None if stage.found else temperature_c))
    outputs = list(dict.fromkeys((each.kind, each.name) for each in found))
    return sorted(found.values(), key=lambda each: outputs.index((each.kind, each.name)))
