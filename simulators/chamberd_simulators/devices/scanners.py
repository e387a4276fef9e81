"""Scanning multimeters. An input gives a true reading only if it is set up for what is wired to it."""

import asyncio
import math
from dataclasses import dataclass
from typing import Any

from chamberd.config.document import Table
from chamberd.config.quantities import parse_quantity
from chamberd_simulators.cores import OVERLOAD, Sensing
from chamberd_simulators.devices.thermocouple import TERMINALS_C, emf_v, shown_c, wired_inputs
from chamberd_simulators.scpi import SWITCH, Handler, RefusalError, ScpiDevice, ignore

INPUT_TAKES_S = 0.025
_TYPES = {letter: letter for letter in "BEJKNRST"}


@dataclass
class Setup:
    thermocouple: bool = False
    kind: str = "J"
    internal_reference: bool = False
    fixed_reference_c: float = 0.0
    checks_open: bool = False
    nplc: float = 1.0


class _Scanner(ScpiDevice):
    core: Sensing

    def __init__(self, core: Sensing, table: Table) -> None:
        super().__init__(core, table)
        self._wiring = wired_inputs(table["scan"])
        self.fitted = {*range(101, 121), *self._wiring}
        written = table.get("cold_junction")
        self._terminals_c = TERMINALS_C if written is None else parse_quantity(written).value
        self._reset()
        core.on_power_cycle = self._reset
        self.knows({"*RST": lambda _, __: self._reset(), "ABOR": lambda _, __: setattr(self, "scanning", False)})
        self.knows(dict.fromkeys(("VOLT:DC:NPLC", "TEMP:NPLC"), self.option("nplc", float)))

    def leave_settings(self) -> None:
        self.scanning = True
        self.complain(self.undefined)

    def _check_idle(self) -> None:
        if self.scanning:
            raise RefusalError('+261,"Not able to execute while scan initiated"')

    def _reset(self) -> None:
        self.setups: dict[int, Setup] = {}
        self.scan_list: list[int] = []
        self.scanning = False

    def _channels(self, text: str) -> list[int]:
        """Inputs by their own numbers. In a range, those that are not fitted are skipped."""
        numbers: list[int] = []
        for item in text.split(","):
            first, _, last = item.partition(":")
            if not last and int(first) not in self.fitted:
                raise ValueError(item)
            numbers += sorted(number for number in self.fitted if int(first) <= number <= int(last or first))
        return numbers

    def option(self, name: str, values: Any) -> Handler:
        def put(numbers: list[int], argument: str) -> None:
            self._check_idle()
            value = values(argument) if callable(values) else values[argument]
            for number in numbers:
                setattr(self.setups.setdefault(number, Setup()), name, value)

        return put

    def set_scan_list(self, numbers: list[int], _: str) -> None:
        self._check_idle()
        self.scan_list = sorted(set(numbers))

    def scan(self) -> list[float]:
        truth = self.core.read().tolist()
        return [self._measure(number, truth) for number in self.scan_list]

    def _measure(self, number: int, truth: list[float]) -> float:
        setup, (channel, wired) = self.setups.get(number, Setup()), self._wiring.get(number, (None, "volts"))
        value = math.nan if channel is None else truth[channel]
        reference_c = self._terminals_c if setup.internal_reference else setup.fixed_reference_c
        if setup.thermocouple and math.isnan(value):
            return OVERLOAD if setup.checks_open else reference_c
        if not (setup.thermocouple and setup.kind == wired and reference_c == self._terminals_c):
            value = value if wired == "volts" else emf_v(wired, value, self._terminals_c)
            value = shown_c(setup.kind, value, reference_c) if setup.thermocouple else value
        return OVERLOAD if math.isnan(value) else round(value, 3 if setup.thermocouple else 6)


class Keysight34970a(_Scanner):
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"

    def __init__(self, core: Sensing, table: Table) -> None:
        super().__init__(core, table)
        self.knows(
            {
                "CONF:TEMP": lambda numbers, argument: self._configure(numbers, _TYPES[argument.removeprefix("TC,")]),
                "CONF:VOLT:DC": lambda numbers, _: self._configure(numbers, ""),
                "TEMP:TRAN:TC:RJUN:TYPE": self.option("internal_reference", {"INT": True, "FIX": False}),
                "TEMP:TRAN:TC:RJUN": self.option("fixed_reference_c", float),
                "TEMP:TRAN:TC:CHEC": self.option("checks_open", SWITCH),
                "FORM:READ:CHAN": lambda _, argument: self.shows.update(channel=SWITCH[argument]),
                "FORM:READ:UNIT": lambda _, argument: self.shows.update(unit=SWITCH[argument]),
                "ROUT:SCAN": self.set_scan_list,
                "ROUT:SCAN?": self._list_scan,
                "READ?": self._read,
            }
            | dict.fromkeys(("FORM:READ:TIME", "TRIG:SOUR", "TRIG:COUN"), ignore)
        )

    def _reset(self) -> None:
        super()._reset()
        self.shows = {"channel": False, "unit": False}

    def _configure(self, numbers: list[int], kind: str) -> None:
        self._check_idle()
        self.setups |= {number: Setup(bool(kind), kind) for number in numbers}
        self.set_scan_list(numbers, "")

    def _list_scan(self, _: list[int], __: str) -> str:
        listed = f"(@{','.join(map(str, self.scan_list))})"
        return f"#{len(str(len(listed)))}{len(listed)}{listed}"

    def _read(self, _: list[int], __: str) -> str:
        if not self.scan_list:
            raise ValueError("nothing to scan")
        self.busy_s = INPUT_TAKES_S * len(self.scan_list)
        return ",".join(
            f"{value:+.8E}"
            + (" C" if self.setups.get(number, Setup()).thermocouple else " VDC") * self.shows["unit"]
            + f",{number}" * self.shows["channel"]
            for number, value in zip(self.scan_list, self.scan(), strict=True)
        )


class Daq970a(Keysight34970a):
    identity = "Keysight Technologies,DAQ970A,MY58000001,A.03.01-01.00-03.01-00.02-01.01-00"


class Daq6510(_Scanner):
    """A scan fills the buffer one input at a time, and asking for more than it holds is an error."""

    identity = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,04400001,1.7.12b"
    no_error = '0,"No error;0;0 0"'
    never_late = (*ScpiDevice.never_late, "_buffer")  # starting a scan is part of reading it

    def __init__(self, core: Sensing, table: Table) -> None:
        super().__init__(core, table)
        self.knows(
            {
                "FUNC": self.option("thermocouple", {"'TEMP'": True, "'VOLT:DC'": False}),
                "TEMP:TC:TYPE": self.option("kind", _TYPES),
                "TEMP:TC:RJUN:RSEL": self.option("internal_reference", {"INT": True, "SIM": False}),
                "TEMP:ODET": self.option("checks_open", SWITCH),
                "ROUT:SCAN:CRE": self.set_scan_list,
                "TRAC:CLE": lambda _, __: self._buffer.clear(),
                "INIT": self._start,
                "TRAC:ACT?": lambda _, __: str(len(self._stored())),
                "TRAC:DATA?": self._data,
            }
            | dict.fromkeys(("TEMP:TRAN", "TEMP:UNIT", "ROUT:SCAN:COUN:SCAN"), ignore)
        )

    def _reset(self) -> None:
        super()._reset()
        self._buffer: list[tuple[float, str]] = []

    def _start(self, _: list[int], __: str) -> None:
        now_s = asyncio.get_running_loop().time()
        for place, (number, value) in enumerate(zip(self.scan_list, self.scan(), strict=True), 1):
            self._buffer.append((now_s + place * INPUT_TAKES_S, f"{value:.9E},{number}"))

    def _stored(self) -> list[str]:
        now_s = asyncio.get_running_loop().time()
        return [reading for at_s, reading in self._buffer if at_s <= now_s]

    def _data(self, _: list[int], argument: str) -> str:
        first, last, *rest = argument.split(",")
        stored = self._stored()
        if rest != ['"DEFBUFFER1"', "READ", "CHAN"] or not 1 <= int(first) <= int(last) <= len(stored):
            raise ValueError(argument)
        return ",".join(stored[int(first) - 1 : int(last)])
