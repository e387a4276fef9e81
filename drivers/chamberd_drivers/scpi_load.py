"""Any electronic load that speaks SCPI. The site file can replace each command."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

from pydantic import Field

from chamberd.config.quantities import Current, Dimension, Power, Quantity
from chamberd.hardware import Links, Load, LoadReading, Role
from chamberd_drivers.links.lines import Command
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import Steps
from chamberd_drivers.scpi_presets import Need
from chamberd_drivers.scpi_programming import MAXIMUM, Setting
from chamberd_drivers.scpi_source import ScpiSource, SourceCommands, SourceSettings
from chamberd_drivers.scpi_watchdog import KeysightWatchdog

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
    on: Command = "INP ON"
    off: Command = "INP OFF"
    get_output: Command = "INP?"
    clear_trip: Steps = ("PROT:CLE",)
    measure_voltage: Command = Field(
        default="MEAS:VOLT?",
        description="The query that measures the voltage at the input. Make it empty if the load has no voltmeter.",
    )
    set_mode: Command = Field(
        default="FUNC {mode}",
        description="The command that chooses the mode. chamberd replaces `{mode}` with CURR, POW or RES, and "
        "`{code}` with CC, CP or CR.",
    )
    get_mode: Command = Field(default="FUNC?", description="The query for the mode.")
    set_current_range: Command = Field(
        default="", description="The command that chooses a range for a current of `{value}` amperes."
    )
    set_resistance_range: Command = Field(
        default="", description="The command that chooses a range for a resistance of `{value}` ohms."
    )
    set_level: Command = Field(
        default="{mode} {value}", description="The command that sets the level to `{value}`, in amperes, watts or ohms."
    )
    get_level: Command = Field(default="{mode}?", description="The query for the level that is set.")
    set_over_current: Steps = Field(
        default=(),
        description="The commands that set the over-current protection. `{value}` is a number of amperes, or MAX.",
    )
    get_over_current: Command = Field(default="", description="The query for the level of the over-current protection.")
    set_over_power: Steps = Field(
        default=(),
        description="The commands that set the over-power protection. `{value}` is a number of watts, or MAX.",
    )
    get_over_power: Command = Field(default="", description="The query for the level of the over-power protection.")


class LoadSettings(SourceSettings):
    role = Role.LOAD

    over_current_a: Current | None = Field(
        default=None,
        alias="over_current",
        description="The current above which the load is switched off. Without this key, the load's own protection is "
        "set 20 % above the current of a constant-current step, and to its maximum in other steps.",
    )
    over_power_w: Power | None = Field(
        default=None,
        alias="over_power",
        description="The power above which the load is switched off. Without this key, the load's own protection is "
        "set 20 % above the power of a constant-power step, and to its maximum in other steps.",
    )
    commands: LoadCommands = LoadCommands()

    @property
    def named_values(self) -> Mapping[str, Dimension]:
        voltmeter = {"voltage": Dimension.VOLTAGE, "power": Dimension.POWER} if self.commands.measure_voltage else {}
        return {**super().named_values, **voltmeter}

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        return 0.0, self.trip_levels.get(dimension, math.inf)

    @property
    def trip_levels(self) -> Mapping[Dimension, float]:
        levels = {Dimension.CURRENT: self.over_current_a, Dimension.POWER: self.over_power_w}
        return {dimension: level for dimension, level in levels.items() if level}

    @property
    def unhonoured_keys(self) -> Mapping[str, str]:
        if not self.over_power_w or self.commands.measure_voltage or self.commands.set_over_power:
            return super().unhonoured_keys
        why = "cannot be enforced; give commands.measure_voltage or commands.set_over_power, or remove the key"
        return {**super().unhonoured_keys, "over_power": why}


class DescribedCommands(KeysightWatchdog, LoadCommands):
    pass


class DescribedSettings(LoadSettings):
    commands: DescribedCommands = DescribedCommands()


class ScpiLoad(ScpiSource, Load):
    """Any SCPI electronic load, described in the site file."""

    Settings: ClassVar[type[LoadSettings]] = DescribedSettings
    _settings: LoadSettings
    _commands: LoadCommands

    def __init__(self, settings: LoadSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._ranged_for: dict[tuple[int, Dimension], float] = {}
        """The level that each channel's range was last chosen for."""

    async def read(self) -> Sequence[LoadReading]:
        on, tripped = await self._states()
        amps = await self._measure(self._commands.measure_current, self._all, Dimension.CURRENT)
        return list(map(LoadReading, on, amps, tripped))

    async def read_voltages(self, channels: Sequence[int]) -> Sequence[float]:
        query = self._commands.measure_voltage
        return await self._measure(query, channels, Dimension.VOLTAGE) if query else [math.nan] * len(channels)

    def _spelt(self, command: str, dimension: Dimension) -> str:
        mode, code = _MODES[dimension]
        return command.replace("{mode}", mode).replace("{code}", code)

    def _dimension(self, mode: str) -> Dimension | None:
        return next((each for each, words in _MODES.items() if mode.strip(' "').upper().startswith(words)), None)

    async def read_settings(self, channels: Sequence[int]) -> Sequence[Quantity | None]:
        commands = self._commands
        if not (commands.get_mode and commands.get_level):
            return [None] * len(channels)
        replies = await self._inquire(commands.get_mode, channels, str, Priority.POLL, needed=True) or []
        modes = dict(zip(channels, map(self._dimension, replies), strict=True))
        found: dict[int, Quantity | None] = dict.fromkeys(channels, OTHER_MODE)
        for dimension in _MODES:
            chosen = [channel for channel in channels if modes[channel] is dimension]
            query = self._spelt(commands.get_level, dimension)
            for channel, level in zip(
                chosen, await self._programmed(query, chosen, dimension, Priority.POLL), strict=True
            ):
                found[channel] = None if math.isnan(level) else Quantity(level, dimension)
        return [found[channel] for channel in channels]

    def _setting(
        self, steps: Sequence[str], query: str, channels: Sequence[int], value: Quantity, mode: Dimension
    ) -> Setting:
        spelt = [self._spelt(step, mode) for step in steps]
        return Setting(spelt, self._spelt(query, mode), channels, value.value, value.dimension)

    def _limits(self, channels: Sequence[int], mode: Dimension, own_limit: float) -> list[Setting]:
        """Every limit, so that none is left from an earlier user or step. The first is not that of the `mode`."""
        commands, limits = self._commands, list[Setting]()
        for dimension, steps, query in (
            (Dimension.CURRENT, commands.set_over_current, commands.get_over_current),
            (Dimension.POWER, commands.set_over_power, commands.get_over_power),
        ):
            value = self._settings.trip_levels.get(dimension, own_limit if dimension is mode else MAXIMUM)
            limits.append(self._setting(steps, query, channels, Quantity(value, dimension), mode))
        return sorted(limits, key=lambda limit: limit.dimension is mode)

    def _range(self, channels: Sequence[int], live: Sequence[int], level: Quantity) -> Setting:
        """A change of range may interrupt the input, so a live one keeps a range that is large enough."""
        commands, mode = self._commands, level.dimension
        steps = {Dimension.CURRENT: commands.set_current_range, Dimension.RESISTANCE: commands.set_resistance_range}
        due = [each for each in channels if each not in live or level.value > self._ranged_for.get((each, mode), 0)]
        return Setting([steps.get(mode, "")], "", due, level.value, mode)

    async def _in_other_modes(self, channels: Sequence[int], mode: Dimension) -> dict[int, str]:
        replies = await self._replies(self._commands.get_mode, channels, needed=True)
        return {at: reply for at, reply in zip(channels, replies, strict=False) if self._dimension(reply) is not mode}

    async def _set_mode(self, channels: Sequence[int], mode: Dimension) -> None:
        command, query = self._spelt(self._commands.set_mode, mode), self._commands.get_mode
        await self._command(command, channels, Need.ACCEPTED, query)
        for channel, reply in (await self._in_other_modes(channels, mode)).items():
            self._note_difference(command, query, channel, reply)

    async def configure(self, channels: Sequence[int], level: Quantity) -> None:
        commands, mode, live = self._commands, level.dimension, await self._begin(channels, level)
        await self._set_up(channels, live)
        set_level = self._setting([commands.set_level], commands.get_level, channels, level, mode)
        set_range = self._range(channels, live, level)
        # Choosing a mode may interrupt the input, even if it is the present one.
        changing = list(await self._in_other_modes(live, mode)) if commands.get_mode else live
        for setting in (set_range, *self._limits(channels, mode, MAXIMUM), set_level):
            await self._write(setting.on(changing), Need.NOTHING)  # or the new mode starts at its old level
        await self._set_mode([each for each in channels if each in changing or each not in live], mode)
        if live:
            self._refuse_difference()
        other, own = self._limits(channels, mode, level.value * PROTECTION_FACTOR)
        await self._program([set_range, other, *await self._protected(set_level, [own])], live=bool(live))
        await self._finish(channels, level)
        self._ranged_for.update({(channel, mode): level.value for channel in set_range.channels})
