"""The units' own temperature limits. One unit that overheats is switched off; the chamber trips only if it must."""

from collections.abc import Iterator

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.ranges import listed
from chamberd.engine.feedback import Recap
from chamberd.engine.protect.interlocks import COLD, HEAT, unit_limit_c
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sense import Sensed
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

COOLS_K, COOLS_WITHIN_S, COOLS_WITHIN_SCANS = 0.5, 12.0, 3
AIR_ABOVE_SETPOINT_K = 5.0
MOST_AT_ONCE = 2


def cause_of(slot: str) -> str:
    return f"hot {slot}"


def _newest(read_s: Floats) -> float | None:
    return None if np.isnan(read_s).any() else float(read_s.max())


class HotUnits:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._within_s = COOLS_WITHIN_S + COOLS_WITHIN_SCANS * wiring.chamber.scan_s
        self.hot: Flags = wiring.nobody
        """Above the limit, or lost since it was."""
        self._self_heated: Flags = wiring.nobody
        self._peak_c, self._cooled_s = np.zeros((2, len(wiring.slots)))

    def check(self, sensed: Sensed, profile: Profile | None, recap: Recap | None) -> Iterator[Condition]:
        wiring, temperatures = self._wiring, sensed.unit_temperatures
        if temperatures is None:
            self.hot = wiring.nobody
            return
        limit_c, watched = unit_limit_c(wiring, profile), recap.units.loaded if recap else wiring.has_own_sensor
        own_c, read_s = temperatures.hottest_c, temperatures.read_s
        lost = np.isnan(own_c) & ~(temperatures.absent & sensed.power.unpowered)  # one that is off reports nothing
        was_hot, self.hot = self.hot, watched & ((own_c > limit_c) | (self.hot & lost))
        if self.hot.any():
            self._follow(own_c, self.hot & ~was_hot, sensed, recap)
            yield from self._too_hot(read_s, limit_c)
        floor_c = profile.protection.min_unit_temperature_c if profile else None
        if floor_c is not None and (cold := watched & (temperatures.coldest_c < floor_c)).any():
            message = f"The temperature of {listed(wiring.names(cold))} is below the limit of {floor_c:g} °C."
            yield Condition(COLD, "unit_under_temperature", message, read_s=_newest(read_s[cold]))

    def _follow(self, own_c: Floats, new: Flags, sensed: Sensed, recap: Recap | None) -> None:
        """The heat is a unit's own if it came with power, in sound air, to few units, and goes without power."""
        setpoint_c = recap.demand.setpoint_c if recap else None
        air_is_sound = setpoint_c is not None and sensed.climate.hottest_c <= setpoint_c + AIR_ABOVE_SETPOINT_K
        cooler = new | (own_c <= self._peak_c - COOLS_K)
        self._peak_c = np.where(cooler, own_c, np.fmax(self._peak_c, own_c))
        self._cooled_s = np.where(cooler, sensed.now_s, self._cooled_s)
        own = np.where(new, ~sensed.power.unpowered & air_is_sound, self._self_heated) & self.hot
        few = recap is not None and self.hot.sum() <= MOST_AT_ONCE
        self._self_heated = own & few & (sensed.now_s - self._cooled_s <= self._within_s)

    def _too_hot(self, read_s: Floats, limit_c: float) -> Iterator[Condition]:
        wiring = self._wiring
        for slot in np.flatnonzero(self._self_heated).tolist():
            name = wiring.slots[slot]
            slots = wiring.names(wiring.switched_with(wiring.only(slot)))
            message = f"{name} is above the limit of {limit_c:g} °C, and is switched off."
            at_s = _newest(read_s[[slot]])
            yield Condition(cause_of(name), "unit_too_hot", message, slots, cuts_power=True, read_s=at_s)
        if (rest := self.hot & ~self._self_heated).any():
            message = f"The temperature of {listed(wiring.names(rest))} is above the limit of {limit_c:g} °C."
            yield Condition(HEAT, "unit_over_temperature", message, read_s=_newest(read_s[rest]))
