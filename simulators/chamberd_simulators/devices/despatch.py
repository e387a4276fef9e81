"""Despatch Protocol 3. Each parameter has three views: whole numbers, tenths and a float."""

from collections.abc import Sequence

from chamberd.config.quantities import FAHRENHEIT
from chamberd_simulators.devices.chamber import Chamber
from chamberd_simulators.devices.panel import Controller
from chamberd_simulators.modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusError, counts, float_words, signed

TENTHS, FLOATS = 0x4000, 0x8000
SELECTION, CONFIGURATION, MANUAL, TIMER, PROFILE = range(5)
STOPPED, RUNNING, HELD, DELAYED, ERROR, ABORTED, ENDED = range(7)
_MODES_WRITTEN = {1: MANUAL, 2: TIMER, 3: PROFILE, 4: SELECTION}
_RELAYS = {8249: 1, 8250: 2, 8251: 3, 8252: 4}


class Protocol3(Chamber, Controller):
    functions = (3, 6)
    most_registers = 1
    limits_c = (-50.0, 260.0)
    mode = MANUAL
    profile_state = STOPPED
    holds_after_abort = True
    """Each profile has its own abort action."""
    high_limit_status = 0

    def leave_settings(self) -> None:
        """A profile that has ended goes on holding. Leaving it stops the oven, so the site must allow a start."""
        self.unit = self.unit if "unit" in self.entry else FAHRENHEIT
        if self.entry.get("auto_start"):
            self.run_program(self.core.thermal.setpoint_c + 3)
            self.profile_state = ENDED

    def run_program(self, setpoint_c: float | None) -> None:
        super().run_program(setpoint_c)
        if setpoint_c is not None:
            self.mode, self.profile_state = PROFILE, RUNNING
        elif self.mode == PROFILE:
            self.mode, self.profile_state, self.core.thermal.running = SELECTION, STOPPED, False

    def set_running(self, running: bool) -> None:
        super().set_running(running)
        self.mode = MANUAL if running else SELECTION

    def restart(self) -> None:
        """It is set to go back to manual mode."""
        self.set_running(self.core.thermal.running)
        super().restart()

    def _parameters(self) -> dict[int, float]:
        (value_c, broken), thermal, shown = self.sense(), self.core.thermal, self.unit.from_base
        unit_code = 2 if self.unit == FAHRENHEIT else 1
        return {
            1025: unit_code,
            1026: 0,
            1031: shown(value_c),
            1032: broken,
            1033: 0,
            1034: 0,
            2170: self.output_mask(range(1, 6)),
            3944: shown(self.limits_c[0]),
            3945: shown(self.limits_c[1]),
            3960: shown(self.target_c),
            4329: 0,
            **dict.fromkeys((6148, 6164, 6196, 6212), 0),
            6180: self.core.alarm,
            8241: self.profile_state,
            8256: shown(self.program_c or 0.0),  # here it does not follow the setpoint of manual mode
            **{address: number in self.outputs for address, number in _RELAYS.items()},
            8278: 1,
            8280: self.mode,
            8281: self.mode == MANUAL and thermal.running,
            8282: self.mode == TIMER and thermal.running,
            8283: 3,
            9001: unit_code,
            9006: shown(thermal.air_c),
            9007: self.high_limit_status,
            9022: shown(self.limits_c[1]),
        }

    def read(self, table: str, start: int, count: int) -> list[int]:
        address = (start - FLOATS) // 2 if start >= FLOATS else start % TENTHS
        if (value := self._parameters().get(address)) is None:
            raise ModbusError(ILLEGAL_ADDRESS)
        if start >= FLOATS:
            return [float_words({FLOATS + 2 * address: value}, low_first=False)[start]]
        return [counts(value, start // TENTHS) & 0xFFFF]

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        address, value = start % TENTHS, signed(values[0]) / (10 if start >= TENTHS else 1)
        if address == 3960:
            self.take(self.unit.to_base(value))
        elif address in _RELAYS and value in (0, 1):
            self.set_output(_RELAYS[address], bool(value))
        elif address not in (8245, 8283, 8284, 8285):
            raise ModbusError(ILLEGAL_ADDRESS)
        elif not self.core.locked:
            self._command(address, value)

    def _command(self, address: int, code: float) -> None:
        thermal, state = self.core.thermal, self.profile_state
        if address == 8285 and code in _MODES_WRITTEN and not thermal.running and state == STOPPED:
            self.mode = _MODES_WRITTEN[int(code)]
        elif (address, self.mode) in ((8283, MANUAL), (8284, TIMER)) and code in (0, 1):
            thermal.running = bool(code)
        elif (address, code) == (8245, 3) and state in (RUNNING, HELD, DELAYED):
            self.profile_state = ABORTED
            thermal.running &= self.holds_after_abort
        elif (address, code) == (8245, 6) and state in (ERROR, ABORTED, ENDED):
            self.run_program(None)
        else:
            raise ModbusError(ILLEGAL_VALUE)
