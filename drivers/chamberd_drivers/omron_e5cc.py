"""Omron E5CC and the rest of the E5_C family, in the two-byte view."""

from chamberd.config.quantities import CELSIUS, FAHRENHEIT
from chamberd.hardware import Links
from chamberd_drivers.layout import INT16, Choice, Flag, Register, bits
from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.register_controller import RegisterController, RegisterSettings, decimals_at

ENABLE_WRITES, RAM_WRITE_MODE = 0x0001, 0x0401


class E5ccSettings(RegisterSettings):
    pause_s: Pause = 0.002
    volatile_setpoint: bool = True


class OmronE5cc(RegisterController):
    """Omron E5CC."""

    Settings = E5ccSettings
    _settings: E5ccSettings
    checklist = ("an E5CC ships speaking CompoWay/F: choose Modbus on the panel", "it ships with parity=E")

    model = "Omron E5CC"
    process_value = Register(0x2000, INT16)
    setpoint = Register(0x2103, INT16)
    decimals = decimals_at(0x2410)  # none as shipped: a setpoint sent in tenths would be ten times too high
    unit = Choice(0x2C01, {0: CELSIUS, 1: FAHRENHEIT})
    sensor_error = Flag(0x2001, bits(2, 6))
    stopped = (Flag(0x2407, bits(6, 8, 10)),)  # in setup, stopped or manual
    writes_enabled = Flag(0x2407, bits(9))
    writes_to_ram = Flag(0x2407, bits(4))
    command = Register(0x0000)
    most_read = 106

    def __init__(self, settings: E5ccSettings, links: Links) -> None:
        super().__init__(settings, links)
        self.ramp_step_k = settings.ramp_step(volatile=settings.volatile_setpoint)

    async def _write_setpoint(self, temperature_c: float) -> None:
        status = await self.fetch([self.writes_enabled], Priority.WRITE)  # a power cycle may have reset either
        if not self.writes_enabled.raised(status):
            await self.put(self.command, ENABLE_WRITES)
        if self._settings.volatile_setpoint and not self.writes_to_ram.raised(status):
            await self.put(self.command, RAM_WRITE_MODE)
        await super()._write_setpoint(temperature_c)
