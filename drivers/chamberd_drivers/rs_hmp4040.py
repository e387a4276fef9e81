"""Rohde & Schwarz (Hameg) HMP4040 supply."""

from pydantic import Field

from chamberd_drivers.layout import bits
from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.lines import Command
from chamberd_drivers.scpi import Steps
from chamberd_drivers.scpi_presets import Need, Preset
from chamberd_drivers.scpi_source import TripDelay
from chamberd_drivers.scpi_supply import ScpiSupply, SupplyCommands, SupplySettings


class Hmp4040Commands(SupplyCommands):
    remote: Command = "SYST:REM"
    local: Command = "SYST:LOC"
    set_over_voltage: Steps = ("VOLT:PROT:LEV {value}",)
    get_over_voltage: Command = "VOLT:PROT:LEV?"
    current_trip_on: Steps = ("FUSE ON",)
    current_trip_off: Steps = ("FUSE OFF",)
    get_trip: Command = "STAT:QUES:INST:ISUM{channel}:COND?"
    get_trip_flags: Steps = ("VOLT:PROT:TRIP?", "FUSE:TRIP?")
    clear_trip: Steps = ("VOLT:PROT:CLE",)


class Hmp4040Settings(SupplySettings):
    channels: int = Field(default=4, ge=1, le=4)
    pause_s: Pause = 0.03
    trip_mask: int = Field(default=bits(4), ge=1)
    trip_delay_s: TripDelay = Field(default=0.1, le=0.25)
    commands: Hmp4040Commands = Hmp4040Commands()


class RsHmp4040(ScpiSupply):
    """Rohde & Schwarz HMP4040 supply."""

    Settings = Hmp4040Settings
    checklist = ("on a serial port it needs flow=rtscts", "its raw socket is port 5025")
    model = "(HAMEG|ROHDE).*,HMP"
    always_select = True
    on_clears_trip = True  # no command is known to reset the fuse
    presets = (
        Preset("FUSE:DEL {trip_delay_ms}", Need.NOTHING),  # the unit is not confirmed
        *(Preset(f"FUSE:UNL {other}", Need.NOTHING) for other in range(1, 5)),
    )
