"""The generic Modbus devices, laid out as their entry in the site file says."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chamberd.config.document import Table
from chamberd.config.quantities import find_unit, parse_quantity
from chamberd.hardware.readings import Floats
from chamberd_simulators.cores import OVERLOAD, ControllerCore, OutputCore, Sensing
from chamberd_simulators.devices.panel import Panel
from chamberd_simulators.devices.thermocouple import TERMINALS_C, emf_v
from chamberd_simulators.modbus import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ModbusDevice, ModbusError

_LAYOUTS = {"int16": ">i2", "uint16": ">u2", "int32": ">i4", "uint32": ">u4", "float32": ">f4"}


class Converter:
    """Between real values and register words. An open sensor reads as the first `invalid` value, or full scale."""

    def __init__(self, table: Table) -> None:
        self._layout = np.dtype(_LAYOUTS[table.get("type", "int16")])
        self.words = self._layout.itemsize // 2
        limits = np.iinfo(np.int32 if self._layout.kind == "f" else self._layout)
        self._lowest, self._highest = float(limits.min), float(limits.max)
        self._order = -1 if table.get("word_order") == "low_first" else 1
        unit = find_unit(table.get("unit", ""))
        assert unit is not None
        self._step = table.get("scale", 1) * unit.scale
        self._zero = unit.to_base(table.get("offset", 0))
        self._open = next(iter(table.get("invalid", ())), None)

    def to_words(self, values: Floats) -> NDArray[Any]:
        counts = (values - self._zero) / self._step
        if self._layout.kind == "f":
            counts = np.where(abs(values) >= OVERLOAD, values, counts)
            raw = counts if self._open is None else np.where(np.isnan(counts), self._open, counts)
        else:
            raw = np.minimum(np.maximum(np.rint(counts), self._lowest), self._highest)
            raw[np.isnan(raw)] = self._highest if self._open is None else self._open
            raw = raw.astype(np.int64)
        words: NDArray[Any] = raw.astype(self._layout).view(">u2")
        return words if self._order == 1 else words.reshape(-1, self.words)[:, ::-1].ravel()

    def to_value(self, words: Sequence[int]) -> float:
        raw = np.array(words[:: self._order], ">u2").view(self._layout)[0]
        return float(float(raw) * self._step + self._zero)


def _window(values: NDArray[Any], offset: int, count: int) -> NDArray[Any]:
    if offset < 0 or offset + count > len(values):
        raise ModbusError(ILLEGAL_ADDRESS)
    return values[offset : offset + count]


class _Described(ModbusDevice):
    """Serves the registers that the site expects, beside the device's own."""

    def __init__(self, core: Any, table: Table) -> None:
        super().__init__(core, table)
        self.constants: dict[int, int] = {int(key, 0): word for key, word in table.get("expect", {}).items()}

    def claims(self, pdu: bytes) -> bool:
        return self._is_constant(pdu) or super().claims(pdu)

    def _is_constant(self, pdu: bytes) -> bool:
        return pdu[0] == 3 and pdu[3:] == b"\0\1" and int.from_bytes(pdu[1:3]) in self.constants

    def _perform(self, pdu: bytes) -> bytes:
        if self.constants and self._is_constant(pdu):
            return b"\2" + self.constants[int.from_bytes(pdu[1:3])].to_bytes(2)
        return super()._perform(pdu)


class _Point(NamedTuple):
    converter: Converter
    get: Callable[[], float]
    put: Callable[[float], None] | None = None


def _word(condition: Table, holds: bool) -> int:
    """A word that makes one of the site's conditions true or false."""
    mask, listed = condition.get("mask", 0xFFFF), condition.get("when") or condition.get("unless") or [0]
    if holds == bool(condition.get("when")):
        return int(listed[0])
    return next(word for word in range(0x10000) if word & mask == word and word not in listed)


class Controller(Panel, _Described):
    """It has programs, alarms and a standby only if the site says where they show."""

    core: ControllerCore
    manual = False

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        degrees, percent = Converter(table), Converter(table | {"unit": "%", "offset": 0})
        flag, measured = Converter({}), table.get("table", "holding")
        self._points: dict[tuple[str, int], _Point] = {
            (measured, table["process_value"]): _Point(degrees, lambda: core.read()[0]),
            ("holding", table["setpoint"]): _Point(degrees, lambda: self.target_c, self.set_setpoint),
        }
        self.has_programs, self.has_alarms = "program" in table, bool(table.get("alarms"))
        if "working_setpoint" in table:
            self._points[measured, table["working_setpoint"]] = _Point(degrees, lambda: core.thermal.setpoint_c)
        for condition, _ in self._conditions():
            place = condition.get("table", "holding"), condition["address"]
            self._points[place] = _Point(Converter({"type": "uint16"}), partial(self._status, *place))
        if "humidity_value" in table:
            self._points[measured, table["humidity_value"]] = _Point(percent, lambda: core.thermal.humidity_pct)
            self._points["holding", table["humidity_setpoint"]] = _Point(
                percent,
                lambda: core.thermal.humidity_setpoint_pct or 0.0,
                lambda value: core.set_humidity(value or None),
            )
        for index, address in enumerate(table.get("events", ())):
            self._points["holding", address] = _Point(
                flag, partial(self._event, index), partial(self._set_event, index)
            )

    def answer(self, pdu: bytes) -> bytes:
        self.core.sync()
        self.follow()
        return super().answer(pdu)

    def _conditions(self) -> list[tuple[Table, bool]]:
        states = {"manual": self.manual, "program": self.program_c is not None}
        states["standby"] = not (self.core.thermal.running or self.manual)
        alarms = enumerate(self.entry.get("alarms", {}).values())
        found = [(self.entry[key], holds) for key, holds in states.items() if key in self.entry]
        return found + [(condition, self.core.alarm and not place) for place, condition in alarms]

    def _status(self, table: str, address: int) -> int:
        """Conditions with the same mask are codes of one field, and the one that holds gives it its value."""
        fields: dict[int, int] = {}
        for condition, holds in sorted(self._conditions(), key=lambda each: each[1]):
            if (condition.get("table", "holding"), condition["address"]) == (table, address):
                fields[condition.get("mask", 0xFFFF)] = _word(condition, holds)
        return reduce(or_, fields.values())

    def _event(self, index: int) -> float:
        return self.core.events.get(index, False)

    def _set_event(self, index: int, value: float) -> None:
        self.core.set_event(index, bool(value))

    def holds(self, table: str, start: int) -> bool:
        return (table, start) in self._points

    def read(self, table: str, start: int, count: int) -> list[int]:
        words: list[int] = []
        while len(words) < count:
            if (point := self._points.get((table, start + len(words)))) is None:
                raise ModbusError(ILLEGAL_ADDRESS)
            words += point.converter.to_words(np.array([point.get()])).tolist()
        return words[:count]

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        commands = {"start": partial(self.set_running, True), "stop": partial(self.set_running, False)}
        for key, command in (commands | {"end_program": self.end_program}).items():
            if self.entry.get(key) == {"address": start, "value": values[0]}:
                if not self.core.locked:
                    command()
                return
        point = self._points.get((table, start))
        if point is None or point.put is None or len(values) != point.converter.words:
            raise ModbusError(ILLEGAL_ADDRESS)
        point.put(point.converter.to_value(values))


class Inputs(_Described):
    core: Sensing

    def __init__(self, core: Sensing, table: Table) -> None:
        super().__init__(core, table)
        self._converter = Converter(table)
        self._table: str = table.get("table", "input")
        self._start: int = table.get("start", 0)
        self.most_registers = table.get("max_read", 125)
        self._thermocouple: str | None = table.get("thermocouple")
        self._sensor: Table = table.get("cold_junction_sensor", {})
        written = table.get("cold_junction")
        self.cold_junction_c = TERMINALS_C if written is None else parse_quantity(written).value

    def holds(self, table: str, start: int) -> bool:
        channel = (start - self._start) // self._converter.words
        return table == self._table and (0 <= channel < self.core.channels or start == self._sensor.get("address"))

    def read(self, table: str, start: int, count: int) -> NDArray[Any]:
        if table != self._table:
            raise ModbusError(ILLEGAL_ADDRESS)
        if start == self._sensor.get("address") and count == 1:
            return Converter(self._sensor).to_words(np.array([self.cold_junction_c]))
        words = self._converter.words
        first, last = max(start - self._start, 0) // words, -(-(start - self._start + count) // words)
        values = self.core.read()[first:last]
        if kind := self._thermocouple:
            volts = [emf_v(kind, value, self.cold_junction_c) for value in values.tolist()]
            values = np.where(abs(values) >= OVERLOAD, values, volts)
        data = values > 0 if table in ("coil", "discrete") else self._converter.to_words(values)
        return _window(data, start - self._start - first * words, count)


class Relays(_Described):
    core: OutputCore

    def __init__(self, core: OutputCore, table: Table) -> None:
        super().__init__(core, table)
        self._start: int = table.get("start", 0)

    def holds(self, table: str, start: int) -> bool:
        return table == "coil" and 0 <= start - self._start < self.core.channels

    def read(self, table: str, start: int, count: int) -> NDArray[Any]:
        if table != "coil":
            raise ModbusError(ILLEGAL_FUNCTION)
        return _window(self.core.on, start - self._start, count)

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        if table != "coil":
            raise ModbusError(ILLEGAL_FUNCTION)
        channels = _window(np.arange(self.core.channels), start - self._start, len(values))
        self.core.switch(channels, np.array(values, dtype=np.bool_))
