"""The latest reading of every point of a site, in flat arrays that a scan gathers from in one step."""

from collections.abc import Iterable

import numpy as np

from chamberd.engine.signals import ABSENT, ABSENT_SINCE, ABSENT_ZERO, Point, Signal
from chamberd.hardware.readings import Indices, Quality

GOOD = int(Quality.GOOD)
"""numpy takes several times as long over an enum as over a plain number."""

_CONSTANTS = {ABSENT: 1.0, ABSENT_ZERO: 0.0, ABSENT_SINCE: -np.inf}


class Board:
    def __init__(self, instruments: Iterable[tuple[str, tuple[Signal, ...], int]]) -> None:
        """Each instrument comes with its signals and its number of channels."""
        self.blocks: dict[str, slice] = {}
        self.rows: dict[str, dict[Signal, slice]] = {}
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
        constants = {point: index for index, point in enumerate(_CONSTANTS)}
        return np.array(
            [
                self.rows[point.instrument][point.signal].start + point.channel - 1
                if point.instrument
                else constants[point]
                for point in points
            ],
            dtype=np.intp,
        )
