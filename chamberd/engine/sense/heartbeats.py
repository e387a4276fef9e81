"""Counters and heartbeats, which must keep changing while their unit is powered."""

from typing import NamedTuple

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.checks import Kind
from chamberd.engine.feedback import Settings
from chamberd.engine.flags import note_since
from chamberd.engine.sense.values import Values
from chamberd.engine.signals import EPSILON_S
from chamberd.hardware.readings import Flags, Floats


class Beats(NamedTuple):
    """A row for each heartbeat, and a column for each slot."""

    beating: Flags  # has changed under this power, and lately enough
    stopped: Flags
    true_s: Floats  # the earliest that its last change can have been


class Heartbeats:
    def __init__(self, profile: Profile, size: int) -> None:
        self.rows = [row for row, check in enumerate(profile.checks) if check.kind is Kind.HEARTBEAT]
        self._names = [profile.checks[row].channel for row in self.rows]
        self._settle_s, shape = profile.detection.settle_s, (len(self.rows), size)
        self._values = np.full(shape, np.nan)
        self._read_s, self._earliest_s, self._latest_s = np.full((3, *shape), -np.inf)
        self._watched_s, self._within_s = np.full((2, *shape), np.inf)
        self._settings: Settings | None = None

    def _follow(self, settings: Settings) -> None:
        self._settings = settings
        for setup, slots in settings.setups:
            for row, name in enumerate(self._names):
                limit = setup.limits.get(name)
                self._within_s[row, slots] = (limit and limit.changes_within_s) or np.inf

    def read(self, found: Values, powered: Flags, settings: Settings, now_s: float) -> Beats:
        """A change is known only to lie between two readings. The wait for the next begins at the later of them."""
        if settings is not self._settings:
            self._follow(settings)
        values, read_s, watched = found.values[self.rows], found.read_s[self.rows], found.usable[self.rows] & powered
        note_since(self._watched_s, watched & np.isfinite(self._within_s), now_s)
        changed = (values != self._values) & ~np.isnan(values) & ~np.isnan(self._values)
        np.copyto(self._earliest_s, self._read_s, where=changed)
        np.copyto(self._latest_s, read_s, where=changed)
        if found.changed_s is not None:
            told_s = found.changed_s[self.rows]
            for times_s in (self._earliest_s, self._latest_s):
                np.copyto(times_s, told_s, where=~np.isnan(told_s))
        self._values, self._read_s = np.where(watched, values, np.nan), read_s
        stopped = read_s > np.maximum(self._watched_s + self._settle_s, self._latest_s) + self._within_s + EPSILON_S
        beating, free = (self._latest_s > self._watched_s) & ~stopped, np.isinf(self._within_s)
        return Beats(beating | free, stopped, np.where(stopped | free, read_s, self._earliest_s))
