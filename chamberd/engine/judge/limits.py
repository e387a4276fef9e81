"""Compares each reading with its window: fixed, or set around the unit's own first reading."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chamberd.config.limits import Check
from chamberd.engine.feedback import Demand
from chamberd.engine.sense.channels import Channels
from chamberd.hardware.readings import Flags, Floats

AGREEMENT = 0.25
"""A first reading is believed once the next lies within this share of the allowed drift."""
NOTHING = 0.1
"""A reading below this share of its limits is that of a unit without power."""


@dataclass(frozen=True)
class Survey:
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
        self._fixed = sum(check.drift is None for check in checks)
        self._continuous = sum(not check.readpoints_only for check in checks)
        self._low, self._high, self._candidates = np.full((3, len(checks), size), np.nan)
        for row, check in enumerate(checks[: self._fixed]):
            self._set(row, slice(None), check.limit.low, check.limit.high)
        for row, slot in np.argwhere(~np.isnan(baseline)).tolist():
            self._centre(row, slot)

    def _set(self, row: int, slots: int | slice, low: float, high: float) -> None:
        # 4750 counts of 0.001 V must not fall below 4.75 V by rounding.
        self._low[row, slots], self._high[row, slots] = low - abs(low) * 1e-12, high + abs(high) * 1e-12

    def _centre(self, row: int, slot: int) -> None:
        if drift := self._checks[row].drift:
            self._set(row, slot, *drift.around(float(self._baseline[row, slot])))

    def survey(self, channels: Channels, units: Flags, demand: Demand, judged: bool, now_s: float) -> Survey:
        """A reading with no window yet is neither inside nor outside."""
        values, settled = channels.values, channels.settled & units
        rows = len(self._checks) if demand.at_readpoint else self._continuous if judged else self._fixed
        settled[rows:] = False
        if self._fixed < len(self._checks):
            self._find_baselines(values, settled & channels.fresh)
        overload = np.isinf(values)
        inside = settled & (values >= self._low) & (values <= self._high) & ~overload
        outside = settled & ((values < self._low) | (values > self._high) | overload)
        bad = np.logical_or.reduce(outside)
        return Survey(
            values=values,
            age_s=now_s - np.minimum(channels.at_s, now_s),
            inside=inside,
            outside=outside,
            passed=inside & channels.fresh,
            broke=outside & channels.fresh,
            bad=bad,
            any_bad=bool(np.count_nonzero(bad)),
            sound=np.logical_and.reduce(inside[:rows]),
            judged=judged,
            at_readpoint=demand.at_readpoint,
        )

    def _find_baselines(self, values: Floats, usable: Flags) -> None:
        fixed = slice(self._fixed)
        working = ((values[fixed] >= self._low[fixed]) & (values[fixed] <= self._high[fixed])).all(axis=0)
        for row, slot in np.argwhere(usable & working & np.isnan(self._low) & np.isfinite(values)).tolist():
            drift, first, value = self._checks[row].drift, float(self._candidates[row, slot]), values[row, slot]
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
