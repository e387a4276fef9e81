"""What units say about themselves. It is absent while they are off or starting, and that is no fault."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from chamberd.engine.flags import note_since
from chamberd.engine.sense.power import Power
from chamberd.engine.signals import EPSILON_S, Readings
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats, Quality

FIRST_REPORT_WITHIN_S = 30.0
"""After `settle`, for a value whose pace is not known."""
MOST_LINES = 20


class Reports(NamedTuple):
    """Each array is by point."""

    absent: Flags  # on a link that works
    silent: Flags  # absent for too long, under power
    true_s: Floats  # when the value is known to have held
    changed_s: Floats  # NaN for a point that is no report


class ReportReader:
    def __init__(self, wiring: Wiring, instruments: Mapping[str, float]) -> None:
        self._wiring = wiring
        rows = np.array([wiring.unit_temperature, *wiring.measure.values()])
        reported = np.isin(wiring.instrument_of[rows], list(instruments))
        self._points, self._slots = rows[reported], np.nonzero(reported)[1]
        self._heard = np.array([wiring.times_of[point] for point in self._points.tolist()], dtype=np.intp)
        self._off_s, self._loaded_s = np.full((2, len(wiring.slots)), -np.inf)
        self._listening_s = np.full(len(self._points), np.inf)
        self._missed: Flags = np.zeros(len(self._points), dtype=np.bool_)
        """The link has been dead since the unit came on, so what it says only once may have been lost."""
        within_s = [instruments[name] for name in wiring.instrument_of[self._points].tolist()]
        self._first_within_s = np.maximum(within_s, FIRST_REPORT_WITHIN_S)

    def read(
        self, readings: Readings, power: Power, wanted: Flags, settle_s: float, now_s: float
    ) -> tuple[Readings, Reports | None]:
        """Returns the readings without what a unit said before it was last switched off, or while it settled."""
        if not len(points := self._points):
            return readings, None
        heard_s, changed_s, due_s = (readings.values[self._heard + offset] for offset in range(3))
        link_works, read_s = readings.good[self._heard], readings.at_s[points]
        outdated, repeats = (heard_s <= self._off_s[self._slots]) | (read_s > due_s), np.isfinite(due_s)
        self._missed = (self._missed | ~link_works) & wanted[self._slots] & outdated & ~repeats
        settled_s = np.where(power.powered, power.since_s + settle_s - EPSILON_S, np.inf)[self._slots]
        settling = wanted[self._slots] & (np.where(repeats, heard_s, read_s) < settled_s)
        absent = link_works & (outdated | settling) & ~self._missed
        self._off_s[power.unpowered & ~wanted] = now_s
        listening = link_works & (power.powered & wanted)[self._slots]
        note_since(self._listening_s, listening, now_s)
        patience_s = np.where(repeats, due_s - heard_s, self._first_within_s)

        size = len(readings.values)
        reports = Reports(
            np.zeros(size, np.bool_), np.zeros(size, np.bool_), readings.at_s.copy(), np.full(size, np.nan)
        )
        reports.absent[points], reports.changed_s[points] = absent, changed_s
        reports.silent[points] = absent & outdated & (read_s > self._listening_s + settle_s + patience_s)
        reports.true_s[points] = np.where(repeats & ~absent, heard_s, read_s)
        quality, good, gone = readings.quality.copy(), readings.good.copy(), points[link_works & (outdated | settling)]
        quality[gone], good[gone] = Quality.MISSING, False
        return readings._replace(quality=quality, good=good), reports

    def note_loading(self, slots: Flags, now_s: float) -> None:
        self._loaded_s[slots] = now_s

    def last_lines(self, readings: Readings, slot: int) -> tuple[str, ...]:
        """What the unit that is now in the slot has said last."""
        points = (self._wiring.points[index] for index in self._points[self._slots == slot])
        sources = dict.fromkeys((point.instrument, point.channel) for point in points)
        lines = sorted((line for each in sources for line in readings.lines.get(each, ())), key=lambda line: line[0])
        return tuple(text for at_s, text in lines if at_s >= self._loaded_s[slot])[-MOST_LINES:]
