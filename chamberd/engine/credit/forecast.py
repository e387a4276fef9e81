"""What a profile adds up to when nothing goes wrong."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.mechanisms import Mechanism
from chamberd.config.profile.steps import Ramp, Repeat, Soak, Stage, Step, count, temperature_of
from chamberd.engine.credit.rainflow import GATE_K, Count, Rainflow, Tally, new_rows
from chamberd.hardware.readings import Floats

_PASSES_UNTIL_ALIKE = 3


@dataclass(frozen=True)
class Forecast:
    temperature_c: float
    counts: Floats
    """A row for each mechanism, with the fields of a Count."""
    rain: Floats
    tallies: dict[int, Tally] = field(default_factory=dict)
    duration_s: float = 0.0
    powered_s: float = 0.0

    @classmethod
    def start(cls, profile: Profile, temperature_c: float) -> Self:
        return cls(temperature_c, np.zeros((len(profile.mechanisms), 3)), new_rows(len(profile.mechanisms), 1))

    def count(self, mechanism: int) -> Count:
        return Count(*self.counts[mechanism].tolist())

    @property
    def equivalent_h(self) -> float:
        return self.count(0).hours if len(self.counts) else 0.0


@lru_cache(maxsize=256)
def foresee(profile: Profile, from_c: float, most: float = math.inf) -> Forecast:
    """The totals of the whole profile, or of its first `most` ramps and soaks."""
    return look_ahead(profile, Forecast.start(profile, from_c), profile.steps, most)


def look_ahead(profile: Profile, totals: Forecast, steps: Sequence[Step], most: float = math.inf) -> Forecast:
    for step in steps:
        if most <= 0:
            break
        totals = _repeat(profile, totals, step, most) if isinstance(step, Repeat) else _stage(profile, totals, step)
        most -= count(step)
    return totals


def _lacking_h(profile: Profile, totals: Forecast) -> Floats:
    return np.array([each.target_hours or 0.0 for each in profile.mechanisms]) - totals.counts[:, 0]


def _repeat(profile: Profile, totals: Forecast, step: Repeat, most: float) -> Forecast:
    passes, rest = divmod(int(min(most, count(step))), step.length)
    before = totals
    for _ in range(min(passes, _PASSES_UNTIL_ALIKE)):
        before, totals = totals, look_ahead(profile, totals, step.steps)
        if step.until and (_lacking_h(profile, totals) <= 0).all():
            return totals
    if (more := passes - _PASSES_UNTIL_ALIKE) > 0:
        gain = totals.counts - before.counts
        if step.until:
            needed = _lacking_h(profile, totals) / np.maximum(gain[:, 0], 1e-30)
            more = min(more, math.ceil(needed.max() - 1e-9))
        totals = replace(
            totals,
            counts=totals.counts + gain * more,
            duration_s=totals.duration_s + (totals.duration_s - before.duration_s) * more,
            powered_s=totals.powered_s + (totals.powered_s - before.powered_s) * more,
        )
    return look_ahead(profile, totals, step.steps, rest)


def _stage(profile: Profile, totals: Forecast, stage: Stage) -> Forecast:
    from_c, end_c = totals.temperature_c, temperature_of(stage, totals.temperature_c)
    rate_k_s = stage.rate_over(end_c - from_c) if isinstance(stage, Ramp) else stage.rate_k_s
    moving_s = abs(end_c - from_c) / rate_k_s if rate_k_s else 0.0
    start_c = from_c if isinstance(stage, Ramp) else end_c
    rates = [factors(profile, mechanism, stage, start_c, end_c) for mechanism in profile.mechanisms]
    timed_s = moving_s if isinstance(stage, Ramp) else stage.duration_s
    if isinstance(stage, Soak) and stage.until:
        waits = zip(profile.mechanisms, rates, _lacking_h(profile, totals), strict=True)
        timed_s = min(timed_s, max(time_to_earn(stage, *rate, lack) for each, rate, lack in waits if not each.cyclic))
    powered_s = float(stage.power.on_within(timed_s))
    after = replace(
        totals,
        temperature_c=end_c,
        counts=totals.counts.copy(),
        rain=totals.rain.copy(),
        tallies=totals.tallies.copy(),
        duration_s=totals.duration_s + timed_s + (moving_s if isinstance(stage, Soak) else 0.0),
        powered_s=totals.powered_s + powered_s,
    )
    for row, (mechanism, (on, off)) in enumerate(zip(profile.mechanisms, rates, strict=True)):
        after.counts[row, 0] += (powered_s * on + (timed_s - powered_s) * off) / 3600
        if mechanism.cyclic:
            rainflow = Rainflow(mechanism, after.rain[row], after.tallies, row)
            after.counts[row] += _cycle(mechanism, rainflow, stage, (from_c, end_c), timed_s)
    return after


def _cycle(
    mechanism: Mechanism, rainflow: Rainflow, stage: Stage, span_c: tuple[float, float], seconds: float
) -> Floats:
    """What a stage adds to the count. Its power cycles are taken as small cycles on top of the chamber's."""
    before, power, heat_k = np.array(rainflow.count(0)), stage.power, mechanism.table.self_heating_k
    from_c, to_c = span_c
    if np.isnan(rainflow.extreme_c[0]):
        rainflow.feed(np.array([from_c]), np.array([from_c]), 0.0)
    end_c = np.array([to_c + heat_k * (power.duty == 1 or (power.cycles and to_c > mechanism.table.use_temperature_c))])
    rainflow.feed(end_c, end_c, 0.0)
    rainflow.feed(end_c, end_c, seconds)
    small = Count()
    if power.cycles and heat_k >= GATE_K:
        period_s, middle_c = power.on_s + power.off_s, (from_c + to_c) / 2 if isinstance(stage, Ramp) else to_c
        swing_k = heat_k * math.tanh(min(power.on_s, power.off_s) / 2 / (mechanism.table.warm_up_s or 1e-9))
        small = small.plus(mechanism, seconds / period_s, middle_c, middle_c + swing_k, period_s)
    return np.asarray(np.array(rainflow.count(0)) - before + small)


def factors(profile: Profile, mechanism: Mechanism, stage: Stage, from_c: float, to_c: float) -> tuple[float, float]:
    """The mean factor of powered and of unpowered time, over a straight ramp."""
    ambient_c = from_c if from_c == to_c else from_c + (to_c - from_c) * (np.arange(100) + 0.5) / 100
    supply = stage.setup.rails.get(profile.rail_of(mechanism) or "")
    # Air that nothing humidifies dries as it is heated, so a step without humidity is taken to earn none.
    stress = ambient_c, stage.humidity_pct or 0.0, supply.voltage_v if supply else 0.0
    return float(mechanism.factor(*stress).mean()), float(mechanism.factor(*stress, powered=False).mean())


def time_to_earn(soak: Soak, on: float, off: float, equivalent_h: float) -> float:
    """Seconds of this soak, from the start of an ON phase, that earn so many equivalent hours."""
    power = soak.power
    in_on_s, in_cycle_s = power.on_s * on, power.on_s * on + power.off_s * off
    if equivalent_h <= 0 or not in_cycle_s:
        return 0.0 if equivalent_h <= 0 else math.inf
    cycles, rest_s = divmod(equivalent_h * 3600, in_cycle_s)
    last_s = rest_s / on if on and rest_s <= in_on_s else power.on_s + (rest_s - in_on_s) / off
    return cycles * (power.on_s + power.off_s) + last_s


@lru_cache(maxsize=256)
def main_soak(profile: Profile, mechanism: Mechanism) -> tuple[Soak, float] | None:
    """The soak that earns the most, with its temperature: the one to lengthen."""
    best, most_s, temperature_c = None, 0.0, 0.0
    for stage in profile.stages:
        temperature_c = temperature_of(stage, temperature_c)
        if isinstance(stage, Soak):
            on, off = factors(profile, mechanism, stage, temperature_c, temperature_c)
            if (earned_s := stage.duration_s * (on * stage.power.duty + off * (1 - stage.power.duty))) > most_s:
                best, most_s = (stage, temperature_c), earned_s
    return best
