"""Omron E5CC and the rest of the E5_C family, in the two-byte view."""

from contextlib import suppress

from chamberd.config.quantities import CELSIUS, FAHRENHEIT
from chamberd.hardware import Links, RefusedError
from chamberd_drivers.approach import Approach
from chamberd_drivers.layout import INT16, Choice, Flag, Register, bits
from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.register_controller import RegisterController, decimals_at
from chamberd_drivers.register_format import RegisterSettings

ENABLE_WRITES, RAM_WRITE_MODE, LOCAL_SETPOINT = 0x0001, 0x0401, 0x0D00
_RAMP_MOVES_WITHIN_S = 600.0  # it may count whole degrees


class E5ccSettings(RegisterSettings):
    pause_s: Pause = 0.002
    volatile_setpoint: bool = True


class OmronE5cc(RegisterController):
    """Omron E5CC."""

    Settings = E5ccSettings
    _settings: E5ccSettings
    _approach: Approach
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
    _working_setpoint = Register(0x2002, INT16)
    _own_ramp = Flag(0x270D)
    most_read = 106

    def __init__(self, settings: E5ccSettings, links: Links) -> None:
        super().__init__(settings, links)
        self.ramp_step_k = settings.ramp_step(volatile=settings.volatile_setpoint)
        self._approach = Approach(_RAMP_MOVES_WITHIN_S)

    async def _write_setpoint(self, temperature_c: float) -> None:
        status = await self.fetch([self.writes_enabled], Priority.WRITE)  # a power cycle may have reset either
        if not self.writes_enabled.raised(status):
            await self.put(self.command, ENABLE_WRITES)
        if self._settings.volatile_setpoint and not self.writes_to_ram.raised(status):
            await self.put(self.command, RAM_WRITE_MODE)
        await super()._write_setpoint(temperature_c)
        if await self._raised(self._own_ramp, Priority.WRITE):
            # For minutes, a slow ramp looks like a remote setpoint that stands still, so that is ruled out.
            with suppress(RefusedError):  # not every model has a remote setpoint
                await self.put(self.command, LOCAL_SETPOINT)
            self._approach.expect()
