"""Three ways to reach an instrument: a raw socket, a serial port, and any VISA resource through pyvisa."""

import asyncio
import math
import os
import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar, cast

import serial

from chamberd.config.site.address import Address
from chamberd.hardware.traffic import tap

MOST_REPLY_BYTES = 2**20
READ_BYTES = 4096
MOST_UNCONFIRMED = 1000
TURNS_TO_CONNECT = 10
"""asyncio needs several turns of the loop to hand over a connection that has been made. While a large site starts,
those turns can take longer than the timeout, and that is no fault of the instrument."""
_LINE_END = re.compile(rb"[\r\n]")

T = TypeVar("T")


class ClosedError(ConnectionError):
    def __init__(self) -> None:
        super().__init__("it was closed at the other end")


class Wire(ABC):
    """Opened once. `receive` raises TimeoutError; any other error means that the wire is lost."""

    lost = False
    replies = 0
    """How many requests have been answered on it."""
    replied_s = -math.inf

    def __init__(self, address: Address) -> None:
        self._address, self._tap = address, tap(address)
        self._loop = asyncio.get_running_loop()
        self.time = self._loop.time
        self.unconfirmed: deque[Callable[[Any], Awaitable[object]]] = deque(maxlen=MOST_UNCONFIRMED)
        """The commands without a reply since the latest reply, each as a way to send it on another wire."""

    @abstractmethod
    async def open(self, timeout_s: float) -> None: ...

    @abstractmethod
    async def send(self, data: bytes) -> None: ...

    @abstractmethod
    async def receive(self, timeout_s: float, ending: str) -> str:
        """One line of text."""

    @abstractmethod
    async def until_lost(self, deadline_s: float) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class ByteWire(Wire):
    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self.received = bytearray()
        """What has come since the latest `send`. Whatever came before is no reply to it."""
        self._arrival: asyncio.Future[bool] | None = None

    def _wake(self, in_time: bool) -> None:
        if self._arrival and not self._arrival.done():
            self._arrival.set_result(in_time)

    def data_received(self, data: bytes) -> None:
        self._tap.received(data)
        if len(self.received) <= MOST_REPLY_BYTES:
            self.received += data
        self._wake(True)

    def eof_received(self) -> None:
        self.connection_lost(None)

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost = True
        self._wake(True)

    async def more(self, deadline_s: float) -> None:
        """Wait until `received` has grown, or the wire is lost."""
        if self.lost:
            raise ClosedError
        self._arrival = self._loop.create_future()
        timer = self._loop.call_at(deadline_s, self._wake, False)
        try:
            if not await self._arrival:
                raise TimeoutError
        finally:
            timer.cancel()

    async def receive(self, timeout_s: float, ending: str) -> str:
        deadline_s = self.time() + timeout_s
        while not (found := _LINE_END.search(self.received)):
            if self.time() > deadline_s + timeout_s:  # bytes that never stop would keep the timer from its turn
                raise TimeoutError
            await self.more(deadline_s)
        line = self.received[: found.start()].decode("latin-1")
        del self.received[: found.end()]
        return line

    async def until_lost(self, deadline_s: float) -> None:
        with suppress(TimeoutError):
            while not self.lost and self.time() < deadline_s:
                await self.more(deadline_s)


class SocketWire(ByteWire, asyncio.BufferedProtocol):
    """It has a buffer of its own, because asyncio would otherwise allocate 256 kB for each reply."""

    _transport: asyncio.Transport | None = None

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._buffer = memoryview(bytearray(READ_BYTES))

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(self._buffer[:nbytes].tobytes())

    async def open(self, timeout_s: float) -> None:
        address = self._address
        connecting = asyncio.create_task(self._loop.create_connection(lambda: self, address.host, address.port))
        try:
            await asyncio.wait([connecting], timeout=timeout_s)
            for _ in range(TURNS_TO_CONNECT):
                if connecting.done():
                    connecting.result()
                    return
                await asyncio.sleep(0)
            raise TimeoutError
        finally:
            connecting.cancel()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    async def send(self, data: bytes) -> None:
        assert self._transport is not None
        self.received.clear()
        if not self.lost:
            self._tap.sent(data)
            self._transport.write(data)
        if self.lost or self._transport.is_closing():
            raise ClosedError

    def close(self) -> None:
        if self._transport:
            self._transport.close()


def open_port(address: Address) -> serial.Serial:
    return serial.Serial(
        address.device,
        address.baud,
        parity=address.parity,
        stopbits=address.stop_bits,
        timeout=0,
        xonxoff=address.flow == "xonxoff",
        rtscts=address.flow == "rtscts",
        exclusive=True,
    )


class SerialWire(ByteWire):
    _port: serial.Serial | None = None

    async def open(self, timeout_s: float) -> None:
        self._port = open_port(self._address)
        self._loop.add_reader(self._port.fileno(), self._readable, self._port)

    def _readable(self, port: serial.Serial) -> None:
        try:
            self.data_received(port.read(READ_BYTES))
        except OSError as error:
            self.close()  # at once: while the old handle is open, the adapter returns under another number
            self.connection_lost(error)

    async def send(self, data: bytes) -> None:
        self.received.clear()
        self._tap.sent(data)
        # pyserial's own write spins while flow control holds the port.
        if self._port is None or os.write(self._port.fileno(), data) < len(data):
            raise ConnectionError("the port takes no more")

    def close(self) -> None:
        if port := self._port:
            self._port = None
            self._loop.remove_reader(port.fileno())
            with suppress(Exception):  # closing would otherwise wait for bytes that flow control holds back
                if port.out_waiting and self._address.flow != "none":
                    port.reset_output_buffer()
            port.close()


def byte_wire(address: Address) -> ByteWire:
    return SocketWire(address) if address.host else SerialWire(address)


class VisaWire(Wire):
    """pyvisa is not thread-safe, so each resource has one thread that owns it. `clear()` can hang and is not used."""

    def __init__(self, address: Address, thread: ThreadPoolExecutor) -> None:
        super().__init__(address)
        self._thread = thread
        self._resource: Any = None

    async def _call(self, function: Callable[..., T], *arguments: object) -> T:
        from pyvisa import VisaIOError
        from pyvisa.constants import StatusCode

        try:
            return await self._loop.run_in_executor(self._thread, function, *arguments)
        except VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                raise TimeoutError(str(error)) from error
            if error.error_code == StatusCode.error_connection_lost:
                raise ClosedError from error
            raise

    async def open(self, timeout_s: float) -> None:
        # Importing pyvisa takes long, so that too is left to the thread.
        await self._loop.run_in_executor(self._thread, self._open, round(timeout_s * 1000))

    def _open(self, timeout_ms: int) -> None:
        import pyvisa
        from pyvisa.constants import ControlFlow, Parity, StopBits

        address = self._address
        options: dict[str, Any] = {"timeout": timeout_ms, "encoding": "latin-1"}
        if address.device:
            options |= {
                "baud_rate": address.baud,
                "parity": {"N": Parity.none, "E": Parity.even, "O": Parity.odd}[address.parity],
                "stop_bits": StopBits.two if address.stop_bits == 2 else StopBits.one,
                "flow_control": {"rtscts": ControlFlow.rts_cts, "xonxoff": ControlFlow.xon_xoff}.get(
                    address.flow, ControlFlow.none
                ),
            }
        # The manager is one object for the whole process, so it is never closed.
        manager = pyvisa.ResourceManager(f"@{address.backend}")
        self._resource = manager.open_resource(address.resource, open_timeout=timeout_ms)
        for name, value in options.items():
            setattr(self._resource, name, value)

    async def send(self, data: bytes) -> None:
        self._tap.sent(data)
        await self._call(self._resource.write_raw, data)

    async def until_lost(self, deadline_s: float) -> None:
        """VISA shows a lost connection only to a read or a write."""

    async def receive(self, timeout_s: float, ending: str) -> str:
        reply = await self._call(self._read, round(timeout_s * 1000), ending[-1])
        # On GPIB and USB a signal may end the reply. On the socket that stands in for them, only a character can.
        self._tap.received((reply.removesuffix(ending[-1]) + ending[-1]).encode("latin-1"))
        return reply

    def _read(self, timeout_ms: int, ending: str) -> str:
        resource = self._resource
        if resource.timeout != timeout_ms:
            resource.timeout = timeout_ms
        if resource.read_termination != ending:
            resource.read_termination = ending
        return str(resource.read_raw().decode("latin-1"))

    def close(self) -> None:
        self._thread.submit(self._close)

    def _close(self) -> None:
        with suppress(Exception):  # a resource that has failed may fail to close, too
            self._resource.close()
