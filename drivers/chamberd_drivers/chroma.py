"""Chroma 61600 AC sources and 63600 load mainframes."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from chamberd.config.quantities import Dimension, parse_quantity
from chamberd_drivers.links.lines import Command
from chamberd_drivers.scpi import Steps
from chamberd_drivers.scpi_load import LoadCommands, LoadSettings, ScpiLoad
from chamberd_drivers.scpi_source import Setting
from chamberd_drivers.scpi_supply import ScpiSupply, SupplyCommands, SupplySettings

HIGHEST_AC_V = 300.0

Frequency = Annotated[
    float,
    BeforeValidator(lambda written: parse_quantity(written, Dimension.FREQUENCY).value, json_schema_input_type=str),
]


class Chroma61600Commands(SupplyCommands):
    """The current limit is a trip level, and the voltage limit a ceiling on the setting."""

    set_voltage: Command = "VOLT:AC {value}"
    get_voltage: Command = "VOLT:AC?"
    set_current: Command = "CURR:LIM {value}"
    get_current: Command = "CURR:LIM?"
    set_frequency: Command = "FREQ {value}"
    get_frequency: Command = "FREQ?"
    measure_voltage: Command = "FETC:VOLT:ACDC?"
    measure_current: Command = "FETC:CURR:AC?"
    set_over_voltage: Steps = ("VOLT:LIM:AC {value}",)
    get_over_voltage: Command = "VOLT:LIM:AC?"
    get_trip: Command = "STAT:QUES:COND?"


class Chroma61600Settings(SupplySettings):
    channels: Literal[1] = 1
    frequency_hz: Frequency = Field(alias="frequency", gt=0)
    commands: Chroma61600Commands = Chroma61600Commands()

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        lowest, highest = super().setting_range(dimension)
        return lowest, min(highest, HIGHEST_AC_V) if dimension is Dimension.VOLTAGE else highest

    def trip_level_v(self, voltage_v: float) -> float:
        return min(super().trip_level_v(voltage_v), HIGHEST_AC_V)


class Chroma61600(ScpiSupply):
    """Chroma 61600 series AC source."""

    Settings = Chroma61600Settings
    _settings: Chroma61600Settings
    _commands: Chroma61600Commands
    model = "Chroma.*61[56]"

    def _fixed_settings(self, channels: Sequence[int]) -> list[Setting]:
        commands = self._commands
        return [Setting([commands.set_frequency], commands.get_frequency, channels, self._settings.frequency_hz)]


class Chroma63600Commands(LoadCommands):
    """`{range}` becomes L, M or H."""

    select: Command = "CHAN {channel}"
    on: Command = "LOAD ON"
    off: Command = "LOAD OFF"
    get_output: Command = "LOAD?"
    set_mode: Command = "MODE {code}{range}"
    get_mode: Command = "MODE?"
    set_level: Command = "{mode}:STAT:L1 {value}"
    get_level: Command = "{mode}:STAT:L1?"
    get_trip: Command = "STAT:CHAN:COND?"
    clear_trip: Steps = ("LOAD:PROT:CLE",)


class Chroma63600Settings(LoadSettings):
    """Each slot has two channel numbers, and a module with one channel takes the odd one."""

    channels: int = Field(default=1, ge=1, le=10)
    channel_numbers: list[Annotated[int, Field(ge=1, le=10)]] = Field(default_factory=list)
    range: Literal["low", "middle", "high"] = "high"
    commands: Chroma63600Commands = Chroma63600Commands()

    @model_validator(mode="after")
    def _numbers_each_channel(self) -> Self:
        numbers = self.channel_numbers
        if numbers and not len(numbers) == len(set(numbers)) == self.channels:
            raise ValueError(f"channel_numbers must give a different number for each of the {self.channels} channels")
        return self


class Chroma63600(ScpiLoad):
    """Chroma 63600 modular load."""

    Settings = Chroma63600Settings
    _settings: Chroma63600Settings
    checklist = ("its raw socket may be port 2101 or 5025",)
    model = "CHROMA,63600"
    always_select = True

    def _own_number(self, channel: int) -> int:
        return self._settings.channel_numbers[channel - 1] if self._settings.channel_numbers else channel

    def _spelt(self, command: str, dimension: Dimension) -> str:
        return super()._spelt(command, dimension).replace("{range}", self._settings.range[0].upper())
