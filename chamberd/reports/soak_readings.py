"""What each unit read early and late in its powered soaks, so that monitored channels can be compared."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from chamberd.config.profile.outliers import conditions_of
from chamberd.config.profile.steps import Soak, Stage
from chamberd.hardware.readings import Flags, Floats, Indices
from chamberd.reports.periods import Period
from chamberd.reports.plan import Stretch
from chamberd.reports.readings import SettledReadings
from chamberd.store.blocks import Block
from chamberd.store.records import StoredEvent
from chamberd.store.snapshot import RunHeader

READINGS = 15
"""A unit's value is the median of so many."""
WARM_UP_S, WARM_UP_SHARE = 900.0, 0.1
"""The early readings begin after the shorter of these, of a unit's powered time in the first soak."""


@dataclass
class SoakReadings:
    """Of all soaks with the same conditions. The readings are by scan, unit and name."""

    first: Stage
    last: Stage
    until_hours: float
    warm_up_scans: int
    scans: Floats  # by unit
    early: Floats
    late: Floats

    def take(self, units: Indices, counts: Flags, values: Floats) -> None:
        rank = counts.cumsum(axis=0)
        place = rank + self.scans[units].astype(int) - self.warm_up_scans - 1
        rows, columns = np.nonzero(counts & (place >= 0) & (place < READINGS))
        self.early[place[rows, columns], units[columns]] = values[rows, columns]
        rows, columns = np.nonzero(counts & (rank > rank[-1] - READINGS))
        self.late[place[rows, columns] % READINGS, units[columns]] = values[rows, columns]
        self.scans[units] += rank[-1]

    def medians(self) -> tuple[Floats, Floats]:
        """Early and late, by unit and name. A channel that was mostly not readable has none."""
        both = np.sort([self.early, self.late], axis=1)  # what is missing comes last
        read = np.count_nonzero(~np.isnan(both), axis=1, keepdims=True)
        early, late = np.where(2 * read > READINGS, np.take_along_axis(both, read // 2, axis=1), np.nan)[:, 0]
        return early, late


def _is_powered_soak(stage: Stage) -> bool:
    return isinstance(stage, Soak) and bool(stage.power.on_s) and not stage.task


def batch_soaks(steps: Iterable[Stretch], events: Iterable[StoredEvent]) -> list[tuple[Stretch, float]]:
    """Each powered soak, and the hour at which it reached its band."""
    began = np.array([*(each.elapsed_hours or 0.0 for each in events if each.kind == "soak_began"), np.inf])
    soaks = ((step, float(began[np.searchsorted(began, step.from_hours, side="right")])) for step in steps)
    return [
        (step, from_hours) for step, from_hours in soaks if _is_powered_soak(step.stage) and from_hours < step.to_hours
    ]


class SoakMeter:
    def __init__(
        self,
        header: RunHeader,
        periods: Sequence[Period],
        names: Sequence[str],
        soaks: Sequence[tuple[Stretch, float]],
        scan_s: float,
    ) -> None:
        self.names, self._settled = names, SettledReadings(header, periods, names, scan_s)
        self.found: dict[str, SoakReadings] = {}
        keys = [conditions_of(step.stage, step.target_c) for step, _ in soaks]
        for key, (step, _) in zip(keys, soaks, strict=True):
            assert isinstance(step.stage, Soak)
            if key not in self.found:
                warm_up_s = min(WARM_UP_S, WARM_UP_SHARE * step.stage.power.on_within(step.stage.duration_s))
                early, late = np.full((2, READINGS, len(periods), len(names)), np.nan)
                scans = np.zeros(len(periods))
                self.found[key] = SoakReadings(step.stage, step.stage, 0.0, int(warm_up_s / scan_s), scans, early, late)
            self.found[key].last, self.found[key].until_hours = step.stage, step.to_hours
        self._edges_s = np.array([(from_hours, step.to_hours) for step, from_hours in soaks]).ravel() * 3600
        self._between = np.array(["", *(each for key in keys for each in (key, ""))])
        self.span_s = self._settled.span_s if soaks and names else (np.inf, 0.0)

    def take(self, block: Block) -> None:
        units, counts, values = self._settled.of(block)
        keys = self._between[np.searchsorted(self._edges_s, block.elapsed_s)]
        for key in filter(None, dict.fromkeys(keys.tolist())):
            self.found[key].take(units, counts & (keys == key)[:, None], values)
