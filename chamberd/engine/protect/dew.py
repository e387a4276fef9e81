"""The guard that keeps dew off the units."""

import math
from dataclasses import dataclass

from chamberd.config.profile import Profile
from chamberd.config.profile.moisture import dew_point_c, humidity_at
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sense.temperatures import Climate
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

ROOM_DEW_POINT_C = 20.0
"""Air this dry is no wetter than a room's, and the guard lets it be cooled."""
DRYING_PCT = 20.0


@dataclass(frozen=True)
class Dew:
    floor_c: float = -math.inf
    """The setpoint must not fall below this until the air has dried."""
    ceiling_pct: float = 100.0
    condition: Condition | None = None

    @classmethod
    def at_first(cls, profile: Profile) -> "Dew":
        return cls(ceiling_pct=DRYING_PCT) if profile.humid and profile.humidity.dew_guard else cls()


def watch_dew(before: Dew, wiring: Wiring, profile: Profile, climate: Climate, units: Flags) -> Dew:
    if not (profile.humid and profile.humidity.dew_guard):
        return before
    margin_k = profile.humidity.dew_margin_k
    surface_c = min(filter(math.isfinite, [climate.coldest_c, *climate.on_product(units)]), default=math.nan)
    if math.isnan(surface_c + climate.controller_c + climate.humidity_pct):
        return Dew(before.floor_c, DRYING_PCT)
    dew_c = dew_point_c(climate.controller_c, climate.humidity_pct)
    ceiling_pct = max(math.floor(humidity_at(climate.controller_c, surface_c - margin_k)), 1.0)
    if dew_c <= ROOM_DEW_POINT_C:
        return Dew(ceiling_pct=ceiling_pct)
    message = f"The dew point is {dew_c:.1f} °C and the units are at {surface_c:.1f} °C. They are off until it falls."
    wet = Condition("dew", "condensation", message, wiring.names(units), cuts_power=True)
    return Dew(dew_c + margin_k, ceiling_pct, wet if dew_c >= surface_c else None)
