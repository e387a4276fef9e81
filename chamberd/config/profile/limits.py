"""What a good unit gives: fixed limits, limits on drift from its own first reading, and likeness to its lot."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from chamberd.config.document import Section, Written
from chamberd.config.quantities import AnyQuantity, Dimension, Duration, Quantity, parse_quantity
from chamberd.reliability.outliers import ENOUGH_UNITS, FEWEST_UNITS, SIGMAS


class Drift(Section):
    below: AnyQuantity | None = Field(
        default=None,
        description='How far the value may fall below the unit\'s first reading, such as `"30 %"` or `"0.1 V"`.',
    )
    above: AnyQuantity | None = Field(
        default=None, description="How far the value may rise above the unit's first reading."
    )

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


def _end(written: object) -> Quantity:
    """So few kelvin that they are no temperature are a rise, which a derived value can give."""
    try:
        return parse_quantity(written)
    except ValueError:
        if not (isinstance(written, str) and written.rstrip().endswith("K")):
            raise
        return parse_quantity(written, Dimension.DIFFERENCE)


End = Annotated[Quantity, PlainValidator(_end, json_schema_input_type=str | float)]


class Outliers(Section):
    """How a unit is compared with its lot, and what becomes of one that is unlike it."""

    action: Literal["mark", "fail", "ignore"] = Field(
        default="mark",
        description='What happens to an outlier. `"mark"` names the unit in the report, and `"fail"` fails the unit '
        'at the readpoint. With `"ignore"`, chamberd does not compare this measurement.',
    )
    compare: Literal["both", "value", "drift"] = Field(
        default="both",
        description="Whether chamberd compares the units' values, their drift, or both. A comparison of drift is not "
        "affected by a constant offset in the channel of one slot.",
    )
    sigmas: float = Field(
        default=SIGMAS,
        ge=3,
        le=1000,
        description="A unit is an outlier if it is more than this many robust standard deviations from the median of "
        "its lot.",
    )
    log: bool = Field(
        default=False,
        description="If this is true, chamberd compares the logarithms of the values. This suits a value such as a "
        "leakage current.",
    )
    resolution: End | None = Field(
        default=None,
        description="The smallest change that the instrument can show. Without this key, chamberd uses what the "
        "driver knows. A derived value needs this key before it can fail a unit.",
    )
    min_units: int = Field(
        default=ENOUGH_UNITS,
        ge=FEWEST_UNITS,
        description='The smallest lot in which a unit can fail as an outlier. This key needs `action = "fail"`.',
    )

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.resolution and self.resolution.value <= 0:
            raise ValueError("resolution must be above zero")
        if "min_units" in self.model_fields_set and self.action != "fail":
            raise ValueError(
                'min_units is the smallest lot in which a unit can fail; add action = "fail", or remove it'
            )
        return self


def _action_alone(written: object) -> object:
    return written if isinstance(written, dict) else {"action": written}


WrittenDrift = Annotated[
    Drift,
    BeforeValidator(both_sides, json_schema_input_type=str | Drift),
    Written("percentage, amount or table"),
]


class LimitKeys(Section):
    """What a step changes of a limit."""

    min: End | None = Field(
        default=None, description="The lowest good value. A reading that is exactly on the limit is good."
    )
    max: End | None = Field(default=None, description="The highest good value.")
    changes_within_s: Duration | None = Field(
        default=None,
        alias="changes_within",
        description="The value is a heartbeat or a counter, and must change at least once in this time while the unit "
        "is powered.",
    )
    drift: WrittenDrift | None = Field(
        default=None,
        description='How far the value may move from the unit\'s own first reading, such as `"3 %"` or `"0.1 V"`. '
        "Always set `min` as well, because a unit that is dead from the start does not drift.",
    )
    entered: bool = Field(
        default=False,
        description="If this is true, no instrument measures the value. An operator enters the value at each "
        "readpoint.",
    )
    follows_power: Annotated[bool | None, Written(default="automatic")] = Field(
        default=None,
        description="Whether the value must fall when its unit is switched off, which proves that the measurement "
        "works. chamberd expects this of an electrical value, a speed, light or a plain number whose limits exclude "
        "zero. Write `false` for a value that stays, such as a battery's voltage.",
    )


class Limit(LimitKeys):
    outliers: Annotated[
        Outliers,
        BeforeValidator(_action_alone, json_schema_input_type=Literal["mark", "fail", "ignore"] | Outliers),
        Written("an action, or a table", '`"mark"`'),
    ] = Field(
        default=Outliers(),
        description="How chamberd compares each unit with the rest of its lot. Write only the action, as in `outliers "
        '= "fail"`, or a table. A step cannot change this key.',
    )

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        self.check()
        return self

    def check(self) -> None:
        if not (self.bounded or self.drift or self.changes_within_s):
            raise ValueError("give a min, a max or a drift, or changes_within")
        if self.entered and self.changes_within_s:
            raise ValueError("a value that is entered by hand cannot be watched; remove changes_within")
        if len(self._dimensions()) > 1:
            raise ValueError("min, max and drift have different units; give all the channel's unit")
        if self.outliers.model_fields_set and self.outliers.action != "ignore" and self.changes_within_s:
            raise ValueError("a counter differs from unit to unit by its nature; remove outliers")
        step, wanted = self.outliers.resolution, self._dimension_of_a_change
        if step and wanted not in (None, step.dimension):
            raise ValueError(f"outliers.resolution has another unit than the limit; write it in {wanted or 'no unit'}")
        if self.low >= self.high:
            raise ValueError(f"min ({self.low:g}) is not below max ({self.high:g}); swap them")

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

    @property
    def _dimension_of_a_change(self) -> Dimension | None:
        return Dimension.DIFFERENCE if self.dimension is Dimension.TEMPERATURE else self.dimension

    @property
    def least_size(self) -> float:
        """Anything smaller breaks the limit."""
        return max(self.low, -self.high, 0.0)

    def show(self, value: float) -> str:
        return f"{value:g} {self.dimension or ''}".strip()

    def show_change(self, change: float) -> str:
        return f"{change:+.4g} {self._dimension_of_a_change or ''}".strip()
