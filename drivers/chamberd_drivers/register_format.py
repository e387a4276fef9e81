"""How a Modbus controller's numbers travel: their unit, decimals and word order, and the reads and writes."""

import asyncio
import math
from collections.abc import Iterable, Mapping
from typing import ClassVar

from chamberd.config.quantities import CELSIUS, Unit
from chamberd.hardware import InstrumentError, Links, RefusedError, Resolution, TemperatureController
from chamberd_drivers.controller_settings import LoopSettings, WireDegrees
from chamberd_drivers.degrees import agreed_unit
from chamberd_drivers.layout import FLOAT32, Choice, Located, Register, WordOrder, Words, blocks
from chamberd_drivers.links.modbus import BUSY, ExceptionReplyError, naming_the_write
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.registers import ModbusSettings

FORMAT_TRUSTED_S = 10.0
_ORDERS: tuple[WordOrder, ...] = ("high_first", "low_first")


class RegisterSettings(LoopSettings, ModbusSettings):
    unit: WireDegrees = None


class RegisterFormat(TemperatureController):
    """Someone at the panel can change unit, decimals or word order, so they are read again before each write."""

    Settings: ClassVar[type[RegisterSettings]] = RegisterSettings

    unit: Choice[Unit] | None
    """None only if the settings insist on a declared unit."""
    decimals: Choice[int] | None = None
    fixed_decimals: ClassVar[int | None] = None
    """In place of `decimals`, where no setting changes them."""
    word_order: Choice[WordOrder] | None = None
    limits: tuple[Register, Register] | None = None
    """The lowest and highest setpoint as floats. Only one word order makes sense of them."""
    exception_meanings: ClassVar[Mapping[int, str]] = {}
    """What this family means by a Modbus exception code, in plain words."""
    most_read = 125
    most_skipped = 0
    """How many unwanted registers a read may take in."""

    def __init__(self, settings: RegisterSettings, links: Links) -> None:
        self._settings, self._device = settings, settings.device(links)
        self.ramp_step_k = settings.ramp_step(volatile=False)
        self._unit = settings.unit or CELSIUS
        self._decimals = self.fixed_decimals
        self._order: WordOrder = "high_first"
        self._declared_order: WordOrder | None = None
        self._offset = 0
        self._learnt_s = -math.inf
        self._absent: set[range] = set()

    async def fetch(self, wanted: Iterable[Located | None], priority: Priority = Priority.POLL) -> dict[int, int]:
        words: dict[int, int] = {}
        for block in blocks((each.span for each in wanted if each), self.most_read, self.most_skipped):
            words |= await self._read_block(block, priority)
        return words

    async def _fetch_optional(
        self, wanted: Iterable[Located | None], priority: Priority = Priority.POLL
    ) -> dict[int, int]:
        """A device that was built without a feature may refuse to show its registers. They are left out."""
        words: dict[int, int] = {}
        for block in blocks((each.span for each in wanted if each), self.most_read, self.most_skipped):
            if block not in self._absent:
                try:
                    words |= await self._read_block(block, priority)
                except ExceptionReplyError as error:
                    if error.code == BUSY:  # which says nothing of the register
                        raise
                    self._absent.add(block)
        return words

    async def _read_block(self, block: range, priority: Priority) -> dict[int, int]:
        read = await self._device.read("holding", block.start + self._offset, len(block), priority=priority)
        return dict(zip(block, read, strict=True))

    async def put(self, register: Register, value: float) -> None:
        address, words = register.address + self._offset, register.encode(value, self._order)
        with naming_the_write(address, value, self.exception_meanings):
            await self._device.write_registers(address, words)

    async def _learn(self, priority: Priority) -> None:
        self._learnt_s = -math.inf
        self._absent.clear()  # a feature can be switched on at the panel
        words = await self.fetch([self.unit, self.decimals, self.word_order, *(self.limits or ())], priority)
        unit = agreed_unit(self.unit.decode(words) if self.unit else None, self._settings.unit)
        self._unit, self._order = unit, self._word_order(words)
        self._decimals = self.decimals.decode(words) if self.decimals else self.fixed_decimals
        self._learnt_s = asyncio.get_running_loop().time()

    async def _keep_format_fresh(self) -> None:
        if asyncio.get_running_loop().time() - self._learnt_s > FORMAT_TRUSTED_S:
            await self._learn(Priority.POLL)

    def _word_order(self, words: Words) -> WordOrder:
        stated = self._declared_order or (self.word_order.decode(words) if self.word_order else None)
        if not self.limits:
            return stated or "high_first"
        fitting = [order for order in _ORDERS if are_limits(*(each.decode(words, order) for each in self.limits))]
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


def are_limits(low: float, high: float) -> bool:
    return all(limit == 0 or 1e-3 <= abs(limit) <= 1e5 for limit in (low, high)) and high - low >= 1
