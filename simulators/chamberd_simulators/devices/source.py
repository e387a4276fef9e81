"""What simulated SCPI supplies and loads share: outputs, levels, and protection that really trips."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import ClassVar

import numpy as np

from chamberd.config.document import Table
from chamberd.config.quantities import Dimension
from chamberd.hardware.readings import Floats
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.scpi import SWITCH, Handler, ScpiDevice

VOLTS, AMPS, WATTS, OHMS = Dimension.VOLTAGE, Dimension.CURRENT, Dimension.POWER, Dimension.RESISTANCE
MODES = {"CUR": AMPS, "POW": WATTS, "RES": OHMS}
CODES = {AMPS: "CC", WATTS: "CP", OHMS: "CR"}
Handlers = dict[str, Handler]


class Source(ScpiDevice):
    """`memory` holds settings for each channel. These act: "ovp", "ocp" and "opp", each while its "_on" is set."""

    core: SourceCore
    number_format = "+.6E"
    words = ("0", "1")
    defaults: ClassVar[dict[str, float]] = {}
    trip_switches_off = False
    """If not, the programmed state outlasts a trip, and clearing the trip restores the output."""
    on_clears_trip = False

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        self.memory: dict[str, Floats] = {}
        self.causes: defaultdict[int, str] = defaultdict(lambda: "ocp")
        self._watchdog_s = 60.0
        self._forget()
        core.on_power_cycle, core.on_current_limit = self._forget, self._at_current_limit
        self.knows({"*RST": lambda _, __: core.power_cycle()} | self.commands())

    def commands(self) -> Handlers:
        return {}

    def _forget(self) -> None:
        self.memory = {name: np.full(self.core.channels, float(value)) for name, value in self.defaults.items()}
        self.causes.clear()
        self._programmed = False  # until then no limit can be reached, which spares each request the check
        self.selected = 0

    def perform(self, line: str) -> str | None:
        self._protect()
        reply = super().perform(line)
        if reply is None:
            self._protect()
        return reply

    def _at_current_limit(self, tripped: list[int]) -> None:
        self.causes.update(dict.fromkeys(tripped, "ocp"))
        self._protect()

    def _protect(self) -> None:
        core, memory = self.core, self.memory
        for cause in ("ovp", "ocp", "opp") if self._programmed else ():
            if f"{cause}_on" not in memory:
                continue
            if cause == "ovp":
                beyond = core.voltage_v > memory["ovp"]
            elif cause == "opp":
                beyond = np.array([mode is WATTS for mode in core.mode]) & (core.levels[WATTS] > memory["opp"])
            else:  # without a level of its own, it trips on reaching the current limit
                beyond = (core.current_a >= memory.get("ocp", core.levels[AMPS])) & (core.current_a > 0)
            if tripping := np.flatnonzero(beyond & core.delivering & (memory[f"{cause}_on"] > 0)).tolist():
                self.causes.update(dict.fromkeys(tripping, cause))
                core.trip(tripping)
        if self.trip_switches_off and len(dead := np.flatnonzero(core.on & core.tripped)):
            core.switch(dead, False)

    def numbers(self, values: Iterable[float]) -> str:
        return ",".join([format(value, self.number_format) for value in values])

    def output(self, header: str) -> Handlers:
        def switch(channels: list[int], argument: str) -> None:
            if SWITCH[argument] and self.on_clears_trip:
                self.core.tripped[channels] = False
            self.core.switch(channels, SWITCH[argument])

        def ask(channels: list[int], _: str) -> str:
            return ",".join([self.words[on] for on in self.core.on[channels].tolist()])

        return {header: switch, f"{header}?": ask}

    def level(self, header: str, dimension: Dimension, highest: Callable[[], float] = lambda: 1e9) -> Handlers:
        def put(channels: list[int], argument: str) -> None:
            if not 0 <= float(argument) <= highest():
                raise ValueError(argument)
            self.core.set_level(channels, dimension, float(argument))

        return {header: put, f"{header}?": lambda channels, _: self.numbers(self.core.levels[dimension][channels])}

    def setting(self, header: str, name: str) -> Handlers:
        def put(channels: list[int], argument: str) -> None:
            value = float(SWITCH[argument]) if name.endswith("_on") else float(argument)
            if not self.core.locked:
                self.memory[name][channels], self._programmed = value, True

        def ask(channels: list[int], _: str) -> str:
            values = self.memory[name][channels].tolist()
            return ",".join(self.words[int(on)] for on in values) if name.endswith("_on") else self.numbers(values)

        return {header: put, f"{header}?": ask}

    def meters(self, volts: str = "MEAS:VOLT?", amps: str = "MEAS:CURR?") -> Handlers:
        return {
            volts: lambda channels, _: self.numbers(self.core.voltage_v[channels].round(3).tolist()),
            amps: lambda channels, _: self.numbers(self.core.current_a[channels].round(4).tolist()),
        }

    def mode(self, header: str, spell: Callable[[Dimension], str]) -> Handlers:
        def put(channels: list[int], argument: str) -> None:
            self.set_mode(channels, MODES[argument[:3]])

        return {header: put, f"{header}?": lambda channels, _: ",".join(spell(self.core.mode[at]) for at in channels)}

    def set_mode(self, channels: list[int], mode: Dimension) -> None:
        for channel in channels:
            self.core.mode[channel] = mode
        self.core.changed()

    def cause(self, channel: int) -> str:
        if not self.core.tripped[channel]:
            return ""
        return "watchdog" if channel not in self.causes and self.core.watchdog_s < math.inf else self.causes[channel]

    def status(self, **bits: int) -> Handler:
        """A word with the bit of each channel's trip."""
        return lambda channels, _: ",".join(
            str(1 << bits.get(cause, bits["ocp"]) if (cause := self.cause(at)) else 0) for at in channels
        )

    def flag(self, cause: str, words: tuple[str, str] = ("0", "1")) -> Handler:
        return lambda channels, _: ",".join(words[self.cause(at) == cause] for at in channels)

    def clearing(self, cause: str = "") -> Handler:
        def clear(channels: list[int], _: str) -> None:
            chosen = [at for at in channels if cause in ("", self.cause(at))]
            for at in chosen:
                self.causes.pop(at, None)
            self.core.trip(chosen, False)

        return clear

    def watchdog(self) -> Handlers:
        def arm(_: list[int], argument: str) -> None:
            self.core.watchdog_s = self._watchdog_s if SWITCH[argument] else math.inf

        def set_time(_: list[int], argument: str) -> None:
            if not 1 <= float(argument) <= 3600:
                raise ValueError(argument)
            self._watchdog_s = float(argument)

        return {
            "OUTP:PROT:WDOG": arm,
            "OUTP:PROT:WDOG?": lambda _, __: "01"[self.core.watchdog_s < math.inf],
            "OUTP:PROT:WDOG:DEL": set_time,
        }
