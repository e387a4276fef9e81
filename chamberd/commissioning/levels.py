"""Reads every watched channel while one pattern stands, and waits for those that are slow."""

import warnings
from dataclasses import dataclass

import numpy as np

from chamberd.commissioning.plan import Plan, Sign
from chamberd.engine.sense.channels import MOVED
from chamberd.engine.sense.reports import FIRST_REPORT_WITHIN_S
from chamberd.engine.signals import EPSILON_S, Readings
from chamberd.hardware.readings import Flags, Floats, Quality

READINGS = 3
"""The middle one counts, so that one wild reading changes nothing."""
OVERLOAD = 1e12
FAR_DOWN = 0.25
MOST_FALLS = 6
"""A channel that is still falling after so many times `fall_within` has no power behind it."""


@dataclass(frozen=True)
class Levels:
    """By watched channel. A counter or a report has the level 1 or 0, and a channel that cannot be read NaN."""

    level: Floats
    noise: Floats


class LevelReader:
    def __init__(self, plan: Plan) -> None:
        watched, rules = plan.watched, plan.profile.detection
        self._points = np.array([each.point for each in watched], dtype=np.intp)
        self._slots = np.array([each.slot for each in watched], dtype=np.intp)
        self._analogue, self._counter, self._report = (
            np.array([each.value.sign is sign for each in watched], dtype=np.bool_) for sign in Sign
        )
        self._in_lot = plan.loaded[self._slots]
        self._required = self._in_lot & np.array([each.value.required for each in watched], dtype=np.bool_)
        self._within_s = np.array([each.value.within_s for each in watched])
        self._heard = np.array([plan.wiring.times_of.get(each.point, 0) for each in watched], dtype=np.intp)
        self._fall_s, self._settle_s = rules.fall_within_s, rules.settle_s
        self._top, self._before = np.zeros((2, len(watched)))
        self._slowest_report_s = 0.0
        self.listens = bool((self._report & self._in_lot).any())
        self.longest_s = (
            self._settle_s
            + FIRST_REPORT_WITHIN_S * self.listens
            + (MOST_FALLS + 1) * (self._fall_s + float(self._within_s.max(initial=0.0)))
        )
        """For one pattern, apart from the time that the readings themselves take."""

    def begin(self, on: Flags, switched_s: float, ready_s: float) -> None:
        """The outputs were told at `switched_s`, and have all read so since `ready_s`."""
        self._on, self._switched_s, self._ready_s = on[self._slots], switched_s, ready_s
        self._falling, self._falls = self._analogue & self._in_lot & ~self._on, 0
        self._heard_all = False
        self._open_window(ready_s + max(self._settle_s, self._fall_s))

    def _open_window(self, from_s: float) -> None:
        size = len(self._points)
        self._values, self._count = np.full((READINGS, size), np.nan), np.zeros(size, dtype=np.intp)
        self._read_s, self._first_s = np.full(size, from_s - EPSILON_S), np.full(size, np.inf)
        self._changed: Flags = np.zeros(size, dtype=np.bool_)

    def read(self, readings: Readings, now_s: float) -> Levels | None:
        """`readings` are as they came, with what a unit says while its own slot is off. None until all is read."""
        self._take(readings)
        said, listened = self._listen(readings, now_s)
        watched_long = self._changed | (self._read_s > self._first_s + self._within_s)
        if not (listened and (self._count >= READINGS).all() and watched_long[self._counter].all()):
            return None
        with warnings.catch_warnings(action="ignore"):  # of channels that have no reading at all
            level = np.nanmedian(self._values, axis=0)
            noise = np.nanmax(self._values, axis=0) - np.nanmin(self._values, axis=0)
        self._top = np.fmax(self._top, abs(level))
        self._falling &= (abs(level) > FAR_DOWN * self._top) & (abs(level) < MOVED * self._before)
        self._before = abs(level)
        if self._falling.any() and self._falls < MOST_FALLS:
            self._falls += 1
            self._open_window(now_s + self._fall_s)
            return None
        level = np.select([self._counter, self._report, self._falling], [self._changed, said, 0.0], level)
        return Levels(level, np.nan_to_num(noise) * self._analogue)

    def _take(self, readings: Readings) -> None:
        points = self._points
        values = np.where(readings.good[points], readings.values[points], np.nan)
        values[readings.quality[points] == Quality.OVERLOAD] = OVERLOAD
        known = np.where(self._report, readings.good[self._heard], ~np.isnan(values))
        new = (readings.at_s[points] > self._read_s) & (known | ~self._required)
        last = self._values[(self._count - 1) % READINGS, np.arange(len(points))]
        self._changed |= new & (abs(values - last) > 0)
        self._values[self._count[new] % READINGS, new] = values[new]
        self._count += new
        self._read_s = np.where(new, readings.at_s[points], self._read_s)
        self._first_s = np.where(new, np.minimum(self._first_s, self._read_s), self._first_s)

    def _listen(self, readings: Readings, now_s: float) -> tuple[Flags, bool]:
        """Which reports have come, and whether the rest have had their time.

        Units that should be off get as long as the slowest unit has needed, in case they have power after all.
        """
        heard_s, changed_s, due_s = (readings.values[self._heard + offset] for offset in range(3))
        said = self._report & (np.where(self._within_s > 0, changed_s, heard_s) > self._switched_s)
        waited_s, awaited = now_s - self._ready_s, self._report & self._on & ~said
        if awaited.any():
            repeating = awaited & np.isfinite(due_s)
            pace_s = float((due_s[repeating] - heard_s[repeating]).max(initial=0.0))
            patience_s = self._settle_s + max(FIRST_REPORT_WITHIN_S, pace_s, float(self._within_s[awaited].max()))
            return said, waited_s >= patience_s
        if not self._heard_all:
            self._heard_all, self._slowest_report_s = True, max(self._slowest_report_s, waited_s)
        return said, waited_s >= self._slowest_report_s
