"""What simulated controllers share: what a person can do at the panel."""

import asyncio
import math
from typing import Any

from chamberd.config.document import Table
from chamberd.config.quantities import CELSIUS, Unit, find_unit
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.modbus import ILLEGAL_VALUE, ModbusError, RegisterDevice, counts, signed

LEFT_RAMP_K_S, LEFT_SETPOINT_C = 0.05, 150.0
"""What an earlier user leaves behind."""


class Panel:
    """The plant follows the working setpoint. A program or a ramp can hold that away from the written one."""

    core: ControllerCore
    has_programs = True
    has_alarms = False
    """Whether it shows an alarm while its core has one."""
    program_c: float | None = None
    """The setpoint of a program that someone has started."""
    ramp_k_s = 0.0
    """The controller's own limit on how fast the working setpoint moves; 0 for none."""
    _target_c: float | None = None
    _followed_s = math.inf

    @property
    def target_c(self) -> float:
        return self.core.thermal.setpoint_c if self._target_c is None else self._target_c

    @property
    def imposed_c(self) -> float | None:
        return self.program_c

    def follow(self) -> None:
        """Bring the working setpoint up to now."""
        thermal, target_c, imposed_c = self.core.thermal, self.target_c, self.imposed_c
        working_c = target_c if imposed_c is None else imposed_c
        if self.ramp_k_s:
            now_s = asyncio.get_running_loop().time()
            most_k, self._followed_s = self.ramp_k_s * max(now_s - self._followed_s, 0.0), now_s
            if self.program_c is None:
                working_c = max(thermal.setpoint_c - most_k, min(thermal.setpoint_c + most_k, working_c))
        thermal.setpoint_c = working_c
        self._target_c = None if working_c == target_c and imposed_c is None else target_c

    def aim(self, target_c: float) -> None:
        self.follow()
        self._target_c = target_c
        self.follow()

    def set_setpoint(self, setpoint_c: float, *, stored: bool = True) -> None:
        working_c = self.core.thermal.setpoint_c
        self.core.set_setpoint(setpoint_c, stored=stored)
        if not self.core.locked:
            self.core.thermal.setpoint_c = working_c
            self.aim(setpoint_c)

    def run_program(self, setpoint_c: float | None) -> None:
        """None ends the program."""
        self.follow()
        self.program_c = setpoint_c
        self.follow()

    def end_program(self) -> None:
        """As the host asks for it."""
        if not self.core.locked:
            self.run_program(None)

    def set_running(self, running: bool) -> None:
        self.core.thermal.running = running


class Controller(Panel, RegisterDevice):
    """It starts as it ships, except for what the site declares."""

    core: ControllerCore
    unit: Unit = CELSIUS
    decimals = 1
    low_first = True
    limits_c = (-75.0, 200.0)

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self.unit = ("unit" in table and find_unit(table["unit"])) or self.unit
        self.low_first = table.get("word_order", "low_first") == "low_first"
        self.stored_c = self._last_c = core.thermal.setpoint_c
        """The setpoint that it comes back with after a power cut."""
        core.on_power_cycle = self.restart

    def restart(self) -> None:
        self.program_c = None
        self.aim(self.stored_c)

    def answer(self, pdu: bytes) -> bytes:
        self.core.sync()
        self.follow()
        reply = super().answer(pdu)
        if reply[0] & 0x80 and pdu[0] in (6, 16):
            self.core.refusal = f"exception {reply[1]}"
        return reply

    def sense(self) -> tuple[float, bool]:
        """The temperature, and whether the sensor is open. The value then stands still, and looks credible."""
        if not math.isnan(value := float(self.core.read()[0])):
            self._last_c = value
        return self._last_c, math.isnan(value)

    def word(self, temperature_c: float) -> int:
        return counts(self.unit.from_base(temperature_c), self.decimals)

    def celsius(self, word: int) -> float:
        return self.unit.to_base(signed(word) / 10.0**self.decimals)

    def check(self, setpoint_c: float) -> float:
        if not self.limits_c[0] - 1e-4 <= setpoint_c <= self.limits_c[1] + 1e-4:
            raise ModbusError(ILLEGAL_VALUE)
        return setpoint_c

    def take(self, setpoint_c: float, *, stored: bool = True) -> None:
        self.set_setpoint(self.check(setpoint_c), stored=stored)
        if stored and not self.core.locked:
            self.stored_c = setpoint_c


def set_running(device: Any, running: bool) -> None:
    """As a person at the controller would. A plug-in's simulator need not be a Panel."""
    if isinstance(device, Panel):
        device.set_running(running)
    else:
        device.core.thermal.running = running
