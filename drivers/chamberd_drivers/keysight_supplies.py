"""Keysight N6700 and E36300 supplies."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic import Field

from chamberd.hardware import Links, SupplyReading
from chamberd_drivers.layout import bits
from chamberd_drivers.links.lines import Command
from chamberd_drivers.scpi import DEVICE, Steps
from chamberd_drivers.scpi_presets import Need, Preset
from chamberd_drivers.scpi_programming import Setting
from chamberd_drivers.scpi_source import TripDelay
from chamberd_drivers.scpi_supply import ScpiSupply, SupplyCommands, SupplySettings
from chamberd_drivers.scpi_watchdog import KeysightWatchdog, Watchdog

POWER_LIMIT = bits(3)
DEAD_BELOW_V = 0.1
HIGHEST_E36300_TRIP_V = {1: 6.6, 2: 27.5, 3: 27.5}


class _Protection(SupplyCommands):
    set_over_voltage: Steps = ("VOLT:PROT {value}",)
    get_over_voltage: Command = "VOLT:PROT?"
    current_trip_on: Steps = ("CURR:PROT:STAT ON",)  # it trips on reaching the current limit
    current_trip_off: Steps = ("CURR:PROT:STAT OFF",)


class N6700Commands(KeysightWatchdog, _Protection):
    get_trip: Command = "STAT:QUES:COND?"  # OUTP? still says 1 after a trip


class N6700Settings(SupplySettings):
    channels: int = Field(default=1, ge=1, le=4)
    channel_list: bool = True
    trip_mask: int = Field(default=bits(0, 1, 2, 4, 6, 9, 11, 12), ge=1)
    trip_delay_s: TripDelay = Field(default=0.1, le=0.255)
    watchdog_s: Watchdog = 120.0
    commands: N6700Commands = N6700Commands()


class KeysightN6700(ScpiSupply):
    """Keysight N6700 modular supply, with its watchdog."""

    Settings = N6700Settings
    checklist = ("its raw socket is port 5025",)
    model = "(Keysight|Agilent).*,N67"
    enables = Need.ANSWERED
    presets = (
        Preset("OUTP:PROT:COUP OFF", of_device=True),  # or one channel's trip takes down all
        Preset("CURR:PROT:DEL:STAR CCTR"),  # or there is no delay when a relay closes; early firmware lacks it
        Preset("CURR:PROT:DEL {trip_delay}", Need.ACCEPTED),
    )

    def __init__(self, settings: N6700Settings, links: Links) -> None:
        super().__init__(settings, links)
        self._senses_remotely: dict[int, bool] = {}

    async def read(self) -> Sequence[SupplyReading]:
        """The power limit's bit is set both while it merely limits and when it has disabled the output."""
        readings = list(await super().read())
        for index, status in enumerate(self._status):
            if status & POWER_LIMIT and abs(readings[index].voltage_v) < DEAD_BELOW_V:
                readings[index] = replace(readings[index], on=False, tripped=True)
        return readings

    async def _ranges(self, channels: Sequence[int], voltage_v: float, current_limit_a: float) -> list[Preset]:
        """The highest, if it takes that word, so that no later step needs a change: one drops the output."""
        return [Preset(f"CURR:RANG {current_limit_a:.9g}", at_least=True), Preset("CURR:RANG MAX", Need.NOTHING)]

    async def _over_voltage(self, channels: Sequence[int], voltage_v: float, level_v: float) -> list[Setting]:
        """An N678xA module shows itself by knowing VOLT:PROT:REM in place of VOLT:PROT."""
        (usual,) = await super()._over_voltage(channels, voltage_v, level_v)
        if self._commands.model_fields_set & {"set_over_voltage", "get_over_voltage"}:
            return [usual]
        for channel in (each for each in channels if each not in self._senses_remotely):
            for remotely, header in enumerate(("VOLT:PROT?", "VOLT:PROT:REM?")):
                if await self._replies(f"{header} (@{channel})", DEVICE, needed=False):
                    self._senses_remotely[channel] = bool(remotely)
                    break
        remote = [each for each in channels if self._senses_remotely.get(each)]
        return [
            usual.on([each for each in channels if each not in remote]),
            usual._replace(steps=["VOLT:PROT:REM {value}"], query="VOLT:PROT:REM?").on(remote),
        ]


class E36300Commands(_Protection):
    """Protection applies to the selected channel."""

    on: Command = "OUTP 1,(@{channel})"
    off: Command = "OUTP 0,(@{channel})"
    get_output: Command = "OUTP? (@{channel})"
    set_voltage: Command = "VOLT {value},(@{channel})"
    get_voltage: Command = "VOLT? (@{channel})"
    set_current: Command = "CURR {value},(@{channel})"
    get_current: Command = "CURR? (@{channel})"
    measure_voltage: Command = "MEAS:VOLT? (@{channel})"
    measure_current: Command = "MEAS:CURR? (@{channel})"
    get_trip: Command = "STAT:QUES:INST:ISUM{channel}:COND?"
    get_trip_flags: Steps = ("VOLT:PROT:TRIP?", "CURR:PROT:TRIP?")
    clear_trip: Steps = ("VOLT:PROT:CLE", "CURR:PROT:CLE")


class E36300Settings(SupplySettings):
    channels: int = Field(default=3, ge=1, le=3)
    trip_mask: int = Field(default=bits(4), ge=1)
    commands: E36300Commands = E36300Commands()


class KeysightE36300(ScpiSupply):
    """Keysight E36311A, E36312A and E36313A supplies."""

    Settings = E36300Settings
    checklist = ("its raw socket is port 5025",)
    model = "Keysight.*,E363"
    always_select = True

    def _tripped(self, status: int) -> bool:
        return super()._tripped(status) or status & 3 == 3  # both regulation bits: a hardware failure

    async def _over_voltage(self, channels: Sequence[int], voltage_v: float, level_v: float) -> list[Setting]:
        (wanted,) = await super()._over_voltage(channels, voltage_v, level_v)
        tops = {channel: top_v for channel, top_v in HIGHEST_E36300_TRIP_V.items() if voltage_v < top_v < level_v}
        return [wanted._replace(value=tops.get(channel, level_v)).on([channel]) for channel in channels]
