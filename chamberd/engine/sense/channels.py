"""The measured channels, and the proof that each is alive: it falls when its unit is switched off."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from chamberd.config.limits import Check
from chamberd.config.profile import Profile
from chamberd.config.quantities import Dimension
from chamberd.engine.signals import EPSILON_S, Readings
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats, Quality

FALLEN, MOVED = 0.9, 0.99
"""Shares of the last reading under power."""
UNMOVED_AFTER_S = 1.0
_OVERLOAD = int(Quality.OVERLOAD)


@dataclass
class Liveness:
    """The checkpoint of `sense`. Each array has a row for each check, and a column for each slot."""

    last_on: Floats  # the size of the last settled reading under power
    unproven: Flags  # has not fallen since then
    frozen: Flags
    fall_s: Floats  # the longest that it has been seen to stand before it fell

    @classmethod
    def new(cls, checks: int, size: int) -> Self:
        shape = checks, size
        return cls(np.full(shape, np.nan), np.zeros(shape, np.bool_), np.zeros(shape, np.bool_), np.zeros(shape))


@dataclass(frozen=True)
class Channels:
    """Two-dimensional arrays have a row for each check. An overload is an infinite value."""

    values: Floats
    at_s: Floats
    fresh: Flags
    settled: Flags  # evidence about a unit that has had power for `settle`
    off_values: Floats  # the latest reading without power
    follows_power: Flags  # by row
    monitored: Flags  # by slot, like the rest: every channel gives evidence
    unproven: Flags
    unmoved: Flags  # off for a while, and a channel has yet to move
    frozen: Flags
    fell_late: Flags  # in this scan, so late that it may have been frozen until now
    alive: Flags  # in this scan, the last of its channels has changed


def _any(rows: Flags) -> Flags:
    some: Flags = np.logical_or.reduce(rows)
    return some


def _least_size(check: Check) -> float:
    """Anything smaller breaks the limit."""
    return max(check.limit.low, -check.limit.high, 0.0)


class ChannelReader:
    def __init__(self, wiring: Wiring, profile: Profile, state: Liveness, dimensions: list[Dimension]) -> None:
        checks, self._state, self._rules = profile.checks, state, profile.detection
        shape = len(checks), len(wiring.slots)
        self._nobody = wiring.nobody
        self.points = wiring.points_of([check.channel for check in checks])
        pairs = list(zip(checks, dimensions, strict=True))
        self._follows = np.array([[check.follows_power(unit) and profile.powered] for check, unit in pairs], np.bool_)
        self._follows = self._follows.reshape(-1, 1)
        self._least = np.array([_least_size(check) for check in checks]).reshape(-1, 1)
        # A thermocouple that is open gives the same code as a voltage beyond the range.
        self._may_overload = np.array([unit is not Dimension.TEMPERATURE for unit in dimensions], np.bool_)[:, None]
        self._read_s = np.full(shape, -np.inf)
        self._values, self._off_values = np.full((2, *shape), np.nan)
        self._changed: Flags = np.zeros(shape, dtype=np.bool_)
        self._stood_s = np.zeros(shape)
        self._off_since_s = np.full(shape[1], np.inf)

    def overloads(self, readings: Readings) -> Flags:
        return np.asarray((readings.quality[self.points] == _OVERLOAD) & self._may_overload)

    def read(self, readings: Readings, powered: Flags, off: Flags, on_since_s: Floats, now_s: float) -> Channels:
        state, points = self._state, self.points
        values, good, at_s = readings.values[points], readings.good[points], readings.at_s[points]
        if not good.all():
            overloads = self.overloads(readings)
            values, good = np.where(overloads, np.inf, values), good | overloads
        fresh, self._read_s = at_s > self._read_s, at_s
        settled = good & powered & (at_s >= on_since_s + (self._rules.settle_s - EPSILON_S))
        self._off_since_s = np.where(off, np.minimum(self._off_since_s, now_s), np.inf)
        unmoved = fell_late = self._nobody
        if np.count_nonzero(~powered) or np.count_nonzero(state.frozen):
            unmoved, fell_late = self._watch_fall(values, good & fresh, at_s - self._off_since_s, powered)
            good, settled = good & ~state.frozen, settled & ~state.frozen
        proving = settled & fresh & self._follows
        np.copyto(state.last_on, abs(values), where=proving)
        state.unproven |= proving
        return Channels(
            values=values,
            at_s=at_s,
            fresh=fresh,
            settled=settled,
            off_values=self._off_values,
            follows_power=self._follows[:, 0],
            monitored=~_any(~good),
            unproven=_any(state.unproven),
            unmoved=unmoved,
            frozen=_any(state.frozen),
            fell_late=fell_late,
            alive=self._note_changes(values, good),
        )

    def _watch_fall(self, values: Floats, new: Flags, off_s: Floats, powered: Flags) -> tuple[Flags, Flags]:
        """`off_s` is how long each unit had been off when it was read."""
        state, size, read_off = self._state, abs(values), new & (off_s >= 0)
        np.copyto(self._off_values, values, where=read_off)
        from_the_start = read_off & self._follows & np.isnan(state.last_on) & (self._least > 0) & (size >= self._least)
        np.copyto(state.last_on, size, where=from_the_start)
        state.unproven |= from_the_start

        waited = read_off & (off_s >= self._rules.fall_within_s)
        moved = size < MOVED * state.last_on
        fallen = (size < self._least) | (size < FALLEN * state.last_on) | (size == 0) | (moved & waited)
        fallen &= new & state.unproven & (~powered | state.frozen)
        late = fallen & (state.frozen | (self._stood_s > state.fall_s + UNMOVED_AFTER_S))
        np.maximum(state.fall_s, self._stood_s, out=state.fall_s, where=fallen & ~state.frozen)
        state.unproven &= ~fallen
        state.frozen = state.unproven & (state.frozen | waited)
        np.copyto(self._stood_s, off_s, where=read_off & ~moved)
        self._stood_s[~state.unproven | powered | (read_off & moved)] = 0.0
        return _any((self._stood_s > state.fall_s + UNMOVED_AFTER_S) & ~state.frozen), _any(late)

    def _note_changes(self, values: Floats, good: Flags) -> Flags:
        self._changed |= (good & (values != self._values)) | ~self._follows
        np.copyto(self._values, values, where=good)
        alive = ~_any(~self._changed)
        self._changed &= ~alive
        return alive
