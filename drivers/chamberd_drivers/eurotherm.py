"""Eurotherm 2400 and 3200 series.

A wrong value in register 199 can erase a 2400. So it gets 0 only while it reads 1, and 1 only to undo that start.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar

from pydantic import Field

from chamberd.config.quantities import CELSIUS, FAHRENHEIT, KELVIN, Duration
from chamberd.hardware import ControllerReading, InstrumentError, Links, RefusedError
from chamberd_drivers.controller_settings import VolatileSetpoint
from chamberd_drivers.layout import FLOAT32, INT16, Choice, Flag, Located, Register, Words, bits, named_bits
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.register_controller import RegisterController, StartSettings, decimals_at

ROOM_C = 25.0
_UNDEFINED = 0x8000
_ALARM_BITS = {0: "alarm 1", 1: "alarm 2", 2: "alarm 3", 3: "alarm 4", 6: "broken loop"}


class _Eurotherm(RegisterController):
    Settings: ClassVar[type[StartSettings]] = StartSettings

    decimals = decimals_at(525)
    unit = Choice(516, {0: CELSIUS, 1: FAHRENHEIT, 2: KELVIN})
    sensor_open = Flag(75, bits(5))
    sensor_error = Flag(75, bits(10))
    alarm_flags = named_bits(75, _ALARM_BITS)
    manual_flags = (Flag(75, bits(4)),)
    standby_flags = (Flag(199, when=(1,)),)
    stopped = (Flag(199),)  # also in configuration
    start_write = Register(199), 0
    stop_write = Register(199), 1
    trim = Flag(27, unless=(0, _UNDEFINED))
    remote = Flag(276)
    remote_setpoint: Register
    _own_ramp = Flag(35)

    def _polled(self) -> list[Located | None]:
        return [*super()._polled(), self.remote]

    def _setpoint_in_force(self, words: Words) -> Register:
        return self.remote_setpoint if self.remote.raised(words) else self.setpoint

    async def _leads_to(self, working_c: float, target: ControllerReading) -> bool:
        leads = await super()._leads_to(working_c, target)
        return leads and (working_c == target.setpoint_c or not await self._raised(self.trim))

    async def remarks(self) -> Sequence[str]:
        found = {
            self.remote: "Its remote setpoint is selected.",
            self.trim: "It may add a trim to every setpoint (register 27). Set that to 0 at the panel.",
        }
        return [*await super().remarks(), *[remark for flag, remark in found.items() if await self._raised(flag)]]

    async def set_setpoint(self, temperature_c: float) -> None:
        await super().set_setpoint(temperature_c)
        if await self._raised(self.trim, Priority.WRITE) and not await self._controls_to(temperature_c):
            raise RefusedError("it adds a trim to the setpoint (register 27); set that to 0 at the panel")

    async def _controls_to(self, temperature_c: float) -> bool:
        return abs((await self.read()).setpoint_c - temperature_c) <= 0.51 * self.resolution(1).step

    async def _write_setpoint(self, temperature_c: float) -> None:
        await super()._write_setpoint(temperature_c)
        await self._select_local()

    async def _select_local(self) -> None:
        if await self._raised(self.remote, Priority.WRITE):
            await self.put(Register(self.remote.address), 0)
            if await self._raised(self.remote, Priority.WRITE):
                raise RefusedError(
                    "its remote setpoint stays selected after 0 was written to register 276; "
                    "select the local one at the panel, or at the digital input that holds it"
                )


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


class Eurotherm3200Settings(StartSettings):
    volatile_setpoint: VolatileSetpoint = True
    refresh_s: Duration = Field(
        default=2.0,
        alias="refresh",
        ge=0.2,
        description="How often chamberd writes the volatile setpoint again. If the writes stop, the controller may "
        "return to its stored setpoint.",
    )


class Eurotherm3200(_Eurotherm):
    """Eurotherm 3200 series."""

    Settings = Eurotherm3200Settings
    _settings: Eurotherm3200Settings

    model = "Eurotherm 3200"
    process_value = Register(1, INT16)
    setpoint = Register(2, INT16)
    remote_setpoint = Register(26, INT16)
    remote_failed = Flag(75, bits(14))
    alarm_flags = named_bits(75, _ALARM_BITS | {14: "remote setpoint lapsed"})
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
        self._asked_c: float | None = None
        """The latest setpoint, also if it was refused. `release` must not store the hot one before it."""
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
        self._asked_c = temperature_c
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
            await self._put_celsius(self.setpoint, temperature_c)

    async def release(self) -> None:
        """Left on its remote setpoint, it would show a standing error, or ignore its own panel."""
        await self._learn(Priority.WRITE)
        words = await self.fetch([self.setpoint, self.remote_setpoint, self.remote, self.remote_failed], Priority.WRITE)
        if not (self._settings.volatile_setpoint and self.remote.raised(words)):
            return
        safe_c = self._celsius(self._setpoint_in_force(words), words) if self._asked_c is None else self._asked_c
        await self._store(safe_c, words)
        async with self._writing:  # so that no request is cut short
            if self._refreshing:
                self._refreshing.cancel()
            self._refreshing = self._remote_c = None
        await self._select_local()
        if not await self._controls_to(safe_c):
            raise RefusedError(f"on its local setpoint it does not control to {safe_c:g} °C; look at its panel")

    async def _store(self, temperature_c: float, words: Words) -> None:
        near_k = 0.51 * self.resolution(1).step
        if abs(self._celsius(self.setpoint, words) - temperature_c) <= near_k:
            return
        await self._put_celsius(self.setpoint, temperature_c)
        stored_c = self._celsius(self.setpoint, await self.fetch([self.setpoint], Priority.WRITE))
        if abs(stored_c - temperature_c) > near_k:
            raise RefusedError(f"its local setpoint stays at {stored_c:g} °C, and it may fall back to that")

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
