"""An I2C bus: Linux's device through smbus2, or chamberd's simulator of one behind a socket."""

import asyncio
import errno
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING

from chamberd.config.site.address import Address
from chamberd.hardware import InstrumentError, InstrumentSettings, Links
from chamberd.hardware.traffic import tap
from chamberd_drivers.links.lines import LineDevice, LineSettings

if TYPE_CHECKING:
    from smbus2 import SMBus

_NOT_ACKNOWLEDGED = (errno.ENXIO, errno.EREMOTEIO, errno.EIO)
"""Linux's adapters differ in which of these they give."""
_STUCK = ("a unit or a broken wire holds a line low", "the pull-up resistors have no power")


def _call(bus: "SMBus", device: int, written: bytes, count: int) -> bytes:
    """Only SMBus transfers are used, since many adapters can do no others."""
    match list(written), count:
        case [], 1:
            return bytes([bus.read_byte(device)])
        case [code], 1:
            return bytes([bus.read_byte_data(device, code)])
        case [code], 2:
            return bus.read_word_data(device, code).to_bytes(2, "little")
        case [code], 0:
            bus.write_byte(device, code)
        case [code, byte], 0:
            bus.write_byte_data(device, code, byte)
        case [code, low, high], 0:
            bus.write_word_data(device, code, high << 8 | low)
        case _:
            return bytes(bus.read_i2c_block_data(device, written[0], count))
    return b""


class I2cLink:
    """Hold `turn` from choosing a branch or a page until its last reading."""

    def __init__(self, address: Address) -> None:
        self._address, self._tap = address, tap(address)
        self.turn = asyncio.Lock()
        self.multiplexers: set[int] = set()
        """Those of every instrument on the bus."""
        self._thread: ThreadPoolExecutor | None = None
        self._bus: SMBus | None = None
        self._simulator: LineDevice | None = None

    def join(self, settings: InstrumentSettings, links: Links) -> None:
        if self._address.host and self._simulator is None:
            line = LineSettings.model_construct(address=self._address, timeout_s=settings.timeout_s)
            self._simulator = LineDevice(line, links)

    async def transfer(self, device: int, written: bytes, count: int = 0) -> bytes | None:
        """Write, then read `count` bytes after a repeated start. None if nothing acknowledges."""
        request = f"{device:02X} {written.hex() or '-'} {count}?"
        if self._simulator:
            return await self._simulator.ask(request, parse=lambda reply: _simulated(reply, count))
        # One thread, so that a transfer that outlasts a cancelled poll is over before the next begins.
        self._thread = self._thread or ThreadPoolExecutor(1, "chamberd-i2c")
        self._tap.sent(f"{request}\n".encode())  # a recording is in the simulator's words, so that it can be replayed
        data = await asyncio.get_running_loop().run_in_executor(self._thread, self._transfer, device, written, count)
        self._tap.received(b"NACK\n" if data is None else f"ACK {data.hex()}\n".encode())
        return data

    def _opened(self) -> "SMBus":
        from smbus2 import SMBus

        if self._bus is None:
            self._bus = SMBus()
            try:
                self._bus.open(self._address.device)
            except OSError as error:
                self._close()
                causes = ["the module i2c-dev is not loaded", "this user is not in the device's group, often i2c"]
                raise InstrumentError(f"cannot open {self._address} ({error.strerror})", causes) from None
        return self._bus

    def _transfer(self, device: int, written: bytes, count: int) -> bytes | None:
        bus = self._opened()
        try:
            return _call(bus, device, written, count)
        except OSError as error:
            if error.errno in _NOT_ACKNOWLEDGED:
                return None
            self._close()
            causes = [*_STUCK, f"a kernel driver has taken the address 0x{device:02X}"]
            raise InstrumentError(f"the bus {self._address} is stuck or gone ({error.strerror})", causes) from None

    def _close(self) -> None:
        bus, self._bus = self._bus, None
        if bus is not None:
            with suppress(OSError):
                bus.close()

    async def close(self) -> None:
        if thread := self._thread:
            self._thread = None
            closing = asyncio.get_running_loop().run_in_executor(thread, self._close)
            thread.shutdown(wait=False)
            await asyncio.wait([closing], timeout=1.0)


def _simulated(reply: str, count: int) -> bytes | None:
    if reply == "NACK":
        return None
    if not reply.startswith("ACK") or len(data := bytes.fromhex(reply[3:])) != count:
        raise ValueError(reply)
    return data
