"""Siglent SPD3303X supplies and SDL1000X loads."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.lines import Command
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import Steps
from chamberd_drivers.scpi_load import LoadCommands, LoadSettings, ScpiLoad
from chamberd_drivers.scpi_presets import Preset
from chamberd_drivers.scpi_source import TripDelay
from chamberd_drivers.scpi_supply import ScpiSupply, SupplyCommands, UnprotectedSettings


class Spd3303xCommands(SupplyCommands):
    """It has no protection to program, and so no trips."""

    clear_errors: Command = ""
    on: Command = "OUTP CH{channel},ON"
    off: Command = "OUTP CH{channel},OFF"
    get_output: Command = "SYST:STAT?"
    set_voltage: Command = "CH{channel}:VOLT {value}"
    get_voltage: Command = "CH{channel}:VOLT?"
    set_current: Command = "CH{channel}:CURR {value}"
    get_current: Command = "CH{channel}:CURR?"
    measure_voltage: Command = "MEAS:VOLT? CH{channel}"
    measure_current: Command = "MEAS:CURR? CH{channel}"
    clear_trip: Steps = ()


class Spd3303xSettings(UnprotectedSettings):
    channels: int = Field(default=2, ge=1, le=2)  # the state of the third cannot be read
    line_ending: Literal["LF"] = "LF"
    pause_s: Pause = 0.11  # quicker commands get lost, an OFF included
    commands: Spd3303xCommands = Spd3303xCommands()


class SiglentSpd3303x(ScpiSupply):
    """Siglent SPD3303X and X-E supplies."""

    Settings = Spd3303xSettings
    checklist = ("its raw socket is port 5025",)
    model = "Siglent.*,SPD3303X"

    async def _outputs(self, channels: Sequence[int], priority: Priority) -> list[bool]:
        status = await self._line.ask(self._commands.get_output, parse=_hexadecimal, priority=priority)
        return [bool(status >> (3 + channel) & 1) for channel in channels]


def _hexadecimal(reply: str) -> int:
    if not reply.lower().startswith("0x"):
        raise ValueError(reply)
    return int(reply, 16)


class Sdl1000xCommands(LoadCommands):
    """A trip shows only as an input that has gone off."""

    on: Command = ":INP ON"
    off: Command = ":INP OFF"
    get_output: Command = ":INP?"
    set_mode: Command = ":FUNC {mode}"
    get_mode: Command = ":FUNC?"
    set_current_range: Command = ":CURR:IRANG {value}"
    set_level: Command = ":{mode}:LEV:IMM {value}"
    get_level: Command = ":{mode}:LEV:IMM?"
    set_over_current: Steps = (":CURR:PROT:LEV {value}", ":CURR:PROT:STAT ON")
    get_over_current: Command = ":CURR:PROT:LEV?"
    set_over_power: Steps = (":POW:PROT:LEV {value}", ":POW:PROT:STAT ON")
    get_over_power: Command = ":POW:PROT:LEV?"
    clear_trip: Steps = ()


class Sdl1000xSettings(LoadSettings):
    channels: Literal[1] = 1
    trip_delay_s: TripDelay = Field(default=1.0, le=60)
    commands: Sdl1000xCommands = Sdl1000xCommands()


class SiglentSdl1000x(ScpiLoad):
    """Siglent SDL1000X series load."""

    Settings = Sdl1000xSettings
    checklist = ("its raw socket is port 5025",)
    model = "Siglent.*,SDL10"
    presets = (Preset(":CURR:PROT:DEL {trip_delay}"), Preset(":POW:PROT:DEL {trip_delay}"))
