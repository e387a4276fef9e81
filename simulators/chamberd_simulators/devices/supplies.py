"""SCPI supplies by model, each with the commands that its manual gives and no others."""

import asyncio
import math
import re
from typing import ClassVar

import numpy as np

from chamberd.config.document import Table
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.devices.source import AMPS, VOLTS, Handlers, Source
from chamberd_simulators.scpi import Handler, RefusalError, ignore

_CHANNEL_IN_TEXT = re.compile(r"(?i)(?:(?<=SOUR)|(?<=ISUM)|\bCH)(\d)(?:(?<=CH\d)[:,])?")
_LINKS = ("link1", "link2", "link3", "link4")


class _Supply(Source):
    defaults: ClassVar = {"ovp": 1e3, "ovp_on": 1, "ocp_on": 0}

    def basics(self) -> Handlers:
        return self.output("OUTP") | self.level("VOLT", VOLTS) | self.level("CURR", AMPS) | self.meters()

    def locate(self, command: str) -> tuple[str, str]:
        """A channel may also be written as in SOUR2, ISUM2 or CH2."""
        if found := _CHANNEL_IN_TEXT.search(command):
            return command[: found.start()] + command[found.end() :], found[1]
        return super().locate(command)

    def regulation(self, channels: list[int], _: str) -> str:
        """Bit 0 is constant current, bit 1 constant voltage."""
        return str((1 if self.limiting(channels[0]) else 2) * int(self.core.delivering[channels[0]]))


class N6700(_Supply):
    """Unless "start" is CCTR, the over-current delay runs only after a command, and so not when a relay closes."""

    identity = "KEYSIGHT TECHNOLOGIES,N6700B,MY00123456,B.00.00"
    channel_lists = "required"
    has_watchdog = True
    defaults: ClassVar = _Supply.defaults | {
        "ocp_delay": 0.02,
        "start": 0,
        "coupled_on": 0,
        "range": 1e3,
        "watchdog": 60,
    }
    left: ClassVar = {"ovp": 3.3, "ocp_delay": 0, "coupled_on": 1, "range": 0.1}
    n678x: tuple[int, ...] = ()
    """The channels with such a module."""
    power_limited: tuple[int, ...] = ()

    def commands(self) -> Handlers:
        return {
            **self.basics(),
            **self.level("CURR", AMPS, lambda channel: self.memory["range"][channel]),
            **self.setting("CURR:RANG", "range", 1e3),
            **self.setting("VOLT:PROT", "ovp"),
            **self.setting("VOLT:PROT:REM", "ovp"),
            **self.setting("CURR:PROT:STAT", "ocp_on"),
            **self.setting("CURR:PROT:DEL", "ocp_delay", 0.255),
            **self.setting("OUTP:PROT:DEL", "ocp_delay", 0.255),
            **self.choice("CURR:PROT:DEL:STAR", "start", ("SCH", "CCTR")),
            **self.setting("OUTP:PROT:COUP", "coupled_on"),
            **self.watchdog(),
            "STAT:QUES:COND?": self._status,
            "OUTP:PROT:CLE": self.clearing(),
        }

    def guarded(self, header: str, handler: Handler) -> Handler:
        def by_module(channels: list[int], argument: str) -> str | None:
            if any((at in self.n678x) != ("REM" in header) for at in channels):
                raise RefusalError('+310,"The command is not supported by this model"')
            return handler(channels, argument)

        def with_a_drop(channels: list[int], argument: str) -> None:
            before = self.memory["range"].copy()
            handler(channels, argument)
            self.interrupt([at for at in channels if before[at] != self.memory["range"][at]])

        return by_module if header.startswith("VOLT:PROT") else with_a_drop if header == "CURR:RANG" else handler

    def _status(self, channels: list[int], argument: str) -> str:
        words = str(self.status(ovp=0, ocp=1, opp=3, watchdog=11)(channels, argument)).split(",")
        limited = [at in self.power_limited and self.core.delivering[at] for at in channels]
        return ",".join(str(int(word) | 8 * each) for word, each in zip(words, limited, strict=True))

    def inrush_delay_s(self, channel: int, *, switched: bool) -> float:
        return super().inrush_delay_s(channel, switched=switched) if switched or self.memory["start"][channel] else 0.0


class E36300(_Supply):
    """Any channel gives any voltage here, so that any profile runs. `highest_trip_v` holds it to a real model's."""

    identity = "Keysight Technologies,E36312A,MY59001234,2.1.0-1.0.4-1.12"
    left: ClassVar = {"ovp": 3.3}
    highest_trip_v = (math.inf,) * 3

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

    def guarded(self, header: str, handler: Handler) -> Handler:
        def within_range(channels: list[int], argument: str) -> str | None:
            if float(argument) > self.highest_trip_v[channels[0]]:
                raise ValueError(argument)
            return handler(channels, argument)

        return within_range if header == "VOLT:PROT" else handler


class Dp800(_Supply):
    """While nothing is switched or set, it measures only so often."""

    renews_s = 0.4
    never_late = (*Source.never_late, "_measured")
    identity = "RIGOL TECHNOLOGIES,DP831A,DP8A000001,00.01.01"
    channel_lists = "unknown"
    number_format = ".3f"
    words = ("OFF", "ON")
    defaults: ClassVar = {"ovp": 1e3, "ovp_on": 0, "ocp": 1e3, "ocp_on": 0}
    left: ClassVar = {"ovp": 3.3, "ovp_on": 1, "ocp": 0.01, "ocp_on": 1}
    trip_switches_off = True

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        self.ends = "\r" if self.on_serial_port else "\r\n"
        self._measured: dict[int, tuple[object, str]] = {}

    def commands(self) -> Handlers:
        commands = self.basics() | {"MEAS:ALL?": self._measure_all, "SOUR:VOLT:PROT:CLE": self._clear_and_switch_on}
        for cause in ("ovp", "ocp"):
            commands |= self.setting(f"OUTP:{cause}:VAL", cause) | self.setting(f"OUTP:{cause}", f"{cause}_on")
            commands[f"OUTP:{cause}:QUES?"] = self.flag(cause, ("NO", "YES"))
            commands[f"OUTP:{cause}:CLEAR"] = self.clearing(cause)
        return commands

    def _measure_all(self, channels: list[int], _: str) -> str:
        core, at = self.core, channels[0]
        occasion = core.now() // self.renews_s, core.delivering[at], core.levels[VOLTS][at], core.levels[AMPS][at]
        if at not in self._measured or self._measured[at][0] != occasion:
            volts, amps = core.voltage_v[at], core.current_a[at]
            self._measured[at] = occasion, f"{volts:.4f},{amps:.4f},{volts * amps:.3f}"
        return self._measured[at][1]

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
        del self.handlers["*OPC?"], self.handlers["*CLS"], self.handlers["OUTP?"]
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
    defaults: ClassVar = _Supply.defaults | {"fuse_ms": 10, "ocp_delay": 0.01} | dict.fromkeys(_LINKS, 0)
    left: ClassVar = {"ovp": 3.3, "fuse_ms": 0, "link1": 1, "link2": 1}

    def hand_over(self) -> None:
        self.memory["ocp_delay"] = self.memory["fuse_ms"] / 1000

    def _protect(self) -> None:
        """A fuse that blows takes down the channels that are linked to it."""
        super()._protect()
        for blown in [at for at in range(self.core.channels) if self.cause(at) == "ocp"]:
            if linked := np.flatnonzero(self.memory[_LINKS[blown]] * self.core.on).tolist():
                self.core.trip(linked)
                self.core.switch(linked, False)

    def commands(self) -> Handlers:
        return {
            **self.basics(),
            **dict.fromkeys(("SYST:REM", "SYST:LOC"), ignore),
            "FUSE:LINK": lambda channels, other: self._store(f"link{other}", channels, 1),
            "FUSE:UNL": lambda channels, other: self._store(f"link{other}", channels, 0),
            **self.setting("VOLT:PROT:LEV", "ovp"),
            **self.setting("FUSE", "ocp_on"),
            **self.setting("FUSE:DEL", "fuse_ms", 250),
            "VOLT:PROT:TRIP?": self.flag("ovp"),
            "FUSE:TRIP?": self.flag("ocp"),
            "VOLT:PROT:CLE": self.clearing("ovp"),
            "STAT:QUES:INST:ISUM:COND?": self.regulation,
        }


class Chroma61600(Source):
    """The current limit always trips, and the voltage limit and the range cap the setting."""

    identity = "Chroma ATE 61600,123456,1.00,1.01,1.02"
    no_error = "No Error"
    channel_lists = "unknown"
    number_format = ".2f"
    words = ("OFF", "ON")
    defaults: ClassVar = {"ceiling": 300, "frequency": 60, "ocp_on": 1, "ocp_delay": 0, "range": 0}
    left: ClassVar = {"ceiling": 5, "frequency": 400, "ocp_delay": 5, "range": 0}
    trip_switches_off = True

    def commands(self) -> Handlers:
        return {
            **self.output("OUTP"),
            **self.level("VOLT:AC", VOLTS, lambda _: min(self.memory["ceiling"][0], self._range_v)),
            **self.level("CURR:LIM", AMPS),
            **self.setting("VOLT:LIM:AC", "ceiling", 300),
            **self.setting("FREQ", "frequency"),
            **self.setting("CURR:DEL", "ocp_delay", 5),
            **self.choice("VOLT:RANG", "range", ("LOW", "HIGH", "AUTO")),
            **self.meters("FETC:VOLT:ACDC?", "FETC:CURR:AC?"),
            **dict.fromkeys(("SYST:REM", "SYST:LOC"), ignore),
            "STAT:QUES:COND?": self.status(ocp=6),
            "OUTP:PROT:CLE": self.clearing(),
        }

    @property
    def _range_v(self) -> float:
        return 300 if self.memory["range"][0] else 150

    def guarded(self, header: str, handler: Handler) -> Handler:
        def with_a_drop(channels: list[int], argument: str) -> None:
            if argument == "LOW" and self.core.levels[VOLTS][0] > 150:
                raise ValueError(argument)
            handler(channels, argument)
            self.interrupt(channels)

        return with_a_drop if header == "VOLT:RANG" else handler

    def complain(self, error: str) -> None:
        super().complain("Data Format Error" if error == self.undefined else "Data Range Error")
