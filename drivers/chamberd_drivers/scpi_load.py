"""Any electronic load that speaks SCPI. The site file can replace each command."""

from collections.abc import Sequence

from chamberd.config.quantities import Dimension, Quantity
from chamberd.hardware import Load, LoadReading, RefusedError, Role
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import Command, Commands, ScpiSettings, ScpiSource, number, state

# Each mode's SCPI word, and the other way that loads spell it in a reply.
_MODES = {
    Dimension.CURRENT: ("CURR", "CC"),
    Dimension.POWER: ("POW", "CP"),
    Dimension.RESISTANCE: ("RES", "CR"),
}


class LoadCommands(Commands):
    """`{mode}` becomes CURR, POW or RES."""

    on: Command = "INP ON"
    off: Command = "INP OFF"
    get_output: Command = "INP?"
    clear_trip: Command = "PROT:CLE"
    set_mode: Command = "FUNC {mode}"
    get_mode: Command = "FUNC?"
    set_level: Command = "{mode} {value}"
    get_level: Command = "{mode}?"


class LoadSettings(ScpiSettings):
    role = Role.LOAD

    commands: LoadCommands = LoadCommands()


class ScpiLoad(ScpiSource, Load):
    Settings = LoadSettings
    _commands: LoadCommands

    async def read(self) -> Sequence[LoadReading]:
        on = await self._ask(self._commands.get_output, self._all, state)
        amps = await self._ask(self._commands.measure_current, self._all, number)
        return list(map(LoadReading, on, amps, await self._trips()))

    async def configure(self, channels: Sequence[int], level: Quantity) -> None:
        commands, spellings = self._commands, _MODES[level.dimension]
        set_mode, set_level, get_level = (
            command.replace("{mode}", spellings[0])
            for command in (commands.set_mode, commands.set_level, commands.get_level)
        )
        await self._send(set_mode, channels)
        for mode in await self._ask(commands.get_mode, channels, str, Priority.WRITE) if commands.get_mode else ():
            if not mode.strip(' "').upper().startswith(spellings):
                raise RefusedError(f"the load stays in mode {mode!r} instead of {spellings[0]}")
        await self._set(set_level, get_level, channels, level.value)
