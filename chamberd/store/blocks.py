"""Samples in compressed blocks, without loss at each instrument's resolution. See docs/reference/database.md."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from chamberd.hardware.readings import Flags, Floats, Indices, Qualities, Quality

FORMAT = 1
UNREADABLE = zlib.error, struct.error, ValueError, TypeError, LookupError
"""What the decoding of damaged data can raise."""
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

    def take(self, rows: Flags | Indices) -> "Block":
        return Block(self.counts[rows], self.quality[rows])

    def between(self, from_s: float, to_s: float) -> "Block":
        inside = (self.elapsed_s >= from_s) & (self.elapsed_s <= to_s)
        return self if inside.all() else self.take(inside)

    def envelope(self, starts: Sequence[int] | Indices = (0,)) -> "Block":
        """Two rows, the least and the greatest of each column, for each group of rows: a long chart needs no more."""
        good = np.hstack([np.ones((len(self.counts), _TIME_COLUMNS), dtype=np.bool_), self.quality == Quality.GOOD])
        limits, counts, quality = np.iinfo(np.int64), [], []
        for start, end in pairwise([*starts, len(good)]):
            own, known = self.counts[start:end], good[start:end]
            ends = own.min(0, where=known, initial=limits.max), own.max(0, where=known, initial=limits.min)
            counts.append(np.where(known.any(axis=0), ends, 0))
            quality += [self.quality[start:end].min(axis=0)] * 2
        return Block(np.vstack(counts), np.array(quality))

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
    def decode(cls, data: bytes, series: Sequence[int] | None = None) -> Self:
        """With `series`, only those: the others are not worked out at all."""
        version, width, scans, columns = _HEAD.unpack_from(data)
        if version != FORMAT:
            raise ValueError(f"sample block format {version} needs a newer chamberd")
        raw = np.frombuffer(zlib.decompress(data[_HEAD.size :]), np.uint8)
        wanted: slice | Indices = slice(None) if series is None else np.array(series, dtype=np.intp)
        with_times = wanted if isinstance(wanted, slice) else np.append(range(_TIME_COLUMNS), wanted + _TIME_COLUMNS)
        steps_at, quality_at = 16 * columns, 16 * columns + width * columns * (scans - 1)
        first, divisors = raw[:steps_at].reshape(2, 8, columns).swapaxes(1, 2).copy().view("<i8")[:, with_times, 0]
        steps = _numbers(raw[steps_at:quality_at].reshape(width, columns, scans - 1)[:, with_times]).T
        counts = np.vstack([first, ((steps >> 1) ^ -(steps & 1)) * divisors]).cumsum(axis=0)
        return cls(counts, raw[quality_at:].reshape(columns - _TIME_COLUMNS, scans)[wanted].T)


def grid_of(series: Sequence[Series]) -> tuple[Floats, Floats]:
    return np.array([entry.step for entry in series]), np.array([entry.offset for entry in series])


def _planes(numbers: NDArray[np.int64], width: int) -> bytes:
    """All the lowest bytes, then all the next: the higher planes are nearly all zeros."""
    return np.ascontiguousarray(numbers, dtype="<i8").view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes()


def _numbers(planes: NDArray[np.uint8]) -> NDArray[np.int64]:
    """The first axis is that of the planes."""
    numbers: NDArray[np.int64] = planes[-1].astype(np.int64)
    for plane in planes[-2::-1]:
        numbers <<= 8
        numbers |= plane
    return numbers
