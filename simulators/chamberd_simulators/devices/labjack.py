"""LabJack T7. Its analog inputs and its digital lines are two entries of a site, which share one address."""

import asyncio
import math
import struct
from collections.abc import Sequence
from typing import Any, NoReturn

from chamberd.config.document import Table
from chamberd_simulators.cores import OutputCore, Sensing
from chamberd_simulators.devices.thermocouple import TERMINALS_C, emf_v, shown_c, wired_inputs
from chamberd_simulators.modbus import ILLEGAL_ADDRESS, NOT_NOW, ModbusDevice, ModbusError

NOT_SET_UP = 2583
NO_VALUE = -9999.0
KELVIN_AT_0_C = 273.15
SINGLE_ENDED, INTERNAL_SENSOR = 199, 60052
TYPES = {20: "E", 21: "J", 22: "K", 23: "R", 24: "T", 25: "S", 27: "N", 28: "B"}
INPUTS, LINES = range(128), range(23)
ALL_LINES = 2 ** len(LINES) - 1
ENABLE, SECONDS, STRICT, KEY, CLEAR = 61600, 61604, 61610, 61612, 61614
SETS_LINES, SAFE_LEVELS, SAFE_DIRECTIONS, LEFT_ALONE = 61630, 61632, 61634, 61636
FLOAT, LONG, SHORT = ">f", ">I", ">H"


class _T7(ModbusDevice):
    """`values` holds the settings by address. Half of a 32-bit value is refused."""

    functions = (3, 16)
    product_id = 7.0
    last_error = 0

    def __init__(self, core: Any, table: Table) -> None:
        super().__init__(core, table)
        self.values: dict[int, float] = {}
        self._formats: dict[int, str] = {}

    def _declare(self, form: str, values: dict[int, float]) -> None:
        self.values |= values
        self._formats |= dict.fromkeys(values, form)

    def _fail(self, code: int) -> NoReturn:
        self.last_error, self.core.refusal = code, str(code)
        raise ModbusError(NOT_NOW)

    def _value(self, address: int) -> tuple[str, float]:
        fixed = {
            55000: (SHORT, self.last_error),
            55100: (LONG, 0x00112233),
            60000: (FLOAT, self.product_id),
            60004: (FLOAT, 1.0299),
            60010: (LONG, 0),
            60028: (LONG, 470012345),
            INTERNAL_SENSOR: (FLOAT, TERMINALS_C + KELVIN_AT_0_C),
        }
        if address not in fixed and address not in self.values:
            raise ModbusError(ILLEGAL_ADDRESS)
        return fixed.get(address) or (self._formats[address], self.values[address])

    def read(self, table: str, start: int, count: int) -> Sequence[int]:
        packed = b""
        while len(packed) < 2 * count:
            packed += struct.pack(*self._value(start + len(packed) // 2))
        return struct.unpack(f">{count}H", packed)

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        packed = struct.pack(f">{len(values)}H", *values)
        while packed:
            if start not in self.values:
                raise ModbusError(ILLEGAL_ADDRESS)
            size = struct.calcsize(form := self._formats[start])
            self._set(start, *struct.unpack(form, packed[:size]))
            start, packed = start + size // 2, packed[size:]

    def _set(self, address: int, value: Any) -> None:
        self.values[address] = value


class T7Inputs(_T7):
    core: Sensing

    def __init__(self, core: Sensing, table: Table) -> None:
        super().__init__(core, table)
        self._wired = wired_inputs(table["scan"])
        self._pairs = table.get("differential", [])
        self._seen: Any = None
        self.restart()
        core.on_power_cycle = self.restart

    def restart(self) -> None:
        for form, base in ((FLOAT, 40000), (LONG, 9000), (LONG, 9300), (LONG, 9600), (FLOAT, 10200), (FLOAT, 10500)):
            self._declare(form, {base + 2 * number: 0 for number in INPUTS})
        self._declare(SHORT, {41000 + number: SINGLE_ENDED for number in INPUTS})
        self._declare(SHORT, {41500 + number: 0 for number in INPUTS})

    def leave_settings(self) -> None:
        """The smallest range, another input as the negative one, and type J in °F."""
        for number in self._wired:
            self.values |= {40000 + 2 * number: 0.01, 41000 + number: number + 1}
            self.values |= {9000 + 2 * number: 21, 9300 + 2 * number: 2, 10500 + 2 * number: 5.0}

    def holds(self, table: str, start: int) -> bool:
        return not (2000 <= start < 3000 or start >= ENABLE)

    def read(self, table: str, start: int, count: int) -> Sequence[int]:
        self._seen = self.core.read() if start < 9000 else None
        return super().read(table, start, count)

    def _value(self, address: int) -> tuple[str, float]:
        number, half = divmod(address % 7000, 2)
        if address >= 9000 or half or number not in INPUTS:
            return super()._value(address)
        value = self._volts(number) if address < 7000 else self._temperature(number)
        return FLOAT, NO_VALUE if math.isnan(value) else value

    def _volts(self, number: int) -> float:
        if number not in self._wired:
            return 0.0
        channel, kind = self._wired[number]
        volts = self._seen[channel] if kind == "volts" else emf_v(kind, self._seen[channel])
        if self.values[41000 + number] != (number + 1 if number in self._pairs else SINGLE_ENDED):
            volts -= 0.4  # whatever the other terminal floats at
        most_v = 1.01 * (self.values[40000 + 2 * number] or 10)
        return float(volts if math.isnan(volts) else min(max(volts, -most_v), most_v))

    def _temperature(self, number: int) -> float:
        kind, unit, source, slope, offset = (self.values[at + 2 * number] for at in (9000, 9300, 9600, 10200, 10500))
        if kind not in TYPES:
            self._fail(NOT_SET_UP)
        junction_k = (TERMINALS_C + KELVIN_AT_0_C if source == INTERNAL_SENSOR else 0.0) * slope + offset
        if math.isnan(volts := self._volts(number)):
            return math.nan
        value_c = shown_c(TYPES[int(kind)], volts, junction_k - KELVIN_AT_0_C)
        return (value_c + KELVIN_AT_0_C, value_c, value_c * 1.8 + 32)[int(unit)]

    def _set(self, address: int, value: Any) -> None:
        if address in range(9000, 9300):  # a new feature starts from its own defaults
            self.values |= {address + step: 0 for step in (300, 600, 1200, 1500)}
        super()._set(address, value)


class T7Relays(_T7):
    """A line is an input until it is written, and again once it is read by itself. An input reads high."""

    core: OutputCore
    flash_writes = 0
    keeps_watchdog_off = False

    def __init__(self, core: OutputCore, table: Table) -> None:
        super().__init__(core, table)
        self._lines: list[int] = table["lines"]
        self._closed_by_high = table["closed_level"] == "high"
        self.levels = self.directions = 0
        self._timer: asyncio.TimerHandle | None = None
        self._declare(SHORT, {2000 + line: 0 for line in LINES})
        self._declare(LONG, dict.fromkeys((2900, ENABLE, SECONDS, STRICT, KEY, CLEAR, *range(SETS_LINES, 61638, 2)), 0))
        core.on_power_cycle = self.restart

    def restart(self) -> None:
        self.directions = 0
        self._feed()

    def leave_settings(self) -> None:
        """A watchdog that closes every relay, and lines that ignore writes to all of them at once."""
        self.values |= {2900: ALL_LINES, ENABLE: 1, SECONDS: 3600, STRICT: 1, KEY: 1234, SETS_LINES: 1}
        self.values |= {SAFE_LEVELS: ALL_LINES * self._closed_by_high, SAFE_DIRECTIONS: ALL_LINES}

    def holds(self, table: str, start: int) -> bool:
        return start - 2000 in self._lines if start - 2000 in LINES else 2000 <= start < 3000 or start >= ENABLE

    def answer(self, pdu: bytes) -> bytes:
        if not self.values[STRICT]:
            self._feed()
        return super().answer(pdu)

    def _value(self, address: int) -> tuple[str, float]:
        if address - 2000 in LINES:
            self._drive(1 << address - 2000, 0, 0)
            return SHORT, 1
        levels, directions = self.levels, self.directions
        for line, closed in zip(self._lines, self.core.on.tolist(), strict=True):
            directions |= closed << line  # whatever holds a relay closed shows at its terminal
            levels = levels & ~(1 << line) | (closed == self._closed_by_high) << line
        states = {2800: (levels | ~directions) & ALL_LINES, 2850: directions}
        return (LONG, states[address]) if address in states else super()._value(address)

    def _set(self, address: int, value: Any) -> None:
        if address - 2000 in LINES:
            self._drive(1 << address - 2000, ALL_LINES * bool(value), ALL_LINES)
        elif address == CLEAR:
            if value == self.values[KEY]:
                self._feed()
        elif not (address == ENABLE and self.keeps_watchdog_off):
            self.flash_writes += address >= ENABLE
            super()._set(address, value)
            self._feed()

    def _drive(self, lines: int, levels: int, directions: int) -> None:
        self.levels = self.levels & ~lines | levels & lines
        self.directions = self.directions & ~lines | directions & lines
        closing = self.directions & (self.levels if self._closed_by_high else ~self.levels)
        for channel, line in enumerate(self._lines):
            if lines >> line & 1:
                self.core.switch([channel], bool(closing >> line & 1))

    def _feed(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self.values[ENABLE] and self.values[SETS_LINES]:
            self._timer = asyncio.get_running_loop().call_later(self.values[SECONDS], self._bark)

    def _bark(self) -> None:
        self.core.sync()
        left_alone, levels, directions = (int(self.values[at]) for at in (LEFT_ALONE, SAFE_LEVELS, SAFE_DIRECTIONS))
        self._drive(ALL_LINES & ~left_alone, levels, directions)
