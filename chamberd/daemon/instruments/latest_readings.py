"""The latest reading of every point of a site, in flat arrays that a scan gathers from in one step."""

from collections.abc import Iterable, Sequence

import numpy as np

from chamberd.engine.signals import ABSENT, ABSENT_SINCE, ABSENT_ZERO, Point, Signal
from chamberd.hardware.readings import Indices, Quality

GOOD, INVALID = int(Quality.GOOD), int(Quality.INVALID)
"""numpy takes several times as long over an enum as over a plain number."""

Row = Signal | tuple[Signal, str]
"""A signal, with the name of the value that it belongs to if it has one."""

SPARE_CELLS = 200_000
"""For the instruments that reloads bring. A channel takes up to ten."""
_CONSTANTS = {ABSENT: 1.0, ABSENT_ZERO: 0.0, ABSENT_SINCE: -np.inf}


class LatestReadings:
    def __init__(self, cells: int) -> None:
        """Instruments keep views of the arrays, so these cannot grow. Room that is never used costs no memory."""
        self.blocks: dict[str, slice] = {}
        self.rows: dict[str, dict[Row, slice]] = {}
        self._used = len(_CONSTANTS)
        self.values, self.at_s = np.zeros((2, self._used + cells + SPARE_CELLS))
        self.quality = np.zeros(len(self.values), dtype=np.uint8)
        constants = slice(self._used)
        self.values[constants], self.quality[constants] = list(_CONSTANTS.values()), Quality.GOOD
        self.at_s[constants] = np.inf

    @property
    def spare(self) -> int:
        return len(self.values) - self._used

    def add(self, name: str, signals: Sequence[Row], channels: int) -> None:
        self.blocks[name] = block = slice(self._used, self._used + len(signals) * channels)
        starts = range(block.start, block.stop, channels)
        self.rows[name] = {signal: slice(at, at + channels) for signal, at in zip(signals, starts, strict=True)}
        self.quality[block], self.at_s[block], self._used = Quality.MISSING, -np.inf, block.stop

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
