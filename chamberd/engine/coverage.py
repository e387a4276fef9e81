"""The units' clocks: powered time and equivalent hours, earned only between two scans with evidence."""

import math
from collections import deque
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from chamberd.config.mechanisms import Mechanism
from chamberd.config.profile import Profile
from chamberd.engine.climate import Climate
from chamberd.engine.detection import Survey
from chamberd.engine.power import Power
from chamberd.engine.rainflow import Rainflow
from chamberd.engine.signals import Readings, Signal
from chamberd.engine.state import RunState
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

JUMP_K = 3.0
"""Between readings further apart than this, the colder one counts, so that a wild sample earns nothing."""


@dataclass(frozen=True)
class Earned:
    """Each slot's seconds since the scan before."""

    powered_s: Floats
    resting_s: Floats
    applied_s: Floats
    """Like `powered_s`, but whatever the unit gave. One that reads bad may have lost power in its fixture."""


class Stress(NamedTuple):
    """One value for all slots, or one for each. NaN is no evidence."""

    ambient_c: Floats | float = math.nan
    humidity_pct: float = math.nan
    voltage_v: Floats | float = math.nan


@lru_cache(maxsize=8192)  # a chamber reads the same few temperatures again and again
def _thermal_pace(mechanism: Mechanism, ambient_c: float, powered: bool) -> float:
    return float(mechanism.factor(ambient_c, math.nan, math.nan, powered=powered)) / 3600


class Clocks:
    def __init__(self, wiring: Wiring, profile: Profile, state: RunState, hottest_c: float) -> None:
        size, mechanisms = len(state.loaded), list(enumerate(profile.mechanisms))
        self._state, self._hottest_c = state, hottest_c
        self._timed = [(row, mechanism) for row, mechanism in mechanisms if not mechanism.cyclic]
        self._cyclic = [(row, each, state.rainflow(each, row)) for row, each in mechanisms if each.cyclic]
        volts = wiring.supplies.points[Signal.VOLTAGE].start + wiring.supplies.of_slot
        self._supply_of = volts if any(each.table.use_voltage_v for _, each in mechanisms) else None
        self._powered: Flags = np.zeros(size, dtype=np.bool_)
        self._unpowered: Flags = self._powered
        self._monitored: Flags = self._powered
        self._power: Power | None = None
        self._steady = False
        self._seen: tuple[Power, Readings, float] | None = None
        self._bad: Flags = self._powered
        self._any_bad = False
        self._last_s: tuple[Floats, Floats] = np.zeros(size), np.zeros(size)
        self._before = self._between = Stress()
        self._recent_c: deque[Floats] = deque(maxlen=3)
        self.powered_since_s: Floats = np.full(size, np.inf)

    def note_power(self, power: Power, now_s: float, interval_s: float) -> None:
        """An output switched on since the last scan counts from its read-back; anything else from now."""
        if power is self._power and interval_s > 0 and self._steady:
            return
        self._power, self._steady = power, power is self._power
        fresh = power.since_s >= now_s - interval_s - 1e-9
        continuing = np.where(self._powered, self.powered_since_s, now_s) if interval_s > 0 else now_s
        self.powered_since_s = np.where(fresh, power.since_s, continuing)
        self._powered = power.powered

    def advance(
        self,
        readings: Readings,
        power: Power,
        survey: Survey,
        wanted: Flags,
        climate: Climate,
        now_s: float,
        interval_s: float,
    ) -> Earned:
        state = self._state
        surviving, monitored = state.surviving, survey.monitored
        counts = surviving & power.powered & wanted & monitored & self._monitored
        applied_s = np.minimum(np.maximum(now_s - self.powered_since_s, 0.0), interval_s) * counts
        powered_s = applied_s * ~(survey.bad | self._bad) if survey.any_bad or self._any_bad else applied_s
        self._bad, self._any_bad, self._last_s = survey.bad, survey.any_bad, (applied_s, powered_s)
        resting_s: Floats = (surviving & power.unpowered & (self._unpowered | ~wanted)) * np.float64(interval_s)
        self._unpowered, self._monitored = power.unpowered, monitored
        state.powered_s += powered_s
        if self._seen and power is not self._seen[0]:
            self._take_back(~power.powered & wanted & surviving, *self._seen)
        self._seen = power, readings, now_s
        self._note_stress(climate, readings)
        for row, mechanism in self._timed:
            state.covered_h[row] += powered_s * self._pace(mechanism, powered=True)
        if self._cyclic:
            self._count_cycles(climate, powered_s, interval_s)
        return Earned(powered_s, resting_s, applied_s)

    def _take_back(self, lost: Flags, power: Power, readings: Readings, then_s: float) -> None:
        """Power that is found lost may have gone just after a slow output was last read."""
        state = self._state
        proven_s = state.last_good_s.max(axis=0, initial=0.0)
        unseen_s = np.minimum(then_s - power.seen_s(readings), state.powered_s - proven_s).clip(0.0) * (
            lost & power.powered
        )
        state.powered_s -= unseen_s
        np.maximum(state.on_s - unseen_s, 0.0, out=state.on_s)
        np.minimum(state.due_s, state.powered_s, out=state.due_s, where=unseen_s > 0)
        for row, mechanism in self._timed:
            state.covered_h[row] -= np.minimum(unseen_s * self._pace(mechanism, powered=True), state.covered_h[row])

    def unproven(self, slot: int) -> tuple[float, float]:
        """The seconds and equivalent hours since the scan before that a bad reading has kept from counting."""
        seconds, mechanism = float(self._last_s[0][slot] - self._last_s[1][slot]), dict(self._timed).get(0)
        pace = self._pace(mechanism, powered=True) if mechanism else 0.0
        return seconds, seconds * float(np.broadcast_to(pace, len(self._bad))[slot])

    def _believed(self, temperature_c: Floats | float) -> Floats | float:
        """A reading above the trip limit may be a broken sensor, so it earns nothing."""
        if isinstance(temperature_c, float):
            return temperature_c if temperature_c <= self._hottest_c else math.nan
        return np.where(temperature_c <= self._hottest_c, temperature_c, np.nan)

    def _note_stress(self, climate: Climate, readings: Readings) -> None:
        volts = math.nan if self._supply_of is None else readings.values[self._supply_of]
        before, now = self._before, Stress(self._believed(climate.unit_c), climate.humidity_pct, volts)
        gap_k: Any = abs(now.ambient_c - before.ambient_c)
        mean_c = (now.ambient_c + before.ambient_c - gap_k * (gap_k > JUMP_K)) / 2
        if self._supply_of is not None:  # a unit that has just come on has only this reading
            volts = np.where(before.voltage_v > volts / 2, np.minimum(volts, before.voltage_v), volts)
        humidity_pct = (now.humidity_pct + before.humidity_pct - abs(now.humidity_pct - before.humidity_pct)) / 2
        self._before, self._between = now, Stress(mean_c, humidity_pct, volts)

    def credit_rest(self, resting_s: Floats, asked_for: Flags) -> None:
        """Credit unpowered time that the profile asked for, where an `off_time` says so."""
        for row, mechanism in self._timed:
            if mechanism.table.off_time != "none":
                self._state.covered_h[row] += resting_s * asked_for * self._pace(mechanism, powered=False)

    def _pace(self, mechanism: Mechanism, *, powered: bool) -> Floats | float:
        """Equivalent hours a second, between this scan and the one before."""
        ambient_c, humidity_pct, volts = self._between
        if isinstance(ambient_c, float) and not (mechanism.table.use_voltage_v or mechanism.table.model == "peck"):
            return 0.0 if math.isnan(ambient_c) else _thermal_pace(mechanism, ambient_c, powered)
        return np.fmax(mechanism.factor(ambient_c, humidity_pct, volts, powered=powered) / 3600, 0.0)

    def _count_cycles(self, climate: Climate, powered_s: Floats, interval_s: float) -> None:
        state = self._state
        ends_c = np.array([[climate.coldest_c], [climate.hottest_c]])
        if climate.own_c is not None:
            ends_c = np.where(np.isnan(climate.own_c), ends_c, climate.own_c)
        self._recent_c.append(np.asarray(self._believed(ends_c)))
        if len(self._recent_c) < 3:
            return
        a_c, b_c, c_c = self._recent_c  # their median, so that a wild sample is no cycle
        low_c, high_c = np.maximum(np.minimum(a_c, b_c), np.minimum(np.maximum(a_c, b_c), c_c))
        surviving = state.surviving
        for row, mechanism, rainflow in self._cyclic:
            heat_k = np.where(surviving, rainflow.heat_k, np.nan)
            rainflow.feed(low_c + heat_k, high_c + heat_k, interval_s)
            np.copyto(state.covered_h[row], rainflow.hours(), where=surviving)
            self._warm(rainflow, mechanism.table.self_heating_k, mechanism.table.warm_up_s, powered_s, interval_s)

    def _warm(self, rainflow: Rainflow, rise_k: float, lag_s: float, powered_s: Floats, interval_s: float) -> None:
        """A unit of unknown power keeps the heat that it had."""
        pace = 1 - math.exp(-interval_s / lag_s) if lag_s else 1.0
        known = (powered_s > 0) | self._unpowered
        rainflow.heat_k += (rise_k * (powered_s > 0) - rainflow.heat_k) * pace * known
