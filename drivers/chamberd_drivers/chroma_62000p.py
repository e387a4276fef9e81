"""Chroma 62000P supplies."""

import re
from typing import Literal

from pydantic import Field

from chamberd.hardware import InstrumentError
from chamberd_drivers.layout import bits
from chamberd_drivers.links.lines import Command
from chamberd_drivers.rated import RatedSupply, Ratings
from chamberd_drivers.scpi import Steps
from chamberd_drivers.scpi_presets import Preset
from chamberd_drivers.scpi_supply import SupplyCommands, SupplySettings


class Chroma62000pCommands(SupplyCommands):
    remote: Command = "CONF:REM ON"
    local: Command = "CONF:REM OFF"
    on: Command = "CONF:OUTP ON"
    off: Command = "CONF:OUTP OFF"
    get_output: Command = "CONF:OUTP?"
    set_voltage: Command = "SOUR:VOLT {value}"
    get_voltage: Command = "SOUR:VOLT?"
    set_current: Command = "SOUR:CURR {value}"
    get_current: Command = "SOUR:CURR?"
    measure_voltage: Command = "FETC:VOLT?"
    measure_current: Command = "FETC:CURR?"
    set_over_voltage: Steps = ("SOUR:VOLT:PROT:HIGH {value}",)
    get_over_voltage: Command = "SOUR:VOLT:PROT:HIGH?"
    current_trip_on: Steps = ("SOUR:CURR:PROT:HIGH {value}",)
    current_trip_off: Steps = ("SOUR:CURR:PROT:HIGH {value}",)
    get_current_trip: Command = "SOUR:CURR:PROT:HIGH?"
    get_trip: Command = "FETC:STAT?"
    clear_trip: Steps = ()  # no command is known


class Chroma62000pSettings(SupplySettings):
    channels: Literal[1] = 1
    trip_mask: int = Field(default=bits(*range(12)), ge=1)
    commands: Chroma62000pCommands = Chroma62000pCommands()


class Chroma62000p(RatedSupply):
    """Chroma 62000P series supply."""

    Settings = Chroma62000pSettings
    checklist = ("its raw socket's port is not confirmed; other Chroma models use 2101",)
    model = r"CHROMA.*,\s*62\d\d\dP"
    highest_trip_shares = (1.1, 1.05)
    presets = (
        Preset("SOUR:VOLT:LIMIT:LOW 0"),
        Preset("SOUR:CURR:LIMIT:LOW 0"),
        Preset("SOUR:VOLT:LIMIT:HIGH {rated_v}", at_least=True),
        Preset("SOUR:CURR:LIMIT:HIGH {rated_a}", at_least=True),
        Preset("SOUR:POW:PROT:HIGH {rated_w}", at_least=True),
        Preset("SOUR:VOLT:SLEW 0.1", at_least=True),  # in V/ms
    )

    async def connect(self) -> str:
        """A 62012P-80-60 gives 1200 W, 80 V and 60 A."""
        identity = await super().connect()
        if not (found := re.search(r"62(\d\d\d)P-(\d+)-(\d+)", identity, re.IGNORECASE)):
            raise InstrumentError(f"{identity!r} does not give the supply's ratings; check the address")
        self._rated = Ratings(float(found[2]), float(found[3]), 100 * float(found[1]))
        return identity

    def _status_word(self, reply: str) -> int:
        return int(reply.partition(",")[0])  # as in 0,ON,CV
