"""Chroma 61600 AC sources and 63600 load mainframes."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from chamberd.config.quantities import Dimension, written_in
from chamberd_drivers.links.lines import Command
from chamberd_drivers.scpi import Steps
from chamberd_drivers.scpi_load import LoadCommands, LoadSettings, ScpiLoad
from chamberd_drivers.scpi_presets import Need, Preset
from chamberd_drivers.scpi_programming import Setting
from chamberd_drivers.scpi_source import TripDelay
from chamberd_drivers.scpi_supply import ScpiSupply, SupplyCommands, SupplySettings

LOW_RANGE_V, HIGHEST_AC_V = 150.0, 300.0


class Chroma61600Commands(SupplyCommands):
    """The current limit is a trip level, and the voltage limit a ceiling on the setting."""

    remote: Command = "SYST:REM"
    local: Command = "SYST:LOC"
    set_voltage: Command = "VOLT:AC {value}"
    get_voltage: Command = "VOLT:AC?"
    set_current: Command = "CURR:LIM {value}"
    get_current: Command = "CURR:LIM?"
    set_frequency: Command = Field(
        default="FREQ {value}", description="The command that sets the frequency to `{value}` hertz."
    )
    get_frequency: Command = Field(default="FREQ?", description="The query for the frequency that is set.")
    measure_voltage: Command = "FETC:VOLT:ACDC?"
    measure_current: Command = "FETC:CURR:AC?"
    set_over_voltage: Steps = ("VOLT:LIM:AC {value}",)
    get_over_voltage: Command = "VOLT:LIM:AC?"
    get_trip: Command = "STAT:QUES:COND?"


class Chroma61600Settings(SupplySettings):
    channels: Literal[1] = 1
    frequency_hz: Annotated[float, written_in(Dimension.FREQUENCY)] = Field(
        alias="frequency", gt=0, description='The frequency of the AC output, such as `"50 Hz"`.'
    )
    trip_delay_s: TripDelay = Field(default=0.5, le=5, multiple_of=0.5)
    commands: Chroma61600Commands = Chroma61600Commands()

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        lowest, highest = super().setting_range(dimension)
        return lowest, min(highest, HIGHEST_AC_V) if dimension is Dimension.VOLTAGE else highest

    @property
    def unhonoured_keys(self) -> Mapping[str, str]:
        why = "cannot be false, because this source always trips at its current limit; remove the key"
        return {**super().unhonoured_keys, **({} if self.trip_on_current_limit else {"trip_on_current_limit": why})}


class Chroma61600(ScpiSupply):
    """Chroma 61600 series AC source."""

    Settings = Chroma61600Settings
    _settings: Chroma61600Settings
    _commands: Chroma61600Commands
    model = "Chroma.*61[56]"
    presets = (Preset("CURR:DEL {trip_delay}"),)
    _highest_v = 0.0
    _range_v = HIGHEST_AC_V

    def expect_voltage(self, channels: Sequence[int], highest_v: float) -> None:
        self._highest_v = highest_v

    async def _ranges(self, channels: Sequence[int], voltage_v: float, current_limit_a: float) -> list[Preset]:
        """The low range gives more current. One range serves the whole profile, since a change drops the output."""
        low = max(voltage_v, self._highest_v) <= LOW_RANGE_V
        self._range_v = LOW_RANGE_V if low else HIGHEST_AC_V
        choice = Preset(f"VOLT:RANG {'LOW' if low else 'HIGH'}", Need.ACCEPTED)
        (before_v,) = await self._programmed(self._commands.get_voltage, channels, Dimension.VOLTAGE)
        lower = Preset(self._commands.set_voltage.replace("{value}", "0"), Need.NOTHING)
        return [lower, choice] if before_v > self._range_v else [choice]

    async def _over_voltage(self, channels: Sequence[int], voltage_v: float, level_v: float) -> list[Setting]:
        return await super()._over_voltage(channels, voltage_v, min(level_v, self._range_v))

    def _fixed_settings(self, channels: Sequence[int]) -> list[Setting]:
        commands, hertz = self._commands, self._settings.frequency_hz
        return [Setting([commands.set_frequency], commands.get_frequency, channels, hertz, Dimension.FREQUENCY)]


class Chroma63600Commands(LoadCommands):
    """`{range}` becomes L, M or H."""

    remote: Command = "CONF:REM ON"
    local: Command = "CONF:REM OFF"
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
    channels: int = Field(default=1, ge=1, le=10)
    channel_numbers: list[Annotated[int, Field(ge=1, le=10)]] = Field(
        default_factory=list,
        description="The mainframe's own number for each channel. Each slot of the mainframe has two numbers, and a "
        "module with one channel uses the odd number. For three such modules, write `[1, 3, 5]`.",
    )
    range: Literal["low", "middle", "high"] = Field(
        default="high", description="The range in which all channels of the load work."
    )
    commands: Chroma63600Commands = Chroma63600Commands()

    @model_validator(mode="after")
    def _numbers_each_channel(self) -> Self:
        numbers = self.channel_numbers
        if numbers and not len(numbers) == len(set(numbers)) == self.channels:
            raise ValueError(f"channel_numbers must give a different number for each of the {self.channels} channels")
        return self


class Mainframe(ScpiLoad):
    _settings: Chroma63600Settings
    always_select = deaf_until_remote = True

    def _own_number(self, channel: int) -> int:
        return self._settings.channel_numbers[channel - 1] if self._settings.channel_numbers else channel

    def _spelt(self, command: str, dimension: Dimension) -> str:
        return super()._spelt(command, dimension).replace("{range}", self._settings.range[0].upper())

    def _dimension(self, mode: str) -> Dimension | None:
        return None if mode.upper().startswith("CCD") else super()._dimension(mode)  # a dynamic load is another mode


class Chroma63600(Mainframe):
    """Chroma 63600 modular load."""

    Settings = Chroma63600Settings
    checklist = ("its raw socket may be port 2101 or 5025",)
    model = "CHROMA,63600"
    presets = (Preset("LOAD:SHOR OFF"), Preset("CONF:VOLT:ON 0"))  # both are inferred from the 6310
