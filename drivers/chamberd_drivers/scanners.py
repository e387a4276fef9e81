"""Scanning multimeters: Keysight 34970A and DAQ970A, and Keithley DAQ6510. Neither is reset: that would move relays."""

import asyncio
import re
from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from chamberd.config.problems import quoted
from chamberd.config.quantities import Dimension, Duration, Temperature, find_unit
from chamberd.hardware import InputReadings, Inputs, InstrumentError, Quality, Resolution
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scan_table import ScanSettings
from chamberd_drivers.scpi import NO_READING, ScpiInstrument, ScpiSettings, channel_list

Kind = Literal["B", "E", "J", "K", "N", "R", "S", "T", "volts"]
_POLL_EVERY_S = 0.05


class ScannerSettings(ScpiSettings, ScanSettings):
    scan: dict[str, Kind] = Field(
        min_length=1,
        description='The channel list. It gives each input a thermocouple type or `"volts"`, as in `{ 101-110 = "K", '
        '201-220 = "volts" }`. The lowest input is channel 1.',
    )
    timeout_s: Duration = Field(
        default=10.0,
        alias="timeout",
        le=60,
        description="The longest time that chamberd waits for the scanner. It must be long enough to measure the "
        "whole channel list.",
    )
    nplc: float = Field(
        default=1.0,
        gt=0,
        le=200,
        description="How long the scanner measures each input, in cycles of the mains. A higher number gives less "
        "noise and a slower reading.",
    )

    @classmethod
    def numbers(cls, written: str) -> range:
        found = re.fullmatch(r"([1-9][0-9]{2})(?:\s*-\s*([1-9][0-9]{2}))?", written.strip())
        numbers = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not numbers or numbers[0] // 100 != numbers[-1] // 100 or numbers[0] % 100 == 0:
            raise ValueError(f'cannot read {quoted(written)} in scan; write inputs of one slot, as in "101-110"')
        return numbers


class _Scanner(ScpiInstrument, Inputs):
    """Every reading comes with its input's number, so none can land on the wrong channel."""

    _settings: ScannerSettings

    @abstractmethod
    def _set_up(self, groups: dict[Kind, str], everything: str) -> Iterator[str]:
        """The commands, given the channel list of each kind."""

    def resolution(self, channel: int) -> Resolution:
        return Resolution(1e-6 if self._settings.dimension(channel) is Dimension.VOLTAGE else 1e-3)

    async def connect(self) -> str:
        identity, inputs = await super().connect(), self._settings.inputs
        groups = {kind: channel_list(number for number, each in inputs if each == kind) for _, kind in inputs}
        await self._line.send("ABOR", "*CLS")  # a scan that was left running makes settings fail
        for command in self._set_up(groups, channel_list(number for number, _ in inputs)):
            code, text = await self._line.ask(command, "SYST:ERR?", parse=_error, priority=Priority.WRITE)
            if code:
                raise InstrumentError(f"it refused {command!r} with {code}, {text[:80]!r}; check scan and the cards")
        return identity

    def _parse(self, reply: str) -> InputReadings:
        inputs, fields = self._settings.inputs, reply.split(",")
        width, rest = divmod(len(fields), len(inputs))
        if rest or width < 2:
            raise ValueError(reply)
        values, quality = np.zeros(len(inputs)), np.zeros(len(inputs), dtype=np.uint8)
        for place, (number, kind) in enumerate(inputs):
            text, _, symbol = fields[place * width].strip().partition(" ")
            unit = find_unit(symbol.removesuffix("DC") or ("V" if kind == "volts" else "C"))
            if int(fields[place * width + 1]) != number or not unit:
                raise ValueError(reply)
            if unit.dimension is not self._settings.dimension(place + 1):
                raise ValueError(reply)
            values[place] = unit.to_base(float(text))
            if not abs(float(text)) < NO_READING:
                quality[place] = Quality.OVERLOAD if kind == "volts" else Quality.OPEN
        return InputReadings(values, quality)


def _error(reply: str) -> tuple[int, str]:
    code, text = reply.split(",", 1)
    return int(code), text.strip('" ')


class Daq970Settings(ScannerSettings):
    cold_junction_c: Temperature | None = Field(
        default=None,
        alias="cold_junction",
        ge=-20,
        le=80,
        description="The fixed temperature of an external cold junction. Without this key, the scanner uses its "
        "internal sensor.",
    )


class Keysight34970a(_Scanner):
    """Keysight 34970A and 34972A scanners."""

    Settings = Daq970Settings
    _settings: Daq970Settings
    checklist: ClassVar[tuple[str, ...]] = (
        "a 34970A's serial port is often set to 57600 baud with flow=xonxoff",
        "its raw socket is port 5025",
    )
    model = ",3497[02]A,"

    def _set_up(self, groups: dict[Kind, str], everything: str) -> Iterator[str]:
        fixed_c = self._settings.cold_junction_c
        for kind, inputs in groups.items():  # CONF resets its inputs and replaces the scan list, so it goes first
            if kind == "volts":
                yield from (f"CONF:VOLT:DC AUTO,{inputs}", f"VOLT:DC:NPLC {self._settings.nplc:g},{inputs}")
                continue
            yield f"CONF:TEMP TC,{kind},{inputs}"
            yield f"TEMP:TRAN:TC:RJUN:TYPE {'INT' if fixed_c is None else 'FIX'},{inputs}"
            if fixed_c is not None:
                yield f"TEMP:TRAN:TC:RJUN {fixed_c:g},{inputs}"
            yield from (f"TEMP:TRAN:TC:CHEC ON,{inputs}", f"TEMP:NPLC {self._settings.nplc:g},{inputs}")
        yield from ("FORM:READ:CHAN ON", "FORM:READ:UNIT ON", "FORM:READ:TIME OFF", "TRIG:SOUR IMM", "TRIG:COUN 1")
        yield f"ROUT:SCAN {everything}"

    async def connect(self) -> str:
        identity = await super().connect()
        scanned = await self._line.ask("ROUT:SCAN?", parse=_scan_list, priority=Priority.WRITE)
        if missing := [number for number, _ in self._settings.inputs if number not in scanned]:
            raise InstrumentError(f"it has no input {missing[0]}; check scan and the cards")  # it skips those silently
        return identity

    async def read(self) -> InputReadings:
        return await self._line.ask("READ?", parse=self._parse)


class KeysightDaq970a(Keysight34970a):
    """Keysight DAQ970A scanner."""

    checklist = ("its raw socket may be port 5025; if not, use TCPIP::host::INSTR",)
    model = ",DAQ97[03]A,"


def _scan_list(reply: str) -> set[int]:
    return {int(number) for number in reply[reply.index("(@") + 2 : reply.index(")")].split(",") if number}


class KeithleyDaq6510(_Scanner):
    """Keithley DAQ6510 scanner."""

    Settings = ScannerSettings
    checklist = ("its command set is not SCPI: change it in the system settings", "its raw socket is port 5025")
    model = "KEITHLEY.*DAQ6510"

    def _set_up(self, groups: dict[Kind, str], everything: str) -> Iterator[str]:
        for kind, inputs in groups.items():
            steps = ["FUNC 'VOLT:DC'", f"VOLT:DC:NPLC {self._settings.nplc:g}"]
            if kind != "volts":
                steps = ["FUNC 'TEMP'", "TEMP:TRAN TC", f"TEMP:TC:TYPE {kind}", "TEMP:UNIT CELS"]
                steps += ["TEMP:TC:RJUN:RSEL INT", "TEMP:ODET ON"]
                if "nplc" in self._settings.model_fields_set:  # the command is not confirmed for this model
                    steps.append(f"TEMP:NPLC {self._settings.nplc:g}")
            yield from (f"{step},{inputs}" for step in steps)
        yield from (f"ROUT:SCAN:CRE {everything}", "ROUT:SCAN:COUN:SCAN 1")

    async def read(self) -> InputReadings:
        count, loop = self._settings.channels, asyncio.get_running_loop()
        deadline_s = loop.time() + self._settings.timeout_s
        await self._line.send("TRAC:CLE", "INIT", priority=Priority.POLL)
        while (done := await self._line.ask("TRAC:ACT?", parse=int)) < count:
            if loop.time() > deadline_s:
                raise InstrumentError(f"its scan gave {done} of {count} readings in time; raise timeout")
            await asyncio.sleep(_POLL_EVERY_S)
        return await self._line.ask(f'TRAC:DATA? 1,{count},"defbuffer1",READ,CHAN', parse=self._parse)
