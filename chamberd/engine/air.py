"""Whether the chamber gives what a step asks for, and the guard that keeps dew off the units."""

import math
from collections.abc import Iterator

from chamberd.config.moisture import dew_point_c, humidity_at
from chamberd.config.profile import Profile
from chamberd.config.steps import ANY_TEMPERATURE, Soak, Stage
from chamberd.engine.alarms import Condition
from chamberd.engine.climate import Climate
from chamberd.engine.signals import Readings
from chamberd.engine.state import RunState
from chamberd.engine.wiring import Wiring

ROOM_DEW_POINT_C = 20.0
"""Air this dry is no wetter than a room's, and the guard lets it be cooled."""

DRYING_PCT = 20.0


class Air:
    def __init__(self, wiring: Wiring, profile: Profile, state: RunState) -> None:
        self._wiring, self._state = wiring, state
        self._guarded = profile.humid and profile.humidity.dew_guard
        self._margin_k = profile.humidity.dew_margin_k
        self._ceiling_pct = 100.0 if not self._guarded else DRYING_PCT
        self.floor_c = -math.inf
        """The setpoint must not fall below this until the air has dried."""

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
