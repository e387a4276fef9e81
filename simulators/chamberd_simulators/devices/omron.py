"""Omron E5CC. As shipped it counts whole degrees and refuses writes."""

from collections.abc import Sequence

from chamberd.config.quantities import FAHRENHEIT
from chamberd_simulators.devices.panel import LEFT_RAMP_K_S, LEFT_SETPOINT_C, Controller
from chamberd_simulators.modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, NOT_NOW, ModbusError


class E5cc(Controller):
    functions = (3, 6, 8, 16)
    most_registers = 106
    decimals = 0
    limits_c = (-200.0, 1300.0)
    writable = to_ram = remote = False
    remote_c = 0.0
    selected_c: float | None = None
    """The stored setpoint that someone has selected, unless that is the first, which the host writes."""
    manual = heater_burnt_out = False
    guards_commands = False
    """Whether it also refuses commands while writes are disabled. No source says."""
    has_alarms = True
    has_programs = False  # its simple program only times the written setpoint

    @property
    def imposed_c(self) -> float | None:
        return self.remote_c if self.remote else self.selected_c

    def leave_settings(self) -> None:
        self.remote, self.remote_c, self.selected_c = True, LEFT_SETPOINT_C, LEFT_SETPOINT_C
        self.decimals, self.writable, self.ramp_k_s = 1, False, LEFT_RAMP_K_S
        self.follow()

    def restart(self) -> None:
        super().restart()
        self.to_ram = False

    def registers(self) -> dict[int, int]:
        (value_c, broken), thermal = self.sense(), self.core.thermal
        value, setpoint = self.word(value_c), self.word(self.target_c)
        unsaved = self.target_c != self.stored_c
        state = (not thermal.running) << 8 | self.writable << 9 | self.manual << 10
        return {
            0x0000: value >> 16,
            0x0001: value,
            0x0106: setpoint >> 16,
            0x0107: setpoint,
            0x2000: value,
            0x2001: broken << 6 | self.heater_burnt_out << 10 | self.core.alarm << 13,
            0x2002: self.word(thermal.setpoint_c),
            0x2103: setpoint,
            0x2407: self.to_ram << 4 | unsaved << 5 | state,
            0x2410: self.decimals,
            0x2601: setpoint,
            0x270D: round(self.ramp_k_s * 60 * 10**self.decimals),
            0x2C00: 5 + self.decimals,
            0x2C01: self.unit == FAHRENHEIT,
            0x2D0F: self.word(self.limits_c[1]),
            0x2D10: self.word(self.limits_c[0]),
        }

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        if start == 0:
            self._command(values[0])
        elif start not in (0x2103, 0x2601) and (start, len(values)) != (0x0106, 2):
            raise ModbusError(ILLEGAL_ADDRESS)
        elif not self.writable:
            raise ModbusError(NOT_NOW)
        else:
            self.take(self.celsius(values[-1]), stored=not self.to_ram)

    def _command(self, code: int) -> None:
        if code in (0x0000, 0x0001):
            self.writable = bool(code)
        elif self.guards_commands and not self.writable:
            raise ModbusError(NOT_NOW)
        elif self.core.locked:
            return
        elif code in (0x0100, 0x0101):
            self.core.thermal.running = code == 0x0100
        elif code in (0x0400, 0x0401):
            self.to_ram = code == 0x0401
        elif code in (0x0D00, 0x0D01):
            self.remote = code == 0x0D01
        elif code in range(0x0200, 0x0208):
            self.selected_c = None if code == 0x0200 else LEFT_SETPOINT_C
        elif code == 0x0C0F:
            self.core.alarm = False
        elif code != 0x0500:
            raise ModbusError(ILLEGAL_VALUE)
        if code in (0x0000, 0x0500):
            self.take(self.target_c)
