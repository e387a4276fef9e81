"""What simulated Modbus controllers share: the settings that a person can change at the panel."""

import math

from chamberd.config.document import Table
from chamberd.config.quantities import CELSIUS, Unit, find_unit
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.modbus import ILLEGAL_VALUE, ModbusError, RegisterDevice, counts, signed


class Controller(RegisterDevice):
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
        self.core.thermal.setpoint_c = self.stored_c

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
        self.core.set_setpoint(self.check(setpoint_c), stored=stored)
        if stored:
            self.stored_c = self.core.thermal.setpoint_c
