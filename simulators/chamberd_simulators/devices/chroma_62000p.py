"""Chroma 62000P supplies."""

import itertools
import math
from typing import ClassVar

from chamberd.config.document import Table
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.devices.source import AMPS, VOLTS, Handlers, Source, rating
from chamberd_simulators.scpi import Handler, ignore


class Chroma62000p(Source):
    """Its limits bound the settings, and only switching on clears a trip."""

    no_error = '0,"No error"'
    channel_lists = "unknown"
    number_format = ".6e"
    words = ("OFF", "ON")
    left: ClassVar = {"VOLT:HIGH": 3, "CURR:LOW": 10, "ovp": 3.3, "ocp": 0.1, "opp": 1, "slew": 0.001}
    trip_switches_off = on_clears_trip = True

    def __init__(self, core: SourceCore, table: Table) -> None:
        self.rated = {
            "VOLT": math.ceil(rating(table, "max_voltage", 80)),
            "CURR": math.ceil(rating(table, "max_current", 60)),
        }
        self.identity = f"CHROMA,62012P-{self.rated['VOLT']}-{self.rated['CURR']},03.30.1,05648"
        super().__init__(core, table)

    def _forget(self) -> None:
        super()._forget()
        volts, amps = self.rated.values()
        self.remember({"VOLT:LOW": 0, "CURR:LOW": 0, "VOLT:HIGH": volts, "CURR:HIGH": amps, "slew": 1})
        self.remember({"ovp": 1.1 * volts, "ocp": 1.05 * amps, "opp": 1260, "ovp_on": 1, "ocp_on": 1, "opp_on": 1})

    def commands(self) -> Handlers:
        commands = {
            **self.output("CONF:OUTP"),
            **self.level("VOLT", VOLTS),
            **self.level("CURR", AMPS),
            **self.meters("FETC:VOLT?", "FETC:CURR?"),
            **self.setting("VOLT:PROT:HIGH", "ovp", 1.1 * self.rated["VOLT"]),
            **self.setting("CURR:PROT:HIGH", "ocp", 1.05 * self.rated["CURR"]),
            **self.setting("POW:PROT:HIGH", "opp", 1260),
            **self.setting("VOLT:SLEW", "slew", 10),
            "CONF:REM": ignore,
            "FETC:STAT?": self._status,
        }
        for header, end in itertools.product(self.rated, ("LOW", "HIGH")):
            commands |= self.setting(f"{header}:LIMIT:{end}", f"{header}:{end}", self.rated[header])
        return commands

    def guarded(self, header: str, handler: Handler) -> Handler:
        def within_limits(channels: list[int], argument: str) -> str | None:
            if not self.memory[f"{header}:LOW"][0] <= float(argument) <= self.memory[f"{header}:HIGH"][0]:
                raise ValueError(argument)
            return handler(channels, argument)

        return within_limits if header in self.rated else handler

    def _status(self, channels: list[int], argument: str) -> str:
        alarms, limiting = self.status(ovp=0, ocp=1, opp=2), self.limiting(0)
        return f"{alarms(channels, argument)},{self.words[int(self.core.on[0])]},{'CC' if limiting else 'CV'}"
