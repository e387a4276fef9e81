"""Supplies that tell their ratings, and whose trip levels end a little above those."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

from chamberd_drivers.scpi_programming import Setting
from chamberd_drivers.scpi_supply import ScpiSupply

OVER_CURRENT_FACTOR = 1.2


class Ratings(NamedTuple):
    rated_v: float = math.inf
    rated_a: float = math.inf
    rated_w: float = math.inf


class RatedSupply(ScpiSupply):
    """The over-current trip has no delay, so it is set above the limit, where no inrush can reach it.

    The trip on reaching the limit is then chamberd's own.
    """

    highest_trip_shares: ClassVar[tuple[float, float]]
    """Of the rated voltage and current."""
    _rated = Ratings()

    def _figures(self) -> Mapping[str, float]:
        return {**super()._figures(), **self._rated._asdict()}

    async def _over_voltage(self, channels: Sequence[int], voltage_v: float, level_v: float) -> list[Setting]:
        return await super()._over_voltage(
            channels, voltage_v, min(level_v, self._rated.rated_v * self.highest_trip_shares[0])
        )

    def _trip_level_a(self, current_limit_a: float) -> float:
        return min(current_limit_a * OVER_CURRENT_FACTOR, self._rated.rated_a * self.highest_trip_shares[1])
