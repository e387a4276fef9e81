"""Any supply that speaks SCPI. The site file can replace each command."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

from pydantic import Field

from chamberd.config.quantities import Current, Dimension, Voltage
from chamberd.hardware import InstrumentSettings, RefusedError, Role, Supply, SupplyReading
from chamberd_drivers.links.lines import Command
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import Steps
from chamberd_drivers.scpi_presets import Preset
from chamberd_drivers.scpi_programming import Setting
from chamberd_drivers.scpi_source import ScpiSource, SourceCommands, SourceSettings
from chamberd_drivers.scpi_watchdog import KeysightWatchdog

VOLTS, AMPS = Dimension.VOLTAGE, Dimension.CURRENT
OVER_VOLTAGE_MARGIN = 0.1
SMALLEST_MARGIN_V = 0.5


class SupplyLimits(InstrumentSettings):
    role = Role.SUPPLY

    max_voltage_v: Voltage | None = Field(
        default=None, alias="max_voltage", description="The highest voltage that a profile may ask from this supply."
    )
    max_current_a: Current | None = Field(
        default=None,
        alias="max_current",
        description="The highest current limit that a profile may ask from this supply.",
    )
    over_voltage_v: Voltage | None = Field(
        default=None,
        alias="over_voltage",
        description="The voltage above which the supply is switched off. Without this key, the supply's own "
        "protection is set 10 % above the profile's voltage, and at least 0.5 V above it.",
    )
    trip_on_current_limit: bool = Field(
        default=True,
        description="If true, a channel is switched off when it reaches its current limit. If false, it stays on at a "
        "lower voltage. On a supply that has no such protection of its own, write the key in the site file, because "
        "the default has no effect there.",
    )

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        tops = (self.max_voltage_v, self.over_voltage_v) if dimension is Dimension.VOLTAGE else (self.max_current_a,)
        return 0.0, min(filter(None, tops), default=float("inf"))

    @property
    def trip_levels(self) -> Mapping[Dimension, float]:
        return {VOLTS: self.over_voltage_v} if self.over_voltage_v else {}

    @property
    def current_trip_delay_s(self) -> float:
        return getattr(self, "trip_delay_s", 0.0) if self.trip_on_current_limit else math.inf

    def trip_level_v(self, voltage_v: float) -> float:
        if self.over_voltage_v and voltage_v > self.over_voltage_v:
            raise RefusedError(f"{voltage_v:g} V is above over_voltage")
        return self.over_voltage_v or voltage_v + max(voltage_v * OVER_VOLTAGE_MARGIN, SMALLEST_MARGIN_V)


class SupplyCommands(SourceCommands):
    on: Command = "OUTP ON"
    off: Command = "OUTP OFF"
    get_output: Command = "OUTP?"
    clear_trip: Steps = ("OUTP:PROT:CLE",)
    set_voltage: Command = Field(
        default="VOLT {value}", description="The command that sets the voltage to `{value}` volts."
    )
    get_voltage: Command = Field(default="VOLT?", description="The query for the voltage that is set.")
    set_current: Command = Field(
        default="CURR {value}", description="The command that sets the current limit to `{value}` amperes."
    )
    get_current: Command = Field(default="CURR?", description="The query for the current limit that is set.")
    measure_voltage: Command = Field(default="MEAS:VOLT?", description="The query that measures the output voltage.")
    set_over_voltage: Steps = Field(
        default=(), description="The commands that set the over-voltage protection to `{value}` volts."
    )
    get_over_voltage: Command = Field(default="", description="The query for the level of the over-voltage protection.")
    current_trip_on: Steps = Field(
        default=(),
        description="The commands that chamberd sends if `trip_on_current_limit` is true. `{value}` is the level of "
        "the protection in amperes.",
    )
    current_trip_off: Steps = Field(
        default=(), description="The commands that chamberd sends if `trip_on_current_limit` is false."
    )
    get_current_trip: Command = Field(default="", description="The query for the level of the over-current protection.")


class SupplySettings(SupplyLimits, SourceSettings):
    commands: SupplyCommands = SupplyCommands()


class UnprotectedSettings(SupplySettings):
    """Of a supply that may have no over-current trip. chamberd then stands in for one only if the site asks."""

    @property
    def current_trip_delay_s(self) -> float:
        asked = "trip_on_current_limit" in self.model_fields_set or self.commands.current_trip_on
        return super().current_trip_delay_s if asked else math.inf


class DescribedCommands(KeysightWatchdog, SupplyCommands):
    pass


class DescribedSettings(UnprotectedSettings):
    commands: DescribedCommands = DescribedCommands()


class ScpiSupply(ScpiSource, Supply):
    """Any SCPI supply, described in the site file."""

    Settings: ClassVar[type[SupplySettings]] = DescribedSettings
    _settings: SupplySettings
    _commands: SupplyCommands

    async def read(self) -> Sequence[SupplyReading]:
        on, tripped = await self._states()
        volts = await self._measure(self._commands.measure_voltage, self._all, VOLTS)
        amps = await self._measure(self._commands.measure_current, self._all, AMPS)
        return list(map(SupplyReading, on, volts, amps, tripped))

    async def read_settings(self, channels: Sequence[int]) -> Sequence[tuple[float, float]]:
        volts = await self._programmed(self._commands.get_voltage, channels, VOLTS, Priority.POLL)
        amps = await self._programmed(self._commands.get_current, channels, AMPS, Priority.POLL)
        return list(zip(volts, amps, strict=True))

    async def _ranges(self, channels: Sequence[int], voltage_v: float, current_limit_a: float) -> list[Preset]:
        """The presets that depend on the levels."""
        return []

    def _fixed_settings(self, channels: Sequence[int]) -> list[Setting]:
        """What a model needs besides voltage and current."""
        return []

    async def _over_voltage(self, channels: Sequence[int], voltage_v: float, level_v: float) -> list[Setting]:
        commands = self._commands
        return [Setting(commands.set_over_voltage, commands.get_over_voltage, channels, level_v, VOLTS)]

    def _trip_level_a(self, current_limit_a: float) -> float:
        """The `{value}` of `current_trip_on` and `current_trip_off`."""
        return current_limit_a

    def _current_trip(self, channels: Sequence[int], current_limit_a: float) -> Setting:
        commands = self._commands
        steps = commands.current_trip_on if self._settings.trip_on_current_limit else commands.current_trip_off
        query = commands.get_current_trip if any("{value}" in step for step in steps) else ""
        return Setting(steps, query, channels, self._trip_level_a(current_limit_a), AMPS)

    async def configure(self, channels: Sequence[int], voltage_v: float, current_limit_a: float) -> None:
        commands, trip_level_v = self._commands, self._settings.trip_level_v(voltage_v)
        current = Setting([commands.set_current], commands.get_current, channels, current_limit_a, AMPS)
        current_trip = self._current_trip(channels, current_limit_a)
        voltage = Setting([commands.set_voltage], commands.get_voltage, channels, voltage_v, VOLTS)

        live = await self._begin(channels, (voltage_v, current_limit_a))
        await self._set_up(channels, live, await self._ranges(channels, voltage_v, current_limit_a))
        # Until the voltage has changed, the units may draw more than a lower limit allows.
        first, last = await self._rising_and_falling(current) if live else (channels, [])
        settings = [*self._fixed_settings(channels), current.on(first), current_trip.on(first)]
        settings += await self._protected(voltage, await self._over_voltage(channels, voltage_v, trip_level_v))
        await self._program([*settings, current.on(last), current_trip.on(last)], live=bool(live))
        await self._finish(channels, (voltage_v, current_limit_a))
