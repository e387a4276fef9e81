"""Yokogawa GM10, and the GX and GP recorders. Ranges are set at the recorder, so each line's unit is checked."""

import asyncio
import math
import re
from itertools import groupby
from typing import NamedTuple

import numpy as np
from pydantic import Field

from chamberd.config.problems import quoted
from chamberd.config.quantities import AnyUnit, Dimension, Duration, Unit, find_unit
from chamberd.config.site.address import Transport
from chamberd.hardware import InputReadings, Inputs, InstrumentError, Links, Quality, RefusedError, Resolution
from chamberd_drivers.degrees import degrees_in
from chamberd_drivers.links.frames import FrameDevice, FrameSettings, Framing, readable
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scan_table import ScanSettings

STATUSES = {
    "N": Quality.GOOD,
    "D": Quality.GOOD,  # differential
    "S": Quality.MISSING,  # skipped
    "O": Quality.OVERLOAD,
    "B": Quality.OPEN,  # burnout
}
"""Any other, such as E and C for errors, is invalid."""
_BASES = {"": 0, "A": 10_000, "C": 20_000}  # inputs, computed channels and communication channels, in this order
_DATA = re.compile(r"([A-Z]) ([AC0-9][0-9]{3})(?:.{4}(.*?)([+-][0-9]{8}E[+-][0-9]{2})|.*?) *")
_REPLY = re.compile(rb"(?ms)^(?:EA\r?\n(.*?)^EN|(E[12][^\r\n]*))\r?\n")


def _number(name: str) -> int:
    return _BASES[name[0]] + int(name[1:]) if name[0].isalpha() else int(name)


def _name(number: int) -> str:
    return f"{number:04}" if number < _BASES["A"] else f"{'AC'[number // 10_000 - 1]}{number % 10_000:03}"


class Gm10Settings(ScanSettings, FrameSettings):
    transports = (Transport.TCP,)

    scan: dict[str, AnyUnit] = Field(
        min_length=1,
        description="The channel list. It gives each of the recorder's channels a unit of measure, as in `{ 0001-0010 "
        '= "°C", A015 = "V" }`. The lowest input is channel 1, and the A and C channels come last. The recorder may '
        "send another unit of the same kind, such as mV.",
    )
    timeout_s: Duration = Field(default=3.0, alias="timeout", le=60)
    stale_after_s: Duration = Field(
        default=10.0,
        alias="stale_after",
        le=600,
        description="If the time on the recorder's data does not change for this long, chamberd uses none of its "
        "readings.",
    )

    @classmethod
    def numbers(cls, written: str) -> range:
        found = re.fullmatch(r"(([0-9]{2}|[AC])[0-9]{2,3})(?:\s*-\s*(\2[0-9]{2,3}))?", written.strip())
        names = [found[1], found[3] or found[1]] if found else []
        numbers = range(_number(names[0]), _number(names[1]) + 1) if {*map(len, names)} == {4} else range(0)
        if not numbers or _name(numbers[0]).endswith("00" if numbers[0] < _BASES["A"] else "000"):
            raise ValueError(
                f'cannot read {quoted(written)} in scan; write channels of one module, as in "0101-0110" or "A001"'
            )
        return numbers

    def dimension(self, channel: int) -> Dimension:
        unit: Unit = self.inputs[channel - 1][1]
        return unit.dimension


class _Blocks(Framing):
    """Data come between EA and EN, and a refusal is one line. The greeting, E0, is passed over."""

    def wrap(self, command: str) -> bytes:
        return f"{command}\r\n".encode("ascii")

    def cut(self, received: bytearray, command: str) -> str | None:
        if not (received.endswith(b"\n") and (found := _REPLY.search(bytes(received)))):
            return None
        received.clear()
        if found[2]:
            raise RefusedError(f"it refused {command!r} with {found[2][:60].decode('latin-1')!r}")
        return found[1].decode("latin-1")


class _Line(NamedTuple):
    status: str = "S"
    unit: str = ""
    value: float = math.nan


def _data(reply: str) -> tuple[str, dict[int, _Line]]:
    """The time of the data, and the lines by their channel's number."""
    date, time, *lines = re.split(r"\r?\n", reply.rstrip("\r\n"))
    if not (date.startswith("DATE") and time.startswith("TIME")):
        raise ValueError(reply)
    found = filter(None, (_DATA.fullmatch(line[:80]) for line in lines))
    return date + time, {_number(at[2]): _Line(at[1], readable(at[3] or ""), float(at[4] or "nan")) for at in found}


class YokogawaGm10(Inputs):
    """Yokogawa GM10, GX and GP recorders."""

    Settings = Gm10Settings
    checklist = ("its TCP port is 34434", "its log-in function is on, and chamberd does not log in")

    def __init__(self, settings: Gm10Settings, links: Links) -> None:
        self._settings, self._line = settings, FrameDevice(settings, links, _Blocks())
        self._numbers = [number for number, _ in settings.inputs]
        groups = [[*group] for _, group in groupby(self._numbers, lambda number: number // _BASES["A"])]
        self._queries = [f"FData,0,{_name(group[0])},{_name(group[-1])}" for group in groups]
        self._time, self._moved_s = "", -math.inf

    def resolution(self, channel: int) -> Resolution:
        return Resolution(1e-4 if self._settings.dimension(channel) is Dimension.TEMPERATURE else 1e-6)

    async def connect(self) -> str:
        maker = await self._line.ask("_MFG", readable, Priority.WRITE)
        if "YOKOGAWA" not in maker.upper():
            raise InstrumentError(f"it says that its maker is {maker!r}, not YOKOGAWA; check the address")
        model, serial, *_ = await self._line.ask("_INF", lambda reply: [*reply.split(","), ""], Priority.WRITE)
        return readable(f"Yokogawa {model} {serial}".replace("'", ""))

    async def _lines(self) -> list[_Line]:
        lines: dict[int, _Line] = {}
        for query in self._queries:
            time, more = await self._line.ask(query, _data)
            lines |= more
        if time != self._time:
            self._time, self._moved_s = time, asyncio.get_running_loop().time()
        return [lines.get(number, _Line()) for number in self._numbers]

    def _unit(self, channel: int, line: _Line) -> Unit | None:
        """None if the recorder measures something else than the site says. A plain number may have any text."""
        dimension = self._settings.dimension(channel)
        unit = Unit(dimension) if dimension is Dimension.NUMBER else degrees_in(line.unit) or find_unit(line.unit)
        return unit if unit and unit.dimension is dimension else None

    async def read(self) -> InputReadings:
        lines = await self._lines()
        values, quality = np.full(len(lines), math.nan), np.full(len(lines), Quality.INVALID, dtype=np.uint8)
        for place, line in enumerate(lines):
            status = STATUSES.get(line.status, Quality.INVALID)
            if (unit := self._unit(place + 1, line)) and not math.isnan(line.value):
                values[place], quality[place] = unit.to_base(line.value), status
            elif status in (Quality.MISSING, Quality.OPEN):
                quality[place] = status
        if asyncio.get_running_loop().time() - self._moved_s > self._settings.stale_after_s:
            quality[:] = Quality.STALE
        return InputReadings(values, quality)

    async def remarks(self) -> list[str]:
        remarks = []
        for channel, (number, line) in enumerate(zip(self._numbers, await self._lines(), strict=True), 1):
            place = f"Channel {channel} ({_name(number)} on the recorder)"
            if line.status == "S":
                remarks.append(f"{place} is skipped, or does not exist.")
            elif not self._unit(channel, line):
                remarks.append(f"{place} is in {line.unit!r}, but the site says {self._settings.dimension(channel)}.")
        return remarks
