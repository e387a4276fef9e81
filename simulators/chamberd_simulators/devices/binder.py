"""Binder MB1 and MB2. They share their framing and their floats, and no address."""

from abc import abstractmethod
from collections.abc import Sequence

from chamberd.config.document import Table
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.devices.chamber import Chamber
from chamberd_simulators.devices.panel import Controller
from chamberd_simulators.modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusError, float_of, float_words

WRITE_ACCESS_DENIED = 5
IDLE, PROGRAM, MANUAL, BASIC = 0, 0x0400, 0x0800, 0x1000
HUMIDITY_OFF, IDLING = 1, 2


class _Binder(Chamber, Controller):
    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        if self.core.locked:
            raise ModbusError(WRITE_ACCESS_DENIED)
        if len(values) == 1:
            self._write_word(start, values[0])
        else:
            self._write_float(start, float_of(values, low_first=True))

    @abstractmethod
    def _write_word(self, address: int, word: int) -> None: ...

    @abstractmethod
    def _write_float(self, address: int, value: float) -> None: ...

    def _floats(self, temperatures: dict[int, float], humidities: dict[int, float]) -> dict[int, int]:
        return float_words(temperatures | (humidities if self.entry.get("humidity") else {}), low_first=True)


class Mb1(_Binder):
    """It has one setpoint for manual mode and one for basic mode, which is also shown while it is idle."""

    manual_at, basic_at = 0x1581, 0x156F
    basic = False
    """Whether it is in basic mode, and not in manual mode, while it runs."""
    has_alarm_registers = True

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self._other_c = core.thermal.setpoint_c
        """The one of the two setpoints that is not in use."""

    def leave_settings(self) -> None:
        """The setpoint of the other mode is hot."""
        self._other_c = 150.0

    @property
    def _in_use_at(self) -> int:
        return self.manual_at if self.core.thermal.running and not self.basic else self.basic_at

    def _enter(self, mode: int) -> None:
        before = self._in_use_at
        self.run_program(None)
        self.core.thermal.running, self.basic = mode != IDLE, mode == BASIC
        if self._in_use_at != before:
            self._other_c, in_use_c = self.target_c, self._other_c
            self.aim(in_use_c)

    def set_running(self, running: bool) -> None:
        if running != self.core.thermal.running:
            self._other_c = self.target_c  # a person takes the setpoint along
        self._enter(MANUAL if running else IDLE)

    def registers(self) -> dict[int, int]:
        thermal, humidity_pct = self.core.thermal, self.core.thermal.humidity_setpoint_pct or 0.0
        mode = PROGRAM if self.program_c is not None else BASIC if self.basic else MANUAL
        setpoints = {0x1581: self._other_c, 0x156F: self._other_c, self._in_use_at: self.target_c}
        words = self._floats(
            {0x11A9: self.shown_c, 0x1077: thermal.setpoint_c, **setpoints},
            {0x11CD: thermal.humidity_pct, **dict.fromkeys((0x1079, 0x1571, 0x1583), humidity_pct)},
        )
        words |= {0x1A22: mode * thermal.running, 0x1081: self.output_mask(range(8))}
        if self.has_alarm_registers:
            text = f"{'TEMP. SAFETY DEVICE' if self.core.alarm else '':20}"
            words |= {0x1007: 0, 0x123D: self.core.alarm, 0x123E: 0, **dict(enumerate(text.encode(), 0x1228))}
        return words

    def _write_word(self, address: int, word: int) -> None:
        if address == 0x158B:
            self.set_outputs(word, range(8))
        elif address != 0x1A22:
            raise ModbusError(ILLEGAL_ADDRESS)
        elif word in (IDLE, MANUAL, BASIC):
            self._enter(word)
        else:
            raise ModbusError(ILLEGAL_VALUE)

    def _write_float(self, address: int, value: float) -> None:
        if address == self._in_use_at:
            self.take(value)
        elif address in (self.manual_at, self.basic_at):
            self._other_c = self.check(value)
        elif address in (0x1571, 0x1583) and self.entry.get("humidity"):
            self.core.set_humidity(value or None)
        else:
            raise ModbusError(ILLEGAL_ADDRESS)


class Mb2(_Binder):
    has_alarms = False
    elapsed_s = 0x10000
    """Of a program that runs. One of its two words is 0."""

    def leave_settings(self) -> None:
        """Condensation protection is on."""
        self.outputs |= {6}

    def registers(self) -> dict[int, int]:
        thermal = self.core.thermal
        high, low = divmod(0 if self.program_c is None else self.elapsed_s, 0x10000)
        switches = self.output_mask(range(16)) | HUMIDITY_OFF * (not self.humidifying) | IDLING * (not thermal.running)
        return {0x10A6: high, 0x10A7: low, 0x1292: switches} | self._floats(
            {0x1004: self.shown_c, 0x10B2: thermal.setpoint_c, 0x114C: self.target_c},
            {0x100A: thermal.humidity_pct, **dict.fromkeys((0x10B4, 0x114E), self.shown_humidity_setpoint_pct)},
        )

    def _write_word(self, address: int, word: int) -> None:
        if (address, word) == (0x114A, 1):
            self.end_program()
        elif address == 0x1158:
            self.core.thermal.running = not word & IDLING
            self.switch_humidity(not word & HUMIDITY_OFF)
            self.set_outputs(word >> 2, range(2, 16))
        else:
            raise ModbusError(ILLEGAL_ADDRESS)

    def _write_float(self, address: int, value: float) -> None:
        if address == 0x114C:
            self.take(value)
        elif address == 0x114E and self.entry.get("humidity"):
            self.aim_humidity(value)
        else:
            raise ModbusError(ILLEGAL_ADDRESS)
