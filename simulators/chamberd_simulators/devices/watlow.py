"""Watlow F4, F4T (data map 1) and EZ-ZONE PM."""

import asyncio
from collections.abc import Sequence

from chamberd.config.document import Table
from chamberd.config.quantities import FAHRENHEIT, Unit
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.devices.watlow_base import (
    AUTO,
    HIGH,
    NO,
    NONE,
    OFF,
    ON,
    OPEN,
    RAMP_ON_CHANGE,
    RUNNING,
    TERMINATE,
    TIMED_START,
    YES,
    Watlow,
    one_of,
    unit_code,
)
from chamberd_simulators.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    ModbusError,
    counts,
    float_of,
    float_words,
    signed,
)


class F4(Watlow):
    functions = (3, 4, 6, 8, 16)
    most_registers = 32
    unlisted = 0
    humidity_decimals = 1
    takes_humidity_off = True
    """Whether it takes a setpoint one count below the low limit, which turns the loop off."""

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self.humidity_mode, self.humidity_setpoint_pct = AUTO, -0.1
        self._limit_input: int = table.get("limit_input", 1)

    def registers(self) -> dict[int, int]:
        (value_c, broken), thermal = self.sense(), self.core.thermal
        return {
            100: self.word(value_c),
            101: 6 * broken,
            102: self.core.alarm,
            104: counts(thermal.humidity_pct, self.humidity_decimals),
            200: 0 if self.program_c is None else 2,
            189 + 12 * self._limit_input: self.limit_tripped,
            300: self.word(self.target_c),
            319: counts(self.humidity_setpoint_pct, self.humidity_decimals),
            602: self.word(self.limits_c[0]),
            603: self.word(self.limits_c[1]),
            606: self.decimals,
            612: counts(self.lowest_humidity_pct, self.humidity_decimals),
            613: counts(100, self.humidity_decimals),
            616: self.humidity_decimals,
            901: self.unit != FAHRENHEIT,
            1059 + 2 * self._limit_input: 1,
            1100: 2 if self.ramp_k_s else 0,
            4122: self.word(self.active_c),
        } | {1990 + 10 * number: on for number, on in self.outputs.items()}

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        if len(values) > 1:
            raise ModbusError(ILLEGAL_VALUE)
        if start == 300:
            self.take(self.celsius(values[0]))
        elif start == 319:
            below = signed(values[0]) == counts(self.lowest_humidity_pct, self.humidity_decimals) - 1
            write = self.humidify if below and self.takes_humidity_off else self.write_humidity
            write(signed(values[0]) / 10**self.humidity_decimals)
        elif start in range(2000, 2080, 10):
            self.set_output((start - 1990) // 10, bool(one_of(values, 0, 1)))
        elif start == 1217:
            one_of(values, 1)
            self.end_program()
        elif start != 25:
            raise ModbusError(ILLEGAL_ADDRESS)


class F4t(Watlow):
    """Beside a cascade loop, plain loop 1 is humidity, as on Espec's chambers."""

    functions = (3, 6, 16)
    _EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)
    timed_start = False
    """Whether a profile is waiting for its time to start."""
    controls_the_air = False
    air_lead_k = 0.0
    """How far a cascade loop keeps the air above the part."""
    other_port_unit: Unit | None = None
    key_acts_after_s = 0.0
    presses = 0

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self.on_ethernet = table["address"].strip().startswith("tcp")
        self.cascade: bool = table.get("cascade", False)

    @property
    def _shift(self) -> int:
        return int((200 if self.cascade else 160) * (self.entry.get("loop", 1) - 1))

    @property
    def _humidity_shift(self) -> int:
        return int(160 * (self.entry.get("humidity_loop", 1 if self.cascade else 2) - 1))

    def _loop(self, value_c: float) -> dict[int, int]:
        (low_c, high_c), active_c = self.limits_c, self.active_c
        if not self.cascade:
            words = self.degrees({2820: value_c, 2782: self.target_c, 2810: active_c, 2774: low_c, 2776: high_c})
            return words | {2730: self.mode, 2814: self.mode, 2794: RAMP_ON_CHANGE if self.ramp_k_s else OFF}
        shown = {4180: value_c, 4182: value_c + self.air_lead_k, 4188: active_c + self.air_lead_k, 4190: active_c}
        if self.controls_the_air:
            shown = {4180: self.core.thermal.product_c, 4182: value_c, 4188: active_c, 4190: self.target_c}
        words = self.degrees(shown | {4042: self.target_c, 4034: low_c, 4036: high_c})
        return words | {4010: self.mode, 4012: self.mode, 4200: ON if self.controls_the_air else OFF}

    def _humidity_loop(self) -> dict[int, int]:
        shown = {2820: self.core.thermal.humidity_pct, 2782: self.humidity_setpoint_pct, 2774: 0.0, 2776: 100.0}
        return float_words(shown, self.low_first) | dict.fromkeys((2730, 2814), self.humidity_mode)

    def registers(self) -> dict[int, int]:
        value_c, broken = self.sense()
        own, other = unit_code(self.unit), unit_code(self.other_port_unit or self.unit)
        module, point = self.entry.get("running_output", (1, 1))
        return {
            **{address + self._humidity_shift: word for address, word in self._humidity_loop().items()},
            **{address + self._shift: word for address, word in self._loop(value_c).items()},
            **self.degrees({27586: value_c}),
            **{address: ON if self.outputs[place + 1] else OFF for place, address in enumerate(self._EVENTS)},
            **{1356 + 100 * place: HIGH if self.core.alarm and place == 2 else NONE for place in range(8)},
            1328: 30,  # the panel has a unit of its own
            6730: own if self.on_ethernet else other,
            14080: other if self.on_ethernet else own,
            11490: NONE,  # the limit module is in slot 5
            11504: 32 if self.limit_tripped else 1667,
            11528: NONE,
            16568: RUNNING if self.program_c is not None else TIMED_START if self.timed_start else OFF,
            33718 + 240 * (module - 1) + 40 * (point - 1): ON if self.powered else OFF,
            self.entry.get("input_error", 27588): OPEN if broken else NONE,
        }

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        if start - self._shift == (4042 if self.cascade else 2782):
            self.take(self.unit.to_base(float_of(values, self.low_first)))
        elif start - self._shift == (4010 if self.cascade else 2730):
            self.write_mode(values)
        elif start - self._humidity_shift == 2782:
            self.write_humidity(float_of(values, self.low_first))
        elif start - self._humidity_shift == 2730:
            self.write_humidity_mode(values)
        elif start == 16566:
            one_of(values, TERMINATE)
            self.timed_start &= self.core.locked
            self.end_program()
        elif start == 6830 + 20 * self.entry.get("start_key", 1):
            one_of(values, 1457)
            self.presses += 1
            asyncio.get_running_loop().call_later(self.key_acts_after_s, self._toggle)
        elif start in self._EVENTS:
            self.set_output(self._EVENTS.index(start) + 1, one_of(values, OFF, ON) == ON)
        else:
            raise ModbusError(ILLEGAL_ADDRESS)

    def _toggle(self) -> None:
        if not self.core.locked:
            self.core.sync()
            self.set_running(not self.powered)


class Pm(Watlow):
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
        alarm, limit = (1496, 690) if self.map == 1 else (1896, 730)
        words |= {alarm: HIGH if self.core.alarm else NONE, limit: 51 if self.limit_tripped else NONE}
        if self.map == 1 and self.has_programs:
            words[2524] = OFF if self.program_c is None else RUNNING
        if self.map == 1:
            words |= float_words({440: thermal.humidity_pct, 2240: self.humidity_setpoint_pct}, self.low_first)
            words |= {1838: 15, 1950: self.humidity_mode, self._link: 1331 if self.low_first else 1330}
            words |= {self._link + 2: unit_code(self.unit), self._link + 4: 1057, self._link + 6: self.storing}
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
            self.storing = one_of(values, NO, YES)
            self.core.stored_writes += 1
        elif first_map and start == 2240:
            self.write_humidity(float_of(values, self.low_first))
        elif first_map and start == 2540 and self.has_programs:
            one_of(values, TERMINATE)
            self.end_program()
        elif first_map and start == 1950:
            self.write_humidity_mode(values)
        else:
            raise ModbusError(ILLEGAL_ADDRESS)
