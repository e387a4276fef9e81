"""The keys that every step has in a profile file."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from chamberd.config.document import Name, Section, Written
from chamberd.config.electrical import MOST_NAMES, Load, RailKeys
from chamberd.config.problems import quoted
from chamberd.config.profile.limits import LimitKeys, both_sides
from chamberd.config.profile.steps import ALWAYS_OFF, ALWAYS_ON, Power
from chamberd.config.quantities import (
    Difference,
    Duration,
    Percent,
    Positive,
    Voltage,
)


def _power(written: object, validate_table: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(written, dict):
        return validate_table(written)
    if str(written).strip().lower() not in ("on", "off"):
        raise ValueError(f'found {quoted(written)}; write "on", "off" or {{ on = "45 min", off = "15 min" }}')
    return ALWAYS_ON if str(written).strip().lower() == "on" else ALWAYS_OFF


class Tolerance(Section):
    below_k: Difference = Field(
        alias="below", description="How much colder than the step's temperature the sensors may read."
    )
    above_k: Difference = Field(
        alias="above", description="How much hotter than the step's temperature the sensors may read."
    )

    @model_validator(mode="after")
    def _has_a_width(self) -> Self:
        if not self.below_k + self.above_k:
            raise ValueError("must be above zero")
        return self


WrittenTolerance = Annotated[
    Tolerance,
    BeforeValidator(both_sides, json_schema_input_type=str | Tolerance),
    Written("temperature difference, or a table", '`"2 K"`'),
]
WrittenPower = Annotated[
    Power,
    WrapValidator(_power, json_schema_input_type=Literal["on", "off"] | Power),
    Written('`"on"`, `"off"` or a table', '`"off"`'),
]


class Conditions(Section):
    """What every step can have."""

    tolerance: WrittenTolerance | None = Field(
        default=None,
        description="How far the sensors may be from the step's temperature. Soak time counts only within this band. "
        "A ramp has no tolerance unless you give one, and then it waits until the sensors are within the band.",
    )
    judge: Literal["air", "product"] = Field(
        default="air",
        description='The sensors that must be within the tolerance. `"product"` means the chamber\'s product '
        "sensors. If the chamber has none, it means the units' own sensors.",
    )
    power: WrittenPower | None = Field(
        default=None,
        description='Whether the units are powered. A table such as `{ on = "45 min", off = "15 min" }` gives a power '
        "cycle.",
    )
    humidity_pct: Percent | None = Field(
        default=None,
        alias="humidity",
        ge=1,
        le=100,
        description="The relative humidity during the step. Without this key, the humidity control is off.",
    )
    humidity_band_pct: Annotated[Percent, Positive] = Field(
        default=5.0,
        alias="humidity_tolerance",
        description="How far the relative humidity may be from `humidity`. Soak time counts only within this band.",
    )
    voltage_v: Voltage | None = Field(
        default=None, alias="voltage", description="The voltage of the profile's `supply` during this step."
    )
    rails: dict[Name, RailKeys] = Field(
        default_factory=dict,
        max_length=MOST_NAMES,
        description="Changes to the profile's rails for this step. Keys that you do not give keep their values.",
    )
    load: Load | None = Field(default=None, description="The setting of the bank's `load` during this step.")
    loads: dict[Name, Load] = Field(
        default_factory=dict,
        max_length=MOST_NAMES,
        description="The settings of the bank's `loads` during this step. Each replaces the whole setting of that "
        "electronic load.",
    )
    limits: dict[Name, LimitKeys] = Field(
        default_factory=dict,
        description="Changes to the profile's limits for this step. Keys that you do not give keep their values.",
    )
    events: list[str] = Field(
        default_factory=list,
        description='The chamber outputs that are on during this step, such as `["basket"]`. The names come from the '
        "chamber's `events`.",
    )
    max_wait_s: Annotated[Duration | None, Written(default='`"2 h"`')] = Field(
        default=None,
        alias="max_wait",
        description="The longest time that the step may stay blocked. If only some units block the step, they end "
        "`incomplete` and the others continue. Otherwise the chamber trips. For a step that waits for a person, the "
        "default is 24 h.",
    )
