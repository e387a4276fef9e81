"""EA Elektro-Automatik EL and ELR loads. No command selects a mode: current, power and voltage all limit at once."""

import math
from collections.abc import Sequence

from chamberd.config.quantities import Dimension, Quantity
from chamberd_drivers.ea import AMPS, HIGHEST_TRIP_SHARE, OHMS, PRESETS, VOLTS, WATTS, EaCommands, EaSettings, EaSource
from chamberd_drivers.links.lines import Command
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import Steps
from chamberd_drivers.scpi_load import OTHER_MODE, PROTECTION_FACTOR, LoadCommands, LoadSettings, ScpiLoad
from chamberd_drivers.scpi_presets import Need, Preset, agree
from chamberd_drivers.scpi_programming import Setting


class EaLoadCommands(EaCommands, LoadCommands):
    """`{mode}` of `set_mode` becomes UIR, which adds the resistance to the limits, or UIP."""

    set_mode: Command = "SYST:CONF:MODE {mode}"
    get_mode: Command = "SYST:CONF:MODE?"
    set_over_current: Steps = ("CURR:PROT {value}",)
    get_over_current: Command = "CURR:PROT?"
    set_over_power: Steps = ("POW:PROT {value}",)
    get_over_power: Command = "POW:PROT?"


class EaLoadSettings(EaSettings, LoadSettings):
    commands: EaLoadCommands = EaLoadCommands()


class EaLoad(EaSource, ScpiLoad):
    """EA EL and ELR loads of the 9000 and 10000 series."""

    Settings = EaLoadSettings
    _settings: EaLoadSettings
    _commands: EaLoadCommands
    model = r"(Elektro-Automatik|Intepro).*,\s*(EA-)?EL"
    presets = (
        *PRESETS,
        Preset("SYST:CONF:INP:REST OFF"),  # or it comes on after a power cut
        Preset("VOLT:PROT {top_v}", Need.ANSWERED, at_least=True),
    )
    _level: Quantity | None = None

    def _rating(self, dimension: Dimension) -> float:
        return self._rated.rated_a if dimension is AMPS else self._rated.rated_w

    def _loose(self, dimension: Dimension) -> float:
        """The setting of a quantity that the profile does not set: the most that is allowed, or no least voltage."""
        highest_a = min(self._rated.rated_a, self._settings.over_current_a or math.inf)
        return {VOLTS: 0.0, AMPS: highest_a, WATTS: self._rated.rated_w}[dimension]

    def _set(self, dimension: Dimension, value: float) -> Setting:
        commands = self._commands
        if dimension is VOLTS:
            return Setting(["VOLT {value}"], "VOLT?", [1], value, VOLTS)
        return self._setting([commands.set_level], commands.get_level, [1], Quantity(value, dimension), dimension)

    def _protections(self, mode: Dimension, own_limit: float) -> list[Setting]:
        return [
            limit._replace(value=min(limit.value, self._rating(limit.dimension) * HIGHEST_TRIP_SHARE))
            for limit in self._limits([1], mode, own_limit)
        ]

    async def _choose(self, word: str) -> None:
        commands, need = self._commands, Need.ACCEPTED if word == "UIR" else Need.IF_KNOWN
        choice = Preset(commands.set_mode.replace("{mode}", word), need, query=commands.get_mode, value=word)
        await self._preset([choice], [1], sparing=True)

    async def configure(self, channels: Sequence[int], level: Quantity) -> None:
        """The new limit is tightened before the old one is loosened, so a live input never takes more than either."""
        mode, live = level.dimension, await self._begin(channels, level)
        await self._set_up(channels, live)
        if mode is OHMS:
            await self._choose("UIR")
        loose = self._protections(mode, math.inf) if live else []
        await self._program([*loose, self._set(mode, level.value)], live=bool(live))
        if mode is not OHMS:
            await self._choose("UIP")
        others = [self._set(each, self._loose(each)) for each in (AMPS, WATTS, VOLTS) if each is not mode]
        await self._program([*others, *self._protections(mode, level.value * PROTECTION_FACTOR)], live=bool(live))
        await self._finish(channels, level)
        self._level = level

    async def _held(self, dimension: Dimension) -> float:
        (value,) = await self._programmed(self._set(dimension, 0).query, [1], dimension, Priority.POLL)
        return value

    async def read_settings(self, channels: Sequence[int]) -> Sequence[Quantity | None]:
        if self._level is None or not self._commands.get_level:
            return [None] * len(channels)
        level, mode = self._level, self._level.dimension
        words = await self._inquire(self._commands.get_mode, [1], str.upper, Priority.POLL)
        if words == ["UIR"] and mode is not OHMS:
            return [Quantity(await self._held(OHMS), OHMS)]
        if words == ["UIP"] and mode is OHMS:
            return [OTHER_MODE]
        for other in (each for each in (WATTS, AMPS, VOLTS) if each is not mode):
            if not agree(held := await self._held(other), self._loose(other), self.reply_steps[other]):
                return [Quantity(held, other)]
        held = await self._held(mode)
        return [level if agree(held, level.value, self.reply_steps.get(mode, 0.0)) else Quantity(held, mode)]
