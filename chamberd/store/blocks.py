"""Samples in compressed blocks, without loss at each instrument's resolution. See docs/reference/database.md."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from chamberd.hardware.readings import Floats, Qualities, Quality

FORMAT = 1
_HEAD = struct.Struct("<BBII")
_TIME_COLUMNS = 2
_LARGEST_COUNT = 2.0**53


@dataclass(frozen=True)
class Series:
    name: str
    slot: str | None
    unit: str
    step: float
    offset: float


class Frame(NamedTuple):
    """One scan, with a value and a quality for each series."""

    elapsed_s: float
    utc_s: float
    values: Floats
    quality: Qualities


@dataclass(frozen=True)
class Block:
    """A row for each scan. `counts` starts with elapsed and UTC milliseconds, then has a column a series."""

    counts: NDArray[np.int64]
    quality: Qualities

    @classmethod
    def of_frames(cls, frames: Sequence[Frame], grid: tuple[Floats, Floats]) -> Self:
        step, offset = grid
        counts = np.rint((np.array([frame.values for frame in frames]) - offset) / step)
        quality = np.array([frame.quality for frame in frames])
        quality[(quality == Quality.GOOD) & ~(abs(counts) < _LARGEST_COUNT)] = Quality.OVERLOAD
        counts[quality != Quality.GOOD] = 0
        times = np.rint(np.array([frame[:_TIME_COLUMNS] for frame in frames]) * 1000)
        return cls(np.hstack([times, counts]).astype(np.int64), quality)

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> Self:
        return cls(np.vstack([block.counts for block in blocks]), np.vstack([block.quality for block in blocks]))

    @property
    def elapsed_s(self) -> Floats:
        return self.counts[:, 0] / 1000

    @property
    def utc_s(self) -> Floats:
        return self.counts[:, 1] / 1000

    def values(self, grid: tuple[Floats, Floats]) -> Floats:
        """NaN where the quality is not good."""
        step, offset = grid
        return np.where(self.quality == Quality.GOOD, self.counts[:, _TIME_COLUMNS:] * step + offset, np.nan)

    def select(self, series: Sequence[int]) -> "Block":
        columns = [*range(_TIME_COLUMNS), *(index + _TIME_COLUMNS for index in series)]
        return Block(self.counts[:, columns], self.quality[:, list(series)])

    def envelope(self) -> "Block":
        """Two rows, the least and the greatest of each column: a long chart needs no more."""
        good = np.hstack([np.ones((len(self.counts), _TIME_COLUMNS), dtype=np.bool_), self.quality == Quality.GOOD])
        limits = np.iinfo(np.int64)
        ends = [
            self.counts.min(0, where=good, initial=limits.max),
            self.counts.max(0, where=good, initial=limits.min),
        ]
        quality = self.quality.min(axis=0)
        return Block(np.where(good.any(axis=0), ends, 0), np.array([quality, quality]))

    def encode(self) -> bytes:
        scans, columns = self.counts.shape
        deltas = np.diff(self.counts, axis=0)
        divisors = np.maximum(np.gcd.reduce(deltas, axis=0), 1)
        deltas //= divisors
        zigzag = ((deltas << 1) ^ (deltas >> 63)).T
        width = max((int(zigzag.max(initial=0)).bit_length() + 7) // 8, 1)
        parts = [
            _planes(self.counts[0], 8),
            _planes(divisors, 8),
            _planes(zigzag, width),
            self.quality.T.tobytes(),
        ]
        packer = zlib.compressobj(strategy=zlib.Z_RLE)  # on noise, as small as a full search and far quicker
        return _HEAD.pack(FORMAT, width, scans, columns) + packer.compress(b"".join(parts)) + packer.flush()

    @classmethod
    def decode(cls, data: bytes) -> Self:
        version, width, scans, columns = _HEAD.unpack_from(data)
        if version != FORMAT:
            raise ValueError(f"sample block format {version} needs a newer chamberd")
        raw = np.frombuffer(zlib.decompress(data[_HEAD.size :]), np.uint8)
        first, divisors, zigzag, quality = np.split(
            raw, np.cumsum([8 * columns, 8 * columns, width * columns * (scans - 1)])
        )
        steps = _numbers(zigzag, width).reshape(columns, scans - 1).T
        deltas = ((steps >> 1) ^ -(steps & 1)) * _numbers(divisors, 8)
        counts = np.vstack([_numbers(first, 8), deltas]).cumsum(axis=0)
        return cls(counts, quality.reshape(columns - _TIME_COLUMNS, scans).T)


def grid_of(series: Sequence[Series]) -> tuple[Floats, Floats]:
    return np.array([entry.step for entry in series]), np.array([entry.offset for entry in series])


def _planes(numbers: NDArray[np.int64], width: int) -> bytes:
    """All the lowest bytes, then all the next: the higher planes are nearly all zeros."""
    return np.ascontiguousarray(numbers, dtype="<i8").view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes()


def _numbers(planes: NDArray[np.uint8], width: int) -> NDArray[np.int64]:
    whole = np.zeros((len(planes) // width, 8), dtype=np.uint8)
    whole[:, :width] = planes.reshape(width, len(whole)).T
    return whole.view("<i8").ravel()
