"""What a profile adds up to when nothing goes wrong."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.steps import Ramp, Repeat, Soak, Stage, Step, count, temperature_of, written_stages


@dataclass(frozen=True)
class Outlook:
    temperature_c: float
    duration_s: float = 0.0
    powered_s: float = 0.0
    equivalent_h: float = 0.0


def look_ahead(
    profile: Profile, start: Outlook, steps: Sequence[Step] | None = None, most: float = math.inf
) -> Outlook:
    """The totals after `steps` (all of the profile's by default), or after the first `most` ramps and soaks."""
    totals = start
    for step in profile.steps if steps is None else steps:
        if most <= 0:
            break
        totals = _repeat(profile, totals, step, most) if isinstance(step, Repeat) else _stage(profile, totals, step)
        most -= count(step)
    return totals


def _repeat(profile: Profile, totals: Outlook, step: Repeat, most: float) -> Outlook:
    passes, rest = divmod(int(min(most, count(step))), step.length)
    if passes:
        totals = look_ahead(profile, totals, step.steps)
    if passes > 1:  # every later pass starts where the first ended, so all of them are alike
        second = look_ahead(profile, totals, step.steps)
        totals = Outlook(
            second.temperature_c,
            totals.duration_s + (second.duration_s - totals.duration_s) * (passes - 1),
            totals.powered_s + (second.powered_s - totals.powered_s) * (passes - 1),
            totals.equivalent_h + (second.equivalent_h - totals.equivalent_h) * (passes - 1),
        )
    return look_ahead(profile, totals, step.steps, rest)


def _stage(profile: Profile, totals: Outlook, stage: Stage) -> Outlook:
    end_c = temperature_of(stage, totals.temperature_c)
    if isinstance(stage, Ramp):
        rate_k_s = stage.rate_from(totals.temperature_c)
        duration_s = abs(end_c - totals.temperature_c) / rate_k_s if rate_k_s else 0.0
        on, off = factors(profile, totals.temperature_c, end_c)
    else:
        duration_s = stage.duration_s
        on, off = factors(profile, end_c, end_c)
        if stage.until and profile.target_hours:
            duration_s = min(duration_s, time_to_earn(stage, on, off, profile.target_hours - totals.equivalent_h))
    powered_s = stage.power.on_within(duration_s)
    return replace(
        totals,
        temperature_c=end_c,
        duration_s=totals.duration_s + duration_s,
        powered_s=totals.powered_s + powered_s,
        equivalent_h=totals.equivalent_h + (powered_s * on + (duration_s - powered_s) * off) / 3600,
    )


def factors(profile: Profile, from_c: float, to_c: float) -> tuple[float, float]:
    """The mean factor of powered and of unpowered time, over a straight ramp."""
    if not (profile.assembly and profile.coverage):
        return 0.0, 0.0
    ambient_c = from_c if from_c == to_c else from_c + (to_c - from_c) * (np.arange(100) + 0.5) / 100
    on = float(profile.assembly.factor(ambient_c).mean())
    if profile.coverage.off_time == "ambient":
        return on, float(profile.assembly.factor(ambient_c, self_heating=False).mean())
    return on, on if profile.coverage.off_time == "full" else 0.0


def time_to_earn(soak: Soak, on: float, off: float, equivalent_h: float) -> float:
    """Seconds of this soak, from the start of an ON phase, that earn so many equivalent hours."""
    power = soak.power
    in_on_s, in_cycle_s = power.on_s * on, power.on_s * on + power.off_s * off
    if equivalent_h <= 0 or not in_cycle_s:
        return 0.0 if equivalent_h <= 0 else math.inf
    cycles, rest_s = divmod(equivalent_h * 3600, in_cycle_s)
    last_s = rest_s / on if rest_s <= in_on_s else power.on_s + (rest_s - in_on_s) / off
    return cycles * (power.on_s + power.off_s) + last_s


def main_soak(profile: Profile) -> tuple[Soak, float] | None:
    """The soak that earns the most, with its temperature: the one to lengthen."""
    best, most_h, temperature_c = None, 0.0, 0.0
    for _, stage in written_stages(profile.steps):
        temperature_c = temperature_of(stage, temperature_c)
        earned_h = _stage(profile, Outlook(temperature_c), stage).equivalent_h
        if isinstance(stage, Soak) and earned_h > most_h:
            best, most_h = (stage, temperature_c), earned_h
    return best
