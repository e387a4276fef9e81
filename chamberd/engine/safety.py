"""The interlocks: everything that puts a whole chamber into the safe state on what its sensors say."""

import math
from collections.abc import Iterator

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.ranges import listed
from chamberd.engine.alarms import Action, Condition
from chamberd.engine.climate import Climate
from chamberd.engine.power import Settings
from chamberd.engine.signals import Outcome, Readings, Signal
from chamberd.engine.state import RunState
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Indices

LEAST_PROGRESS_K = 1.0
HEAT, COLD = "heat", "cold"

_GUARDS = {
    "door": ("door_open", "The door is open. The run goes on when it is shut."),
    "smoke": ("smoke", "The smoke input is active. Inspect the chamber before clearing."),
    "emergency_stop": ("emergency_stop", "The emergency stop was pressed. Release it, then clear."),
}


class Interlocks:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._chamber = wiring.chamber
        self._was_hot = [False] * (1 + len(wiring.chamber.air) + len(wiring.chamber.product))
        self._unit_was_hot = np.zeros(len(wiring.slots), dtype=np.bool_)
        self._lagging: tuple[float, float, bool] | None = None
        self._disagreeing_since_s: float | None = None

    def check(
        self,
        readings: Readings,
        climate: Climate,
        now_s: float,
        profile: Profile | None,
        state: RunState | None,
        settings: Settings | None,
    ) -> Iterator[Condition]:
        """`profile`, `state` and `settings` are those of the run that is under way, if there is one."""
        yield from self._guards(readings)
        beyond = [*self._too_hot(readings, climate, profile), *self._too_cold(readings, climate, state)]
        yield from beyond
        yield from self._unit_limits(readings, climate, profile, state)
        yield from self._not_following(climate, now_s, state)
        yield from self._disagreement(climate, now_s, None if beyond else state)  # one sensor, one alarm
        yield from self._controller(readings, state)
        yield from self._supplies(readings, settings, now_s)

    def _guards(self, readings: Readings) -> Iterator[Condition]:
        for name, point in self._wiring.guards.items():
            if readings.good[point] and bool(readings.values[point]) == (self._chamber.guards[name].active == "high"):
                yield Condition(name, *_GUARDS[name])

    def events(self, readings: Readings, wanted: frozenset[str], in_run: bool) -> Iterator[Condition]:
        for name, channel in self._chamber.events.items():
            if self._wiring.event_state(name, readings) is (name not in wanted):
                message = f"The event output {name} ({channel}) does not follow its command."
                yield Condition("event", "event_stuck", message, action=None if in_run else Action.ALARM)
                return

    def _too_hot(self, readings: Readings, climate: Climate, profile: Profile | None) -> Iterator[Condition]:
        sensors_c = [climate.controller_c, *climate.air_c, *climate.product_c]
        limits_c = [self._chamber.max_temperature_c] * (1 + len(climate.air_c))
        limits_c += [unit_limit_c(self._wiring, profile)] * len(climate.product_c)
        # A sensor that reads too hot and then falls silent has not been seen to cool.
        hot = [
            index
            for index, (value_c, limit_c) in enumerate(zip(sensors_c, limits_c, strict=True))
            if value_c > limit_c or (self._was_hot[index] and math.isnan(value_c))
        ]
        if hot:
            value_c, points = sensors_c[hot[0]], [self._wiring.temperature + index for index in hot]
            reads = "fell silent" if math.isnan(value_c) else f"reads {value_c:.1f} °C"
            message = f"{self._wiring.label(points[:1])} {reads}, above the limit of {limits_c[hot[0]]:g} °C."
            yield Condition(HEAT, "over_temperature", message, read_s=_newest(readings, points))
        self._was_hot = [value_c > limit_c for value_c, limit_c in zip(sensors_c, limits_c, strict=True)]

    def _unit_limits(
        self, readings: Readings, climate: Climate, profile: Profile | None, state: RunState | None
    ) -> Iterator[Condition]:
        if (own_c := climate.own_c) is None:
            return
        limit_c = unit_limit_c(self._wiring, profile)
        watched = state.loaded if state else self._wiring.has_own_sensor
        hot = watched & (own_c > limit_c)
        points = self._wiring.unit_temperature
        if (suspect := hot | (self._unit_was_hot & np.isnan(own_c))).any():
            message = f"{listed(self._wiring.names(suspect))}: above the limit of {limit_c:g} °C."
            yield Condition(HEAT, "unit_over_temperature", message, read_s=_newest(readings, points[suspect]))
        self._unit_was_hot = hot
        floor_c = profile.protection.min_unit_temperature_c if profile else None
        if floor_c is not None and (cold := watched & (own_c < floor_c)).any():
            message = f"{listed(self._wiring.names(cold))}: below the limit of {floor_c:g} °C."
            yield Condition(COLD, "unit_under_temperature", message, read_s=_newest(readings, points[cold]))

    def _too_cold(self, readings: Readings, climate: Climate, state: RunState | None) -> Iterator[Condition]:
        floor_c = state.floor_c if state else None
        if floor_c is not None and (climate.coldest_c < floor_c or climate.controller_c < floor_c):
            coldest_c = np.fmin(climate.coldest_c, climate.controller_c)
            message = f"The chamber reads {coldest_c:.1f} °C, below the limit of {floor_c:g} °C."
            sensors = enumerate([climate.controller_c, *climate.air_c], self._wiring.temperature)
            read_s = _newest(readings, [point for point, value_c in sensors if value_c < floor_c])
            yield Condition(COLD, "under_temperature", message, read_s=read_s)

    def _not_following(self, climate: Climate, now_s: float, state: RunState | None) -> Iterator[Condition]:
        limits, measured_c = self._chamber.interlocks, climate.controller_c
        if state is None or state.setpoint_c is None or abs(state.setpoint_c - measured_c) <= limits.follow_band_k:
            self._lagging = None
        elif not math.isnan(measured_c):
            cold = measured_c < state.setpoint_c
            since_s, from_c, was_cold = self._lagging or (now_s, measured_c, cold)
            if cold != was_cold or (measured_c - from_c) * (1 if cold else -1) >= LEAST_PROGRESS_K:
                since_s, from_c = now_s, measured_c
            self._lagging = (since_s, from_c, cold)
            if now_s - since_s >= limits.follow_time_s:
                yield Condition(
                    COLD if cold else HEAT,
                    "not_heating" if cold else "not_cooling",
                    f"The chamber is at {measured_c:.1f} °C and is not approaching its setpoint of "
                    f"{state.setpoint_c:.1f} °C. Check for a {'dead' if cold else 'stuck'} heater, and the cooling.",
                )

    def _disagreement(self, climate: Climate, now_s: float, state: RunState | None) -> Iterator[Condition]:
        known_c = [value_c for value_c in (climate.controller_c, *climate.air_c) if not math.isnan(value_c)]
        limits = self._chamber.interlocks
        if state is None or not known_c or max(known_c) - min(known_c) <= limits.disagree_band_k:
            self._disagreeing_since_s = None
        elif self._disagreeing_since_s is None:
            self._disagreeing_since_s = now_s
        elif now_s - self._disagreeing_since_s >= limits.disagree_time_s:
            message = f"The sensors read from {min(known_c):.1f} to {max(known_c):.1f} °C. Check them, and the fan."
            yield Condition("sensors", "sensors_disagree", message)

    def _controller(self, readings: Readings, state: RunState | None) -> Iterator[Condition]:
        wiring, name = self._wiring, self._chamber.controller
        if not readings.good[wiring.setpoint]:
            return
        if readings.values[wiring.setpoint_outcome] != Outcome.OBEYED:
            message = f"{name} does not take its settings (its setpoint is {readings.values[wiring.setpoint]:g} °C)."
            message += " Check its panel lock."
            yield Condition("setpoint", "setpoint_refused", message, action=None if state else Action.ALARM)
        elif state and not readings.values[wiring.running]:
            yield Condition("setpoint", "setpoint_refused", f"{name} is not controlling. Set it to run.")

    def _supplies(self, readings: Readings, settings: Settings | None, now_s: float) -> Iterator[Condition]:
        if not (settings and settings.supply):
            return
        margin = 1 + self._chamber.interlocks.supply_band_pct / 100
        for kind, signal, setting, unit in (
            ("over_voltage", Signal.VOLTAGE, settings.highest_v(now_s), "V"),
            ("over_current", Signal.CURRENT, settings.supply.current_limit_a, "A"),
        ):
            points = self._wiring.supplies.points[signal]
            over = readings.good[points] & (readings.values[points] > setting * margin)
            if over.any():
                first = points.start + int(over.argmax())
                message = f"{self._wiring.label([first])} gives {readings.values[first]:g} {unit}"
                message += f", but is set to {setting:g} {unit}."
                yield Condition("overload", kind, message, read_s=_newest(readings, [first]))
                return


def _newest(readings: Readings, points: list[int] | Indices) -> float | None:
    return float(readings.at_s[points].max()) if readings.good[points].all() else None


def unit_limit_c(wiring: Wiring, profile: Profile | None) -> float:
    """A profile can tighten the site's limit for units, but never loosen it."""
    chamber = wiring.chamber
    site_c = chamber.max_temperature_c if chamber.max_unit_temperature_c is None else chamber.max_unit_temperature_c
    own_c = profile.protection.max_unit_temperature_c if profile else None
    return site_c if own_c is None else min(site_c, own_c)
