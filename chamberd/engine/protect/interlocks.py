"""The interlocks on temperatures and contacts, which put a whole chamber into the safe state."""

import math
from collections.abc import Iterator

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.feedback import Demand
from chamberd.engine.protect.rules import Action, Condition
from chamberd.engine.sense import Sensed
from chamberd.engine.sense.temperatures import Climate
from chamberd.engine.signals import Readings
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Indices

LEAST_PROGRESS_K = 1.0
LAG_SHARE = 0.4
"""Sensors may lag behind the controller by this share of `disagree_time`."""
HEAT, COLD = "heat", "cold"

_GUARDS = {
    "door": ("door_open", "The door is open. The run goes on when it is shut."),
    "smoke": ("smoke", "The smoke input is active. Inspect the chamber before you clear the alarm."),
    "emergency_stop": ("emergency_stop", "The emergency stop was pressed. Release it, then clear the alarm."),
}


class Interlocks:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._chamber = wiring.chamber
        self._was_hot = [False] * (2 + len(wiring.chamber.air) + len(wiring.chamber.product))
        self._sensors = [*range(wiring.temperature, wiring.product.stop), wiring.other_temperature]
        self._lagging: tuple[float, float, bool] | None = None
        self._disagreeing_since_s: float | None = None
        self._trailing_c, self._trailed_s = math.nan, 0.0

    def check(self, sensed: Sensed, profile: Profile | None, demand: Demand | None) -> Iterator[Condition]:
        """`profile` and `demand` are those of the run that is under way, if there is one."""
        readings, climate = sensed.readings, sensed.climate
        yield from self._contacts(sensed.contacts, profile)
        beyond = [*self._too_hot(readings, climate, profile), *self._too_cold(readings, climate, demand)]
        yield from beyond
        yield from self._not_following(climate, sensed.now_s, demand)
        yield from self._disagreement(climate, sensed.now_s, bool(demand) and not beyond)  # one sensor, one alarm

    def _contacts(self, active: frozenset[str], profile: Profile | None) -> Iterator[Condition]:
        for name in (name for name in _GUARDS if name in active):
            if name == "door" and profile and profile.rolling and self._chamber.interlocks.load_under_power:
                yield Condition(name, "door_open", "The door is open, and the units stay powered.", action=Action.ALARM)
            else:
                yield Condition(name, *_GUARDS[name])

    def _too_hot(self, readings: Readings, climate: Climate, profile: Profile | None) -> Iterator[Condition]:
        other = self._wiring.other_temperature
        other_c = float(readings.values[other]) if self._chamber.controller and readings.good[other] else math.nan
        sensors_c = [climate.controller_c, *climate.air_c, *climate.product_c, other_c]
        limits_c = [self._chamber.max_temperature_c] * (1 + len(climate.air_c))
        limits_c += [unit_limit_c(self._wiring, profile)] * len(climate.product_c) + limits_c[:1]
        # A sensor that reads too hot and then falls silent has not been seen to cool.
        hot = [
            index
            for index, (value_c, limit_c) in enumerate(zip(sensors_c, limits_c, strict=True))
            if value_c > limit_c or (self._was_hot[index] and math.isnan(value_c))
        ]
        if hot:
            value_c, points = sensors_c[hot[0]], [self._sensors[index] for index in hot]
            reads = "stopped giving readings while it was" if math.isnan(value_c) else f"reads {value_c:.1f} °C,"
            message = f"{self._wiring.label(points[:1])} {reads} above the limit of {limits_c[hot[0]]:g} °C."
            yield Condition(HEAT, "over_temperature", message, read_s=newest(readings, points))
        self._was_hot = [value_c > limit_c for value_c, limit_c in zip(sensors_c, limits_c, strict=True)]

    def _too_cold(self, readings: Readings, climate: Climate, demand: Demand | None) -> Iterator[Condition]:
        floor_c = demand.floor_c if demand else None
        if floor_c is not None and (climate.coldest_c < floor_c or climate.controller_c < floor_c):
            coldest_c = np.fmin(climate.coldest_c, climate.controller_c)
            message = f"The chamber reads {coldest_c:.1f} °C, below the limit of {floor_c:g} °C."
            sensors = enumerate([climate.controller_c, *climate.air_c], self._wiring.temperature)
            read_s = newest(readings, [point for point, value_c in sensors if value_c < floor_c])
            yield Condition(COLD, "under_temperature", message, read_s=read_s)

    def _not_following(self, climate: Climate, now_s: float, demand: Demand | None) -> Iterator[Condition]:
        limits, measured_c = self._chamber.interlocks, climate.controller_c
        if demand is None or demand.setpoint_c is None or abs(demand.setpoint_c - measured_c) <= limits.follow_band_k:
            self._lagging = None
        elif not math.isnan(measured_c):
            cold = measured_c < demand.setpoint_c
            since_s, from_c, was_cold = self._lagging or (now_s, measured_c, cold)
            if cold != was_cold or (measured_c - from_c) * (1 if cold else -1) >= LEAST_PROGRESS_K:
                since_s, from_c = now_s, measured_c
            self._lagging = (since_s, from_c, cold)
            if now_s - since_s >= limits.follow_time_s and demand.cooling_down:
                yield slow_cool_down(f"the chamber is at {measured_c:.1f} °C")
            elif now_s - since_s >= limits.follow_time_s:
                yield Condition(
                    COLD if cold else HEAT,
                    "not_heating" if cold else "not_cooling",
                    f"The chamber is at {measured_c:.1f} °C and is not approaching its setpoint of "
                    f"{demand.setpoint_c:.1f} °C. Check for a {'dead' if cold else 'stuck'} heater, and the cooling.",
                )

    def _disagreement(self, climate: Climate, now_s: float, watched: bool) -> Iterator[Condition]:
        known_c = [value_c for value_c in (climate.controller_c, *climate.air_c) if not math.isnan(value_c)]
        limits = self._chamber.interlocks
        band_k = limits.disagree_band_k + self._lag_k(climate.controller_c, now_s)
        if not (watched and known_c) or max(known_c) - min(known_c) <= band_k:
            self._disagreeing_since_s = None
        elif self._disagreeing_since_s is None:
            self._disagreeing_since_s = now_s
        elif now_s - self._disagreeing_since_s >= limits.disagree_time_s:
            message = f"The sensors read from {min(known_c):.1f} to {max(known_c):.1f} °C. Check them, and the fan."
            yield Condition("sensors", "sensors_disagree", message)

    def _lag_k(self, controller_c: float, now_s: float) -> float:
        """How far a slow sensor would be behind, after the way that the controller has lately come."""
        if math.isnan(controller_c):
            return 0.0
        kept = math.exp((self._trailed_s - now_s) / (LAG_SHARE * self._chamber.interlocks.disagree_time_s))
        lag_k = 0.0 if math.isnan(self._trailing_c) else (self._trailing_c - controller_c) * kept
        self._trailing_c, self._trailed_s = controller_c + lag_k, now_s
        return abs(lag_k)


def slow_cool_down(how: str) -> Condition:
    message = f"The chamber is slow to return to room temperature: {how}. This changes no verdict. Check its cooling."
    return Condition("cool-down", "cool_down_slow", message)


def newest(readings: Readings, points: list[int] | Indices) -> float | None:
    return float(readings.at_s[points].max()) if readings.good[points].all() else None


def unit_limit_c(wiring: Wiring, profile: Profile | None) -> float:
    """A profile can tighten the site's limit for units, but never loosen it."""
    chamber = wiring.chamber
    site_c = chamber.max_temperature_c if chamber.max_unit_temperature_c is None else chamber.max_unit_temperature_c
    own_c = profile.protection.max_unit_temperature_c if profile else None
    return site_c if own_c is None else min(site_c, own_c)
