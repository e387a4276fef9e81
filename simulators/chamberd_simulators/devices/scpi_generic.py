"""A standard SCPI supply, load and meter, which also take the commands that the site file puts in their place."""

import re
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from chamberd.config.document import Table
from chamberd.config.quantities import find_unit
from chamberd_simulators.cores import OVERLOAD, Sensing, SourceCore
from chamberd_simulators.devices.source import AMPS, OHMS, VOLTS, WATTS, Handlers, Source
from chamberd_simulators.scpi import ScpiDevice, ignore

_PLACEHOLDERS = {"channel": r"\d+", "value": r"[-+.\deE]+|MAX", "mode": "[A-Z]+", "code": "C[CPR]"}
_MODE_OF_CODE = {"CC": "CURR", "CP": "POW", "CR": "RES"}
_NOTHING = "*WAI"
_STANDARD = {
    "identify": "*IDN?",
    "select": "INST:NSEL {channel}",
    "read": "READ?",
    "measure_current": "MEAS:CURR?",
    "measure_voltage": "MEAS:VOLT?",
    "get_trip": "STAT:QUES:COND?",
    "get_trip_flags": "PROT:TRIP?",
    "clear_trip": "PROT:CLE",
    "watchdog_time": "OUTP:PROT:WDOG:DEL {value}",
    "watchdog_on": "OUTP:PROT:WDOG ON",
    "get_watchdog_time": "OUTP:PROT:WDOG:DEL?",
    "get_error": "SYST:ERR?",
    "clear_errors": "*CLS",
    "get_current_trip": "CURR:PROT?",
    "get_watchdog": "OUTP:PROT:WDOG?",
    "set_voltage": "VOLT {value}",
    "get_voltage": "VOLT?",
    "set_current": "CURR {value}",
    "get_current": "CURR?",
    "set_mode": "FUNC {mode}",
    "get_mode": "FUNC?",
    "set_level": "{mode} {value}",
    "get_level": "{mode}?",
    "set_over_voltage": "VOLT:PROT {value}",
    "get_over_voltage": "VOLT:PROT?",
    "set_over_current": "CURR:PROT {value}",
    "get_over_current": "CURR:PROT?",
    "set_over_power": "POW:PROT {value}",
    "get_over_power": "POW:PROT?",
    "current_trip_on": "CURR:PROT:STAT ON",
    "current_trip_off": "CURR:PROT:STAT OFF",
}


def _pattern(command: str) -> re.Pattern[str]:
    text = re.escape(command)
    for name, form in _PLACEHOLDERS.items():
        placeholder = re.escape(f"{{{name}}}")
        text = text.replace(placeholder, f"(?P<{name}>{form})", 1).replace(placeholder, f"(?:{form})")
    return re.compile(text + r"(?:[, ]\(@(?P<list>[\d:,]+)\))?")


class _Described(ScpiDevice):
    def learn(self, table: Table, own: Mapping[str, str]) -> None:
        """Commands that have no standard counterpart, such as `setup`, are accepted and do nothing."""
        self.ending = {"CR": "\r", "CRLF": "\r\n"}.get(table.get("line_ending", ""), "\n")
        self.knows({_NOTHING: ignore})
        self._dialect: list[tuple[re.Pattern[str], str]] = []
        for key, written in table.get("commands", {}).items():
            standard = own.get(key) or _STANDARD.get(key, _NOTHING)
            for text in filter(None, [written] if isinstance(written, str) else written):
                lacks_value = "{value}" in standard and "{value}" not in text and key != "watchdog_time"
                level = ";CURR:PROT {value}" * (key.startswith("current_trip") and "{value}" in text)
                self._dialect.append((_pattern(text), _NOTHING if lacks_value else standard + level))

    def translate(self, line: str) -> str:
        for pattern, standard in self._dialect:
            if found := pattern.fullmatch(line):
                fields = {"value": "60", "channel": "1"} | found.groupdict()
                fields.setdefault("mode", _MODE_OF_CODE[fields.get("code", "CC")])
                listed = fields["list"] or ("{channel}" not in standard and found.groupdict().get("channel"))
                suffix = f" (@{listed})" if listed else ""
                return ";".join(part + suffix for part in standard.format_map(fields).split(";"))
        return line


class _Source(_Described, Source):
    switch_word: ClassVar[str]
    has_watchdog = True

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        mask, word = table.get("trip_mask", 2), self.switch_word
        self.learn(table, {"on": f"{word} ON", "off": f"{word} OFF", "get_output": f"{word}?"})
        self.knows(self.output(word) | self.meters() | self.watchdog())
        self.knows(
            {
                f"{word}?": lambda channels, _: ",".join(["01"[on] for on in core.delivering[channels].tolist()]),
                "STAT:QUES:COND?": self.status(ocp=(mask & -mask).bit_length() - 1),
                "PROT:TRIP?": self.status(ocp=0),
                "PROT:CLE": self.clearing(),
                "OUTP:PROT:CLE": self.clearing(),
            }
        )


class Supply(_Source):
    identity = "chamberd,simulated supply,0,1"
    switch_word = "OUTP"
    defaults: ClassVar = {"ovp": 1e9, "ovp_on": 1, "ocp_on": 0, "noted": 0, "watchdog": 60}

    def commands(self) -> Handlers:
        levels = self.level("VOLT", VOLTS) | self.level("CURR", AMPS) | self.setting("CURR:PROT", "noted")
        return levels | self.setting("VOLT:PROT", "ovp") | self.setting("CURR:PROT:STAT", "ocp_on")


class Load(_Source):
    identity = "chamberd,simulated load,0,1"
    switch_word = "INP"
    defaults: ClassVar = {"ocp": 1e9, "ocp_on": 1, "opp": 1e9, "opp_on": 1, "watchdog": 60}

    def commands(self) -> Handlers:
        levels = (
            self.level("CURR", AMPS) | self.level("POW", WATTS, lambda _: 1e5) | self.level("RES", OHMS, lambda _: 1e5)
        )
        limits = self.setting("CURR:PROT", "ocp") | self.setting("POW:PROT", "opp", 1e6)
        return levels | limits | self.mode("FUNC", lambda mode: mode.name)


class Inputs(_Described):
    identity = "chamberd,simulated meter,0,1"
    core: Sensing

    def __init__(self, core: Sensing, table: Table) -> None:
        super().__init__(core, table)
        self.learn(table, {})
        unit = find_unit(table["unit"])
        assert unit is not None
        addressed = table.get("channel_list") or "{channel}" in table.get("commands", {}).get("read", "")

        def read(channels: list[int], _: str) -> str:
            values = core.read()
            values = np.where(abs(values) >= OVERLOAD, values, values / unit.scale + unit.zero)
            values[np.isnan(values)] = OVERLOAD
            return ",".join(f"{value:+.8E}" for value in (values[channels] if addressed else values))

        self.knows({"READ?": read})
