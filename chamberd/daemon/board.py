"""The latest reading of every point of a site, in flat arrays that a scan gathers from in one step."""

from collections.abc import Iterable, Sequence

import numpy as np

from chamberd.engine.signals import ABSENT, ABSENT_SINCE, ABSENT_ZERO, Point, Signal
from chamberd.hardware.readings import Indices, Quality

GOOD = int(Quality.GOOD)
"""numpy takes several times as long over an enum as over a plain number."""

Row = Signal | tuple[Signal, str]
"""A signal, with the name of the value that it belongs to if it has one."""

_CONSTANTS = {ABSENT: 1.0, ABSENT_ZERO: 0.0, ABSENT_SINCE: -np.inf}


class Board:
    def __init__(self, instruments: Iterable[tuple[str, Sequence[Row], int]]) -> None:
        """Each instrument comes with its signals and its number of channels."""
        self.blocks: dict[str, slice] = {}
        self.rows: dict[str, dict[Row, slice]] = {}
        size = len(_CONSTANTS)
        for name, signals, channels in instruments:
            start = size
            size += len(signals) * channels
            self.blocks[name] = slice(start, size)
            starts = range(start, size, channels)
            self.rows[name] = {signal: slice(at, at + channels) for signal, at in zip(signals, starts, strict=True)}
        self.values = np.zeros(size)
        self.quality = np.full(size, Quality.MISSING, dtype=np.uint8)
        self.at_s = np.full(size, -np.inf)
        constants = slice(len(_CONSTANTS))
        self.values[constants], self.quality[constants] = list(_CONSTANTS.values()), Quality.GOOD
        self.at_s[constants] = np.inf

    def locate(self, points: Iterable[Point]) -> Indices:
        return np.array([self._cell(point) for point in points], dtype=np.intp)

    def _cell(self, point: Point) -> int:
        """The named values of a supply or a load are its signals of those names. They have no times of a report."""
        if not point.instrument:
            return list(_CONSTANTS).index(point)
        rows = self.rows[point.instrument]
        row: Row = (point.signal, point.name) if point.name else point.signal
        if row not in rows and point.signal is not Signal.VALUE:
            return self._cell(ABSENT_ZERO)
        return int(rows[row if row in rows else Signal(point.name)].start) + point.channel - 1
