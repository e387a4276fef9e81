"""The acceleration of an assembly: its parts' Arrhenius factors, weighted by failure rate."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chamberd.reliability.acceleration import arrhenius


@dataclass(frozen=True)
class Part:
    """A part with no `ea_ev` only limits the temperature."""

    ref: str
    temperature_c: float
    ea_ev: float | None = None
    failure_rate: float = 0.0
    quantity: float = 1.0
    max_temperature_c: float | None = None

    @property
    def weight(self) -> float:
        return 0.0 if self.ea_ev is None else self.failure_rate * self.quantity


@dataclass(frozen=True, eq=False)
class Assembly:
    """Each part's rise above ambient is taken as the same in use and in test."""

    ea_ev: NDArray[np.float64]
    rise_k: NDArray[np.float64]
    share: NDArray[np.float64]
    use_c: float

    @classmethod
    def of_one(cls, ea_ev: float, rise_k: float, use_c: float) -> Self:
        return cls(np.array([ea_ev]), np.array([rise_k]), np.ones(1), use_c)

    @classmethod
    def of_parts(cls, parts: Sequence[Part], measured_at_c: float, use_c: float) -> Self:
        weights: dict[tuple[float, float], float] = defaultdict(float)
        for part in parts:
            if part.ea_ev is not None and part.weight:
                weights[part.ea_ev, part.temperature_c - measured_at_c] += part.weight
        ea_ev, rise_k = np.array(list(weights)).T
        share = np.array(list(weights.values()))
        return cls(ea_ev, rise_k, share / share.sum(), use_c)

    def factor(self, ambient_c: ArrayLike, *, self_heating: bool = True) -> NDArray[np.float64]:
        """The factor at each ambient, against powered use. Unpowered parts have no self-heating."""
        test_c = np.asarray(ambient_c, dtype=np.float64)[..., None] + (self.rise_k if self_heating else 0.0)
        return np.asarray(arrhenius(self.ea_ev, self.use_c + self.rise_k, test_c) @ self.share)


def hottest_ambient(parts: Sequence[Part], measured_at_c: float) -> tuple[float, Part] | None:
    """The hottest ambient that keeps every powered part within its limit, and the part that sets it."""
    allowed = [
        (part.max_temperature_c - (part.temperature_c - measured_at_c), part)
        for part in parts
        if part.max_temperature_c is not None
    ]
    return min(allowed, key=lambda pair: pair[0], default=None)
