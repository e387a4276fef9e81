"""What a good unit gives: fixed limits, and limits on drift from its own first reading."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from chamberd.config.document import Section
from chamberd.config.quantities import AnyQuantity, Dimension, Quantity

_NEED_POWER = {
    Dimension.VOLTAGE,
    Dimension.CURRENT,
    Dimension.POWER,
    Dimension.FREQUENCY,
    Dimension.ILLUMINANCE,
    Dimension.SPEED,
    Dimension.NUMBER,
}


class Drift(Section):
    """Each side is a share of the first reading, or an amount in the channel's unit."""

    below: AnyQuantity | None = None
    above: AnyQuantity | None = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not self.sides or any(side.value <= 0 for side in self.sides):
            raise ValueError('write an amount above zero: drift = "30 %", or drift = { below = "0.1 V" }')
        if any(side.dimension is Dimension.TEMPERATURE for side in self.sides):
            raise ValueError("a temperature cannot have a drift limit; give it a min and a max")
        return self

    @property
    def sides(self) -> list[Quantity]:
        return [side for side in (self.below, self.above) if side]

    def around(self, first: float) -> tuple[float, float]:
        def reach(side: Quantity | None) -> float:
            if side is None:
                return math.inf
            return abs(first) * side.value / 100 if side.dimension is Dimension.PERCENT else side.value

        return first - reach(self.below), first + reach(self.above)


def both_sides(written: object) -> object:
    return written if isinstance(written, dict) else {"below": written, "above": written}


class Limit(Section):
    min: AnyQuantity | None = None
    max: AnyQuantity | None = None
    drift: Annotated[Drift, BeforeValidator(both_sides, json_schema_input_type=str | Drift)] | None = None
    entered: bool = False
    follows_power: bool | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if not (self.bounded or self.drift):
            raise ValueError("give a min, a max or a drift")
        if len(self._dimensions()) > 1:
            raise ValueError("min, max and drift have different units; give all the channel's unit")
        if self.low >= self.high:
            raise ValueError(f"min ({self.low:g}) is not below max ({self.high:g}); swap them")
        return self

    def _dimensions(self) -> set[Dimension]:
        drifts = {side.dimension for side in self.drift.sides} - {Dimension.PERCENT} if self.drift else set()
        return {end.dimension for end in (self.min, self.max) if end} | drifts

    @property
    def bounded(self) -> bool:
        return bool(self.min or self.max)

    @property
    def low(self) -> float:
        return self.min.value if self.min else -math.inf

    @property
    def high(self) -> float:
        return self.max.value if self.max else math.inf

    @property
    def dimension(self) -> Dimension | None:
        """None if only a share is given, which suits any channel."""
        return next(iter(self._dimensions()), None)

    def show(self, value: float) -> str:
        return f"{value:g} {self.dimension or ''}".strip()


@dataclass(frozen=True)
class Check:
    """One thing that is judged on a measured channel: its fixed limits, or its `drift`."""

    channel: str
    limit: Limit
    drift: Drift | None
    readpoints_only: bool

    def follows_power(self, measures: Dimension) -> bool:
        """Whether the channel must fall when its unit is switched off. One check of each channel answers for it."""
        limit = self.limit
        if self.drift and limit.bounded:
            return False
        if limit.follows_power is not None:
            return limit.follows_power
        if self.drift:
            return measures is Dimension.VOLTAGE
        return measures in _NEED_POWER and not limit.low <= 0 <= limit.high


def checks_of(limits: dict[str, Limit], *, has_readpoints: bool) -> tuple[Check, ...]:
    """Fixed limits come first. With readpoints, drift is judged only there, where conditions are alike."""
    measured = {name: limit for name, limit in limits.items() if not limit.entered}
    fixed = [Check(name, limit, None, False) for name, limit in measured.items() if limit.bounded]
    return (*fixed, *(Check(name, each, each.drift, has_readpoints) for name, each in measured.items() if each.drift))
