"""Compares each reading with its window: fixed, or set around the unit's own first reading."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chamberd.config.profile.checks import Check, Kind
from chamberd.config.profile.limits import Drift
from chamberd.engine.feedback import Demand, Settings
from chamberd.engine.flags import either, in_any_row, in_every_row, some, without
from chamberd.engine.sense.channels import Channels
from chamberd.hardware.readings import Flags, Floats

AGREEMENT = 0.25
"""A first reading is believed once the next lies within this share of the allowed drift."""
NOTHING = 0.1
"""A reading below this share of its limits is that of a unit without power."""


class Survey(NamedTuple):
    """One scan's readings. Two-dimensional arrays have a row for each check and a column for each slot."""

    values: Floats
    age_s: Floats
    inside: Flags  # also while a slow scanner's last reading still stands
    outside: Flags
    passed: Flags  # like `inside` and `outside`, but only in a new reading
    broke: Flags
    bad: Flags  # by slot: outside on any check
    any_bad: bool
    sound: Flags  # by slot: settled, and within every check that applies now
    judged: bool
    at_readpoint: bool


class Limits:
    def __init__(self, checks: Sequence[Check], baseline: Floats, size: int) -> None:
        """`baseline` holds each unit's first reading, and is part of the checkpoint."""
        self._checks, self._baseline = checks, baseline
        self._fixed = sum(not check.drift for check in checks)
        self._continuous = sum(not check.readpoints_only for check in checks)
        self._low, self._high, self._candidates = np.full((3, len(checks), size), np.nan)
        self._settings: Settings | None = None

    def _follow(self, settings: Settings) -> None:
        """A value that a step does not limit may be anything in it."""
        self._settings = settings
        for setup, slots in settings.setups:
            for row, check in enumerate(self._checks[: self._fixed]):
                limit = setup.limits.get(check.channel) if check.kind is Kind.RANGE else None
                self._set(row, slots, *((limit.low, limit.high) if limit else (-np.inf, np.inf)))
        for row, slot in np.argwhere(~np.isnan(self._baseline)).tolist():
            self._centre(row, slot)

    def renew(self, slot: int) -> None:
        for array in (self._low, self._high, self._candidates):
            array[self._fixed :, slot] = np.nan

    def _drift(self, row: int, slot: int) -> Drift | None:
        assert self._settings is not None
        setup = next(setup for setup, slots in self._settings.setups if slots[slot])
        limit = setup.limits.get(self._checks[row].channel)
        return limit.drift if limit else None

    def _set(self, row: int, slots: int | Flags, low: float, high: float) -> None:
        # 4750 counts of 0.001 V must not fall below 4.75 V by rounding.
        self._low[row, slots], self._high[row, slots] = low - abs(low) * 1e-12, high + abs(high) * 1e-12

    def _centre(self, row: int, slot: int) -> None:
        drift = self._drift(row, slot)
        self._set(row, slot, *(drift.around(float(self._baseline[row, slot])) if drift else (-np.inf, np.inf)))

    def survey(self, channels: Channels, units: Flags, demand: Demand, judged: bool, now_s: float) -> Survey:
        """A reading with no window yet is neither inside nor outside."""
        if demand.settings is not self._settings:
            self._follow(demand.settings)
        values, settled = channels.values, channels.settled & units
        rows = len(self._checks) if demand.at_readpoint else self._continuous if judged else self._fixed
        settled[rows:] = False
        if self._fixed < len(self._checks):
            self._find_baselines(values, settled & channels.news & ~channels.silent)
        beyond_any = either(np.isinf(values), channels.silent, channels.stopped)
        inside = without(settled & (values >= self._low) & (values <= self._high), beyond_any)
        if some(outside := settled & ~inside):
            outside &= (values < self._low) | (values > self._high) | beyond_any
        bad = in_any_row(outside)
        return Survey(
            values=values,
            age_s=now_s - np.minimum(channels.at_s, now_s),
            inside=inside,
            outside=outside,
            passed=inside & channels.fresh,
            broke=outside & channels.news,
            bad=bad,
            any_bad=some(bad),
            sound=in_every_row(inside[:rows]),
            judged=judged,
            at_readpoint=demand.at_readpoint,
        )

    def _find_baselines(self, values: Floats, usable: Flags) -> None:
        fixed = slice(self._fixed)
        working = ((values[fixed] >= self._low[fixed]) & (values[fixed] <= self._high[fixed])).all(axis=0)
        for row, slot in np.argwhere(usable & working & np.isnan(self._low) & np.isfinite(values)).tolist():
            drift, first, value = self._checks[row].limit.drift, float(self._candidates[row, slot]), values[row, slot]
            assert drift is not None
            if abs(value - first) <= AGREEMENT * min(abs(end - first) for end in drift.around(first)):
                self._baseline[row, slot] = first
                self._centre(row, slot)
            self._candidates[row, slot] = value

    def size(self, row: int, slot: int) -> float:
        """The end of the window that is furthest from zero."""
        ends = np.abs([self._low[row, slot], self._high[row, slot]])
        return float(ends.max(where=np.isfinite(ends), initial=0.0))

    def is_nothing(self, row: int, slot: int, value: float) -> bool:
        return abs(value) <= NOTHING * self.size(row, slot)
