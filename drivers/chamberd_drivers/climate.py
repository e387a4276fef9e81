"""The settings that named temperature controllers and climatic chambers share."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from chamberd.config.quantities import AnyUnit, Difference, Dimension, Unit
from chamberd.hardware import InstrumentSettings, Role

STORED_RAMP_STEP_K = 1.0
PRODUCT_CONTROL_REMARK = "Product control is on, so the air follows no setpoint of its own. chamberd will turn it off."
PRODUCT_CONTROL_STAYS = "product control stays on and overrides the setpoint; turn it off at the panel"
UNUSED_HUMIDITY_REMARK = (
    "Its humidity switch is on, and the safe state leaves that alone. If it has a humidity loop, add humidity = true."
)


def _is_a_temperature(unit: Unit) -> Unit:
    if unit.dimension is not Dimension.TEMPERATURE:
        raise ValueError('write the unit that the registers carry, "°C" or "°F"; the panel may show another')
    return unit


Degrees = Annotated[AnyUnit, AfterValidator(_is_a_temperature)]
RampStep = Annotated[Difference, Field(le=10)]


class LoopSettings(InstrumentSettings):
    role = Role.CONTROLLER

    channels: Literal[1] = 1
    ramp_step_k: RampStep | None = Field(default=None, alias="ramp_step")

    def ramp_step(self, *, volatile: bool) -> float:
        """A setpoint that may be kept in EEPROM follows a ramp in coarse steps."""
        if self.ramp_step_k is not None:
            return self.ramp_step_k
        return 0.0 if volatile else STORED_RAMP_STEP_K

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        return (0.0, 100.0) if dimension is Dimension.PERCENT else super().setting_range(dimension)


class ChamberSettings(LoopSettings):
    """`events` lists the device's own output numbers. The first is chamberd's event 1; the rest are left alone."""

    event_numbers: ClassVar[range]

    auto_start: bool = False
    humidity: bool = False
    events: list[int] = Field(default_factory=list)

    @property
    def reserved_events(self) -> list[int]:
        return []

    @model_validator(mode="after")
    def _has_these_events(self) -> Self:
        used, known = self.events + self.reserved_events, self.event_numbers
        for number in used:
            if number not in known:
                raise ValueError(f"it has no event output {number}; use {known[0]} to {known[-1]}")
            if used.count(number) > 1:
                raise ValueError(f"event output {number} is used twice; give each job its own")
        return self

    @property
    def has_humidity(self) -> bool:
        return self.humidity

    @property
    def event_count(self) -> int:
        return len(self.events)
