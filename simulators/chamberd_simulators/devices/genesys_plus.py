"""TDK-Lambda Genesys+ in SCPI, alone on its link or as one unit of a chain."""

import math
import re
from typing import ClassVar

from chamberd.config.document import Table
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.devices.source import AMPS, VOLTS, Handlers, Source
from chamberd_simulators.lines import Line
from chamberd_simulators.scpi import Handler, RefusalError
from chamberd_simulators.text import MultiDrop

TRIP_MARGIN = 1.05


class _Chain(MultiDrop):
    def connected(self, line: Line) -> None:
        """A unit that is alone answers on the connection that asked."""
        self.forwarded = any(device.device_id is not None for device in self.devices)


class GenesysPlus(Source):
    """It queues no error until it is told to."""

    protocol = _Chain
    identity = "TDK-LAMBDA,G600-170,011B158-0001,G:02.122"
    no_error = '0,"No error"'
    channel_lists = "unknown"
    number_format = ".3f"
    has_watchdog = True
    defaults: ClassVar = {
        **{"ovp": 660, "ovp_on": 1, "under": 0, "foldback": 0, "ocp_on": 0, "ocp_delay": 0.1},
        **{"restart": 0, "watch": 60, "watch_on": 0, "queue_on": 0},
    }
    left: ClassVar = {"ovp": 66, "under": 50, "foldback": 2, "ocp_delay": 25.5, "restart": 1, "queue_on": 1}

    def __init__(self, core: SourceCore, table: Table) -> None:
        self.device_id: int | None = table.get("device_id")
        self.listening = self.device_id is None
        super().__init__(core, table)

    def leave_settings(self) -> None:
        super().leave_settings()
        self.core.levels[VOLTS][:] = 60.0

    def commands(self) -> Handlers:
        return {
            **self.output("OUTP:STAT"),
            **self.level("VOLT", VOLTS),
            **self.level("CURR", AMPS),
            **self.meters(),
            **self.setting("VOLT:PROT:LEV", "ovp", 660),
            **self.setting("VOLT:PROT:LOW:LEV", "under"),
            **self.choice("OUTP:PROT:FOLD", "foldback", ("OFF", "CC", "CV")),
            **self.setting("OUTP:PROT:FOLD:DEL", "ocp_delay", 25.5),
            **self.choice("OUTP:PON", "restart", ("SAFE", "AUTO")),
            **self.setting("SYST:COMM:WATCH:TIM", "watch", 3600),
            **self.setting("SYST:COMM:WATCH", "watch_on"),
            "SYST:ERR:ENAB": lambda _, __: self.remember({"queue_on": 1}),
            "STAT:QUES:COND?": self.status(ocp=3, ovp=4, watchdog=15),
            "OUTP:PROT:CLE": self.clearing(),
        }

    def guarded(self, header: str, handler: Handler) -> Handler:
        def put(channels: list[int], argument: str) -> str | None:
            volts = float(argument) if header == "VOLT" else self.core.levels[VOLTS][0]
            if volts * TRIP_MARGIN > (self.memory["ovp"][0] if header == "VOLT" else float(argument)):
                raise RefusalError("301,PV Above OVP" if header == "VOLT" else "304,OVP Below PV")
            if header == "VOLT" and volts < self.memory["under"][0]:
                raise RefusalError("302,PV Below UVL")
            return handler(channels, argument)

        return put if header in ("VOLT", "VOLT:PROT:LEV") else handler

    def complain(self, error: str) -> None:
        if self.memory["queue_on"][0]:
            super().complain(f"{error};{self.device_id or 6}")

    def answer(self, line: str) -> str | None:
        if selected := re.fullmatch(r"(?i)INST:NSEL (\d+)", line):
            self.requests.append(line)
            self.listening = self.device_id in (None, int(selected[1]))
            return None
        if not self.listening:
            return None
        reply, watch_s = super().answer(line), self.memory["watch"][0] if self.memory["watch_on"][0] else math.inf
        starts_it = "WATC" in line.upper() and "?" not in line  # it counts only from the message after that
        self.core.watchdog_s = math.inf if starts_it else float(watch_s)
        return reply

    def after_silence(self, seconds: float) -> None:
        if seconds > self.core.watchdog_s:
            self.complain("342,Communication Watchdog Timeout")

    def hand_over(self) -> None:
        self.memory["ocp_on"][:] = self.memory["foldback"] == 1
