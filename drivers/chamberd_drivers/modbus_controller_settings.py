"""A Modbus temperature controller as the site file describes it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from chamberd.config.document import Section
from chamberd.config.quantities import Dimension
from chamberd_drivers.climate import Degrees, LoopSettings
from chamberd_drivers.layout import Flag
from chamberd_drivers.links.modbus import Table
from chamberd_drivers.registers import Codec, NumberSettings, RegisterAddress

Word = Annotated[int, Field(ge=0, le=0xFFFF)]
AlarmName = Annotated[str, Field(min_length=1, max_length=60)]


class Condition(Section):
    """It holds when the masked word is among `when`; without `when`, whenever that is not among `unless`."""

    address: RegisterAddress
    table: Table = "holding"
    mask: int = Field(default=0xFFFF, ge=1, le=0xFFFF)
    when: list[Word] = Field(default_factory=list)
    unless: list[Word] = Field(default_factory=list)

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
    address: RegisterAddress
    value: Word


class ControllerSettings(LoopSettings, NumberSettings):
    process_value: RegisterAddress
    table: Literal["holding", "input"] = "holding"
    setpoint: RegisterAddress
    unit: Degrees = Field()
    humidity_value: RegisterAddress | None = None
    humidity_setpoint: RegisterAddress | None = None
    events: list[RegisterAddress] = Field(default_factory=list, max_length=64)
    max_read: int = Field(default=32, ge=1, le=125)
    working_setpoint: RegisterAddress | None = None
    own_ramp: bool = False
    standby: Condition | None = None
    manual: Condition | None = None
    program: Condition | None = None
    alarms: dict[AlarmName, Condition] = Field(default_factory=dict, max_length=64)
    end_program: Write | None = None
    auto_start: bool = False
    start: Write | None = None
    stop: Write | None = None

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
