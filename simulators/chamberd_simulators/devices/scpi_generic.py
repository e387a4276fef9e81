"""A standard SCPI supply and load, which also take the commands that the site file puts in their place."""

import math
import re
from collections.abc import Iterable
from functools import partial
from typing import ClassVar

from chamberd.config.document import Table
from chamberd.config.quantities import Dimension
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.scpi import ScpiDevice

SWITCH = {"ON": True, "1": True, "OFF": False, "0": False}
_PLACEHOLDERS = {"channel": r"\d+", "value": r"[-+.\deE]+", "mode": "[A-Z]+"}


def numbers(values: Iterable[float]) -> str:
    return ",".join([f"{value:+.6E}" for value in values])


class Source(ScpiDevice):
    core: SourceCore
    switch_word: ClassVar[str]
    level_words: ClassVar[dict[str, Dimension]]
    standard: ClassVar[dict[str, str]] = {
        "identify": "*IDN?",
        "select": "INST:NSEL {channel}",
        "measure_current": "MEAS:CURR?",
        "measure_voltage": "MEAS:VOLT?",
        "get_trip": "STAT:QUES:COND?",
        "clear_trip": "PROT:CLE",
        "watchdog_time": "OUTP:PROT:WDOG:DEL {value}",
        "watchdog_on": "OUTP:PROT:WDOG ON",
        "set_voltage": "VOLT {value}",
        "get_voltage": "VOLT?",
        "set_current": "CURR {value}",
        "get_current": "CURR?",
        "set_mode": "FUNC {mode}",
        "get_mode": "FUNC?",
        "set_level": "{mode} {value}",
        "get_level": "{mode}?",
    }

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        self.ending = {"CR": "\r", "CRLF": "\r\n"}.get(table.get("line_ending", ""), "\n")
        self._watchdog_s = 60.0
        mask, word = table.get("trip_mask", 2), self.switch_word
        self.handlers |= {
            word: lambda channels, argument: core.switch(channels, SWITCH[argument]),
            f"{word}?": lambda channels, _: ",".join(["01"[on] for on in core.delivering[channels].tolist()]),
            "MEAS:VOLT?": lambda channels, _: numbers(core.voltage_v[channels].round(3).tolist()),
            "MEAS:CURR?": lambda channels, _: numbers(core.current_a[channels].round(4).tolist()),
            "STAT:QUES:COND?": lambda channels, _: ",".join(
                str((mask & -mask) * int(trip)) for trip in core.tripped[channels]
            ),
            "PROT:CLE": lambda channels, _: core.trip(channels, False),
            "OUTP:PROT:CLE": lambda channels, _: core.trip(channels, False),
            "OUTP:PROT:WDOG:DEL": lambda _, argument: setattr(self, "_watchdog_s", float(argument)),
            "OUTP:PROT:WDOG": lambda _, argument: setattr(
                core, "watchdog_s", self._watchdog_s if SWITCH[argument] else math.inf
            ),
            "*RST": lambda _, __: core.power_cycle(),
        }
        for level_word, dimension in self.level_words.items():
            self.handlers[level_word] = partial(self._set_level, dimension)
            self.handlers[f"{level_word}?"] = partial(self._get_level, dimension)
        standard = self.standard | {"on": f"{word} ON", "off": f"{word} OFF", "get_output": f"{word}?"}
        self._dialect = [(_pattern(text), standard[key]) for key, text in table.get("commands", {}).items() if text]

    def _set_level(self, dimension: Dimension, channels: list[int], argument: str) -> None:
        if not 0 <= float(argument) < 1e9:
            raise ValueError(argument)
        self.core.set_level(channels, dimension, float(argument))

    def _get_level(self, dimension: Dimension, channels: list[int], _: str) -> str:
        return numbers(self.core.levels[dimension][channels].tolist())

    def translate(self, line: str) -> str:
        for pattern, standard in self._dialect:
            if found := pattern.fullmatch(line):
                fields = found.groupdict()
                listed = fields["list"] or (fields.get("channel") if "{channel}" not in standard else None)
                return standard.format_map(fields | {"value": fields.get("value", 0)}) + (
                    f" (@{listed})" if listed else ""
                )
        return line


def _pattern(command: str) -> re.Pattern[str]:
    text = re.escape(command)
    for name, form in _PLACEHOLDERS.items():
        placeholder = re.escape(f"{{{name}}}")
        text = text.replace(placeholder, f"(?P<{name}>{form})", 1).replace(placeholder, form)
    return re.compile(text + r"(?:[, ]\(@(?P<list>[\d:,]+)\))?")


class Supply(Source):
    identity = "chamberd,simulated supply,0,1"
    switch_word = "OUTP"
    level_words: ClassVar = {"VOLT": Dimension.VOLTAGE, "CURR": Dimension.CURRENT}


class Load(Source):
    identity = "chamberd,simulated load,0,1"
    switch_word = "INP"
    level_words: ClassVar = {"CURR": Dimension.CURRENT, "POW": Dimension.POWER, "RES": Dimension.RESISTANCE}

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        self.handlers["FUNC"] = self._set_mode
        self.handlers["FUNC?"] = lambda channels, _: ",".join(core.mode[channel].name for channel in channels)

    def _set_mode(self, channels: list[int], argument: str) -> None:
        mode = {word[:3]: dimension for word, dimension in self.level_words.items()}[argument[:3]]
        for channel in channels:
            self.core.mode[channel] = mode
        self.core.changed()
