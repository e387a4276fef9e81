"""EA Elektro-Automatik: what its supplies and loads share, and the PS, PSI and PSB supplies."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar, Literal

from pydantic import Field

from chamberd.config.quantities import Dimension
from chamberd.hardware import RefusedError
from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.lines import Command
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.rated import RatedSupply, Ratings
from chamberd_drivers.scpi import DEVICE, Commands, Steps, number
from chamberd_drivers.scpi_errors import Complaint, quote
from chamberd_drivers.scpi_presets import Need, Preset
from chamberd_drivers.scpi_source import ScpiSource, SourceSettings
from chamberd_drivers.scpi_supply import SupplyCommands, SupplySettings
from chamberd_drivers.scpi_watchdog import Watchdog

VOLTS, AMPS, WATTS, OHMS = Dimension.VOLTAGE, Dimension.CURRENT, Dimension.POWER, Dimension.RESISTANCE
HIGHEST_TRIP_SHARE = 1.1

PRESETS = (
    Preset("VOLT:LIM:LOW 0"),
    Preset("CURR:LIM:LOW 0"),
    Preset("VOLT:LIM:HIGH {rated_v}", at_least=True),
    Preset("CURR:LIM:HIGH {rated_a}", at_least=True),
    Preset("POW:LIM:HIGH {rated_w}", at_least=True),
    Preset("SYST:ALAR:ACT:PFA OFF"),  # or it comes back by itself after a mains failure
    Preset("SYST:ALAR:ACT:OTEM OFF"),  # or after cooling down
)


class EaCommands(Commands):
    remote: Command = "SYST:LOCK ON"
    local: Command = "SYST:LOCK OFF"
    clear_errors: Command = ""
    get_trip: Command = "STAT:QUES:COND?"
    clear_trip: Steps = ()  # reading the error queue does it
    watchdog_time: Command = "SYST:COMM:MON:TIM {value}"
    get_watchdog_time: Command = "SYST:COMM:MON:TIM?"
    watchdog_on: Command = "SYST:COMM:MON:ACT ON"
    get_watchdog: Command = "SYST:COMM:MON:ACT?"


class EaSettings(SourceSettings):
    unasked_watchdog = Need.IF_KNOWN  # older models have none

    channels: Literal[1] = 1
    pause_s: Pause = 0.05  # a setting takes a moment to read back
    trip_mask: int = Field(default=0x600F, ge=1)
    watchdog_s: Watchdog = 60.0

    @property
    def arming(self) -> list[Preset]:
        """Its watchdog only ends remote control, so that must switch it off."""
        if not (steps := super().arming):
            return []
        return [Preset("POW:STAG:AFT:REM OFF", min(steps[0].need, Need.ACCEPTED)), *steps]


class EaSource(ScpiSource):
    """Reading the error queue acknowledges an alarm whose cause has gone, so the driver keeps each trip itself."""

    checklist = ("its raw socket is port 5025",)
    reply_steps: ClassVar = {VOLTS: 0.01, AMPS: 0.01, WATTS: 1.0}
    _rated = Ratings()
    _trip_kept = _off_sent = _seen_on = False

    async def connect(self) -> str:
        identity, rated = await super().connect(), list[float]()
        for query, dimension in (("SYST:NOM:VOLT?", VOLTS), ("SYST:NOM:CURR?", AMPS), ("SYST:NOM:POW?", WATTS)):
            rated += await self._inquire(query, DEVICE, partial(number, dimension=dimension)) or [math.inf]
        self._rated = Ratings(*rated)
        return identity

    def _figures(self) -> Mapping[str, float]:
        if math.inf in self._rated:  # refused only here, so that an OFF does not need them
            raise RefusedError("it does not answer SYST:NOM:VOLT?, SYST:NOM:CURR? or SYST:NOM:POW?")
        tops = {"top_v": self._rated.rated_v * HIGHEST_TRIP_SHARE, "top_w": self._rated.rated_w * HIGHEST_TRIP_SHARE}
        return {**self._rated._asdict(), **tops}

    async def _trips(self, priority: Priority) -> list[bool]:
        (tripped,) = await super()._trips(priority)
        self._trip_kept |= tripped
        return [self._trip_kept]

    async def _errors(self) -> list[Complaint]:
        await self._trips(Priority.WRITE)
        return await super()._errors()

    async def _clear(self, channels: Sequence[int]) -> None:
        await self._errors()
        (self._trip_kept,) = await super()._trips(Priority.WRITE)

    async def _outputs(self, channels: Sequence[int], priority: Priority) -> list[bool]:
        on = await super()._outputs(channels, priority)
        self._seen_on = any(on)
        return on

    async def _switch_off(self, channels: Sequence[int]) -> None:
        """Its panel can forbid remote control, and then even an OFF. That is asked only once an OFF has failed."""
        repeated, self._off_sent = self._off_sent and self._seen_on and not self._switched_on, True
        await super()._switch_off(channels)
        if repeated and (errors := await self._errors()):
            raise RefusedError(
                f"it refused {self._commands.off!r} with {quote(errors)}; allow remote control at its panel"
            )


class EaSupplyCommands(EaCommands, SupplyCommands):
    set_over_voltage: Steps = ("VOLT:PROT {value}",)
    get_over_voltage: Command = "VOLT:PROT?"
    current_trip_on: Steps = ("CURR:PROT {value}",)
    current_trip_off: Steps = ("CURR:PROT {value}",)
    get_current_trip: Command = "CURR:PROT?"


class EaSupplySettings(EaSettings, SupplySettings):
    commands: EaSupplyCommands = EaSupplyCommands()


class EaSupply(EaSource, RatedSupply):
    """EA PS, PSI and PSB supplies of the 9000 and 10000 series."""

    Settings = EaSupplySettings
    model = r"(Elektro-Automatik|Intepro).*,\s*(EA-)?PS"
    highest_trip_shares = (HIGHEST_TRIP_SHARE, HIGHEST_TRIP_SHARE)
    presets = (
        *PRESETS,
        Preset("SYST:CONF:OUTP:REST OFF"),  # or after a power cut
        Preset("SYST:CONF:MODE UIP"),  # no internal resistance
        Preset("POW:PROT {top_w}", Need.ANSWERED, at_least=True),
        Preset("POW {rated_w}", Need.ANSWERED, at_least=True),  # it always limits too
    )
