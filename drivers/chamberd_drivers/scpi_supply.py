"""Any DC supply that speaks SCPI. The site file can replace each command."""

from collections.abc import Sequence

from pydantic import Field

from chamberd.config.quantities import Current, Dimension, Voltage
from chamberd.hardware import Role, Supply, SupplyReading
from chamberd_drivers.scpi import Command, Commands, ScpiSettings, ScpiSource, number, state


class SupplyCommands(Commands):
    on: Command = "OUTP ON"
    off: Command = "OUTP OFF"
    get_output: Command = "OUTP?"
    clear_trip: Command = "OUTP:PROT:CLE"
    set_voltage: Command = "VOLT {value}"
    get_voltage: Command = "VOLT?"
    set_current: Command = "CURR {value}"
    get_current: Command = "CURR?"
    measure_voltage: Command = "MEAS:VOLT?"


class SupplySettings(ScpiSettings):
    role = Role.SUPPLY

    max_voltage_v: Voltage | None = Field(default=None, alias="max_voltage")
    max_current_a: Current | None = Field(default=None, alias="max_current")
    commands: SupplyCommands = SupplyCommands()

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        return 0.0, (self.max_voltage_v if dimension is Dimension.VOLTAGE else self.max_current_a) or float("inf")


class ScpiSupply(ScpiSource, Supply):
    Settings = SupplySettings
    _commands: SupplyCommands

    async def read(self) -> Sequence[SupplyReading]:
        commands = self._commands
        on = await self._ask(commands.get_output, self._all, state)
        volts = await self._ask(commands.measure_voltage, self._all, number)
        amps = await self._ask(commands.measure_current, self._all, number)
        return list(map(SupplyReading, on, volts, amps, await self._trips()))

    async def configure(self, channels: Sequence[int], voltage_v: float, current_limit_a: float) -> None:
        await self._set(self._commands.set_current, self._commands.get_current, channels, current_limit_a)
        await self._set(self._commands.set_voltage, self._commands.get_voltage, channels, voltage_v)
