"""A system of blocks in series and in redundant groups, with no repair."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from chamberd.reliability.acceleration import Floats
from chamberd.reliability.distributions import Life
from chamberd.reliability.qualification import FIT_HOURS


@dataclass(frozen=True)
class Block:
    """`quantity` like parts, each with a constant rate and perhaps a wear-out life in hours.

    A `group` works while any of its members does. Its blocks with one `branch` form one member, in series;
    without a branch, each of the `quantity` parts is a member.
    """

    fit: float = 0.0
    quantity: float = 1.0
    group: str | None = None
    branch: str | None = None
    wear_out: Life | None = None

    def log_reliability(self, hours: Floats) -> Floats:
        """Of one part."""
        return -self.fit / FIT_HOURS * hours + (self.wear_out.log_reliability(hours) if self.wear_out else 0.0)


@dataclass(frozen=True)
class System:
    blocks: tuple[Block, ...]

    @property
    def fit(self) -> float:
        """The sum of the constant rates: how often some part fails, whether or not the system then does."""
        return math.fsum(block.fit * block.quantity for block in self.blocks)

    @property
    def has_constant_rate(self) -> bool:
        return all(block.group is None and block.wear_out is None for block in self.blocks)

    def reliability(self, hours: ArrayLike) -> Floats:
        time = np.asarray(hours, dtype=np.float64)
        total = np.zeros_like(time)
        branches: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros_like(time))
        all_failed: dict[str, Floats] = defaultdict(lambda: np.ones_like(time))
        with np.errstate(over="ignore"):
            for block in self.blocks:
                each = block.log_reliability(time)
                if not block.quantity:
                    continue
                if block.group is None:
                    total += block.quantity * each
                elif block.branch is None:
                    all_failed[block.group] *= (-np.expm1(each)) ** block.quantity
                else:
                    branches[block.group, block.branch] += block.quantity * each
        for (group, _), each in branches.items():
            all_failed[group] *= -np.expm1(each)
        return np.asarray(np.exp(total) * math.prod(1 - failed for failed in all_failed.values()))

    def mean_life_hours(self) -> float | None:
        """The integral of the reliability. None for a system that never fails."""
        if self.has_constant_rate:
            return FIT_HOURS / self.fit if self.fit else None
        coarse = np.geomspace(1e-30, 1e30, 241)
        area = self.reliability(coarse) * coarse
        if area[-1] > area.max() * 1e-12:
            return None
        start, end = np.log(coarse[np.flatnonzero(area >= area.max() * 1e-12)[[0, -1]]])
        log_hours = np.linspace(start, end + 1, 8000)
        return float(np.trapezoid(self.reliability(np.exp(log_hours)) * np.exp(log_hours), log_hours))
