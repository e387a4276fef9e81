"""Three ways to move lines of text: a raw socket, a serial port, and any VISA resource through pyvisa."""

import asyncio
import os
import re
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar, cast

import serial

from chamberd.config.address import Address

MOST_REPLY_BYTES = 2**20
_LINE_END = re.compile(rb"[\r\n]")

T = TypeVar("T")


class Wire(ABC):
    """Opened once. `receive` raises TimeoutError; any other error means that the wire is lost."""

    lost = False

    def __init__(self, address: Address) -> None:
        self._address = address

    @abstractmethod
    async def open(self, timeout_s: float) -> None: ...

    @abstractmethod
    async def send(self, text: str) -> None: ...

    @abstractmethod
    async def receive(self, timeout_s: float, ending: str) -> str: ...

    @abstractmethod
    def close(self) -> None: ...


class _Buffered(Wire, asyncio.Protocol):
    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._buffer = bytearray()
        self._arrival: asyncio.Future[bool] | None = None

    def _wake(self, in_time: bool) -> None:
        if self._arrival and not self._arrival.done():
            self._arrival.set_result(in_time)

    def data_received(self, data: bytes) -> None:
        if len(self._buffer) <= MOST_REPLY_BYTES:
            self._buffer += data
        self._wake(True)

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost = True
        self._wake(True)

    async def receive(self, timeout_s: float, ending: str) -> str:
        loop = asyncio.get_running_loop()
        deadline_s = loop.time() + timeout_s
        while not (found := _LINE_END.search(self._buffer)):
            if self.lost:
                raise ConnectionError("it was closed at the other end")
            self._arrival = loop.create_future()
            timer = loop.call_at(deadline_s, self._wake, False)
            try:
                if not await self._arrival or loop.time() > deadline_s + timeout_s:
                    raise TimeoutError
            finally:
                timer.cancel()
        line = self._buffer[: found.start()].decode("latin-1")
        del self._buffer[: found.end()]
        return line


class SocketWire(_Buffered):
    _transport: asyncio.Transport | None = None

    async def open(self, timeout_s: float) -> None:
        async with asyncio.timeout(timeout_s):
            await asyncio.get_running_loop().create_connection(lambda: self, self._address.host, self._address.port)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    async def send(self, text: str) -> None:
        assert self._transport is not None
        self._buffer.clear()  # whatever came unasked is no reply to this
        self._transport.write(text.encode("ascii"))

    def close(self) -> None:
        if self._transport:
            self._transport.close()


class SerialWire(_Buffered):
    _port: serial.Serial | None = None

    async def open(self, timeout_s: float) -> None:
        address, self._loop = self._address, asyncio.get_running_loop()
        self._port = serial.Serial(
            address.device,
            address.baud,
            parity=address.parity,
            stopbits=address.stop_bits,
            timeout=0,
            xonxoff=address.flow == "xonxoff",
            rtscts=address.flow == "rtscts",
            exclusive=True,
        )
        self._loop.add_reader(self._port.fileno(), self._readable, self._port)

    def _readable(self, port: serial.Serial) -> None:
        try:
            self.data_received(port.read(4096))
        except OSError as error:
            self.close()  # at once: while the old handle is open, the adapter returns under another number
            self.connection_lost(error)

    async def send(self, text: str) -> None:
        self._buffer.clear()
        # pyserial's own write spins while flow control holds the port.
        if self._port is None or os.write(self._port.fileno(), text.encode("ascii")) < len(text):
            raise ConnectionError("the port takes no more")

    def close(self) -> None:
        if port := self._port:
            self._port = None
            self._loop.remove_reader(port.fileno())
            with suppress(Exception):  # closing would otherwise wait for bytes that flow control holds back
                if port.out_waiting and self._address.flow != "none":
                    port.reset_output_buffer()
            port.close()


class VisaWire(Wire):
    """pyvisa is not thread-safe, so each resource has one thread that owns it. `clear()` can hang and is not used."""

    def __init__(self, address: Address, thread: ThreadPoolExecutor) -> None:
        super().__init__(address)
        self._thread = thread
        self._resource: Any = None

    async def _call(self, function: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)

    async def open(self, timeout_s: float) -> None:
        await self._call(self._open, round(timeout_s * 1000))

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
        if address.host and address.backend == "py":
            # pyvisa-py opens a socket that was refused without an error, and cannot switch Nagle's 40 ms off.
            connection = self._resource.visalib.sessions[self._resource.session].interface
            connection.getpeername()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    async def send(self, text: str) -> None:
        await self._call(self._resource.write_raw, text.encode("ascii"))

    async def receive(self, timeout_s: float, ending: str) -> str:
        return await self._call(self._read, round(timeout_s * 1000), ending[-1])

    def _read(self, timeout_ms: int, ending: str) -> str:
        from pyvisa import VisaIOError
        from pyvisa.constants import StatusCode

        resource = self._resource
        if resource.timeout != timeout_ms:
            resource.timeout = timeout_ms
        if resource.read_termination != ending:
            resource.read_termination = ending
        try:
            return str(resource.read_raw().decode("latin-1"))
        except VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                raise TimeoutError from error
            raise

    def close(self) -> None:
        self._thread.submit(self._close)

    def _close(self) -> None:
        with suppress(Exception):  # a resource that has failed may fail to close, too
            self._resource.close()
