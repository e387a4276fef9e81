"""What Watlow's simulated controllers share: codes, a loop's modes, event outputs and a humidity loop."""

from collections.abc import Sequence

from chamberd.config.document import Table
from chamberd.config.quantities import FAHRENHEIT, Unit
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.devices.panel import LEFT_RAMP_K_S, Controller
from chamberd_simulators.modbus import ILLEGAL_VALUE, ModbusError, float_words

OFF, ON, NONE, AUTO, MANUAL, OPEN, NO, YES, HIGH = 62, 63, 61, 10, 54, 65, 59, 106, 7
RUNNING, TERMINATE, TIMED_START, RAMP_ON_CHANGE = 149, 148, 1783, 85


def one_of(values: Sequence[int], *allowed: int) -> int:
    if len(values) != 1 or values[0] not in allowed:
        raise ModbusError(ILLEGAL_VALUE)
    return values[0]


def unit_code(unit: Unit) -> int:
    return 30 if unit == FAHRENHEIT else 15


class Watlow(Controller):
    """Event outputs are wired as the site says: to the chamber's power, to its humidifier, or to the plant."""

    has_alarms = True
    powered = True
    """The chamber's own contactor. A loop in auto does nothing without it."""
    limit_tripped = False
    lowest_humidity_pct = 0.0

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self._run_event, self._humidity_event = table.get("run_event"), table.get("humidity_event")
        self._has_contactor = bool(self._run_event or table.get("running_output"))
        self._wired: list[int] = table.get("events", [])
        self.outputs = {number: number == self._run_event for number in range(1, 9)}
        self.humidity_setpoint_pct, self.humidity_mode, self.mode = 0.0, OFF, AUTO

    def leave_settings(self) -> None:
        self.ramp_k_s = LEFT_RAMP_K_S

    def set_running(self, running: bool) -> None:
        if self._has_contactor:
            self.powered = running
        else:
            self.mode = AUTO if running else OFF
        if self._run_event:
            self.outputs[self._run_event] = running
        super().set_running(self.powered and self.mode == AUTO)

    def set_output(self, number: int, on: bool) -> None:
        if self.core.locked:
            return
        self.outputs[number] = on
        if number in self._wired:
            self.core.set_event(self._wired.index(number), on)
        if number == self._run_event:
            self.set_running(on)
        self.humidify()

    def humidify(self, setpoint_pct: float | None = None) -> None:
        if setpoint_pct is not None and not self.core.locked:
            self.humidity_setpoint_pct = setpoint_pct
        on = self.humidity_mode == AUTO and self.outputs.get(self._humidity_event or 0, True)
        on &= self.humidity_setpoint_pct >= self.lowest_humidity_pct
        self.core.set_humidity(self.humidity_setpoint_pct if on else None)

    def write_humidity(self, setpoint_pct: float) -> None:
        if not self.lowest_humidity_pct <= setpoint_pct <= 100:
            raise ModbusError(ILLEGAL_VALUE)
        self.humidify(setpoint_pct)

    @property
    def active_c(self) -> float:
        return self.core.thermal.setpoint_c

    def degrees(self, values: dict[int, float]) -> dict[int, int]:
        return float_words({address: self.unit.from_base(value) for address, value in values.items()}, self.low_first)

    def write_mode(self, values: Sequence[int]) -> None:
        if not self.core.locked:
            self.mode = one_of(values, OFF, AUTO, MANUAL)
            self.core.thermal.running = self.powered and self.mode == AUTO

    def write_humidity_mode(self, values: Sequence[int]) -> None:
        if not self.core.locked:
            self.humidity_mode = one_of(values, OFF, AUTO, MANUAL)
            self.humidify()
