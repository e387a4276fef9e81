"""SCPI loads by model, each with the commands that its manual gives and no others."""

from typing import ClassVar

from chamberd.config.document import Table
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.devices.source import AMPS, CODES, OHMS, WATTS, Handlers, Source
from chamberd_simulators.scpi import ignore


class _Load(Source):
    channel_lists = "unknown"
    number_format = ".6f"
    defaults: ClassVar = {"ocp": 1e3, "ocp_on": 0, "opp": 1e4, "opp_on": 1, "range": 4}

    def levels(self, suffix: str = "", *, ranged: bool = False) -> Handlers:
        """A load with ranges starts in the low one, and refuses a current beyond it."""
        amps = self.level(f"CURR{suffix}", AMPS, lambda: max(self.memory["range"][0], 4) if ranged else 1e3)
        return amps | self.level(f"POW{suffix}", WATTS) | self.level(f"RES{suffix}", OHMS) | self.meters()

    def protection(self) -> Handlers:
        return {
            **self.setting("CURR:PROT:LEV", "ocp"),
            **self.setting("CURR:PROT:STAT", "ocp_on"),
            **self.setting("POW:PROT:LEV", "opp"),
            "CURR:PROT:DEL": ignore,
            "POW:PROT:DEL": ignore,
        }


class Bk8600(_Load):
    """On RS-232 it takes no setting until it is told to go remote."""

    identity = "B&K PRECISION, 8600, 802197010717510001, 1.32-1.37"
    _remote = False

    def commands(self) -> Handlers:
        return {
            **self.output("INP"),
            **self.mode("FUNC", lambda mode: mode.name),
            **self.levels(),
            **self.protection(),
            "STAT:QUES:COND?": self.status(ocp=1, opp=3),
            "PROT:CLE": self.clearing(),
            "SYST:REM": lambda _, __: setattr(self, "_remote", True),
        }

    def perform(self, line: str) -> str | None:
        heeded = self._remote or not self.on_serial_port or "?" in line or line.upper().startswith("SYST")
        return super().perform(line) if heeded else None


class Dl3000(_Load):
    identity = "RIGOL TECHNOLOGIES,DL3021,DL3A000000001,00.01.05.00.01"
    defaults: ClassVar = {"ocp": 1e3, "ocp_on": 1, "range": 4}
    trip_switches_off = on_clears_trip = True

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        self.ends = "\r" if self.on_serial_port else "\r\n"

    def commands(self) -> Handlers:
        return {
            **self.output("SOUR:INP:STAT"),
            **self.mode("SOUR:FUNC", CODES.__getitem__),
            **self.levels(ranged=True),
            **self.setting("SOUR:CURR:RANG", "range"),
            **self.setting("SOUR:CURR:ILIM", "ocp"),
            "STAT:QUES:COND?": self.status(ocp=1, opp=3),
        }


class Sdl1000x(_Load):
    identity = "Siglent Technologies,SDL1020X,SDL13GCQ000001,1.1.1.23R4"
    defaults: ClassVar = _Load.defaults | {"opp_on": 0}
    trip_switches_off = on_clears_trip = True

    def commands(self) -> Handlers:
        return {
            **self.output("INP"),
            **self.mode("FUNC", lambda mode: mode.name),
            **self.levels(ranged=True),
            **self.protection(),
            **self.setting("POW:PROT:STAT", "opp_on"),
            **self.setting("CURR:IRANG", "range"),
        }


class Chroma63600(_Load):
    identity = "CHROMA,63600-5,636000000001,1.00"
    words = ("OFF", "ON")
    trip_switches_off = True

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        self._numbers: list[int] = table.get("channel_numbers") or list(range(1, core.channels + 1))
        self.ranges = ["L"] * core.channels
        del self.handlers["INST:NSEL"]

    def commands(self) -> Handlers:
        return {
            **self.output("LOAD"),
            **self.levels(":STAT:L1"),
            "CHAN": lambda _, argument: setattr(self, "selected", self._numbers.index(int(argument))),
            "MODE": self._set_mode_and_range,
            "MODE?": lambda channels, _: CODES[self.core.mode[channels[0]]] + self.ranges[channels[0]],
            "STAT:CHAN:COND?": self.status(ocp=2, opp=3),
            "LOAD:PROT:CLE": self.clearing(),
        }

    def _set_mode_and_range(self, channels: list[int], argument: str) -> None:
        known = {code + span: (mode, span) for mode, code in CODES.items() for span in "LMH"}
        mode, self.ranges[channels[0]] = known[argument]
        self.set_mode(channels, mode)
