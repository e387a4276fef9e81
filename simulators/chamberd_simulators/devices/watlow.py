"""Watlow F4, F4T (data map 1) and EZ-ZONE PM."""

from collections.abc import Sequence

from chamberd.config.document import Table
from chamberd.config.quantities import FAHRENHEIT
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.devices.panel import Controller
from chamberd_simulators.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    ModbusError,
    counts,
    float_of,
    float_words,
    signed,
)

OFF, ON, NONE, AUTO, MANUAL, OPEN, NO, YES = 62, 63, 61, 10, 54, 65, 59, 106
RUNNING, TERMINATE, TIMED_START, RAMP_ON_CHANGE = 149, 148, 1783, 85


def _one_of(values: Sequence[int], *allowed: int) -> int:
    if len(values) != 1 or values[0] not in allowed:
        raise ModbusError(ILLEGAL_VALUE)
    return values[0]


class _Watlow(Controller):
    """Event outputs are wired as the site says: to the chamber's power, to its humidifier, or to the plant."""

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self._run_event, self._humidity_event = table.get("run_event"), table.get("humidity_event")
        self._wired: list[int] = table.get("events", [])
        self.outputs = {number: number == self._run_event for number in range(1, 9)}
        self.humidity_setpoint_pct, self.humidity_mode, self.mode = 0.0, OFF, AUTO

    def set_running(self, running: bool) -> None:
        super().set_running(running)
        if self._run_event:
            self.outputs[self._run_event] = running
        else:
            self.mode = AUTO if running else OFF

    def set_output(self, number: int, on: bool) -> None:
        if self.core.locked:
            return
        self.outputs[number] = on
        if number in self._wired:
            self.core.set_event(self._wired.index(number), on)
        if number == self._run_event:
            self.core.thermal.running = on
        self.humidify()

    def humidify(self, setpoint_pct: float | None = None) -> None:
        if setpoint_pct is not None and not 0 <= setpoint_pct <= 100:
            raise ModbusError(ILLEGAL_VALUE)
        if setpoint_pct is not None and not self.core.locked:
            self.humidity_setpoint_pct = setpoint_pct
        on = self.humidity_mode == AUTO and self.outputs.get(self._humidity_event or 0, True)
        self.core.set_humidity((on and self.humidity_setpoint_pct) or None)

    @property
    def active_c(self) -> float:
        return self.core.thermal.setpoint_c

    @property
    def unit_code(self) -> int:
        return 30 if self.unit == FAHRENHEIT else 15

    def degrees(self, values: dict[int, float]) -> dict[int, int]:
        return float_words({address: self.unit.from_base(value) for address, value in values.items()}, self.low_first)

    def write_mode(self, values: Sequence[int]) -> None:
        self.mode = _one_of(values, OFF, AUTO, MANUAL)
        self.core.thermal.running = self.mode == AUTO

    def write_humidity_mode(self, values: Sequence[int]) -> None:
        self.humidity_mode = _one_of(values, OFF, AUTO, MANUAL)
        self.humidify()


class F4(_Watlow):
    functions = (3, 4, 6, 8, 16)
    most_registers = 32
    unlisted = 0
    humidity_decimals = 1

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self.humidity_mode = AUTO

    def registers(self) -> dict[int, int]:
        (value_c, broken), thermal = self.sense(), self.core.thermal
        return {
            100: self.word(value_c),
            101: 6 * broken,
            104: counts(thermal.humidity_pct, self.humidity_decimals),
            200: 0 if self.program_c is None else 2,
            300: self.word(self.target_c),
            319: counts(self.humidity_setpoint_pct, self.humidity_decimals),
            602: self.word(self.limits_c[0]),
            603: self.word(self.limits_c[1]),
            606: self.decimals,
            613: counts(100, self.humidity_decimals),
            616: self.humidity_decimals,
            901: self.unit != FAHRENHEIT,
            4122: self.word(self.active_c),
        } | {1990 + 10 * number: on for number, on in self.outputs.items()}

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        if len(values) > 1:
            raise ModbusError(ILLEGAL_VALUE)
        if start == 300:
            self.take(self.celsius(values[0]))
        elif start == 319:
            self.humidify(signed(values[0]) / 10**self.humidity_decimals)
        elif start in range(2000, 2080, 10):
            self.set_output((start - 1990) // 10, bool(_one_of(values, 0, 1)))
        elif start == 1217:
            _one_of(values, 1)
            self.end_program()
        elif start != 25:
            raise ModbusError(ILLEGAL_ADDRESS)


class F4t(_Watlow):
    functions = (3, 6, 16)
    _EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)
    timed_start = False
    """Whether a profile is waiting for its time to start."""

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self._over_tcp = table["address"].strip().startswith("tcp")
        self._input_error = table.get("input_error", 27588)
        self._value, self._setpoint, self._active = (4182, 4042, 4190) if table.get("cascade") else (2820, 2782, 2810)

    def registers(self) -> dict[int, int]:
        (value_c, broken), thermal, (low_c, high_c) = self.sense(), self.core.thermal, self.limits_c
        loop = {self._value: value_c, self._setpoint: self.target_c, self._active: self.active_c}
        return {
            **self.degrees(loop | {2774: low_c, 2776: high_c, 27586: value_c}),
            **float_words({2980: thermal.humidity_pct, 2942: self.humidity_setpoint_pct}, self.low_first),
            **{address: ON if self.outputs[place + 1] else OFF for place, address in enumerate(self._EVENTS)},
            # The panel and the other port have units of their own.
            1328: 30,
            6730: self.unit_code if self._over_tcp else 30,
            14080: 30 if self._over_tcp else self.unit_code,
            2730: self.mode,
            2814: self.mode,
            2890: self.humidity_mode,
            16568: RUNNING if self.program_c is not None else TIMED_START if self.timed_start else OFF,
            self._input_error: OPEN if broken else NONE,
        }

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        if start == self._setpoint:
            self.take(self.unit.to_base(float_of(values, self.low_first)))
        elif start == 2942:
            self.humidify(float_of(values, self.low_first))
        elif start == 2730:
            self.write_mode(values)
        elif start == 2890:
            self.write_humidity_mode(values)
        elif start == 16566:
            _one_of(values, TERMINATE)
            self.timed_start &= self.core.locked
            self.end_program()
        elif start in self._EVENTS:
            self.set_output(self._EVENTS.index(start) + 1, _one_of(values, OFF, ON) == ON)
        else:
            raise ModbusError(ILLEGAL_ADDRESS)


class Pm(_Watlow):
    unit = FAHRENHEIT

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self.map: int = table.get("map", 1)
        self.storing = YES
        self._offset: int = table.get("address_offset", 0)
        self._link = 2488 + 20 * (table.get("port", 1) - 1)

    def holds(self, table: str, start: int) -> bool:
        return 0 <= start - self._offset < 5000

    def registers(self) -> dict[int, int]:
        (value_c, broken), thermal, (low_c, high_c) = self.sense(), self.core.thermal, self.limits_c
        setpoint, mode = (2160, 1880) if self.map == 1 else (2640, 2360)
        loop = {setpoint: self.target_c, setpoint + 4: low_c, setpoint + 6: high_c, setpoint + 12: self.active_c}
        words = self.degrees({360: value_c} | loop) | {362: OPEN if broken else NONE, mode: self.mode}
        words |= {mode + 2: self.mode, setpoint + 26: RAMP_ON_CHANGE if self.ramp_k_s else OFF}
        if self.map == 1 and self.has_programs:
            words[2524] = OFF if self.program_c is None else RUNNING
        if self.map == 1:
            words |= float_words({440: thermal.humidity_pct, 2240: self.humidity_setpoint_pct}, self.low_first)
            words |= {1838: 15, 1950: self.humidity_mode, self._link: 1331 if self.low_first else 1330}
            words |= {self._link + 2: self.unit_code, self._link + 4: 1057, self._link + 6: self.storing}
        else:
            words |= self.degrees({1880: 150.0})  # an alarm threshold
        return {address + self._offset: word for address, word in words.items()}

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        start, first_map = start - self._offset, self.map == 1
        if start == (2160 if first_map else 2640):
            self.take(self.unit.to_base(float_of(values, self.low_first)), stored=self.storing == YES)
        elif start == (1880 if first_map else 2360):
            self.write_mode(values)
        elif first_map and start == self._link + 6:
            self.storing = _one_of(values, NO, YES)
            self.core.stored_writes += 1
        elif first_map and start == 2240:
            self.humidify(float_of(values, self.low_first))
        elif first_map and start == 2540 and self.has_programs:
            _one_of(values, TERMINATE)
            self.end_program()
        elif first_map and start == 1950:
            self.write_humidity_mode(values)
        else:
            raise ModbusError(ILLEGAL_ADDRESS)
