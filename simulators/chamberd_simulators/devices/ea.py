"""EA supplies and loads: nothing is set without remote control, replies carry units, and SYST:ERR? clears alarms."""

import math
from collections.abc import Iterable
from functools import partial
from typing import ClassVar

from chamberd.config.document import Table
from chamberd.config.quantities import Dimension
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.devices.source import AMPS, OHMS, VOLTS, WATTS, Handlers, Source, rating
from chamberd_simulators.scpi import SWITCH, Handler, RefusalError

_HEADERS = {VOLTS: "VOLT", AMPS: "CURR", WATTS: "POW"}
_TRIPS = {VOLTS: "ovp", AMPS: "ocp", WATTS: "opp"}
_FORMS = {VOLTS: "{:.2f} V", AMPS: "{:.2f} A", WATTS: "{:.0f} W", OHMS: "{:.3f} Ohm"}
_ALARM_BITS = {"ovp": 0, "ocp": 1, "opp": 2}
_IN_LOCAL, _CONFLICT = '-201,"Invalid while in local"', '-221,"Settings conflict"'
_AUTO = ("OFF", "AUTO")


def _with_unit(dimension: Dimension, values: Iterable[float]) -> str:
    return ", ".join(map(_FORMS[dimension].format, values))


class _Ea(Source):
    no_error = '0,"No error"'
    undefined = '-100,"Command error"'
    channel_lists = "unknown"
    words = ("OFF", "ON")
    trip_switches_off = has_watchdog = True
    switch_word: ClassVar[str]
    series: ClassVar[str]

    def __init__(self, core: SourceCore, table: Table) -> None:
        volts, amps = rating(table, "max_voltage", 750), rating(table, "max_current", 120)
        self.rated = {VOLTS: volts, AMPS: amps, WATTS: 30_000.0}
        self.identity = f"EA Elektro-Automatik GmbH & Co. KG, {self.series} 10{volts:g}-{amps:g}, 2105110001, V3.02"
        super().__init__(core, table)
        del self.handlers["*CLS"], self.handlers["INST:NSEL"]

    def _forget(self) -> None:
        super()._forget()
        first = {"after_remote": 1, "restore": 0, "PFA": 0, "OTEM": 1, "monitor_on": 0, "monitor": 5.0, "UIR": 0}
        for dimension, header in _HEADERS.items():
            rated, trip = self.rated[dimension], _TRIPS[dimension]
            first |= {f"{header}:LOW": 0, f"{header}:HIGH": rated, trip: 1.1 * rated, f"{trip}_on": 1}
        self.remember(first)
        self.remote = False
        self.core.levels[WATTS][:] = self.rated[WATTS]

    def leave_settings(self) -> None:
        super().leave_settings()
        self.core.levels[WATTS][:] = 1.0
        self.remember({"VOLT:HIGH": 3, "CURR:HIGH": 0.5, "POW:HIGH": 2, "ovp": 3.3, "ocp": 0.6, "opp": 3})
        self.remember({"restore": 1, "PFA": 1, "UIR": 1})

    def commands(self) -> Handlers:
        word = self.switch_word
        commands = {
            **self.output(word),
            **self.choice("POW:STAG:AFT:REM", "after_remote", _AUTO),
            **self.choice(f"SYST:CONF:{word}:REST", "restore", _AUTO),
            **self.choice("SYST:ALAR:ACT:PFA", "PFA", _AUTO),
            **self.choice("SYST:ALAR:ACT:OTEM", "OTEM", _AUTO),
            **self.choice("SYST:CONF:MODE", "UIR", ("UIP", "UIR")),
            **self.setting("SYST:COMM:MON:ACT", "monitor_on"),
            **self.setting("SYST:COMM:MON:TIM", "monitor", 36_000, lambda values: f"{values[0]:.0f}"),
            "SYST:LOCK": self._lock,
            "SYST:LOCK:OWN?": lambda _, __: "LOCAL" if self.core.locked else "REMOTE" if self.remote else "NONE",
            "STAT:QUES:COND?": self._status,
            "SYST:ERR?": self._error,
        }
        for dimension in _HEADERS:
            commands |= self._quantity(dimension)
        return commands

    def _quantity(self, dimension: Dimension) -> Handlers:
        header, rated, show = _HEADERS[dimension], self.rated[dimension], partial(_with_unit, dimension)

        def put(channels: list[int], argument: str) -> None:
            if not self.memory[f"{header}:LOW"][0] <= float(argument) <= self.memory[f"{header}:HIGH"][0]:
                raise ValueError(argument)
            self.core.set_level(channels, dimension, float(argument))

        def measure(_: list[int], __: str) -> str:
            volts, amps = self.core.voltage_v, self.core.current_a
            return show({VOLTS: volts, AMPS: amps}.get(dimension, volts * amps))

        return {
            header: put,
            f"{header}?": lambda _, __: show(self.core.levels[dimension]),
            f"MEAS:{header}?": measure,
            f"SYST:NOM:{header}?": lambda _, __: show([rated]),
            **self.setting(f"{header}:PROT", _TRIPS[dimension], 1.1 * rated, show),
            **self.setting(f"{header}:LIM:HIGH", f"{header}:HIGH", 1.02 * rated, show),
            **(self.setting(f"{header}:LIM:LOW", f"{header}:LOW", rated, show) if dimension is not WATTS else {}),
        }

    def guarded(self, header: str, handler: Handler) -> Handler:
        def in_remote_only(channels: list[int], argument: str) -> str | None:
            if self.core.locked or not (self.remote or header == "SYST:LOCK"):
                raise RefusalError(_IN_LOCAL)
            if header == self.switch_word and SWITCH[argument] and self.core.tripped[0]:
                raise RefusalError(_CONFLICT)
            return handler(channels, argument)

        return handler if header.endswith("?") else in_remote_only

    def _lock(self, _: list[int], argument: str) -> None:
        if self.remote and not SWITCH[argument] and not self.memory["after_remote"][0]:
            self.core.switch([0], False)
        self.remote = SWITCH[argument]

    def _status(self, _: list[int], __: str) -> str:
        core = self.core
        alarm = 1 << _ALARM_BITS.get(self.cause(0), 1) if core.tripped[0] else 0
        return str(alarm | core.locked << 9 | (self.remote and not core.locked) << 10 | int(core.delivering[0]) << 11)

    def _error(self, channels: list[int], argument: str) -> str:
        if self.core.tripped[0]:
            self.clearing()(channels, argument)
        return self.errors.popleft() if self.errors else self.no_error

    def hand_over(self) -> None:
        """The watchdog ends remote control. Only `after_remote` makes that switch anything off."""
        memory = self.memory
        switches_off = self.remote and memory["monitor_on"][0] and not memory["after_remote"][0]
        self.core.watchdog_s = float(memory["monitor"][0]) if switches_off else math.inf

    def after_silence(self, seconds: float) -> None:
        if self.remote and self.memory["monitor_on"][0] and seconds > self.memory["monitor"][0]:
            self._lock([], "OFF")
            self.core.trip([0], 0 in self.causes)
            self.hand_over()


class EaSupply(_Ea):
    switch_word, series = "OUTP", "PS"

    def hand_over(self) -> None:
        super().hand_over()
        self.publish("highest_w", self.core.levels[WATTS])


class EaLoad(_Ea):
    """It has no modes: whichever setting allows the least current holds."""

    switch_word, series = "INP", "ELR"

    def leave_settings(self) -> None:
        super().leave_settings()
        self.core.levels[VOLTS][:], self.core.levels[OHMS][:] = 100.0, 500.0
        self.hand_over()

    def commands(self) -> Handlers:
        return super().commands() | {
            "RES": self._set_resistance,
            "RES?": lambda _, __: _with_unit(OHMS, self.core.levels[OHMS]),
            "SYST:CONF:MODE?": lambda _, __: "UIR" if self.core.mode[0] is OHMS else "UIP",
        }

    def _set_resistance(self, channels: list[int], argument: str) -> None:
        if not self.memory["UIR"][0]:
            raise RefusalError(_CONFLICT)
        self.core.set_level(channels, OHMS, float(argument))

    def hand_over(self) -> None:
        super().hand_over()
        core = self.core
        volts, amps, watts = core.voltage_v[0], core.levels[AMPS][0], core.levels[WATTS][0]
        mode = WATTS if watts < self.rated[WATTS] and not 0 < volts * amps < watts else AMPS
        if core.mode[0] is not (mode := OHMS if self.memory["UIR"][0] else mode):
            self.set_mode([0], mode)
        self.publish("starting_v", core.levels[VOLTS])
