"""What each unit's own channels read while it was powered and had settled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chamberd.config.quantities import Dimension
from chamberd.hardware.readings import Flags, Floats, Indices
from chamberd.reports.meters import AFTER_A_SCAN_S
from chamberd.reports.periods import Period
from chamberd.store.blocks import Block, grid_of
from chamberd.store.samples import POWERED
from chamberd.store.snapshot import RunHeader

OWN_SENSOR = "unit temperature"


@dataclass(frozen=True)
class Reading:
    """Only a temperature has a range. A slow meter still shows any other value as it was before the power came."""

    name: str
    unit: str
    last: float
    range_c: tuple[float, float] | None


class SettledReadings:
    """Picks each unit's own readings out of the blocks of a run, which must come in order."""

    def __init__(self, header: RunHeader, periods: Sequence[Period], names: Sequence[str], scan_s: float) -> None:
        where = {(each.slot, each.name): index for index, each in enumerate(header.series)}
        columns = [[where.get((period.unit.slot, name), -1) for name in (*names, POWERED)] for period in periods]
        self.columns, self._grid = np.array(columns), grid_of(header.series)
        spans_h = np.array([(period.unit.loaded_hours, period.to_hours) for period in periods]).reshape(-1, 2)
        self._spans_s = spans_h * 3600 + AFTER_A_SCAN_S
        self.span_s = float(self._spans_s.min(initial=np.inf)), float(self._spans_s.max(initial=0.0))
        self._settle_s = header.profile.detection.settle_s + scan_s
        self._off_s = self._spans_s[:, 0].copy()

    def of(self, block: Block) -> tuple[Indices, Flags, Floats]:
        """The periods in the block; whether each had settled, by scan and period; and the values, also by name."""
        times_s, (from_s, to_s) = block.elapsed_s[:, None], self._spans_s.T
        units = np.flatnonzero((from_s < times_s[-1]) & (to_s >= times_s[0]))
        columns = self.columns[units]
        values = np.where(columns < 0, np.nan, block.values(self._grid)[:, columns])
        off_s = np.maximum.accumulate(np.where(values[..., -1] == 1, self._off_s[units], times_s))
        self._off_s[units] = off_s[-1]
        counts = (times_s - np.maximum(off_s, from_s[units]) >= self._settle_s) & (times_s <= to_s[units])
        return units, counts, values[..., :-1]


class ReadingsMeter:
    """Of the values that are limited or derived, or that earn credit."""

    def __init__(self, header: RunHeader, periods: Sequence[Period], scan_s: float) -> None:
        profile, self._series = header.profile, header.series
        judged = [check.channel for check in profile.checks if check.limit.bounded or check.drift]
        self._names = list(dict.fromkeys([OWN_SENSOR, *profile.unit_temperatures, *judged, *profile.derived]))
        self._settled = SettledReadings(header, periods, self._names, scan_s)
        self.span_s = self._settled.span_s
        self._least, self._greatest, self._last = np.full((3, len(periods), len(self._names)), np.nan)

    def take(self, block: Block) -> None:
        units, counts, values = self._settled.of(block)
        values = np.where(counts[..., None], values, np.nan)
        self._least[units] = np.fmin(self._least[units], np.fmin.reduce(values))
        self._greatest[units] = np.fmax(self._greatest[units], np.fmax.reduce(values))
        last = np.take_along_axis(values[::-1], np.isnan(values[::-1]).argmin(axis=0)[None], axis=0)[0]
        self._last[units] = np.where(np.isnan(last), self._last[units], last)

    def of(self, index: int) -> list[Reading]:
        """`index` is that of the period."""
        found = []
        for row in np.flatnonzero(~np.isnan(self._last[index])).tolist():
            unit = self._series[self._settled.columns[index, row]].unit
            range_c = float(self._least[index, row]), float(self._greatest[index, row])
            last = float(self._last[index, row])
            found.append(Reading(self._names[row], unit, last, range_c if unit == Dimension.TEMPERATURE else None))
        return found
