"""TDK-Lambda Genesys: one of several units on a line, which listens once it has been addressed."""

import math
import re

from chamberd.config.document import Table
from chamberd.config.quantities import parse_quantity
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.devices.protection import PROMPT_S
from chamberd_simulators.devices.source import AMPS, VOLTS
from chamberd_simulators.scpi import SWITCH
from chamberd_simulators.text import LineDevice, MultiDrop

FOLDBACK, OVER_VOLTAGE = 1 << 3, 1 << 4
_KEPT = {"OVP": "over_voltage_v", "UVL": "under_voltage_v", "FBD": "added_delay"}


class Genesys(LineDevice):
    protocol = MultiDrop
    ending = ends = "\r"
    hears_empty_lines = True
    never_late = (*LineDevice.never_late, "refusal", "_limiting_since_s")
    core: SourceCore

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        self.device_id: int = table["device_id"]
        self.rated_v = parse_quantity(table.get("max_voltage", "60 V")).value
        self.rated_a = parse_quantity(table.get("max_current", "25 A")).value
        self.serial = f"12A34-{self.device_id:04}"
        self.added_delay = 0
        """Of the foldback, in tenths of a second. It survives a power cut."""
        self._limiting_since_s = math.inf
        self._restart()
        core.on_power_cycle, core.on_settings_lost = self._restart, self._forget
        core.on_current_limit, core.on_relay_closing = self._at_current_limit, self._inrush

    def _restart(self) -> None:
        self.listening = False
        self._forget()

    def _forget(self) -> None:
        self.foldback, self.under_voltage_v = False, 0.0
        self.over_voltage_v, self._fault = 1.1 * self.rated_v, FOLDBACK

    def leave_settings(self) -> None:
        self.core.levels[VOLTS][:], self.under_voltage_v = 0.9 * self.rated_v, 0.8 * self.rated_v
        self.added_delay = 250

    @property
    def _delay_s(self) -> float:
        return 0.25 + self.added_delay / 10

    def _inrush(self, _: list[int]) -> None:
        if self.foldback and self.core.inrush_s[0] > self._delay_s:
            self.core.tripped[0], self._fault = True, FOLDBACK

    def answer(self, line: str) -> str | None:
        if line.upper().startswith("ADR "):
            self.listening = line[4:].strip().lstrip("0") == str(self.device_id).lstrip("0")
        return super().answer(line) if self.listening else None

    def perform(self, line: str) -> str:
        line, marked, checksum = line.partition("$")
        if marked and checksum.upper() != _checksum(line):
            reply = "C04"
        else:
            self._protect()
            name, _, argument = line.strip().upper().partition(" ")
            reply = self._query(name) if name.endswith("?") else self._set(name, argument)
        if re.fullmatch(r"[EC]\d\d", reply):
            self.core.refusal = reply
        return f"{reply}${_checksum(reply)}" if marked else reply

    def _at_current_limit(self, tripped: list[int]) -> None:
        if tripped:
            self._fault = FOLDBACK
        self._protect()

    def _protect(self) -> None:
        core, now_s = self.core, self.core.now()
        self._limiting_since_s = min(self._limiting_since_s, now_s) if self._limiting else math.inf
        lasted = self._delay_s <= PROMPT_S or now_s - self._limiting_since_s >= self._delay_s
        if core.delivering[0] and core.voltage_v[0] > self.over_voltage_v:
            self._fault = OVER_VOLTAGE
            core.trip([0])
        elif core.delivering[0] and self.foldback and self._limiting and lasted:
            self._fault = FOLDBACK
            core.trip([0])
        if core.on[0] and core.tripped[0]:
            core.switch([0], False)

    @property
    def _limiting(self) -> bool:
        return bool(0 < self.core.current_a[0] >= self.core.levels[AMPS][0])

    def _query(self, name: str) -> str:
        core = self.core
        on, faults = bool(core.delivering[0]), self._fault * int(core.tripped[0])
        status = on << self._limiting | 1 << 2 | self.foldback << 5  # bit 2 sees only faults that FENA has enabled
        replies = {
            "MV?": f"{core.voltage_v[0]:.3f}",
            "PV?": f"{core.levels[VOLTS][0]:g}",
            "MC?": f"{core.current_a[0]:.4f}",
            "PC?": f"{core.levels[AMPS][0]:g}",
            "STAT?": f"{status:02X}",
            "FLT?": f"{faults:02X}",
        }
        replies["STT?"] = "MV({}),PV({}),MC({}),PC({}),SR({}),FR({})".format(*replies.values())
        replies |= {"IDN?": f"LAMBDA, GEN{self.rated_v:g}-{self.rated_a:g}", "SN?": self.serial}
        replies |= {"OUT?": "ON" if on else "OFF", "OVP?": f"{self.over_voltage_v:g}"}
        replies |= {"FLD?": "ON" if self.foldback else "OFF", "FBD?": str(self.added_delay)}
        return replies.get(name, "C01")

    def _set(self, name: str, argument: str) -> str:
        if name in ("", "ADR", "RMT", "AST"):
            return "OK"
        if name == "RST":
            self.core.power_cycle()
            self.listening = True
            return "OK"
        if name not in ("OUT", "FLD", "PV", "PC", "OVP", "UVL", "FBD"):
            return "C01"
        if not argument:
            return "C02"
        if name in ("OUT", "FLD"):
            return self._switch(name, SWITCH[argument]) if argument in SWITCH else "C03"
        if len(argument) > 12 or not re.fullmatch(r"\d+\.?\d*", argument):
            return "C03"
        return self._level(name, float(argument))

    def _switch(self, name: str, on: bool) -> str:
        if name == "FLD":
            self.foldback = on
            self.core.tripped &= not (on and self._fault == FOLDBACK)  # arming it again releases its trip
        else:
            self.core.tripped &= not on  # and so does switching on, for any trip
            starting = on and not self.core.on[0]
            self.core.switch([0], on)
            if starting and self.core.inrush_s[0]:
                self._inrush([0])
                self.core.changed()
        return "OK"

    def _level(self, name: str, value: float) -> str:
        if name == "PV" and value > min(1.05 * self.rated_v, 0.95 * self.over_voltage_v):
            return "E01"
        if name == "PV" and value < self.under_voltage_v:
            return "E02"
        if name == "UVL" and value > self.core.levels[VOLTS][0]:
            return "E06"
        if name == "OVP" and value < self.core.levels[VOLTS][0] + 0.05 * self.rated_v:
            return "E04"
        if (name == "OVP" and value > 1.1 * self.rated_v + 1e-6) or (name == "PC" and value > 1.05 * self.rated_a):
            return "C05"
        if name in _KEPT:
            setattr(self, _KEPT[name], int(value) if name == "FBD" else value)
        else:
            self.core.set_level([0], VOLTS if name == "PV" else AMPS, value)
        return "OK"


def _checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1')) % 256:02X}"
