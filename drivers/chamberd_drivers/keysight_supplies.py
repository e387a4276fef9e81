"""Keysight N6700 and E36300 supplies."""

from pydantic import Field

from chamberd_drivers.layout import bits
from chamberd_drivers.links.lines import Command
from chamberd_drivers.scpi import Steps
from chamberd_drivers.scpi_source import Watchdog
from chamberd_drivers.scpi_supply import ScpiSupply, SupplyCommands, SupplySettings


class _Protection(SupplyCommands):
    set_over_voltage: Steps = ("VOLT:PROT {value}",)
    get_over_voltage: Command = "VOLT:PROT?"
    current_trip_on: Steps = ("CURR:PROT:STAT ON",)  # it trips on reaching the current limit
    current_trip_off: Steps = ("CURR:PROT:STAT OFF",)


class N6700Commands(_Protection):
    get_trip: Command = "STAT:QUES:COND?"  # OUTP? still says 1 after a trip
    get_watchdog: Command = "OUTP:PROT:WDOG?"


class N6700Settings(SupplySettings):
    channels: int = Field(default=1, ge=1, le=4)
    channel_list: bool = True
    trip_mask: int = Field(default=bits(0, 1, 2, 3, 4, 6, 9, 11, 12), ge=1)
    watchdog_s: Watchdog = 120.0
    commands: N6700Commands = N6700Commands()


class KeysightN6700(ScpiSupply):
    """Keysight N6700 modular supply, with its watchdog."""

    Settings = N6700Settings
    checklist = ("its raw socket is port 5025",)
    model = "(Keysight|Agilent).*,N67"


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

    def _tripped(self, reply: str) -> bool:
        return super()._tripped(reply) or int(reply) & 3 == 3  # both regulation bits: a hardware failure
