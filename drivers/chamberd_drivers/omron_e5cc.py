"""Omron E5CC and the rest of the E5_C family, in the two-byte view."""

import asyncio
from contextlib import suppress
from typing import ClassVar

from chamberd.config.quantities import CELSIUS, FAHRENHEIT
from chamberd.hardware import Links, RefusedError
from chamberd_drivers.controller_settings import VolatileSetpoint
from chamberd_drivers.layout import INT16, Choice, Flag, Register, bits, named_bits
from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.own_ramp import Approach
from chamberd_drivers.register_controller import RegisterController, StartSettings, decimals_at

ENABLE_WRITES, RUN, STOP, FIRST_SETPOINT = 0x0001, 0x0100, 0x0101, 0x0200
RAM_WRITE_MODE, LOCAL_SETPOINT = 0x0401, 0x0D00
_SELECTS_WITHIN_S = 0.2
_RAMP_MOVES_WITHIN_S = 600.0  # it may count whole degrees


class E5ccSettings(StartSettings):
    pause_s: Pause = 0.002
    volatile_setpoint: VolatileSetpoint = True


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
    alarm_flags = named_bits(0x2001, {10: "burnt-out heater", 12: "alarm 1", 13: "alarm 2", 14: "alarm 3"})
    standby_flags = (Flag(0x2407, bits(8, 10), when=(bits(8),)),)  # a manual output may outlast a stop
    manual_flags = (Flag(0x2407, bits(10)),)
    stopped = (Flag(0x2407, bits(6)),)  # in setup
    writes_enabled = Flag(0x2407, bits(9))
    writes_to_ram = Flag(0x2407, bits(4))
    command = Register(0x0000)
    start_write = command, RUN
    stop_write = command, STOP
    exception_meanings: ClassVar = {
        3: "that is outside its own limits",
        4: "it takes no writes now, because they are disabled, it is in a setup area, or it is tuning itself",
    }
    _working_setpoint: Register = Register(0x2002, INT16)
    _own_ramp = Flag(0x270D)
    most_read = 106

    def __init__(self, settings: E5ccSettings, links: Links) -> None:
        super().__init__(settings, links)
        self.ramp_step_k = settings.ramp_step(volatile=settings.volatile_setpoint)
        self._approach = Approach(_RAMP_MOVES_WITHIN_S)

    async def _enable_writes(self) -> None:
        status = await self.fetch([self.writes_enabled], Priority.WRITE)  # a power cycle may have reset either
        if not self.writes_enabled.raised(status):
            await self.put(self.command, ENABLE_WRITES)
        if self._settings.volatile_setpoint and not self.writes_to_ram.raised(status):
            await self.put(self.command, RAM_WRITE_MODE)

    async def _switch(self, *, on: bool) -> None:
        await self._enable_writes()
        await super()._switch(on=on)

    async def _write_setpoint(self, temperature_c: float) -> None:
        await self._enable_writes()
        # For minutes, a slow ramp looks like another setpoint that stands still, so with a ramp those are ruled out.
        ramps = await self._raised(self._own_ramp, Priority.WRITE)
        in_doubt = ramps or await self._is_overridden()
        await super()._write_setpoint(temperature_c)
        if not in_doubt:
            return
        await self._select(LOCAL_SETPOINT)
        if ramps or await self._is_overridden(_SELECTS_WITHIN_S):
            await self._select(FIRST_SETPOINT)
            await super()._write_setpoint(temperature_c)  # the first write may have gone to the one selected before
        if ramps:
            self._approach.expect()
        elif await self._is_overridden(_SELECTS_WITHIN_S):
            raise RefusedError("a remote or a stored setpoint overrides the written one; deselect it at the panel")

    async def _is_overridden(self, after_s: float = 0.0) -> bool:
        await asyncio.sleep(after_s)
        words = await self.fetch([self._working_setpoint, self.setpoint], Priority.WRITE)
        return self._working_setpoint.decode(words) != self.setpoint.decode(words)

    async def _select(self, command: int) -> None:
        with suppress(RefusedError):  # not every model has these setpoints, or has them switched on
            await self.put(self.command, command)
