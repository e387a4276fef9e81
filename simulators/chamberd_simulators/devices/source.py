"""The kinds of command that simulated SCPI supplies and loads are put together from."""

import math
from collections.abc import Callable, Iterable, Sequence

from chamberd.config.document import Table
from chamberd.config.quantities import Dimension, parse_quantity
from chamberd_simulators.devices.protection import Handlers as Handlers
from chamberd_simulators.devices.protection import Protected
from chamberd_simulators.scpi import SWITCH, Handler

VOLTS, AMPS, WATTS, OHMS = Dimension.VOLTAGE, Dimension.CURRENT, Dimension.POWER, Dimension.RESISTANCE
MODES = {"CUR": AMPS, "POW": WATTS, "RES": OHMS}
CODES = {AMPS: "CC", WATTS: "CP", OHMS: "CR"}
HIGHEST = 1e4
"""Of a level or a limit, where the ratings depend on the model or the module."""


def rating(table: Table, key: str, usual: float) -> float:
    return parse_quantity(table[key]).value if key in table else usual


class Source(Protected):
    def numbers(self, values: Iterable[float]) -> str:
        return ",".join([format(value, self.number_format) for value in values])

    def limiting(self, channel: int) -> bool:
        return bool(0 < self.core.current_a[channel] >= self.core.levels[AMPS][channel])

    def output(self, header: str) -> Handlers:
        def switch(channels: list[int], argument: str) -> None:
            if SWITCH[argument] and self.on_clears_trip:
                self.core.tripped[channels] = False
            starting = [at for at in channels if SWITCH[argument] and not self.core.on[at]]
            self.core.switch(channels, SWITCH[argument])
            if self.core.inrush_s.any():
                self._inrush(starting, switched=True)
                self.core.changed()

        def ask(channels: list[int], _: str) -> str:
            return ",".join([self.words[on] for on in self.core.on[channels].tolist()])

        return {header: switch, f"{header}?": ask}

    def level(self, header: str, dimension: Dimension, highest: Callable[[int], float] = lambda _: HIGHEST) -> Handlers:
        def put(channels: list[int], argument: str) -> None:
            if not 0 <= float(argument) <= min(map(highest, channels)):
                raise ValueError(argument)
            self.core.set_level(channels, dimension, float(argument))

        return {header: put, f"{header}?": lambda channels, _: self.numbers(self.core.levels[dimension][channels])}

    def _store(self, name: str, channels: list[int], value: float) -> None:
        if not self.core.locked:
            self.memory[name][channels], self._programmed = value, True

    def setting(
        self, header: str, name: str, highest: float = HIGHEST, show: Callable[[list[float]], str] | None = None
    ) -> Handlers:
        def put(channels: list[int], argument: str) -> None:
            value = SWITCH[argument] if name.endswith("_on") else highest if argument == "MAX" else float(argument)
            if not 0 <= value <= highest * (1 + 1e-9):
                raise ValueError(argument)
            self._store(name, channels, value)

        def ask(channels: list[int], _: str) -> str:
            values = self.memory[name][channels].tolist()
            if name.endswith("_on"):
                return ",".join(self.words[int(on)] for on in values)
            return (show or self.numbers)(values)

        return {header: put, f"{header}?": ask}

    def choice(self, header: str, name: str, words: Sequence[str]) -> Handlers:
        """`memory` holds the word's place."""
        return {
            header: lambda channels, argument: self._store(name, channels, words.index(argument)),
            f"{header}?": lambda channels, _: ",".join(words[int(self.memory[name][at])] for at in channels),
        }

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
        """The N6700's. `defaults` must have "watchdog"."""

        def arm(_: list[int], argument: str) -> None:
            self.core.watchdog_s = float(self.memory["watchdog"][0]) if SWITCH[argument] else math.inf

        def set_time(_: list[int], argument: str) -> None:
            if not 1 <= float(argument) <= 3600:
                raise ValueError(argument)
            self.remember({"watchdog": round(float(argument))})
            arm([], "01"[self.core.watchdog_s < math.inf])

        return {
            "OUTP:PROT:WDOG": arm,
            "OUTP:PROT:WDOG?": lambda _, __: "01"[self.core.watchdog_s < math.inf],
            "OUTP:PROT:WDOG:DEL": set_time,
            "OUTP:PROT:WDOG:DEL?": lambda _, __: self.numbers(self.memory["watchdog"][:1]),
        }
