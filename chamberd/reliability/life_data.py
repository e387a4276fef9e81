"""Failure and survival times, and the stresses under which they were seen."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chamberd.reliability.acceleration import ZERO_C_K, Floats

Flags = NDArray[np.bool_]

NARROWEST_INTERVAL = 1e-7
"""An interval narrower than this share of its time is an exact time: its probability would be all rounding."""


class Variable(StrEnum):
    TEMPERATURE = "temperature_c"
    VOLTAGE = "voltage"
    HUMIDITY = "humidity_pct"


Conditions = Mapping[Variable, float]


@dataclass(frozen=True, eq=False)
class LifeData:
    """A row stands for `count` units. They failed in (time_lower, time], or still worked at `time`.

    Build it with `of`, which checks the values. `mode` says how each row failed, and is "" where that is not known.
    """

    time: Floats
    failed: Flags
    count: Floats
    time_lower: Floats
    stresses: Mapping[Variable, Floats]
    mode: NDArray[np.str_] | None = None

    @classmethod
    def of(
        cls,
        time: ArrayLike,
        failed: ArrayLike = True,
        *,
        count: ArrayLike = 1.0,
        time_lower: ArrayLike | None = None,
        temperature_c: ArrayLike | None = None,
        voltage: ArrayLike | None = None,
        humidity_pct: ArrayLike | None = None,
        mode: ArrayLike | None = None,
    ) -> Self:
        """Arguments broadcast against `time`. A `time_lower` of NaN marks an exact time."""
        times = np.asarray(time, dtype=np.float64)
        if times.ndim != 1 or not len(times):
            raise ValueError("time must be a list of at least one number")

        def column(name: str, values: ArrayLike, above: float) -> Floats:
            found = np.broadcast_to(np.asarray(values, dtype=np.float64), times.shape).copy()
            if not (found.min() > above and found.max() < np.inf):
                raise ValueError(f"every {name} must be a finite number above {above:g}")
            return found

        times = lower = column("time", times, 0.0)
        flags = np.broadcast_to(np.asarray(failed), times.shape)
        if flags.dtype != np.bool_ and not np.isin(flags, (0, 1)).all():
            raise ValueError("failed must hold True or False for each row")
        flags = flags.astype(np.bool_)
        if time_lower is not None:
            lower = np.broadcast_to(np.asarray(time_lower, dtype=np.float64), times.shape)
            if ((lower < 0) | (lower > times))[flags].any():
                raise ValueError("every time_lower must lie between 0 and its time")
            lower = np.where(flags & (lower < times * (1 - NARROWEST_INTERVAL)), lower, times)
        given = {Variable.TEMPERATURE: temperature_c, Variable.VOLTAGE: voltage, Variable.HUMIDITY: humidity_pct}
        stresses = {
            name: column(name, values, -ZERO_C_K if name is Variable.TEMPERATURE else 0.0)
            for name, values in given.items()
            if values is not None
        }
        modes = None if mode is None else np.where(flags, np.asarray(mode, dtype=np.str_), "")
        return cls(times, flags, column("count", count, 0.0), lower, stresses, modes)

    @property
    def units(self) -> int:
        return round(float(self.count.sum()))

    @property
    def failures(self) -> int:
        return round(float(self.count @ self.failed))

    @property
    def in_interval(self) -> Flags:
        return self.time_lower < self.time

    def select(self, rows: Flags | NDArray[np.intp]) -> "LifeData":
        stresses = {name: values[rows] for name, values in self.stresses.items()}
        mode = None if self.mode is None else self.mode[rows]
        return LifeData(self.time[rows], self.failed[rows], self.count[rows], self.time_lower[rows], stresses, mode)

    def levels(self, variables: tuple[Variable, ...]) -> Iterator[tuple[Conditions, "LifeData"]]:
        """The rows at each combination of these stresses, mildest first."""
        if not variables:
            yield {}, self
            return
        table = np.column_stack([self.stresses[name] for name in variables])
        found, level, sizes = np.unique(table, axis=0, return_inverse=True, return_counts=True)
        groups = np.split(np.argsort(level.ravel(), kind="stable"), np.cumsum(sizes)[:-1])
        for values, rows in zip(found.tolist(), groups, strict=True):
            yield dict(zip(variables, values, strict=True)), self.select(rows)
