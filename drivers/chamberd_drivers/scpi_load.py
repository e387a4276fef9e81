"""Any electronic load that speaks SCPI. The site file can replace each command."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

from pydantic import Field

from chamberd.config.quantities import Current, Dimension, Power, Quantity
from chamberd.hardware import Links, Load, LoadReading, RefusedError, Role
from chamberd_drivers.links.lines import Command
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import Steps, number
from chamberd_drivers.scpi_source import ScpiSource, Setting, SourceCommands, SourceSettings

PROTECTION_FACTOR = 1.2
# Each mode's SCPI word, and the other way that loads spell it.
_MODES = {
    Dimension.CURRENT: ("CURR", "CC"),
    Dimension.POWER: ("POW", "CP"),
    Dimension.RESISTANCE: ("RES", "CR"),
}
OTHER_MODE = Quantity(0.0, Dimension.NUMBER)
"""Stands for a mode that no profile sets, such as constant voltage. It differs from every level."""


class LoadCommands(SourceCommands):
    """`{mode}` becomes CURR, POW or RES, and `{code}` CC, CP or CR."""

    on: Command = "INP ON"
    off: Command = "INP OFF"
    get_output: Command = "INP?"
    clear_trip: Steps = ("PROT:CLE",)
    measure_voltage: Command = "MEAS:VOLT?"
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

    @property
    def named_values(self) -> Mapping[str, Dimension]:
        voltmeter = {"voltage": Dimension.VOLTAGE, "power": Dimension.POWER} if self.commands.measure_voltage else {}
        return {**super().named_values, **voltmeter}

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        return 0.0, self.trip_level(dimension) or float("inf")

    def trip_level(self, dimension: Dimension) -> float | None:
        return {Dimension.CURRENT: self.over_current_a, Dimension.POWER: self.over_power_w}.get(dimension)


class ScpiLoad(ScpiSource, Load):
    """Any SCPI electronic load, described in the site file."""

    Settings: ClassVar[type[LoadSettings]] = LoadSettings
    _settings: LoadSettings
    _commands: LoadCommands

    def __init__(self, settings: LoadSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._range_a: dict[int, float] = {}
        """The current that each channel's range was last chosen for."""

    async def read(self) -> Sequence[LoadReading]:
        on, tripped = await self._states()
        amps = await self._ask(self._commands.measure_current, self._all, number)
        return list(map(LoadReading, on, amps, tripped))

    async def read_voltages(self, channels: Sequence[int]) -> Sequence[float]:
        return await self._programmed(self._commands.measure_voltage, channels, Priority.POLL)

    def _spelt(self, command: str, dimension: Dimension) -> str:
        mode, code = _MODES[dimension]
        return command.replace("{mode}", mode).replace("{code}", code)

    async def _modes(self, channels: Sequence[int], priority: Priority) -> list[str]:
        query = self._commands.get_mode
        return await self._ask(query, channels, str, priority) if query and channels else []

    async def read_settings(self, channels: Sequence[int]) -> Sequence[Quantity | None]:
        if not (self._commands.get_mode and self._commands.get_level):
            return [None] * len(channels)
        modes = dict(zip(channels, map(_dimension, await self._modes(channels, Priority.POLL)), strict=True))
        found: dict[int, Quantity | None] = dict.fromkeys(channels, OTHER_MODE)
        for dimension in _MODES:
            chosen = [channel for channel in channels if modes[channel] is dimension]
            levels = await self._programmed(self._spelt(self._commands.get_level, dimension), chosen, Priority.POLL)
            for channel, level in zip(chosen, levels, strict=True):
                found[channel] = None if math.isnan(level) else Quantity(level, dimension)
        return [found[channel] for channel in channels]

    async def _level_settings(self, channels: Sequence[int], level: Quantity) -> list[Setting]:
        commands, limits = self._commands, []
        for dimension, steps, query in (
            (Dimension.CURRENT, commands.set_over_current, commands.get_over_current),
            (Dimension.POWER, commands.set_over_power, commands.get_over_power),
        ):
            margin = level.value * PROTECTION_FACTOR if dimension is level.dimension else None
            if limit := self._settings.trip_level(dimension) or margin:
                limits.append(Setting(steps, query, channels, limit))
        set_level, get_level = (self._spelt(each, level.dimension) for each in (commands.set_level, commands.get_level))
        return await self._protected(Setting([set_level], get_level, channels, level.value), limits)

    def _needing_a_range(self, channels: Sequence[int], live: Sequence[int], level: Quantity) -> list[int]:
        """A change of range may interrupt the input, so a live one keeps a range that is large enough."""
        if level.dimension is not Dimension.CURRENT:
            return []
        return [each for each in channels if each not in live or level.value > self._range_a.get(each, -math.inf)]

    async def _check_mode(self, channels: Sequence[int], dimension: Dimension) -> None:
        for mode in await self._modes(channels, Priority.WRITE):
            if _dimension(mode) is not dimension:
                raise RefusedError(f"the load stays in mode {mode!r} instead of {_MODES[dimension][0]}")

    async def configure(self, channels: Sequence[int], level: Quantity) -> None:
        commands, live = self._commands, await self._live(channels)
        await self._set_up(channels, live)
        # Choosing a mode may interrupt the input, even if it is the present one.
        modes = zip(live, await self._modes(live, Priority.WRITE), strict=False)
        kept = [channel for channel, mode in modes if _dimension(mode) is level.dimension]
        if changing := [channel for channel in live if channel not in kept]:
            for setting in await self._level_settings(changing, level):  # or the new mode starts at its old level
                await self._write(setting)
        await self._send(self._spelt(commands.set_mode, level.dimension), [at for at in channels if at not in kept])
        ranged = self._needing_a_range(channels, live, level)
        settings = [Setting([commands.set_current_range], "", ranged, level.value)]
        await self._program([*settings, *await self._level_settings(channels, level)], live=bool(live))
        await self._check_mode(channels, level.dimension)
        self._range_a.update(dict.fromkeys(ranged, level.value))
        self._configured.update(channels)


def _dimension(mode: str) -> Dimension | None:
    return next((each for each, words in _MODES.items() if mode.strip(' "').upper().startswith(words)), None)
