"""Whether the chamber gives what a step asks for, and the guard that keeps dew off the units."""

import math
from collections.abc import Iterator

from chamberd.config.moisture import dew_point_c, humidity_at
from chamberd.config.profile import Profile
from chamberd.config.steps import ANY_TEMPERATURE, Probe, Soak, Stage
from chamberd.engine.alarms import Condition
from chamberd.engine.climate import Climate
from chamberd.engine.signals import Readings
from chamberd.engine.state import RunState
from chamberd.engine.wiring import Wiring

ROOM_DEW_POINT_C = 20.0
"""Air this dry is no wetter than a room's, and the guard lets it be cooled."""

DRYING_PCT = 20.0
OVERSHOOT_K = 3.0
ROOM_C = 10.0, 40.0


class Air:
    def __init__(self, wiring: Wiring, profile: Profile, state: RunState) -> None:
        self._wiring, self._state = wiring, state
        self._stages = [
            stage for stage in profile.stages if stage.to_c is not None and not isinstance(stage.task, Probe)
        ]
        self._bands = [stage.band for stage in profile.stages if stage.band != ANY_TEMPERATURE]
        self.plan()
        self._guarded = profile.humid and profile.humidity.dew_guard
        self._margin_k = profile.humidity.dew_margin_k
        self._ceiling_pct = 100.0 if not self._guarded else DRYING_PCT
        self.floor_c = -math.inf
        """The setpoint must not fall below this until the air has dried."""

    def plan(self) -> None:
        """Work out the temperatures at which the profile expects units to work."""
        found_c, safe_c = self._state.found_c, self._wiring.chamber.safe_temperature_c
        known = [stage for stage in self._stages if stage.found is None or stage.found in found_c]
        asked_c = [found_c.get(stage.found or "", stage.to_c or 0.0) for stage in known]
        margin_k = max((max(band) for band in self._bands), default=0.0) + OVERSHOOT_K
        self._asked_c = min([*asked_c, safe_c, ROOM_C[0]]), max([*asked_c, safe_c, ROOM_C[1]])
        self._fair_c = self._asked_c[0] - margin_k, self._asked_c[1] + margin_k

    def starting_setpoint(self, measured_c: float) -> float:
        """A ramp starts from where the chamber is, but never asks for more than the profile does."""
        target_c = self._state.target_c
        return max(min(self._asked_c[0], target_c), min(max(self._asked_c[1], target_c), measured_c))

    def is_fair(self, climate: Climate) -> bool:
        """A unit that stops in a chamber which has run away is not judged until the chamber is back."""
        low_c, high_c = self._fair_c
        return climate.coldest_c >= low_c and climate.hottest_c <= high_c

    def watch(self, climate: Climate) -> Iterator[Condition]:
        if not self._guarded:
            return
        units = self._state.in_test
        surface_c = min(filter(math.isfinite, [climate.coldest_c, *climate.on_product(units)]), default=math.nan)
        if math.isnan(surface_c + climate.controller_c + climate.humidity_pct):
            self._ceiling_pct = DRYING_PCT
            return
        dew_c = dew_point_c(climate.controller_c, climate.humidity_pct)
        self._ceiling_pct = max(math.floor(humidity_at(climate.controller_c, surface_c - self._margin_k)), 1.0)
        self.floor_c = dew_c + self._margin_k if dew_c > ROOM_DEW_POINT_C else -math.inf
        if dew_c > ROOM_DEW_POINT_C and dew_c >= surface_c:
            message = (
                f"The dew point is {dew_c:.1f} °C and the units are at {surface_c:.1f} °C. They stay off until dry."
            )
            yield Condition("dew", "condensation", message, self._wiring.names(units), cuts_power=True)

    def humidity_for(self, stage: Stage) -> float | None:
        if stage.humidity_pct:
            return min(stage.humidity_pct, self._ceiling_pct)
        return DRYING_PCT if self.floor_c > self._state.target_c else None

    def shortfall(self, stage: Stage, climate: Climate, readings: Readings) -> str | None:
        """What keeps the step's time from counting, if anything does."""
        state = self._state
        sensors_c = climate.on_product(state.in_test) if stage.on_product else (climate.coldest_c, climate.hottest_c)
        low_c, high_c = state.target_c - stage.band.below_k - 1e-9, state.target_c + stage.band.above_k + 1e-9
        if not (sensors_c[0] >= low_c and sensors_c[1] <= high_c):
            return (
                f"the {'product' if stage.on_product else 'chamber'} is at {sensors_c[0]:.1f} to {sensors_c[1]:.1f} °C"
            )
        judged = isinstance(stage, Soak) or stage.band != ANY_TEMPERATURE
        off_by_pct = abs(climate.humidity_pct - (stage.humidity_pct or 0.0))
        if stage.humidity_pct and judged and not off_by_pct <= stage.humidity_band_pct + 1e-9:
            return f"the humidity is {climate.humidity_pct:.1f} %"
        for name in self._wiring.events:
            if self._wiring.event_state(name, readings) != (name in stage.events):
                return f"the event output {name} has not switched"
        return None
