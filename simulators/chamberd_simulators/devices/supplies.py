"""SCPI supplies by model, each with the commands that its manual gives and no others."""

import asyncio
import math
import re
from typing import ClassVar

from chamberd.config.document import Table
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.devices.source import AMPS, VOLTS, Handlers, Source
from chamberd_simulators.scpi import ignore

_CHANNEL_IN_TEXT = re.compile(r"(?i)(?:(?<=SOUR)|(?<=ISUM)|\bCH)(\d)(?:(?<=CH\d)[:,])?")


class _Supply(Source):
    defaults: ClassVar = {"ovp": 1e3, "ovp_on": 1, "ocp_on": 0}

    def basics(self) -> Handlers:
        return self.output("OUTP") | self.level("VOLT", VOLTS) | self.level("CURR", AMPS) | self.meters()

    def locate(self, command: str) -> tuple[str, str]:
        """A channel may also be written as in SOUR2, ISUM2 or CH2."""
        if found := _CHANNEL_IN_TEXT.search(command):
            return command[: found.start()] + command[found.end() :], found[1]
        return super().locate(command)

    def limiting(self, channel: int) -> bool:
        return bool(0 < self.core.current_a[channel] >= self.core.levels[AMPS][channel])

    def regulation(self, channels: list[int], _: str) -> str:
        """Bit 0 is constant current, bit 1 constant voltage."""
        return str((1 if self.limiting(channels[0]) else 2) * int(self.core.delivering[channels[0]]))


class N6700(_Supply):
    identity = "KEYSIGHT TECHNOLOGIES,N6700B,MY00123456,B.00.00"
    channel_lists = "required"

    def commands(self) -> Handlers:
        return {
            **self.basics(),
            **self.setting("VOLT:PROT", "ovp"),
            **self.setting("CURR:PROT:STAT", "ocp_on"),
            **self.watchdog(),
            "CURR:PROT:DEL": ignore,
            "STAT:QUES:COND?": self.status(ovp=0, ocp=1, watchdog=11),
            "OUTP:PROT:CLE": self.clearing(),
        }


class E36300(_Supply):
    identity = "Keysight Technologies,E36312A,MY59001234,2.1.0-1.0.4-1.12"

    def commands(self) -> Handlers:
        return {
            **self.basics(),
            **self.setting("VOLT:PROT", "ovp"),
            **self.setting("CURR:PROT:STAT", "ocp_on"),
            "VOLT:PROT:TRIP?": self.flag("ovp"),
            "CURR:PROT:TRIP?": self.flag("ocp"),
            "VOLT:PROT:CLE": self.clearing("ovp"),
            "CURR:PROT:CLE": self.clearing("ocp"),
            "STAT:QUES:INST:ISUM:COND?": self.regulation,
        }


class Dp800(_Supply):
    identity = "RIGOL TECHNOLOGIES,DP831A,DP8A000001,00.01.01"
    channel_lists = "unknown"
    number_format = ".3f"
    words = ("OFF", "ON")
    defaults: ClassVar = {"ovp": 1e3, "ovp_on": 0, "ocp": 1e3, "ocp_on": 0}
    trip_switches_off = True

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        self.ends = "\r" if self.on_serial_port else "\r\n"

    def commands(self) -> Handlers:
        commands = self.basics() | {"MEAS:ALL?": self._measure_all, "SOUR:VOLT:PROT:CLE": self._clear_and_switch_on}
        for cause in ("ovp", "ocp"):
            commands |= self.setting(f"OUTP:{cause}:VAL", cause) | self.setting(f"OUTP:{cause}", f"{cause}_on")
            commands[f"OUTP:{cause}:QUES?"] = self.flag(cause, ("NO", "YES"))
            commands[f"OUTP:{cause}:CLEAR"] = self.clearing(cause)
        return commands

    def _measure_all(self, channels: list[int], _: str) -> str:
        volts, amps = self.core.voltage_v[channels[0]], self.core.current_a[channels[0]]
        return f"{volts:.4f},{amps:.4f},{volts * amps:.3f}"

    def _clear_and_switch_on(self, channels: list[int], argument: str) -> None:
        self.clearing("ovp")(channels, argument)
        self.core.switch(channels, True)


class Spd3303x(_Supply):
    """It loses a command that ends in CR or comes within 100 ms of the last."""

    identity = "Siglent Technologies,SPD3303X,SPD3XIDD4R0001,1.01.01.02.05,V3.0"
    no_error = "0 No Error"
    channel_lists = "unknown"
    ends = "\n"
    number_format = ".3f"
    trip_switches_off = on_clears_trip = True
    _last_s = -math.inf

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        del self.handlers["*OPC?"], self.handlers["OUTP?"]
        self.lost: list[str] = []

    def commands(self) -> Handlers:
        return self.basics() | {"SYST:STAT?": self._status}

    def _status(self, _: list[int], __: str) -> str:
        on = self.core.on.tolist()
        return f"0x{4 + sum(self.limiting(at) << at | on[at] << at + 4 for at in range(len(on))):04x}"

    def perform(self, line: str) -> str | None:
        last_s, self._last_s = self._last_s, asyncio.get_running_loop().time()
        if self._last_s - last_s < 0.1:
            self.lost = [*self.lost[-99:], line]
            return None
        return super().perform(line)


class Hmp4040(_Supply):
    identity = "HAMEG,HMP4040,055310003,HW50020001/SW2.41"
    no_error = '0, "No error"'
    channel_lists = "unknown"
    number_format = ".3f"
    trip_switches_off = on_clears_trip = True

    def commands(self) -> Handlers:
        return {
            **self.basics(),
            **self.setting("VOLT:PROT:LEV", "ovp"),
            **self.setting("FUSE", "ocp_on"),
            "FUSE:DEL": ignore,
            "VOLT:PROT:TRIP?": self.flag("ovp"),
            "FUSE:TRIP?": self.flag("ocp"),
            "VOLT:PROT:CLE": self.clearing("ovp"),
            "STAT:QUES:INST:ISUM:COND?": self.regulation,
        }


class Chroma61600(Source):
    """The current limit always trips, and the voltage limit caps the setting."""

    identity = "Chroma ATE 61600,123456,1.00,1.01,1.02"
    no_error = "No Error"
    channel_lists = "unknown"
    number_format = ".2f"
    words = ("OFF", "ON")
    defaults: ClassVar = {"ceiling": 300, "frequency": 60, "ocp_on": 1}
    trip_switches_off = True

    def commands(self) -> Handlers:
        return {
            **self.output("OUTP"),
            **self.level("VOLT:AC", VOLTS, lambda: min(self.memory["ceiling"][0], 300)),
            **self.level("CURR:LIM", AMPS),
            **self.setting("VOLT:LIM:AC", "ceiling"),
            **self.setting("FREQ", "frequency"),
            **self.meters("FETC:VOLT:ACDC?", "FETC:CURR:AC?"),
            "VOLT:RANG?": lambda _, __: "AUTO",
            "STAT:QUES:COND?": self.status(ocp=6),
            "OUTP:PROT:CLE": self.clearing(),
        }
