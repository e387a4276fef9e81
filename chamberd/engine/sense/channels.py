"""The measured channels, and the proof that each is alive: it falls when its unit is switched off."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.checks import Check
from chamberd.config.quantities import Dimension
from chamberd.engine.feedback import Settings
from chamberd.engine.flags import either, every, in_any_row, in_every_row, note_since, some
from chamberd.engine.sense.heartbeats import Heartbeats
from chamberd.engine.sense.values import ValueReader, Values
from chamberd.engine.signals import EPSILON_S
from chamberd.engine.slots import renew_slot
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

FALLEN, MOVED = 0.9, 0.99
"""Shares of the last reading under power."""
UNMOVED_AFTER_S = 1.0
_FALLS_WITH_ITS_INPUTS = Dimension.VOLTAGE, Dimension.CURRENT, Dimension.POWER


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


class Channels(NamedTuple):
    """Two-dimensional arrays have a row for each check. An overload is an infinite value, and silence is 0."""

    values: Floats
    at_s: Floats  # when the value is known to have held
    fresh: Flags  # has been read again
    news: Flags  # and what was read is new; a unit's report stands until its next
    silent: Flags  # the unit has stopped reporting it
    stopped: Flags  # a heartbeat that has stopped changing
    settled: Flags  # evidence about a unit that has had power for `settle`
    off_values: Floats  # the latest reading without power
    follows_power: Flags
    monitored: Flags  # by slot, like the rest: every channel gives evidence
    unproven: Flags
    unmoved: Flags  # off for a while, and a channel has yet to move
    frozen: Flags
    fell_late: Flags  # in this scan, so late that it may have been frozen until now
    alive: Flags  # in this scan, the last of its channels has changed


def _follows_power(check: Check, profile: Profile, measures: Dimension) -> bool:
    """A derived ratio says nothing without power."""
    is_ratio = check.channel in profile.derived and measures not in _FALLS_WITH_ITS_INPUTS
    return profile.powered and check.follows_power(Dimension.PERCENT if is_ratio else measures)


class ChannelReader:
    def __init__(self, wiring: Wiring, profile: Profile, state: Liveness, values: ValueReader) -> None:
        checks, self._state, self._rules = profile.checks, state, profile.detection
        shape = len(checks), len(wiring.slots)
        self._nobody, self._rows, self._no_cells = wiring.nobody, slice(len(checks)), np.zeros(shape, dtype=np.bool_)
        self._follows = np.zeros(shape, dtype=np.bool_)
        for row, (check, measures) in enumerate(zip(checks, values.dimensions, strict=False)):
            inputs = wiring.points_of(profile.inputs_of(check.channel))
            own = (np.bincount(inputs.ravel())[inputs] == 1).any(axis=0)  # a bank's supply stays on for the others
            self._follows[row] = own & _follows_power(check, profile, measures)
        self._need_not_change = ~self._follows
        self._least = np.array([min(limit.least_size for limit in check.limits) for check in checks]).reshape(-1, 1)
        self._heartbeats = Heartbeats(profile, shape[1])
        self._read_s, self._true_s = np.full((2, *shape), -np.inf)
        self._values, self._off_values = np.full((2, *shape), np.nan)
        self._changed: Flags = np.zeros(shape, dtype=np.bool_)
        self._stood_s = np.zeros(shape)
        self._off_since_s = np.full(shape[1], np.inf)

    def renew(self, slot: int) -> None:
        renew_slot(self._state, Liveness.new(*self._stood_s.shape), slot)
        self._stood_s[:, slot], self._off_since_s[slot] = 0.0, np.inf

    def read(
        self, found: Values, powered: Flags, off: Flags, on_since_s: Floats, settings: Settings, now_s: float
    ) -> Channels:
        state, rows = self._state, self._rows
        values, good, read_s, true_s = found.values[rows], found.usable[rows], found.read_s[rows], found.true_s[rows]
        silent, stopped, lacking = found.silent[rows], self._no_cells, np.isnan(values)
        from_s = on_since_s + (self._rules.settle_s - EPSILON_S)
        settled = good & powered & (true_s >= from_s)
        if some(lacking):  # without power, a value that is absent has fallen
            good = good & ~(settled & found.undefined[rows])
            values, settled = np.where(lacking, 0.0, values), settled & (silent | ~lacking)
        if beat_rows := self._heartbeats.rows:
            beats, stopped, true_s = (
                self._heartbeats.read(found, powered, settings, now_s),
                stopped.copy(),
                true_s.copy(),
            )
            settled[beat_rows] = (settled[beat_rows] & beats.beating) | beats.stopped | silent[beat_rows]
            stopped[beat_rows], true_s[beat_rows] = (
                beats.stopped,
                np.where(silent[beat_rows], read_s[beat_rows], beats.true_s),
            )
            values, silent = np.where(stopped, 0.0, values), silent | (stopped & lacking)
        fresh, news, self._read_s, self._true_s = read_s > self._read_s, true_s != self._true_s, read_s, true_s
        note_since(self._off_since_s, off, now_s)
        unmoved = fell_late = self._nobody
        if not every(powered) or some(state.frozen):
            unmoved, fell_late = self._watch_fall(values, good & fresh, read_s - self._off_since_s, powered)
            good, settled = good & ~state.frozen, settled & ~state.frozen
        proving = settled & fresh & self._follows
        np.copyto(state.last_on, abs(values), where=proving)
        state.unproven |= proving
        return Channels(
            values=values,
            at_s=true_s,
            fresh=fresh,
            news=news,
            silent=silent,
            stopped=stopped,
            settled=settled,
            off_values=self._off_values,
            follows_power=self._follows,
            monitored=in_every_row(good),
            unproven=in_any_row(state.unproven),
            unmoved=unmoved,
            frozen=in_any_row(state.frozen),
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
        return in_any_row((self._stood_s > state.fall_s + UNMOVED_AFTER_S) & ~state.frozen), in_any_row(late)

    def _note_changes(self, values: Floats, good: Flags) -> Flags:
        self._changed |= either(good & (values != self._values), self._need_not_change)
        np.copyto(self._values, values, where=good)
        alive = in_every_row(self._changed)
        self._changed &= ~alive
        return alive
