"""BK Precision 8600 series load."""

from typing import Literal

from pydantic import Field

from chamberd_drivers.layout import bits
from chamberd_drivers.links.lines import Command
from chamberd_drivers.scpi import Steps
from chamberd_drivers.scpi_load import LoadCommands, LoadSettings, ScpiLoad
from chamberd_drivers.scpi_presets import Preset
from chamberd_drivers.scpi_source import TripDelay


class Bk8600Commands(LoadCommands):
    remote: Command = "SYST:REM"
    local: Command = "SYST:LOC"
    on: Command = "INP 1"
    off: Command = "INP 0"
    set_over_current: Steps = ("CURR:PROT:LEV {value}", "CURR:PROT:STAT ON")
    get_over_current: Command = "CURR:PROT:LEV?"
    set_over_power: Steps = ("POW:PROT:LEV {value}",)
    get_over_power: Command = "POW:PROT:LEV?"
    get_trip: Command = "STAT:QUES:COND?"


class Bk8600Settings(LoadSettings):
    channels: Literal[1] = 1
    trip_mask: int = Field(default=bits(0, 1, 3, 4, 9, 11, 12, 13), ge=1)
    trip_delay_s: TripDelay = Field(default=1.0, le=60)
    commands: Bk8600Commands = Bk8600Commands()


class Bk8600(ScpiLoad):
    """BK Precision 8600 series load."""

    Settings = Bk8600Settings
    checklist = ("RS-232 needs a null-modem cable",)
    model = r"B&K Precision,\s*86"
    deaf_until_remote = True
    presets = (Preset("CURR:PROT:DEL {trip_delay}"), Preset("POW:PROT:DEL {trip_delay}"))
