"""A LabJack T7's registers over Modbus TCP. It takes only functions 3 and 16, and sends the high word first."""

import struct
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Literal, NamedTuple

from chamberd.config.site.address import Transport
from chamberd.hardware import InstrumentError, Links, RefusedError
from chamberd_drivers.layout import blocks
from chamberd_drivers.links.modbus import ExceptionReplyError
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.registers import ModbusSettings

_MOST_READ = 124


class Value(NamedTuple):
    address: int
    form: Literal["H", "I", "f"]
    """uint16, uint32 or float32."""

    @property
    def span(self) -> range:
        return range(self.address, self.address + struct.calcsize(f">{self.form}") // 2)

    def of(self, number: int) -> "Value":
        """The same value of another input or line."""
        return self._replace(address=self.address + number * len(self.span))

    def encode(self, number: float) -> bytes:
        return struct.pack(f">{self.form}", number if self.form == "f" else int(number))


TEST, TEST_PATTERN = Value(55100, "I"), 0x00112233
PRODUCT_ID, SERIAL_NUMBER, LAST_ERROR = Value(60000, "f"), Value(60028, "I"), Value(55000, "H")


class T7Settings(ModbusSettings):
    transports = (Transport.TCP,)


class T7Device:
    def __init__(self, settings: T7Settings, links: Links) -> None:
        self._device = settings.device(links)

    async def identify(self) -> str:
        found = await self.read([TEST, PRODUCT_ID, SERIAL_NUMBER], Priority.WRITE)
        if found[TEST] != TEST_PATTERN:
            raise InstrumentError(f"its test register holds {int(found[TEST]):#010x}, so it is no LabJack T7")
        if found[PRODUCT_ID] != 7:
            raise InstrumentError(f"its product number is {found[PRODUCT_ID]:g}, and a T7's is 7")
        return f"LabJack T7, serial number {found[SERIAL_NUMBER]}"

    async def read(self, values: Iterable[Value], priority: Priority = Priority.POLL) -> dict[Value, float]:
        """No register between the wanted ones is read, since reading some of them changes the device."""
        values, words = list(values), dict[int, bytes]()
        for block in blocks((value.span for value in values), _MOST_READ):
            async with self._explained(f"a read of register {block.start}"):
                read = await self._device.read("holding", block.start, len(block), priority=priority)
            words.update(zip(block, (word.to_bytes(2) for word in read), strict=True))
        return {each: struct.unpack(f">{each.form}", b"".join(words[at] for at in each.span))[0] for each in values}

    async def write(self, value: Value, number: float, priority: Priority = Priority.WRITE) -> None:
        words = struct.unpack(f">{len(value.span)}H", value.encode(number))
        async with self._explained(f"{number:.10g} for register {value.address}"):
            await self._device.write_block(value.address, words, priority)

    async def differing(self, wanted: Mapping[Value, float], priority: Priority = Priority.POLL) -> dict[Value, float]:
        """What is found in place of these values."""
        found = await self.read(wanted, priority)
        return {value: number for value, number in found.items() if value.encode(number) != value.encode(wanted[value])}

    async def confirm(self, wanted: Mapping[Value, float], what: str) -> None:
        for value, number in (await self.differing(wanted, Priority.WRITE)).items():
            raise RefusedError(
                f"it did not take {what}: register {value.address} holds {number:.10g}, not {wanted[value]:.10g}"
            )

    @asynccontextmanager
    async def _explained(self, request: str) -> AsyncIterator[None]:
        try:
            yield
        except ExceptionReplyError as error:
            reason = f"exception {error.code}, {error.name}"
            with suppress(RefusedError):
                if code := (await self._device.read("holding", LAST_ERROR.address, 1, priority=Priority.WRITE))[0]:
                    reason += f"; LabJack error {code}"
            raise RefusedError(f"it refused {request} ({reason})", error.causes) from error
