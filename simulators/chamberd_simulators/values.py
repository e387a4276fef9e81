"""The values of a unit that are no levels, and what ailments do to single values."""

import math

import numpy as np

from chamberd.config.quantities import Dimension
from chamberd.hardware.readings import Flags, Floats, Indices
from chamberd_simulators.ailments import Ailment, Ailments
from chamberd_simulators.cores import QUICKEST_PACE_S
from chamberd_simulators.measurements import Tap
from chamberd_simulators.nominal import Output, Sort
from chamberd_simulators.product import Product

SELF_HEATING_K = 2.0
COUNTER_STATES = 13  # it fits four bits, and is a prime, so that no steady polling always sees the same one
FEW_STATES = 5
SLOW_STEP_SCANS = 1.3


class Counter:
    def __init__(self, output: Output, tap: Tap, pace_s: float, scan_s: float) -> None:
        limit = output.limit if output.limit and output.limit.bounded else None
        self._first, self._step, self._states = 0.0, 1.0, 2 if tap.is_contact else COUNTER_STATES
        if tap.dimension is not Dimension.NUMBER:
            self._first, self._step = output.normal, (output.margin / 2 if limit else output.normal) / COUNTER_STATES
        elif limit:
            self._first = math.ceil(max(limit.low, min(0.0, limit.high - COUNTER_STATES + 1)))
            self._states = max(int(min(self._states, limit.high - self._first + 1)), 2)
        # One with few states could come round between two scans.
        self._step_s = pace_s if self._states >= FEW_STATES else scan_s * SLOW_STEP_SCANS

    def after(self, worked_s: Floats) -> Floats:
        return self._first + self._step * (worked_s // self._step_s % self._states)


class Values:
    def __init__(self, product: Product, ailments: Ailments, size: int, scan_s: float) -> None:
        self._product, self._ailments = product, ailments
        outputs = product.outputs[0]
        beats_s = [limit.changes_within_s or math.inf for duty in product.duties for limit in duty.limits.values()]
        self.pace_s = min([max(QUICKEST_PACE_S, scan_s / 3), *(beat_s / 4 for beat_s in beats_s)])
        """How often a unit steps its counters and reports."""
        self.counters = {
            name: Counter(each, product.taps[name], self.pace_s, scan_s)
            for name, each in outputs.items()
            if each.sort is Sort.COUNTER
        }
        self.temperatures = [name for name, each in outputs.items() if each.sort is Sort.TEMPERATURE]
        self._worked_s = np.zeros(size)

    def __bool__(self) -> bool:
        """Whether there is anything to amend."""
        return bool(self.counters or self.temperatures or self._ailments.parts)

    def count(self, seconds: float, powered: Flags, working: Flags) -> None:
        self._worked_s += seconds * (working & ~self._ailments.has(Ailment.COUNTER_STOPPED))
        self._worked_s *= powered

    def amend(self, levels: dict[str, Floats], powered: Flags, slot_c: Floats) -> None:
        for name, counter in self.counters.items():
            levels[name] = counter.after(self._worked_s) * powered
        for name in self.temperatures:
            levels[name] = slot_c + SELF_HEATING_K * powered
        for name in {self._value_of(part) for _, part in self._ailments.parts} & levels.keys():
            levels[name] = self.ailed(name, levels[name], powered)

    def _value_of(self, part: str) -> str:
        """A load's name stands for the output that it is on."""
        return part if part in self._product.taps else self._product.load_outputs.get(part) or ""

    def ailed(self, name: str, level: Floats, powered: Flags) -> Floats:
        for (ailment, part), given in self._ailments.parts.items():
            if ailment is Ailment.GIVES and self._value_of(part) == name:
                level = np.where(powered & ~np.isnan(given), given, level)
        return level

    def outside(self, values: dict[str, Floats], duty_of: Indices, working: Flags) -> Flags:
        """The units that break a limit in a way that the wear of their levels does not explain."""
        outputs, outside = self._product.outputs[0], np.zeros(len(working), dtype=np.bool_)
        for index, duty in enumerate(self._product.duties):
            for name in duty.limits.keys() & values.keys():
                broken = (values[name] < duty.limits[name].low) | (values[name] > duty.limits[name].high)
                if name in self.counters:
                    broken |= ~working | self._stands_still(name)
                elif name in outputs and outputs[name].sort.wears:
                    broken &= self._ailments.ailing if outputs[name].sort is Sort.DRAW else self._is_given(name)
                outside |= broken & (duty_of == index)
        return outside

    def _is_given(self, name: str) -> Flags:
        size = len(self._worked_s)
        return ~np.isnan(self.ailed(name, np.full(size, np.nan), np.ones(size, dtype=np.bool_)))

    def _stands_still(self, name: str) -> Flags:
        unheard = self._ailments.has(Ailment.SILENT) & self._product.taps[name].is_reported
        return unheard | self._ailments.has(Ailment.COUNTER_STOPPED) | self._is_given(name)
