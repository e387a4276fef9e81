"""The base of named Modbus controllers. A family declares its registers, and this gives them their meaning."""

import asyncio
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import ClassVar

from chamberd.hardware import ControllerReading, Links, Quality
from chamberd_drivers.controller_settings import AutoStart
from chamberd_drivers.layout import Choice, Flag, Located, Register, Words, any_raised
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.own_ramp import OWN_RAMP_REMARK, Approach
from chamberd_drivers.register_format import RegisterFormat, RegisterSettings


def decimals_at(address: int) -> Choice[int]:
    return Choice(address, {count: count for count in range(4)})


class StartSettings(RegisterSettings):
    """For a family that can be started and stopped. The others do not take the key."""

    auto_start: AutoStart = False


class RegisterController(RegisterFormat):
    """A Modbus controller, declared as its manual's table lists it."""

    model: ClassVar[str]
    process_value: Register
    setpoint: Register
    other_value: Register | None = None
    """A second temperature, which counts only for over-temperature."""
    sensor_open: Flag | None = None
    sensor_error: Flag | None = None
    standby_flags: tuple[Flag, ...] = ()
    """Any of these says that the chamber heats nothing, which counts as safe."""
    manual_flags: tuple[Flag, ...] = ()
    """Any of these says that the loop holds a fixed output."""
    stopped: tuple[Flag, ...] = ()
    """Any other sign that the loop does not follow its setpoint."""
    start_write: tuple[Register, int] | None = None
    """Made only on standby, and only if the settings have `auto_start` and it is true."""
    stop_write: tuple[Register, int] | None = None
    alarm_flags: Mapping[str, Flag] = MappingProxyType({})
    """By the words that a person is told. A register that the device refuses to show is no alarm."""
    program: tuple[Flag, Register] | None = None
    """Raised while the device runs a program of its own, with the setpoint that is then in force."""
    program_end: tuple[Register, int] | None = None
    """The write that ends a program."""
    _program_ends_within_s = 0.0
    _optional_program: Flag | None = None
    """In place of `program`, on a model that may have been built without programs."""
    _working_setpoint: Register | None = None
    """What the loop controls to, wherever that comes from."""
    _own_ramp: Flag | None = None
    """Raised if the working setpoint follows a new setpoint at a limited rate."""

    def __init__(self, settings: RegisterSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._auto_start: bool = getattr(settings, "auto_start", False)
        self._programmed: bool | None = None
        self._approach: Approach | None = None
        """Needed where something that cannot be read may hold the working setpoint."""

    async def connect(self) -> str:
        await self._learn(Priority.WRITE)
        return self.model

    async def remarks(self) -> Sequence[str]:
        return [OWN_RAMP_REMARK] if await self._raised(self._own_ramp) else []

    @property
    def _state_flags(self) -> tuple[Flag, ...]:
        return *self.standby_flags, *self.manual_flags, *self.stopped

    def _polled(self) -> list[Located | None]:
        flags = [self.sensor_open, self.sensor_error, *self._state_flags, self.program and self.program[0]]
        return [self.process_value, self.other_value, self.setpoint, self._working_setpoint, *flags]

    def _setpoint_in_force(self, words: Words) -> Register:
        return self.program[1] if self.program and self.program[0].raised(words) else self.setpoint

    async def read(self) -> ControllerReading:
        await self._keep_format_fresh()
        words = await self.fetch(self._polled())
        if (setpoint := self._setpoint_in_force(words)).address not in words:
            words |= await self.fetch([setpoint])
        self._programmed = self.program[0].raised(words) if self.program else None
        reading = replace(self._reading(words, setpoint), alarms=await self._alarms(words))
        if not self._working_setpoint:
            return reading
        working_c = self._celsius(self._working_setpoint, words)
        if await self._leads_to(working_c, reading):
            return replace(reading, working_setpoint_c=working_c)
        return replace(reading, setpoint_c=working_c)

    def _reading(self, words: Words, setpoint: Register) -> ControllerReading:
        temperature_c = self._celsius(self.process_value, words)
        standby = any_raised(self.standby_flags, words)
        other_c = self._celsius(self.other_value, words) if self.other_value else math.nan
        return ControllerReading(
            temperature_c,
            self._celsius(setpoint, words),
            self._quality(temperature_c, words),
            running=not any_raised(self._state_flags, words),
            standby=standby,
            manual=any_raised(self.manual_flags, words) and not standby,
            other_temperature_c=other_c if -274 < other_c < 1e4 else math.nan,
        )

    def _quality(self, temperature_c: float, words: Words) -> Quality:
        if self.sensor_open and self.sensor_open.raised(words):
            return Quality.OPEN
        if (self.sensor_error and self.sensor_error.raised(words)) or not -274 < temperature_c < 1e4:
            return Quality.INVALID
        return Quality.GOOD

    async def _alarms(self, words: Words) -> tuple[str, ...]:
        """`words` are what this poll has read already."""
        unread = [flag for flag in self.alarm_flags.values() if flag.address not in words]
        words = {**words, **await self._fetch_optional(unread)}
        return tuple(name for name, flag in self.alarm_flags.items() if flag.address in words and flag.raised(words))

    async def _leads_to(self, working_c: float, target: ControllerReading) -> bool:
        """Whether nothing but the device's own ramp is between the working setpoint and the target."""
        nearing = not self._approach or self._approach.nears(working_c, target.setpoint_c)
        if working_c == target.setpoint_c:
            return True
        if target.running and not nearing:  # a stopped loop does not ramp
            return False
        return await self._raised(self._own_ramp) and not await self.program_running()

    async def _raised(self, flag: Flag | None, priority: Priority = Priority.POLL) -> bool:
        """For the flag of a feature that the device may not have."""
        words = await self._fetch_optional([flag], priority)
        return flag is not None and flag.address in words and flag.raised(words)

    @property
    def _program_flag(self) -> Flag | None:
        return self.program[0] if self.program else self._optional_program

    async def program_running(self) -> bool:
        if self._programmed is None:
            self._programmed = await self._raised(self._program_flag)
        return self._programmed

    async def end_program(self) -> None:
        # The state is read afresh: with no program under way, the same write may start a loop that has ended.
        if self.program_end and await self._raised(self._program_flag, Priority.WRITE):
            await self.put(*self.program_end)
            await asyncio.sleep(self._program_ends_within_s)
        self._programmed = None

    async def set_setpoint(self, temperature_c: float) -> None:
        await self._learn(Priority.WRITE)
        await self._write_setpoint(temperature_c)

    async def _write_setpoint(self, temperature_c: float) -> None:
        await self._put_celsius(self.setpoint, temperature_c)

    async def start(self) -> None:
        if self._auto_start and any_raised(self.standby_flags, await self.fetch(self.standby_flags, Priority.WRITE)):
            await self.end_program()  # or the chamber would start on the program's setpoint
            await self._switch(on=True)

    async def stop(self) -> None:
        if not self._auto_start:
            return
        await self.end_program()
        if not any_raised(self._state_flags, await self.fetch(self._state_flags, Priority.WRITE)):
            await self._switch(on=False)

    async def _switch(self, *, on: bool) -> None:
        """The chamber has just been read, and is in the other state."""
        if write := self.start_write if on else self.stop_write:
            await self.put(*write)
