"""SCPI loads by model, each with the commands that its manual gives and no others."""

from typing import ClassVar

import numpy as np

from chamberd.config.document import Table
from chamberd.hardware.readings import Floats
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.devices.source import AMPS, CODES, OHMS, WATTS, Handlers, Source
from chamberd_simulators.scpi import SWITCH


class _Load(Source):
    channel_lists = "unknown"
    number_format = ".6f"
    defaults: ClassVar = {"ocp": 1e3, "ocp_on": 0, "opp": 1e4, "opp_on": 1, "ocp_delay": 3, "opp_delay": 3, "range": 4}
    left: ClassVar = {"ocp": 0.5, "ocp_on": 1, "opp": 2, "opp_on": 1, "ocp_delay": 60, "opp_delay": 0}

    def levels(self, suffix: str = "", *, ranged: bool = False) -> Handlers:
        """A load with ranges starts in the low one, and refuses a current beyond it."""
        amps = self.level(f"CURR{suffix}", AMPS, lambda _: max(self.memory["range"][0], 4) if ranged else 1e3)
        return amps | self.level(f"POW{suffix}", WATTS) | self.level(f"RES{suffix}", OHMS) | self.meters()

    def protection(self) -> Handlers:
        return {
            **self.setting("CURR:PROT:LEV", "ocp"),
            **self.setting("CURR:PROT:STAT", "ocp_on"),
            **self.setting("POW:PROT:LEV", "opp"),
            **self.setting("CURR:PROT:DEL", "ocp_delay", 60),
            **self.setting("POW:PROT:DEL", "opp_delay", 60),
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
            "SYST:LOC": lambda _, __: setattr(self, "_remote", False),
        }

    def perform(self, line: str) -> str | None:
        heeded = self._remote or not self.on_serial_port or "?" in line or line.upper().startswith("SYST")
        return super().perform(line) if heeded else None


class Dl3000(_Load):
    """Each mode has its own limits."""

    identity = "RIGOL TECHNOLOGIES,DL3021,DL3A000000001,00.01.05.00.01"
    defaults: ClassVar = {"ocp": 0, "ocp_on": 1, "ovp_on": 1, "range": 4, "ohm_range": 15, "von": 0} | {
        f"{cause} {code}": 1e3 for cause in ("ovp", "ocp") for code in CODES.values()
    }
    left: ClassVar = {"von": 100} | {f"{cause} {code}": 0.5 for cause in ("ovp", "ocp") for code in CODES.values()}
    trip_switches_off = on_clears_trip = True

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        self.ends = "\r" if self.on_serial_port else "\r\n"

    def trip_level(self, cause: str) -> Floats:
        return self.memory.get(f"{cause} {CODES.get(self.core.mode[0])}", np.full(1, np.inf))

    def hand_over(self) -> None:
        self.publish("starting_v", self.memory["von"] * (self.core.mode[0] is AMPS))

    def commands(self) -> Handlers:
        limits: Handlers = {}
        for word, code in (("CURR", "CC"), ("POW", "CP"), ("RES", "CR")):
            limits |= self.setting(f"{word}:ILIM", f"ocp {code}") | self.setting(f"{word}:VLIM", f"ovp {code}")
        return {
            **limits,
            **self.output("SOUR:INP:STAT"),
            **self.mode("SOUR:FUNC", CODES.__getitem__),
            **self.levels(ranged=True),
            **self.setting("SOUR:CURR:RANG", "range"),
            **self.level("SOUR:RES", OHMS, lambda _: max(self.memory["ohm_range"][0], 15)),
            **self.setting("SOUR:RES:RANG", "ohm_range", 15e3),
            **self.setting("SOUR:CURR:VON", "von"),
            "STAT:QUES:COND?": self.status(ocp=1, opp=3, ovp=12),
        }


class Sdl1000x(_Load):
    identity = "Siglent Technologies,SDL1020X,SDL13GCQ000001,1.1.1.23R4"
    defaults: ClassVar = _Load.defaults | {"opp_on": 0}
    has_error_queue = False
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


class _Mainframe(_Load):
    """On RS-232 it hears nothing until it is told to go remote. No command sets a trip level."""

    defaults: ClassVar = {"von": 1, "short_on": 0}
    left: ClassVar = {"von": 100, "short_on": 1}
    has_error_queue = False
    trip_switches_off = True
    modes: ClassVar = {code + span: (mode, span) for mode, code in CODES.items() for span in "LMH"}
    _remote = False

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        self.fitted: list[int] = table.get("channel_numbers") or list(range(1, core.channels + 1))
        self.ranges = ["L"] * core.channels
        del self.handlers["INST:NSEL"]

    def commands(self) -> Handlers:
        return {
            **self.output("LOAD"),
            **self.setting("CONF:VOLT:ON", "von"),
            **self.setting("LOAD:SHOR", "short_on"),
            "CONF:REM": lambda _, argument: setattr(self, "_remote", SWITCH[argument]),
            "CHAN": lambda _, argument: setattr(self, "selected", self.fitted.index(int(argument))),
            "MODE": self._set_mode_and_range,
            "MODE?": lambda channels, _: CODES[self.core.mode[channels[0]]] + self.ranges[channels[0]],
            "LOAD:PROT:CLE": self.clearing(),
        }

    def perform(self, line: str) -> str | None:
        heard = self._remote or not self.on_serial_port or line.upper().startswith("CONF:REM")
        return super().perform(line) if heard else None

    def _set_mode_and_range(self, channels: list[int], argument: str) -> None:
        mode, self.ranges[channels[0]] = self.modes[argument]
        self.set_mode(channels, mode)


class Chroma63600(_Mainframe):
    identity = "CHROMA,63600-5,636000000001,1.00"
    words = ("OFF", "ON")

    def commands(self) -> Handlers:
        return super().commands() | self.levels(":STAT:L1") | {"STAT:CHAN:COND?": self.status(ocp=2, opp=3)}


class Chroma6310(_Mainframe):
    """It has no error queue, only the standard event register."""

    identity = "CHROMA 6314,0,01.00,0"
    number_format = ".4g"
    defaults: ClassVar = _Mainframe.defaults | {"latch_on": 0, "auto_on": 0, "active_on": 1, "volt_range": 1}
    left: ClassVar = _Mainframe.left | {"latch_on": 1, "auto_on": 1, "active_on": 0, "volt_range": 0}
    modes: ClassVar = {"CCL": (AMPS, "L"), "CCH": (AMPS, "H"), "CCDL": (AMPS, "DL"), "CCDH": (AMPS, "DH")} | {
        "CRL": (OHMS, "L"),
        "CRH": (OHMS, "H"),
    }
    never_late = (*Source.never_late, "events")
    events = 1 << 7  # power on

    def commands(self) -> Handlers:
        return {
            **super().commands(),
            **self.level("CURR:STAT:L1", AMPS),
            **self.level("RES:L1", OHMS),
            **self.meters(),
            **self.setting("CONF:VOLT:LATC", "latch_on"),
            **self.choice("CONF:VOLT:RANG", "volt_range", ("L", "H")),
            **self.setting("CONF:AUTO:LOAD", "auto_on"),
            **self.setting("CHAN:ACT", "active_on"),
            **dict.fromkeys(("STAT:CHAN:COND?", "FETC:STAT?"), self.status(ocp=0, ovp=1, opp=2)),
            "*RDT?": lambda _, __: ", ".join("63102" if at in self.fitted else "0" for at in range(1, 9)),
            "*ESR?": self._read_events,
            "*CLS": lambda _, __: setattr(self, "events", 0),
        }

    def hand_over(self) -> None:
        self.publish("starting_v", np.where(self.memory["active_on"], self.memory["von"], np.inf))
        self.publish("shorting", self.memory["short_on"])

    def complain(self, error: str) -> None:
        bit = 5 if error == self.undefined else 4
        self.events, self.core.refusal = self.events | 1 << bit, f"bit {bit}"

    def _read_events(self, _: list[int], __: str) -> str:
        events, self.events = self.events, 0
        return str(events)
