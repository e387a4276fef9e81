"""Eurotherm 2400 and 3200 series."""

import asyncio
from collections.abc import Sequence

from chamberd.config.document import Table
from chamberd.config.quantities import CELSIUS, FAHRENHEIT, KELVIN
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.devices.panel import LEFT_RAMP_K_S, LEFT_SETPOINT_C, Controller
from chamberd_simulators.modbus import ILLEGAL_ADDRESS, ModbusError, counts, float_of, float_words, signed

FLOAT_VIEW = 0x8000
REMOTE_TIMEOUT_S = 5.0


class _Eurotherm(Controller):
    remote_address: int
    program_reset: int
    program_run: int
    whole_numbers = False
    """A 2400 can be set to drop the decimals from its integer view."""
    has_alarms = True
    loop_broken = False
    remote_held = False
    """Whether a digital input selects the remote setpoint, whatever is written."""
    trim_k = 0.0

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self.remote = self.manual = self.remote_failed = False
        self.remote_c = 0.0
        self.state = 0

    def _follow(self) -> None:
        if not self.core.locked:
            self.aim((self.remote_c if self.remote and not self.remote_failed else self.stored_c) + self.trim_k)

    def leave_settings(self) -> None:
        self.remote, self.remote_c, self.remote_failed = True, LEFT_SETPOINT_C, False
        self.ramp_k_s = LEFT_RAMP_K_S
        self._follow()

    def set_running(self, running: bool) -> None:
        super().set_running(running)
        self.state = int(not running)

    def registers(self) -> dict[int, int]:
        value_c, broken = self.sense()
        temperatures_c = {1: value_c, 2: self.stored_c, 5: self.core.thermal.setpoint_c, 24: self.stored_c}
        temperatures_c |= {self.remote_address: self.remote_c, 111: self.limits_c[1], 112: self.limits_c[0]}
        shown = {address: self.unit.from_base(value) for address, value in temperatures_c.items()}
        return {
            **{address: counts(value, self._wire_decimals) for address, value in shown.items()},
            **float_words({FLOAT_VIEW + 2 * address: value for address, value in shown.items()}, low_first=False),
            23: self.program_reset if self.program_c is None else self.program_run,
            27: counts(self.trim_k / self.unit.scale, self._wire_decimals),
            35: counts(self.ramp_k_s * 60, self.decimals),
            75: self.core.alarm << 1
            | self.manual << 4
            | broken << 5
            | self.loop_broken << 6
            | self.remote_failed << 14,
            199: self.state,
            258: broken,
            273: self.manual,
            276: self.remote,
            516: (CELSIUS, FAHRENHEIT, KELVIN).index(self.unit),
            525: self.decimals,
        }

    @property
    def _wire_decimals(self) -> int:
        return 0 if self.whole_numbers else self.decimals

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        if start >= FLOAT_VIEW:
            start, shown = (start - FLOAT_VIEW) // 2, float_of(values, low_first=False)
        else:
            shown = signed(values[0]) / 10**self._wire_decimals
        if start in (2, 24):
            self.take(self.unit.to_base(shown))
        elif start == self.remote_address:
            self._take_remote(self.check(self.unit.to_base(shown)))
        elif start == 23 and values[0] == self.program_reset:
            self.end_program()
        elif start == 23 and values[0] == self.program_run:
            self.run_program(self.core.thermal.setpoint_c)
        elif start in (199, 273, 276) and self.core.locked:
            return
        elif start == 276:
            self.remote = bool(values[0]) or self.remote_held
            self.remote_failed &= self.remote
            self.core.stored_writes += 1
        elif start in (199, 273):
            self.state, self.manual = (values[0], self.manual) if start == 199 else (self.state, bool(values[0]))
            self.core.thermal.running = not (self.state or self.manual)
        else:
            raise ModbusError(ILLEGAL_ADDRESS)
        self._follow()

    def _take_remote(self, setpoint_c: float) -> None:
        self.set_setpoint(setpoint_c, stored=False)
        if not self.core.locked:
            self.remote_c, self.remote_failed = setpoint_c, False


class Series2400(_Eurotherm):
    functions = (1, 2, 3, 4, 5, 6, 7, 8, 16)
    remote_address = 485
    program_reset, program_run = 1, 2
    unlisted = 0x8000

    def registers(self) -> dict[int, int]:
        return super().registers() | {12550: self.whole_numbers}

    def answer(self, pdu: bytes) -> bytes:
        reply = super().answer(pdu)
        if pdu[0] not in self.functions:
            return b""
        return pdu[:5] if reply == bytes([0x90, ILLEGAL_ADDRESS]) else reply  # function 16 seems to succeed anywhere


class Series3200(_Eurotherm):
    """It goes back to its stored setpoint when the remote one is not written again in time."""

    most_registers = 32
    remote_address = 26
    program_reset, program_run = 0, 1
    _timer: asyncio.TimerHandle | None = None

    def restart(self) -> None:
        self.program_c, self.remote_c, self.remote_failed = None, 0.0, self.remote
        self._follow()

    def _take_remote(self, setpoint_c: float) -> None:
        super()._take_remote(setpoint_c)
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(REMOTE_TIMEOUT_S, self._time_out)

    def _time_out(self) -> None:
        self.core.sync()
        self.remote_failed = self.remote
        self._follow()
