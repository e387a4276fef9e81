"""Any electronic load that speaks SCPI. The site file can replace each command."""

from collections.abc import Sequence
from typing import ClassVar

from pydantic import Field

from chamberd.config.quantities import Current, Dimension, Power, Quantity
from chamberd.hardware import Load, LoadReading, RefusedError, Role
from chamberd_drivers.links.lines import Command
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import Steps, number
from chamberd_drivers.scpi_source import ScpiSource, SourceCommands, SourceSettings

PROTECTION_FACTOR = 1.2
# Each mode's SCPI word, and the other way that loads spell it.
_MODES = {
    Dimension.CURRENT: ("CURR", "CC"),
    Dimension.POWER: ("POW", "CP"),
    Dimension.RESISTANCE: ("RES", "CR"),
}


class LoadCommands(SourceCommands):
    """`{mode}` becomes CURR, POW or RES, and `{code}` CC, CP or CR."""

    on: Command = "INP ON"
    off: Command = "INP OFF"
    get_output: Command = "INP?"
    clear_trip: Steps = ("PROT:CLE",)
    set_mode: Command = "FUNC {mode}"
    get_mode: Command = "FUNC?"
    set_current_range: Command = ""
    set_level: Command = "{mode} {value}"
    get_level: Command = "{mode}?"
    set_over_current: Steps = ()
    get_over_current: Command = ""
    set_over_power: Steps = ()
    get_over_power: Command = ""


class LoadSettings(SourceSettings):
    """Without `over_current` or `over_power`, the one that the profile sets is limited to a fifth above its level."""

    role = Role.LOAD

    over_current_a: Current | None = Field(default=None, alias="over_current")
    over_power_w: Power | None = Field(default=None, alias="over_power")
    commands: LoadCommands = LoadCommands()

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        return 0.0, self.trip_level(dimension) or float("inf")

    def trip_level(self, dimension: Dimension) -> float | None:
        return {Dimension.CURRENT: self.over_current_a, Dimension.POWER: self.over_power_w}.get(dimension)


class ScpiLoad(ScpiSource, Load):
    """Any SCPI electronic load, described in the site file."""

    Settings: ClassVar[type[LoadSettings]] = LoadSettings
    _settings: LoadSettings
    _commands: LoadCommands

    async def read(self) -> Sequence[LoadReading]:
        on, tripped = await self._states()
        amps = await self._ask(self._commands.measure_current, self._all, number)
        return list(map(LoadReading, on, amps, tripped))

    def _spelt(self, command: str, dimension: Dimension) -> str:
        mode, code = _MODES[dimension]
        return command.replace("{mode}", mode).replace("{code}", code)

    async def _set_mode(self, channels: Sequence[int], dimension: Dimension) -> None:
        commands = self._commands
        await self._send(self._spelt(commands.set_mode, dimension), channels)
        for mode in await self._ask(commands.get_mode, channels, str, Priority.WRITE) if commands.get_mode else ():
            if not mode.strip(' "').upper().startswith(_MODES[dimension]):
                raise RefusedError(f"the load stays in mode {mode!r} instead of {_MODES[dimension][0]}")

    async def configure(self, channels: Sequence[int], level: Quantity) -> None:
        commands = self._commands
        protections = {
            Dimension.CURRENT: (commands.set_over_current, commands.get_over_current),
            Dimension.POWER: (commands.set_over_power, commands.get_over_power),
        }

        async def protect(channels: Sequence[int]) -> None:
            for dimension, (steps, query) in protections.items():
                margin = level.value * PROTECTION_FACTOR if dimension is level.dimension else None
                if steps and (limit := self._settings.trip_level(dimension) or margin):
                    await self._set(steps, query, channels, limit)

        await self._set_up(channels)
        await self._set_mode(channels, level.dimension)
        if level.dimension is Dimension.CURRENT:
            await self._set(commands.set_current_range, "", channels, level.value)
        set_level, get_level = (self._spelt(each, level.dimension) for each in (commands.set_level, commands.get_level))
        if commands.set_over_current or commands.set_over_power:
            await self._set_protected(set_level, get_level, channels, level.value, protect)
        else:
            await self._set(set_level, get_level, channels, level.value)
