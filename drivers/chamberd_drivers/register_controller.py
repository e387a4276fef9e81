"""The base of named Modbus controllers. A family declares its registers; this reads, scales and writes them."""

import asyncio
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar

from chamberd.config.quantities import CELSIUS, FAHRENHEIT, KELVIN, Unit
from chamberd.hardware import (
    ControllerReading,
    InstrumentError,
    Links,
    Quality,
    RefusedError,
    Resolution,
    TemperatureController,
)
from chamberd_drivers.approach import Approach
from chamberd_drivers.climate import Degrees, LoopSettings
from chamberd_drivers.layout import FLOAT32, Choice, Flag, Located, Register, WordOrder, Words, blocks
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.registers import ModbusSettings

FORMAT_TRUSTED_S = 10.0
_UNIT_NAMES = {CELSIUS: "°C", FAHRENHEIT: "°F", KELVIN: "K"}
_ORDERS: tuple[WordOrder, ...] = ("high_first", "low_first")


def decimals_at(address: int) -> Choice[int]:
    return Choice(address, {count: count for count in range(4)})


class RegisterSettings(LoopSettings, ModbusSettings):
    """A declared `unit` is checked against the device's."""

    unit: Degrees | None = None


class RegisterController(TemperatureController):
    """Someone at the panel can change unit, decimals or word order, so they are read again before each write."""

    Settings: ClassVar[type[RegisterSettings]] = RegisterSettings

    model: ClassVar[str]
    process_value: Register
    setpoint: Register
    unit: Choice[Unit] | None
    """None only if the settings insist on a declared unit."""
    decimals: Choice[int] | None = None
    word_order: Choice[WordOrder] | None = None
    limits: tuple[Register, Register] | None = None
    """The lowest and highest setpoint as floats. Only one word order makes sense of them."""
    sensor_open: Flag | None = None
    sensor_error: Flag | None = None
    stopped: tuple[Flag, ...] = ()
    program: tuple[Flag, Register] | None = None
    """Raised while the device runs a program of its own, with the setpoint that is then in force."""
    program_end: tuple[Register, int] | None = None
    """The write that ends a program."""
    _optional_program: Flag | None = None
    """In place of `program`, on a model that may have been built without programs."""
    _working_setpoint: Register | None = None
    """What the loop controls to, wherever that comes from."""
    _own_ramp: Flag | None = None
    """Raised if the working setpoint follows a new setpoint at a limited rate."""
    most_read = 125
    most_skipped = 0
    """How many unwanted registers a read may take in."""

    def __init__(self, settings: RegisterSettings, links: Links) -> None:
        self._settings, self._device = settings, settings.device(links)
        self.ramp_step_k = settings.ramp_step(volatile=False)
        self._unit = settings.unit or CELSIUS
        self._decimals: int | None = None
        self._order: WordOrder = "high_first"
        self._declared_order: WordOrder | None = None
        self._offset = 0
        self._programmed: bool | None = None
        self._approach: Approach | None = None
        """Needed where something that cannot be read may hold the working setpoint."""
        self._learnt_s = -math.inf

    async def fetch(self, wanted: Iterable[Located | None], priority: Priority = Priority.POLL) -> dict[int, int]:
        words: dict[int, int] = {}
        for block in blocks((each.span for each in wanted if each), self.most_read, self.most_skipped):
            read = await self._device.read("holding", block.start + self._offset, len(block), priority=priority)
            words.update(zip(block, read, strict=True))
        return words

    async def put(self, register: Register, value: float) -> None:
        await self._device.write_registers(register.address + self._offset, register.encode(value, self._order))

    async def connect(self) -> str:
        await self._learn(Priority.WRITE)
        return self.model

    async def _learn(self, priority: Priority) -> None:
        self._learnt_s = -math.inf
        words = await self.fetch([self.unit, self.decimals, self.word_order, *(self.limits or ())], priority)
        declared = self._settings.unit
        unit = self.unit.decode(words) if self.unit else declared
        assert unit is not None
        if declared and unit != declared:
            raise InstrumentError(
                f"it sends {_UNIT_NAMES[unit]}, but the site says {_UNIT_NAMES[declared]}; change one of them"
            )
        self._unit, self._order = unit, self._word_order(words)
        self._decimals = self.decimals.decode(words) if self.decimals else None
        self._learnt_s = asyncio.get_running_loop().time()

    def _word_order(self, words: Words) -> WordOrder:
        stated = self._declared_order or (self.word_order.decode(words) if self.word_order else None)
        if not self.limits:
            return stated or "high_first"
        fitting = [order for order in _ORDERS if _are_limits(*(each.decode(words, order) for each in self.limits))]
        if stated in fitting or (stated is None and len(fitting) == 1):
            return stated or fitting[0]
        if not fitting:
            raise InstrumentError("its setpoint limits make no sense as floats; check the model and its register map")
        if len(fitting) == 1:
            raise InstrumentError(f'its floats come {fitting[0]}, not {stated}; write word_order = "{fitting[0]}"')
        raise InstrumentError('its word order is unclear; write word_order = "low_first" or "high_first"')

    def resolution(self, channel: int) -> Resolution:
        if self._decimals is None:
            return Resolution(1e-4)
        return Resolution(10.0**-self._decimals * self._unit.scale, self._unit.to_base(0.0))

    def _number(self, register: Register, words: Words, decimals: int | None) -> float:
        value = register.decode(words, self._order)
        if decimals is None:
            return value
        return round(value, decimals) if register.encoding is FLOAT32 else value / 10.0**decimals

    def _celsius(self, register: Register, words: Words) -> float:
        return self._unit.to_base(self._number(register, words, self._decimals))

    async def _put_number(self, register: Register, value: float, decimals: int | None) -> None:
        if not math.isfinite(value):
            raise RefusedError(f"{value} is no setpoint")
        if decimals is not None:
            value = round(value, decimals) if register.encoding is FLOAT32 else value * 10.0**decimals
        await self.put(register, value)

    async def _put_celsius(self, register: Register, temperature_c: float) -> None:
        await self._put_number(register, self._unit.from_base(temperature_c), self._decimals)

    def _polled(self) -> list[Located | None]:
        flags = [self.sensor_open, self.sensor_error, *self.stopped, self.program and self.program[0]]
        return [self.process_value, self.setpoint, self._working_setpoint, *flags]

    def _setpoint_in_force(self, words: Words) -> Register:
        return self.program[1] if self.program and self.program[0].raised(words) else self.setpoint

    async def read(self) -> ControllerReading:
        if asyncio.get_running_loop().time() - self._learnt_s > FORMAT_TRUSTED_S:
            await self._learn(Priority.POLL)
        words = await self.fetch(self._polled())
        if (setpoint := self._setpoint_in_force(words)).address not in words:
            words |= await self.fetch([setpoint])
        self._programmed = self.program[0].raised(words) if self.program else None
        reading = self._reading(words, setpoint)
        if not self._working_setpoint:
            return reading
        working_c = self._celsius(self._working_setpoint, words)
        return reading if await self._leads_to(working_c, reading) else replace(reading, setpoint_c=working_c)

    async def _leads_to(self, working_c: float, target: ControllerReading) -> bool:
        """Whether nothing but the device's own ramp is between the working setpoint and the target."""
        nearing = not self._approach or self._approach.nears(working_c, target.setpoint_c)
        if working_c == target.setpoint_c:
            return True
        if target.running and not nearing:  # a stopped loop does not ramp
            return False
        return await self._raised(self._own_ramp) and not await self.program_running()

    async def _raised(self, flag: Flag | None, priority: Priority = Priority.POLL) -> bool:
        """A device that was built without a feature may refuse to show its register."""
        try:
            return flag is not None and flag.raised(await self.fetch([flag], priority))
        except RefusedError:
            return False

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
        self._programmed = None

    def _reading(self, words: Words, setpoint: Register) -> ControllerReading:
        temperature_c = self._celsius(self.process_value, words)
        quality = Quality.GOOD
        if self.sensor_open and self.sensor_open.raised(words):
            quality = Quality.OPEN
        elif (self.sensor_error and self.sensor_error.raised(words)) or not -274 < temperature_c < 1e4:
            quality = Quality.INVALID
        running = not any(flag.raised(words) for flag in self.stopped)
        return ControllerReading(temperature_c, self._celsius(setpoint, words), quality, running)

    async def set_setpoint(self, temperature_c: float) -> None:
        await self._learn(Priority.WRITE)
        await self._write_setpoint(temperature_c)

    async def _write_setpoint(self, temperature_c: float) -> None:
        await self._put_celsius(self.setpoint, temperature_c)


def _are_limits(low: float, high: float) -> bool:
    return all(limit == 0 or 1e-3 <= abs(limit) <= 1e5 for limit in (low, high)) and high - low >= 1
