"""What a profile asks of the supplies and the loads."""

from typing import Self

from pydantic import Field, model_validator

from chamberd.config.document import Section
from chamberd.config.quantities import Current, Dimension, Power, Quantity, Resistance, Voltage


class Supply(Section):
    voltage_v: Voltage = Field(alias="voltage")
    current_limit_a: Current = Field(alias="current_limit")


class Load(Section):
    current_a: Current | None = Field(default=None, alias="current")
    power_w: Power | None = Field(default=None, alias="power")
    resistance_ohm: Resistance | None = Field(default=None, alias="resistance")

    @model_validator(mode="after")
    def _one_mode(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError("give exactly one of current, power and resistance")
        return self

    @property
    def level(self) -> Quantity:
        if self.current_a:
            return Quantity(self.current_a, Dimension.CURRENT)
        if self.power_w:
            return Quantity(self.power_w, Dimension.POWER)
        return Quantity(self.resistance_ohm or 0.0, Dimension.RESISTANCE)
