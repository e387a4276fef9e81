"""Yokogawa GM10. Its ranges are set at the recorder, and each line of data carries its unit."""

import asyncio
import math
import re
from datetime import datetime, timedelta

from chamberd.config.document import Table
from chamberd.config.quantities import CELSIUS, FAHRENHEIT, Dimension, find_unit
from chamberd_simulators.cores import OVERLOAD, Sensing
from chamberd_simulators.lines import Line
from chamberd_simulators.text import LineDevice, Lines

UNKNOWN_COMMAND = "E1,302:1:0"  # no source gives the numbers
_POWERED_UP = datetime.fromisoformat("2026-01-05 09:14:03.5")


class Greeting(Lines):
    def connected(self, line: Line) -> None:
        if self.devices[0].greets:
            line.sessions[-1].write(b"E0\r\n")


def _place(channel: str) -> tuple[int, str]:
    return "AC".find(channel[0]), channel


class Gm10(LineDevice):
    protocol = Greeting
    ending, ends = "\r\n", "\r"
    core: Sensing
    greets = True
    degree_sign = "^"
    scan_s = 0.1
    stands_still = False
    """Whether its time, and so its data, have stopped."""

    def __init__(self, core: Sensing, table: Table) -> None:
        super().__init__(core, table)
        self.units: dict[str, str] = {}
        """What each channel that exists is set to."""
        for span, unit in table["scan"].items():
            first, last = (span.split("-") * 2)[:2]
            prefix = first.strip().rstrip("0123456789")
            numbers = range(int(first.strip().lstrip("AC")), int(last.strip().lstrip("AC")) + 1)
            self.units |= {f"{prefix}{number:0{4 - len(prefix)}}": unit for number in numbers}
        self._wired = sorted(self.units, key=_place)
        self.statuses: dict[str, str] = {}
        self.alarms: dict[str, str] = {}
        self._started_s = math.nan
        self._block: list[str] = []

    def leave_settings(self) -> None:
        """Temperatures are in °F, and there is a skipped channel that the site does not use."""
        for channel, symbol in self.units.items():
            if (unit := find_unit(symbol)) and unit.dimension is Dimension.TEMPERATURE:
                self.units[channel] = "°F"
        if (spare := "0010") not in self.units:
            self.units[spare], self.statuses[spare] = "V", "S"

    def perform(self, line: str) -> str:
        if found := re.fullmatch(r"FData,0,(\w{4}),(\w{4})", line):
            if not (self.stands_still and self._block):
                self._block = self._measure()
            date, time, *lines = self._block
            data = [date, time, *(each for each in lines if _place(found[1]) <= _place(each[2:6]) <= _place(found[2]))]
        elif line in ("_MFG", "_INF"):
            data = ["YOKOGAWA" if line == "_MFG" else "'GM10',S5T912345,00-00-64-00-00-01,R4.06.01"]
        else:
            self.core.refusal = UNKNOWN_COMMAND
            return UNKNOWN_COMMAND
        return "\r\n".join(["EA", *data, "EN"])

    def _measure(self) -> list[str]:
        now_s = asyncio.get_running_loop().time()
        self._started_s = now_s if math.isnan(self._started_s) else self._started_s
        moment = _POWERED_UP + timedelta(seconds=(now_s - self._started_s) // self.scan_s * self.scan_s)
        values = dict(zip(self._wired, self.core.read().tolist(), strict=True))
        lines = [self._line(channel, values.get(channel, 0.0)) for channel in sorted(self.units, key=_place)]
        return [f"DATE {moment:%y/%m/%d}", f"TIME {moment:%H:%M:%S}.{moment.microsecond // 1000:03} ", *lines]

    def _line(self, channel: str, value: float) -> str:
        symbol, status = self.units[channel], self.statuses.get(channel, "N")
        unit = find_unit(symbol)
        decimals = 1 if unit in (CELSIUS, FAHRENHEIT) else 3
        symbol = {CELSIUS: f"{self.degree_sign}C", FAHRENHEIT: f"{self.degree_sign}F", None: symbol}.get(unit, symbol)
        digits = (unit.from_base(value) if unit else value) * 10**decimals
        status = "B" if math.isnan(value) else "O" if abs(value) >= OVERLOAD or abs(digits) >= 1e8 - 1 else status
        if status == "S":
            return f"S {channel}".ljust(33)
        digits = digits if status in "NDC" else -99999999 if value < 0 else 99999999
        symbol = symbol.replace("µ", "u").encode("latin-1", "replace").decode("latin-1")
        return f"{status} {channel}{self.alarms.get(channel, ''):4}{symbol:10}{round(digits):+09}E-{decimals:02}"
