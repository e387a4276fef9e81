"""Rigol DP800 supplies and DL3000 loads."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from chamberd.config.quantities import Dimension, Duration
from chamberd.hardware import SupplyReading
from chamberd_drivers.layout import bits
from chamberd_drivers.links.lines import Command, LineSettings
from chamberd_drivers.scpi import Steps, number
from chamberd_drivers.scpi_load import LoadCommands, LoadSettings, ScpiLoad
from chamberd_drivers.scpi_presets import Need, Preset
from chamberd_drivers.scpi_supply import ScpiSupply, SupplyCommands, SupplySettings

TRIP_SHARE = 0.98
"""Of the current limit. A DP800 trips only above its level, and it never gives more than the limit."""


class _RigolLine(LineSettings):
    @property
    def ending(self) -> str:
        return "\r\n" if self.address.device and "line_ending" not in self.model_fields_set else super().ending


class Dp800Commands(SupplyCommands):
    on: Command = ":OUTP CH{channel},ON"
    off: Command = ":OUTP CH{channel},OFF"
    get_output: Command = ":OUTP? CH{channel}"
    set_voltage: Command = ":SOUR{channel}:VOLT {value}"
    get_voltage: Command = ":SOUR{channel}:VOLT?"
    set_current: Command = ":SOUR{channel}:CURR {value}"
    get_current: Command = ":SOUR{channel}:CURR?"
    measure_all: Command = Field(
        default=":MEAS:ALL? CH{channel}",
        min_length=1,
        description="The query that measures the voltage, the current and the power of one channel together.",
    )
    set_over_voltage: Steps = (":OUTP:OVP:VAL CH{channel},{value}", ":OUTP:OVP CH{channel},ON")
    get_over_voltage: Command = ":OUTP:OVP:VAL? CH{channel}"
    current_trip_on: Steps = (":OUTP:OCP:VAL CH{channel},{value}", ":OUTP:OCP CH{channel},ON")
    current_trip_off: Steps = (":OUTP:OCP CH{channel},OFF",)
    get_current_trip: Command = ":OUTP:OCP:VAL? CH{channel}"
    get_trip_flags: Steps = (":OUTP:OVP:QUES? CH{channel}", ":OUTP:OCP:QUES? CH{channel}")
    # Not :SOUR:VOLT:PROT:CLE, which switches the output on.
    clear_trip: Steps = (":OUTP:OVP:CLEAR CH{channel}", ":OUTP:OCP:CLEAR CH{channel}")


class Dp800Settings(_RigolLine, SupplySettings):
    channels: int = Field(default=1, ge=1, le=3)
    period_s: Duration | None = Field(default=0.5, alias="period", le=600)  # it measures no more often
    commands: Dp800Commands = Dp800Commands()


class RigolDp800(ScpiSupply):
    """Rigol DP800 series supply."""

    Settings = Dp800Settings
    _commands: Dp800Commands
    checklist = ("its raw socket is port 5555",)
    model = "RIGOL.*,DP8"

    def _trip_level_a(self, current_limit_a: float) -> float:
        return current_limit_a * TRIP_SHARE

    async def read(self) -> Sequence[SupplyReading]:
        on, tripped = await self._states()
        volts, amps = zip(*await self._ask(self._commands.measure_all, self._all, _volts_and_amps), strict=True)
        return list(map(SupplyReading, on, volts, amps, tripped))


def _volts_and_amps(reply: str) -> tuple[float, float]:
    volts, amps, _ = reply.split(",")
    return number(volts, Dimension.VOLTAGE), number(amps, Dimension.CURRENT)


class Dl3000Commands(LoadCommands):
    """Each mode has limits of its own. :SOUR:OCP and :SOUR:OPP start test routines; they protect nothing."""

    on: Command = ":SOUR:INP:STAT ON"
    off: Command = ":SOUR:INP:STAT OFF"
    get_output: Command = ":SOUR:INP:STAT?"
    measure_voltage: Command = ":MEAS:VOLT?"
    measure_current: Command = ":MEAS:CURR?"
    set_mode: Command = ":SOUR:FUNC {mode}"
    get_mode: Command = ":SOUR:FUNC?"
    set_current_range: Command = ":SOUR:CURR:RANG {value}"
    set_resistance_range: Command = ":SOUR:RES:RANG {value}"
    set_level: Command = ":SOUR:{mode}:LEV:IMM {value}"
    get_level: Command = ":SOUR:{mode}:LEV:IMM?"
    set_over_current: Steps = (":SOUR:{mode}:ILIM {value}",)
    get_over_current: Command = ":SOUR:{mode}:ILIM?"
    get_trip: Command = ":STAT:QUES:COND?"
    clear_trip: Steps = ()


class Dl3000Settings(_RigolLine, LoadSettings):
    channels: Literal[1] = 1
    trip_mask: int = Field(default=bits(1, 3, 12, 13), ge=1)
    commands: Dl3000Commands = Dl3000Commands()


class RigolDl3000(ScpiLoad):
    """Rigol DL3000 series load."""

    Settings = Dl3000Settings
    checklist = ("LAN is an option on models without an A",)
    model = "RIGOL.*,DL30"
    presets = (
        Preset(":SOUR:CURR:VON 0"),  # it sinks nothing below this voltage
        *(Preset(f":SOUR:{mode}:VLIM MAX", Need.NOTHING) for mode in ("CURR", "POW", "RES")),
    )
