"""What a profile asks of the supplies and the loads."""

from typing import Self

from pydantic import Field, model_validator

from chamberd.config.document import Section, join
from chamberd.config.quantities import Current, Delay, Dimension, Power, Quantity, Resistance, Voltage

SUPPLY, LOAD = "supply", "load"
"""The names of the rail and of the load that are written as `supply` and `load`."""
MOST_NAMES = 16


def rail_key(name: str) -> str:
    return name if name == SUPPLY else join("rails", name)


def load_key(name: str) -> str:
    return name if name == LOAD else join("loads", name)


class Supply(Section):
    voltage_v: Voltage = Field(alias="voltage", description="The voltage that chamberd sets on the supply.")
    current_limit_a: Current = Field(
        alias="current_limit",
        description="The current limit that chamberd sets on each channel of the supply. If several units share a "
        "channel, the limit must be enough for all of them.",
    )


class _Order(Section):
    after: str | None = Field(
        default=None,
        description="The name of the rail that must be on before this rail. The rails go off in the reverse order.",
    )
    delay_s: Delay = Field(
        default=0.0,
        alias="delay",
        le=600,
        description="How long the rail in `after` must be on before chamberd switches this rail on.",
    )


class Rail(Supply, _Order):
    @classmethod
    def of(cls, supply: Supply) -> Self:
        return cls.model_construct(voltage_v=supply.voltage_v, current_limit_a=supply.current_limit_a)


class RailKeys(_Order):
    """What a step changes of a rail."""

    voltage_v: Voltage | None = Field(
        default=None, alias="voltage", description="The voltage of the rail during this step."
    )
    current_limit_a: Current | None = Field(
        default=None, alias="current_limit", description="The current limit of the rail during this step."
    )


class Load(Section):
    current_a: Current | None = Field(
        default=None,
        alias="current",
        description="The constant current that the electronic load draws. Give exactly one of the three keys.",
    )
    power_w: Power | None = Field(
        default=None, alias="power", description="The constant power that the electronic load draws."
    )
    resistance_ohm: Resistance | None = Field(
        default=None, alias="resistance", description="The constant resistance that the electronic load presents."
    )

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
