"""A Modbus temperature controller as the site file describes it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from chamberd.config.document import Section
from chamberd.config.quantities import Dimension
from chamberd_drivers.controller_settings import AutoStart, Degrees, LoopSettings
from chamberd_drivers.layout import Flag
from chamberd_drivers.links.modbus import Table
from chamberd_drivers.registers import Codec, NumberSettings, RegisterAddress

Word = Annotated[int, Field(ge=0, le=0xFFFF)]
AlarmName = Annotated[str, Field(min_length=1, max_length=60)]


class Condition(Section):
    address: RegisterAddress = Field(description="The address of the register or the bit that shows the condition.")
    table: Table = Field(default="holding", description="The Modbus table that contains this address.")
    mask: int = Field(
        default=0xFFFF,
        ge=1,
        le=0xFFFF,
        description="The bits of the register that count. chamberd sets all other bits to 0 before it compares the "
        "value.",
    )
    when: list[Word] = Field(
        default_factory=list,
        description="The condition is true if the value is in this list. Without `when` and `unless`, the condition "
        "is true if the value is not 0.",
    )
    unless: list[Word] = Field(
        default_factory=list, description="The condition is true if the value is not in this list."
    )

    @model_validator(mode="after")
    def _can_hold(self) -> Self:
        if self.when and self.unless:
            raise ValueError("give either when or unless, not both")
        if outside := [value for value in self.when + self.unless if value & ~self.mask]:
            raise ValueError(f"{outside[0]} has bits outside the mask; write the value as it is after masking")
        return self

    @property
    def flag(self) -> Flag:
        return Flag(self.address, self.mask, tuple(self.when), tuple(self.unless) or (0,))


class Write(Section):
    address: RegisterAddress = Field(description="The address of the holding register to write to.")
    value: Word = Field(
        description="The value to write. chamberd may send the write twice, so do not use a value that toggles "
        "something."
    )


class ControllerSettings(LoopSettings, NumberSettings):
    process_value: RegisterAddress = Field(description="The address of the measured temperature.")
    table: Literal["holding", "input"] = Field(
        default="holding",
        description="The Modbus table that contains the measured values and the working setpoint. Setpoints are "
        "always holding registers.",
    )
    setpoint: RegisterAddress = Field(description="The address of the temperature setpoint.")
    unit: Degrees = Field()
    humidity_value: RegisterAddress | None = Field(
        default=None,
        description="The address of the measured humidity in percent. It has the same `type` and `scale` as the "
        "temperature.",
    )
    humidity_setpoint: RegisterAddress | None = Field(
        default=None, description="The address of the humidity setpoint. chamberd writes 0 to turn humidity off."
    )
    events: list[RegisterAddress] = Field(
        default_factory=list,
        max_length=64,
        description="The addresses of the chamber outputs. Each is a holding register that accepts 0 and 1. The first "
        "address is channel 1.",
    )
    max_read: int = Field(
        default=32, ge=1, le=125, description="The largest number of registers that chamberd reads in one request."
    )
    working_setpoint: RegisterAddress | None = Field(
        default=None,
        description="The address of the setpoint that the controller is really following. Without this key, chamberd "
        "cannot notice that a program overrides its setpoint.",
    )
    own_ramp: bool = Field(
        default=False,
        description="Set this to true if the controller moves its working setpoint slowly towards a new setpoint. "
        "chamberd then accepts the new setpoint while the working setpoint is moving towards it.",
    )
    standby: Condition | None = Field(
        default=None,
        description="The condition in which the chamber is stopped and heats nothing. chamberd counts this condition "
        "as safe, so check it at the chamber.",
    )
    manual: Condition | None = Field(
        default=None, description="The condition in which the controller gives a fixed output and follows no setpoint."
    )
    program: Condition | None = Field(
        default=None, description="The condition in which the controller runs one of its stored programs."
    )
    alarms: dict[AlarmName, Condition] = Field(
        default_factory=dict,
        max_length=64,
        description="The controller's own alarms. The name of each condition is the text that the operator sees.",
    )
    end_program: Write | None = Field(
        default=None,
        description="The write that ends a stored program. chamberd sends it only while the `program` condition is "
        "true.",
    )
    auto_start: AutoStart = False
    start: Write | None = Field(
        default=None, description="The write that starts the chamber. `auto_start` needs `standby`, `start` and `stop`."
    )
    stop: Write | None = Field(default=None, description="The write that stops the chamber.")

    @model_validator(mode="after")
    def _has_a_whole_humidity_loop(self) -> Self:
        if (self.humidity_value is None) != (self.humidity_setpoint is None):
            raise ValueError("a humidity loop needs both humidity_value and humidity_setpoint; give both or neither")
        return self

    @model_validator(mode="after")
    def _can_see_what_it_writes(self) -> Self:
        if self.own_ramp and self.working_setpoint is None:
            raise ValueError("own_ramp has no effect alone; add working_setpoint, the register that the ramp moves")
        if self.end_program and not self.program:
            raise ValueError("end_program is written only while a program runs; add program, which tells that")
        if self.auto_start and not (self.standby and self.start and self.stop):
            raise ValueError("auto_start needs standby, start and stop; give all three")
        if self.start and self.start == self.stop:
            raise ValueError("start and stop are the same write; a key that toggles is not safe to repeat")
        return self

    @property
    def has_humidity(self) -> bool:
        return self.humidity_setpoint is not None

    @property
    def event_count(self) -> int:
        return len(self.events)

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        return Codec(self).span if dimension is Dimension.TEMPERATURE else super().setting_range(dimension)
