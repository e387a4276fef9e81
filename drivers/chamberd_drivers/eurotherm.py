"""Eurotherm 2400 and 3200 series. Register 199 is only ever read: a wrong value there can erase a 2400."""

import asyncio
from contextlib import suppress

from pydantic import Field

from chamberd.config.quantities import CELSIUS, FAHRENHEIT, KELVIN, Duration
from chamberd.hardware import ControllerReading, InstrumentError, Links, RefusedError
from chamberd_drivers.layout import FLOAT32, INT16, Choice, Flag, Located, Register, Words, bits
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.register_controller import RegisterController, decimals_at
from chamberd_drivers.register_format import RegisterSettings

ROOM_C = 25.0


class _Eurotherm(RegisterController):
    decimals = decimals_at(525)
    unit = Choice(516, {0: CELSIUS, 1: FAHRENHEIT, 2: KELVIN})
    sensor_open = Flag(75, bits(5))
    sensor_error = Flag(75, bits(10))
    stopped = Flag(75, bits(4)), Flag(199)
    remote = Flag(276)
    remote_setpoint: Register
    _own_ramp = Flag(35)

    def _polled(self) -> list[Located | None]:
        return [*super()._polled(), self.remote]

    def _setpoint_in_force(self, words: Words) -> Register:
        return self.remote_setpoint if self.remote.raised(words) else self.setpoint


class Eurotherm2400(_Eurotherm):
    """Eurotherm 2400 series."""

    checklist = ("it is silent for about 5 s after leaving configuration",)

    model = "Eurotherm 2400"
    # The float view: the integer one can be set to round to whole numbers.
    process_value = Register(0x8000 + 2 * 1, FLOAT32)
    setpoint = Register(0x8000 + 2 * 2, FLOAT32)
    remote_setpoint = Register(0x8000 + 2 * 485, FLOAT32)
    _working_setpoint = Register(0x8000 + 2 * 5, FLOAT32)
    _optional_program = Flag(23, when=(2, 4, 8, 16))  # running, held, held back, or complete at its last setpoint
    program_end = Register(23), 1


class Eurotherm3200Settings(RegisterSettings):
    volatile_setpoint: bool = True
    refresh_s: Duration = Field(default=2.0, alias="refresh", ge=0.2)


class Eurotherm3200(_Eurotherm):
    """Eurotherm 3200 series."""

    Settings = Eurotherm3200Settings
    _settings: Eurotherm3200Settings

    model = "Eurotherm 3200"
    process_value = Register(1, INT16)
    setpoint = Register(2, INT16)
    remote_setpoint = Register(26, INT16)
    remote_failed = Flag(75, bits(14))
    _working_setpoint = Register(5, INT16)
    # A timer that has ended (3) may have switched the output off, and a reset would switch it on again.
    _optional_program = Flag(23, when=(1, 2))
    program_end = Register(23), 0  # the 1 that resets a 2400 would start this timer
    most_read = 32

    def __init__(self, settings: Eurotherm3200Settings, links: Links) -> None:
        super().__init__(settings, links)
        self.ramp_step_k = settings.ramp_step(volatile=settings.volatile_setpoint)
        self._links, self._writing = links, asyncio.Lock()
        self._remote_c: float | None = None
        self._refreshing: asyncio.Task[None] | None = None

    def _setpoint_in_force(self, words: Words) -> Register:
        return self.setpoint if self.remote_failed.raised(words) else super()._setpoint_in_force(words)

    async def read(self) -> ControllerReading:
        if self._refreshing and self._refreshing.done():  # it ended with a failure, so the format is in doubt
            await self._learn(Priority.POLL)
            with suppress(RefusedError):
                await self._refresh()
            self._start_refreshing()
        return await super().read()

    async def _write_setpoint(self, temperature_c: float) -> None:
        if not self._settings.volatile_setpoint:
            await super()._write_setpoint(temperature_c)
            return
        async with self._writing:
            await self._put_celsius(self.remote_setpoint, temperature_c)
            self._remote_c = temperature_c
        self._start_refreshing()
        words = await self.fetch([self.setpoint, self.remote], Priority.WRITE)
        if not self.remote.raised(words):
            await self.put(Register(self.remote.address), 1)
        # Without a host it may fall back to the stored setpoint. That one only ever moves towards room
        # temperature, so it is never harsher than the last one asked for, and is soon not written at all.
        if abs(temperature_c - ROOM_C) < abs(self._celsius(self.setpoint, words) - ROOM_C) - 1.0:
            await super()._write_setpoint(temperature_c)

    def _start_refreshing(self) -> None:
        if not self._refreshing or self._refreshing.done():
            self._refreshing = self._links.spawn(self._keep_refreshing())

    async def _refresh(self) -> None:
        async with self._writing:
            assert self._remote_c is not None
            await self._put_celsius(self.remote_setpoint, self._remote_c)

    async def _keep_refreshing(self) -> None:
        with suppress(InstrumentError):  # the next poll reports it
            while True:
                await asyncio.sleep(self._settings.refresh_s)
                await self._refresh()
