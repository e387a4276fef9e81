"""The window that each reading must lie in: fixed, or set around the unit's own first reading."""

from collections.abc import Sequence

import numpy as np

from chamberd.config.limits import Check
from chamberd.engine.state import RunState
from chamberd.hardware.readings import Flags, Floats

AGREEMENT = 0.25
"""A first reading is believed once the next lies within this share of the allowed drift."""


class Windows:
    def __init__(self, checks: Sequence[Check], state: RunState) -> None:
        self._checks, self._state = checks, state
        self._fixed = sum(check.drift is None for check in checks)
        self._low, self._high, self._candidates = np.full((3, len(checks), len(state.loaded)), np.nan)
        for row, check in enumerate(checks[: self._fixed]):
            self._set(row, slice(None), check.limit.low, check.limit.high)
        for row, slot in np.argwhere(~np.isnan(state.baseline)).tolist():
            self._centre(row, slot)

    def _set(self, row: int, slots: int | slice, low: float, high: float) -> None:
        # 4750 counts of 0.001 V must not fall below 4.75 V by rounding.
        self._low[row, slots], self._high[row, slots] = low - abs(low) * 1e-12, high + abs(high) * 1e-12

    def _centre(self, row: int, slot: int) -> None:
        if drift := self._checks[row].drift:
            self._set(row, slot, *drift.around(float(self._state.baseline[row, slot])))

    def rows(self, judged: bool, at_readpoint: bool) -> int:
        """How many of the checks apply now."""
        return len(self._checks) if at_readpoint else self._state.continuous if judged else self._fixed

    def compare(self, values: Floats, settled: Flags, fresh: Flags) -> tuple[Flags, Flags]:
        """What is inside and what is outside. A reading with no window yet is neither."""
        if self._fixed < len(self._checks):
            self._find_baselines(values, settled & fresh)
        inside = settled & (values >= self._low) & (values <= self._high)
        return inside, settled & ((values < self._low) | (values > self._high))

    def _find_baselines(self, values: Floats, usable: Flags) -> None:
        fixed = slice(self._fixed)
        working = ((values[fixed] >= self._low[fixed]) & (values[fixed] <= self._high[fixed])).all(axis=0)
        for row, slot in np.argwhere(usable & working & np.isnan(self._low)).tolist():
            drift, first, value = self._checks[row].drift, float(self._candidates[row, slot]), values[row, slot]
            assert drift is not None
            if abs(value - first) <= AGREEMENT * min(abs(end - first) for end in drift.around(first)):
                self._state.baseline[row, slot] = first
                self._centre(row, slot)
            self._candidates[row, slot] = value
