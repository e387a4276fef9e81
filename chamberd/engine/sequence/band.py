"""Whether the chamber gives what a step asks for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import ANY_TEMPERATURE, Probe, Ramp, Repeat, Soak, Stage, Step, temperature_of
from chamberd.engine.sense import Sensed
from chamberd.engine.sequence.ending import ROOM_C
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

OVERSHOOT_K = 3.0


@dataclass(frozen=True)
class Shortfall:
    """What keeps the step's time from counting."""

    text: str
    distance: float = math.nan
    """From the band, in kelvin or in percent of humidity."""
    too_hot: bool = False


def margin_k(profile: Profile) -> float:
    bands = [stage.band for stage in profile.stages if stage.band != ANY_TEMPERATURE]
    return max((max(band) for band in bands), default=0.0) + OVERSHOOT_K


def asked_range_c(profile: Profile, found_c: Mapping[str, float], safe_c: float) -> tuple[float, float]:
    """The temperatures that the profile asks for, apart from its probes, and the room's."""
    stages = [stage for stage in profile.stages if stage.to_c is not None and not isinstance(stage.task, Probe)]
    known = [stage for stage in stages if stage.found is None or stage.found in found_c]
    asked_c = [*(found_c.get(stage.found or "", stage.to_c or 0.0) for stage in known), safe_c, *ROOM_C]
    return min(asked_c), max(asked_c)


def working_range_c(profile: Profile, found_c: Mapping[str, float], safe_c: float) -> tuple[float, float]:
    """The temperatures at which the profile powers units and expects them to work, and the room's."""
    working_c = {safe_c, *ROOM_C}

    def play(steps: Sequence[Step], at_c: float) -> float:
        for step in steps:
            if isinstance(step, Repeat):
                after_c = play(step.steps, at_c)
                at_c = play(step.steps, after_c) if step.times > 1 and after_c != at_c else after_c
                continue
            from_c, at_c = at_c, found_c.get(step.found, safe_c) if step.found else temperature_of(step, at_c)
            if step.power.on_s and not isinstance(step.task, Probe):
                working_c.update([at_c, from_c] if isinstance(step, Ramp) or step.second_zone else [at_c])
        return at_c

    play(profile.steps, safe_c)
    return min(working_c), max(working_c)


def outside(where: str, sensors_c: tuple[float, float], low_c: float, high_c: float) -> Shortfall | None:
    if sensors_c[0] >= low_c - 1e-9 and sensors_c[1] <= high_c + 1e-9:
        return None
    text = f"the {where} is at {sensors_c[0]:.1f} to {sensors_c[1]:.1f} °C"
    return Shortfall(text, max(low_c - sensors_c[0], sensors_c[1] - high_c), sensors_c[1] > high_c)


def shortfall(wiring: Wiring, stage: Stage, target_c: float, sensed: Sensed, units: Flags) -> Shortfall | None:
    climate = sensed.climate
    where = "product" if stage.on_product else "chamber"
    sensors_c = climate.on_product(units) if stage.on_product else (climate.coldest_c, climate.hottest_c)
    if found := outside(where, sensors_c, target_c - stage.band.below_k, target_c + stage.band.above_k):
        return found
    judged = isinstance(stage, Soak) or stage.band != ANY_TEMPERATURE
    off_by_pct = abs(climate.humidity_pct - (stage.humidity_pct or 0.0)) - stage.humidity_band_pct
    if stage.humidity_pct and judged and not off_by_pct <= 1e-9:
        return Shortfall(f"the humidity is {climate.humidity_pct:.1f} %", off_by_pct)
    for name in wiring.events:
        if wiring.event_state(name, sensed.readings) != (name in stage.events):
            return Shortfall(f"the output {name} has not switched")
    return None


def for_each_unit(
    wiring: Wiring, stage: Stage, target_c: float, sensed: Sensed
) -> tuple[Shortfall | None, Flags | bool]:
    """How the chamber falls short, and which units are in the band. One that is still cold keeps no other waiting."""
    own_c = sensed.climate.own_c
    if not stage.on_product or sensed.climate.product_c or own_c is None:
        found = shortfall(wiring, stage, target_c, sensed, wiring.nobody)
        return found, found is None
    found = shortfall(wiring, replace(stage, on_product=False, band=ANY_TEMPERATURE), target_c, sensed, wiring.nobody)
    return found, (own_c >= target_c - stage.band.below_k) & (own_c <= target_c + stage.band.above_k) & (found is None)
