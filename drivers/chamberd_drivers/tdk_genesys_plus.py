"""TDK-Lambda Genesys+ supplies (G, GH and GSP), alone or on an RS-485 chain."""

from typing import Literal

from pydantic import Field

from chamberd_drivers.links.lines import Command
from chamberd_drivers.scpi import Steps
from chamberd_drivers.scpi_presets import Need, Preset
from chamberd_drivers.scpi_source import TripDelay
from chamberd_drivers.scpi_supply import ScpiSupply, SupplyCommands, SupplySettings
from chamberd_drivers.scpi_watchdog import Watchdog


class GenesysPlusCommands(SupplyCommands):
    on: Command = "OUTP:STAT ON"
    off: Command = "OUTP:STAT OFF"
    get_output: Command = "OUTP:STAT?"
    set_over_voltage: Steps = ("VOLT:PROT:LEV {value}",)
    get_over_voltage: Command = "VOLT:PROT:LEV?"
    current_trip_on: Steps = ("OUTP:PROT:FOLD CC",)
    current_trip_off: Steps = ("OUTP:PROT:FOLD OFF",)
    get_trip: Command = "STAT:QUES:COND?"
    watchdog_time: Command = "SYST:COMM:WATCH:TIM {value}"
    get_watchdog_time: Command = "SYST:COMM:WATCH:TIM?"
    watchdog_on: Command = "SYST:COMM:WATCH ON"
    get_watchdog: Command = "SYST:COMM:WATCH?"


class GenesysPlusSettings(SupplySettings):
    unasked_watchdog = Need.ACCEPTED  # its queries are inferred

    channels: Literal[1] = 1
    device_id: int | None = Field(
        default=None,
        ge=0,
        le=31,
        description="The supply's address on a chain of supplies. For a single supply, leave this key out.",
    )
    trip_mask: int = Field(default=0xFFBE, ge=1)  # every fault but "off from the panel"
    trip_delay_s: TripDelay = Field(default=0.1, ge=0.1, le=25.5)
    watchdog_s: Watchdog = 60.0
    commands: GenesysPlusCommands = GenesysPlusCommands()


class TdkGenesysPlus(ScpiSupply):
    """TDK-Lambda Genesys+ supply, with its watchdog."""

    Settings = GenesysPlusSettings
    _settings: GenesysPlusSettings
    checklist = ("its raw socket is port 8003", "its serial port ships at 115200 baud, and must be set to SCPI")
    model = r"TDK-LAMBDA,\s*G[HSBP]*\d"
    enables = Need.ANSWERED
    presets = (
        Preset("SYST:ERR:ENAB", Need.NOTHING),  # or it may queue no errors
        Preset("VOLT:PROT:LOW:LEV 0"),  # or it refuses a lower voltage
        Preset("OUTP:PROT:FOLD:DEL {trip_delay}"),
        Preset("OUTP:PON SAFE", Need.NOTHING),  # or it comes on by itself after a power cut
    )

    def _address(self, command: str, channels: tuple[int, ...] | range) -> list[tuple[list[str], int]]:
        """The selected unit is state in the chain, so each exchange selects its own."""
        unit = self._settings.device_id
        select = [] if unit is None else [self._commands.select.replace("{channel}", str(unit))]
        return [([*select, command], 1)]
