"""Any supply that speaks SCPI. The site file can replace each command."""

from collections.abc import Sequence
from typing import ClassVar

from pydantic import Field

from chamberd.config.quantities import Current, Dimension, Voltage
from chamberd.hardware import InstrumentSettings, RefusedError, Role, Supply, SupplyReading
from chamberd_drivers.links.lines import Command
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import Steps, number
from chamberd_drivers.scpi_source import ScpiSource, Setting, SourceCommands, SourceSettings

OVER_VOLTAGE_MARGIN = 0.1
SMALLEST_MARGIN_V = 0.5


class SupplyLimits(InstrumentSettings):
    """Without `over_voltage`, the supply's own protection is set a little above the profile's voltage."""

    role = Role.SUPPLY

    max_voltage_v: Voltage | None = Field(default=None, alias="max_voltage")
    max_current_a: Current | None = Field(default=None, alias="max_current")
    over_voltage_v: Voltage | None = Field(default=None, alias="over_voltage")
    trip_on_current_limit: bool = True

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        tops = (self.max_voltage_v, self.over_voltage_v) if dimension is Dimension.VOLTAGE else (self.max_current_a,)
        return 0.0, min(filter(None, tops), default=float("inf"))

    def trip_level_v(self, voltage_v: float) -> float:
        if self.over_voltage_v and voltage_v > self.over_voltage_v:
            raise RefusedError(f"{voltage_v:g} V is above over_voltage")
        return self.over_voltage_v or voltage_v + max(voltage_v * OVER_VOLTAGE_MARGIN, SMALLEST_MARGIN_V)


class SupplyCommands(SourceCommands):
    on: Command = "OUTP ON"
    off: Command = "OUTP OFF"
    get_output: Command = "OUTP?"
    clear_trip: Steps = ("OUTP:PROT:CLE",)
    set_voltage: Command = "VOLT {value}"
    get_voltage: Command = "VOLT?"
    set_current: Command = "CURR {value}"
    get_current: Command = "CURR?"
    measure_voltage: Command = "MEAS:VOLT?"
    set_over_voltage: Steps = ()
    get_over_voltage: Command = ""
    current_trip_on: Steps = ()
    current_trip_off: Steps = ()


class SupplySettings(SupplyLimits, SourceSettings):
    commands: SupplyCommands = SupplyCommands()


class ScpiSupply(ScpiSource, Supply):
    """Any SCPI supply, described in the site file."""

    Settings: ClassVar[type[SupplySettings]] = SupplySettings
    _settings: SupplySettings
    _commands: SupplyCommands

    async def read(self) -> Sequence[SupplyReading]:
        on, tripped = await self._states()
        volts = await self._ask(self._commands.measure_voltage, self._all, number)
        amps = await self._ask(self._commands.measure_current, self._all, number)
        return list(map(SupplyReading, on, volts, amps, tripped))

    async def read_settings(self, channels: Sequence[int]) -> Sequence[tuple[float, float]]:
        volts = await self._programmed(self._commands.get_voltage, channels, Priority.POLL)
        amps = await self._programmed(self._commands.get_current, channels, Priority.POLL)
        return list(zip(volts, amps, strict=True))

    def _fixed_settings(self, channels: Sequence[int]) -> list[Setting]:
        """What a model needs besides voltage and current."""
        return []

    async def configure(self, channels: Sequence[int], voltage_v: float, current_limit_a: float) -> None:
        commands, trip_level_v = self._commands, self._settings.trip_level_v(voltage_v)
        trip_steps = commands.current_trip_on if self._settings.trip_on_current_limit else commands.current_trip_off
        current = Setting([commands.set_current], commands.get_current, channels, current_limit_a)
        current_trip = Setting(trip_steps, "", channels, current_limit_a)
        voltage = Setting([commands.set_voltage], commands.get_voltage, channels, voltage_v)
        over_voltage = Setting(commands.set_over_voltage, commands.get_over_voltage, channels, trip_level_v)

        live = await self._live(channels)
        await self._set_up(channels, live)
        # Until the voltage has changed, the units may draw more than a lower limit allows.
        first, last = await self._rising_and_falling(current) if live else (channels, [])
        settings = [*self._fixed_settings(channels), current.on(first), current_trip.on(first)]
        settings += [*await self._protected(voltage, [over_voltage]), current.on(last), current_trip.on(last)]
        await self._program(settings, live=bool(live))
        self._configured.update(channels)
