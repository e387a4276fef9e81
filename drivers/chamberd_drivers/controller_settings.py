"""The settings that named temperature controllers and climatic chambers share."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from chamberd.config.document import Written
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
AutoStart = Annotated[
    bool,
    Field(
        description="If true, chamberd starts a stopped chamber when a run starts or resumes, and when manual mode "
        "begins. It stops that chamber again afterwards, when the chamber has cooled. The safe state never starts a "
        "chamber."
    ),
]
HasHumidity = Annotated[
    bool,
    Field(
        description="Set this to true if the chamber controls humidity. If it is false, chamberd never changes the "
        "humidity settings, not even in the safe state."
    ),
]
VolatileSetpoint = Annotated[
    bool,
    Field(
        description="If true, chamberd writes setpoints to the controller's working memory, which does not wear out. "
        "After a power cut the controller uses its stored setpoint until chamberd writes again."
    ),
]
WireDegrees = Annotated[
    Degrees | None,
    Field(
        description='The unit of measure in which the controller sends temperatures, `"°C"` or `"°F"`. Without this '
        "key, chamberd asks the controller. If the controller sends another unit than this one, no run can start."
    ),
]


class LoopSettings(InstrumentSettings):
    role = Role.CONTROLLER

    channels: Literal[1] = 1
    ramp_step_k: Annotated[RampStep | None, Written(default="see its meaning")] = Field(
        default=None,
        alias="ramp_step",
        description="During a ramp, chamberd writes a new setpoint only after the setpoint has moved this far. This "
        "protects the controller's memory from wear. The default is 1 K for a stored setpoint. It is 0 K for a "
        "volatile setpoint and for `modbus-controller`.",
    )

    def ramp_step(self, *, volatile: bool) -> float:
        """A setpoint that may be kept in EEPROM follows a ramp in coarse steps."""
        if self.ramp_step_k is not None:
            return self.ramp_step_k
        return 0.0 if volatile else STORED_RAMP_STEP_K

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        return (0.0, 100.0) if dimension is Dimension.PERCENT else super().setting_range(dimension)


class ChamberSettings(LoopSettings):
    event_numbers: ClassVar[range]

    auto_start: AutoStart = False
    humidity: HasHumidity = False
    events: list[int] = Field(
        default_factory=list,
        description="The controller's own numbers of the chamber outputs that chamberd may switch. With `[3, 5]`, the "
        "site's channel 1 is output 3 and its channel 2 is output 5. chamberd does not change the other outputs.",
    )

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
