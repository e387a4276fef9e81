"""What simulated climatic chambers share: numbered outputs, a humidity loop with its own switch, and gradients."""

import numpy as np

from chamberd.config.document import Table
from chamberd_simulators.devices.panel import LEFT_SETPOINT_C, Panel


class Chamber(Panel):
    """Starting a program starts the chamber, and stopping the chamber ends its program."""

    has_alarms = True
    entry: Table
    outputs: frozenset[int] = frozenset()
    """The numbers of the outputs that are on."""
    humidity_setpoint_pct = 50.0
    """It is kept while the loop is off."""
    rising_k_min = falling_k_min = 0.0
    """The gradients of its own ramp; 0 for none."""

    @property
    def controls_product(self) -> bool:
        """The air then follows the product's loop, and not the setpoint that is written."""
        return False

    @property
    def imposed_c(self) -> float | None:
        return LEFT_SETPOINT_C if self.controls_product and self.program_c is None else self.program_c

    def follow(self) -> None:
        if self.rising_k_min or self.falling_k_min:
            rising = self.target_c > self.core.thermal.setpoint_c
            self.ramp_k_s = (self.rising_k_min if rising else self.falling_k_min) / 60
        super().follow()

    def set_gradients(self, rising_k_min: float, falling_k_min: float) -> None:
        self.follow()
        self.rising_k_min, self.falling_k_min, self.ramp_k_s = rising_k_min, falling_k_min, 0.0

    def run_program(self, setpoint_c: float | None) -> None:
        super().run_program(setpoint_c)
        if setpoint_c is not None:
            self.core.thermal.running = True

    def set_running(self, running: bool) -> None:
        self.run_program(None)
        super().set_running(running)

    def set_output(self, number: int, on: bool) -> None:
        if on != (number in self.outputs) and not self.core.locked:
            self.outputs ^= {number}
            if number in (wired := self.entry.get("events", [])):
                self.core.set_event(wired.index(number), on)

    def set_outputs(self, mask: int, numbers: range) -> None:
        """Bit 0 is the first of the numbers."""
        for bit, number in enumerate(numbers):
            self.set_output(number, bool(mask >> bit & 1))

    def output_mask(self, numbers: range) -> int:
        return sum(1 << bit for bit, number in enumerate(numbers) if number in self.outputs)

    @property
    def humidifying(self) -> bool:
        return self.core.thermal.humidity_setpoint_pct is not None

    def switch_humidity(self, on: bool) -> None:
        self.core.set_humidity(self.humidity_setpoint_pct if on else None)

    def aim_humidity(self, humidity_pct: float) -> None:
        if not self.core.locked:
            self.humidity_setpoint_pct = humidity_pct
            self.switch_humidity(self.humidifying)

    @property
    def shown_humidity_setpoint_pct(self) -> float:
        in_force_pct = self.core.thermal.humidity_setpoint_pct
        return self.humidity_setpoint_pct if in_force_pct is None else in_force_pct

    @property
    def shown_c(self) -> float:
        """No source says what an open sensor reads as. Here it is full scale."""
        return float(np.nan_to_num(self.core.read()[0], nan=999.9))
