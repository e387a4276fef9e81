"""Any meter or scanner that speaks SCPI and gives plain numbers."""

import numpy as np
from pydantic import Field

from chamberd.config.quantities import AnyUnit, Dimension
from chamberd.hardware import InputReadings, Inputs, Quality, Role
from chamberd_drivers.links.lines import Command
from chamberd_drivers.scpi import DEVICE, NO_READING, Commands, ScpiInstrument, ScpiSettings, Steps, number


class InputsCommands(Commands):
    setup: Steps = Field(default=(), description="The commands that chamberd sends each time that it connects.")
    read: Command = Field(
        default="READ?",
        min_length=1,
        description="The query for the readings. Its reply must have one number for each channel. If the query "
        "contains `{channel}`, chamberd asks for each channel separately.",
    )


class InputsSettings(ScpiSettings):
    role = Role.INPUTS

    unit: AnyUnit = Field(description='The unit of measure of the numbers that the meter sends, such as `"V"`.')
    commands: InputsCommands = InputsCommands()

    def dimension(self, channel: int) -> Dimension:
        return self.unit.dimension


class ScpiInputs(ScpiInstrument, Inputs):
    """Any SCPI meter or scanner, described in the site file."""

    Settings = InputsSettings
    _settings: InputsSettings
    _commands: InputsCommands

    async def connect(self) -> str:
        identity = await super().connect()
        if self._commands.setup:
            await self._line.send(*self._commands.setup)
        return identity

    def _address(self, command: str, channels: tuple[int, ...] | range) -> list[tuple[list[str], int]]:
        if channels == DEVICE or "{channel}" in command or self._settings.channel_list:
            return super()._address(command, channels)
        return [([command], len(channels))]

    def _number(self, reply: str) -> float:
        """In the site's unit, whichever the reply names."""
        try:
            return float(reply)
        except ValueError:
            return self._settings.unit.from_base(number(reply, self._settings.unit.dimension))

    async def read(self) -> InputReadings:
        raw, unit = np.array(await self._ask(self._commands.read, self._all, self._number)), self._settings.unit
        quality = np.where(abs(raw) < NO_READING, Quality.GOOD, Quality.OVERLOAD).astype(np.uint8)
        return InputReadings((raw - unit.zero) * unit.scale, quality)
