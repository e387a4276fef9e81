"""The limits of the site file, enforced on polled readings. A device may lack the protection, or have lost it."""

import math

import numpy as np

from chamberd.config.quantities import Dimension
from chamberd.config.site.instrument import InstrumentSettings
from chamberd.hardware.readings import Flags, Floats, Indices

METER_ERROR = 0.01
"""A reading this near to a trip level is not above it."""
LASTING_S = 0.5
"""Some meters repeat their last measurement for nearly this long."""
LIMITING_FOR_S = 1.0
"""How long a supply may stay at its current limit beyond its own delay."""
AT_LIMIT, NEAR_LIMIT, SAGGING = 0.998, 0.95, 0.95

_KEYS = {Dimension.VOLTAGE: "over_voltage", Dimension.CURRENT: "over_current", Dimension.POWER: "over_power"}


class Overloads:
    """An overload must show in at least two readings in a row. It then stands like a trip, until it is cleared."""

    def __init__(self, settings: InstrumentSettings) -> None:
        self._levels, self._delay_s = settings.trip_levels, settings.current_trip_delay_s
        self.watching = bool(self._levels) or self._delay_s < math.inf
        self.tripped: Flags = np.zeros(settings.channels, dtype=np.bool_)
        self._reasons: dict[int, str] = {}
        self._since_s: dict[tuple[int, str], float] = {}

    @property
    def reason(self) -> str | None:
        return "; ".join(self._reasons.values()) or None

    def clear(self, channels: Indices) -> None:
        self.tripped[channels] = False
        self._reasons = {index: reason for index, reason in self._reasons.items() if self.tripped[index]}

    def judge(self, now_s: float, on: Flags, volts: Floats, amps: Floats, set_v: Floats, limit_a: Floats) -> Indices:
        """Returns the channels that trip now. The settings are NaN where none is known to be in force."""
        seen: dict[tuple[int, str], tuple[str, float]] = {}
        for dimension, level in self._levels.items():
            values = abs({Dimension.VOLTAGE: volts, Dimension.CURRENT: amps}.get(dimension, volts * amps))
            for index in np.flatnonzero(on & (values > level * (1 + METER_ERROR))).tolist():
                text = f"{values[index]:g} {dimension}, above the {_KEYS[dimension]} of {level:g} {dimension}"
                seen[index, dimension] = text, LASTING_S
        sagging = (amps >= NEAR_LIMIT * limit_a) & (volts < SAGGING * set_v)
        for index in np.flatnonzero(on & (sagging | (amps >= AT_LIMIT * limit_a))).tolist():
            text = f"{amps[index]:g} A, its current limit, and trip_on_current_limit is true"
            seen[index, "limit"] = text, self._delay_s + LIMITING_FOR_S
        self._since_s = {key: self._since_s.get(key, now_s) for key in seen}
        before = self.tripped.copy()
        for (index, cause), (text, lasting_s) in seen.items():
            if now_s - self._since_s[index, cause] >= lasting_s and not self.tripped[index]:
                self.tripped[index] = True
                self._reasons[index] = f"channel {index + 1} measures {text}, so chamberd switched it off"
        return np.flatnonzero(self.tripped & ~before)
