"""The units' clocks: powered time and equivalent hours, earned only between two scans with evidence."""

from dataclasses import dataclass

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.power import Power
from chamberd.engine.state import RunState
from chamberd.hardware.readings import Flags, Floats

JUMP_K = 3.0
"""Between readings further apart than this, the colder one counts, so that a wild sample earns nothing."""


@dataclass(frozen=True)
class Earned:
    """Each slot's seconds since the scan before."""

    powered_s: Floats
    resting_s: Floats


class Clocks:
    def __init__(self, profile: Profile, size: int, hottest_c: float) -> None:
        self._assembly = profile.assembly
        self._off_time = profile.coverage.off_time if profile.coverage else "none"
        self._hottest_c = hottest_c
        self._powered: Flags = np.zeros(size, dtype=np.bool_)
        self._unpowered: Flags = self._powered
        self._monitored: Flags = self._powered
        self._unit_c = self._mean_c = np.array([np.nan])
        self.powered_since_s: Floats = np.full(size, np.inf)

    def note_power(self, power: Power, now_s: float, interval_s: float) -> None:
        """An output switched on since the last scan counts from its read-back; anything else from now."""
        fresh = power.since_s >= now_s - interval_s - 1e-9
        continuing = np.where(self._powered & (interval_s > 0), self.powered_since_s, now_s)
        self.powered_since_s = np.where(fresh, power.since_s, continuing)
        self._powered = power.powered

    def advance(
        self,
        state: RunState,
        power: Power,
        monitored: Flags,
        told_off: Flags,
        unit_c: Floats,
        now_s: float,
        interval_s: float,
    ) -> Earned:
        surviving = state.surviving
        counts = surviving & power.powered & monitored & self._monitored
        powered_s = np.where(counts, np.clip(now_s - self.powered_since_s, 0.0, interval_s), 0.0)
        resting_s = np.where(surviving & power.unpowered & (self._unpowered | told_off), interval_s, 0.0)
        self._unpowered, self._monitored = power.unpowered, monitored
        state.powered_s += powered_s

        before_c, self._unit_c = self._unit_c, unit_c
        mean_c = np.where(abs(unit_c - before_c) > JUMP_K, np.minimum(unit_c, before_c), (unit_c + before_c) / 2)
        self._mean_c = np.minimum(mean_c, self._hottest_c)
        if counts.any():
            self._credit(state, powered_s, self_heating=True)
        return Earned(powered_s, resting_s)

    def credit_rest(self, state: RunState, resting_s: Floats) -> None:
        """Credit unpowered time that the profile asked for, if its `off_time` says so."""
        if self._off_time != "none":
            self._credit(state, resting_s, self_heating=self._off_time == "full")

    def _credit(self, state: RunState, seconds: Floats, *, self_heating: bool) -> None:
        if self._assembly:
            factor = self._assembly.factor(self._mean_c, self_heating=self_heating)
            state.equivalent_h += seconds * np.where(np.isnan(factor), 0.0, factor / 3600)
