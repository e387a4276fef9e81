"""The wire between a daemon and simulated devices: a loopback socket or a pty, with its faults."""

import asyncio
import os
import tty
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, cast

from chamberd.config.address import Transport
from chamberd.config.document import Table
from chamberd_simulators.cores import Core

MOST_BUFFERED_BYTES = 65536


class Device(ABC):
    """A simulated instrument. `table` is its entry in the site file, as written."""

    protocol: ClassVar[type["Protocol"]]

    def __init__(self, core: Any, table: Table) -> None:
        self.core: Core = core
        self.silent = False
        self.delay_s = 0.0
        self.requests: deque[Any] = deque(maxlen=10_000)
        """The latest requests that reached it, for tests."""


class Protocol(ABC):
    """Cuts a stream into requests, and has the devices on a line answer them."""

    def __init__(self, devices: list[Any], transport: Transport) -> None:
        self.devices, self.transport = devices, transport

    @abstractmethod
    def take(self, buffer: bytearray) -> bytes | None:
        """Remove and return the first whole request."""

    @abstractmethod
    def answer(self, request: bytes) -> tuple[Device, bytes] | None: ...


class _Session(asyncio.Protocol):
    def __init__(self, line: "Line") -> None:
        self._line = line
        self._buffer = bytearray()
        self.write: Callable[[bytes], object] = lambda data: None
        self.close: Callable[[], None] = lambda: None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        stream = cast(asyncio.Transport, transport)
        self.write, self.close = stream.write, stream.abort
        self._line.sessions.append(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._line.sessions.remove(self)

    def data_received(self, data: bytes) -> None:
        if self._line.echo:
            self.write(data)
        self._buffer += data
        while (request := self._line.protocol.take(self._buffer)) is not None:
            if answered := self._line.protocol.answer(request):
                self._line.reply(self, *answered)
        if len(self._buffer) > MOST_BUFFERED_BYTES:
            self._buffer.clear()


class Line:
    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        self.echo = False
        self.sessions: list[_Session] = []
        self._server: asyncio.Server | None = None
        self._place: tuple[str, int] | Path = ("127.0.0.1", 0)
        self._pty: tuple[int, int] | None = None
        self._late: dict[Device, deque[tuple[_Session, bytes]]] = {}
        self._busy_until_s: dict[Device, float] = {}
        self._unplugged = 0

    async def listen(self, host: str, port: int) -> int:
        self._server = await asyncio.get_running_loop().create_server(lambda: _Session(self), host, port)
        self._place = (host, self._server.sockets[0].getsockname()[1])
        return self._place[1]

    def open_pty(self, link: Path) -> None:
        """`link` is a stable name, as in /dev/serial/by-id: each plugging-in makes a new pty behind it."""
        self._place, self._pty = link, os.openpty()
        ours, theirs = self._pty
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        link.symlink_to(os.ttyname(theirs))
        session = _Session(self)
        session.write = lambda data: os.write(ours, data)
        self.sessions.append(session)
        asyncio.get_running_loop().add_reader(ours, lambda: session.data_received(os.read(ours, 4096)))

    def reply(self, session: _Session, device: Device, reply: bytes) -> None:
        """A device answers in order, so a late reply holds up those behind it."""
        late = self._late.setdefault(device, deque())
        if not (device.delay_s or late):
            session.write(reply)
            return
        loop = asyncio.get_running_loop()
        late.append((session, reply))
        self._busy_until_s[device] = max(loop.time() + device.delay_s, self._busy_until_s.get(device, 0.0) + 0.005)
        loop.call_at(self._busy_until_s[device], self._send_late, late)

    def _send_late(self, late: deque[tuple[_Session, bytes]]) -> None:
        session, reply = late.popleft()
        if session in self.sessions:
            session.write(reply)
        elif self.sessions and self.protocol.transport is Transport.RTU_TCP:
            self.sessions[-1].write(reply)  # a serial gateway hands it to whoever is connected by then

    def unplug(self) -> None:
        self._unplugged += 1
        if self._server:
            self._server.close()
            self._server = None
        for session in list(self.sessions):
            session.close()
        if self._pty and isinstance(self._place, Path):
            asyncio.get_running_loop().remove_reader(self._pty[0])
            for descriptor in self._pty:
                os.close(descriptor)
            self._place.unlink()
            self._pty = None
            self.sessions.clear()

    async def plug_in(self) -> None:
        self._unplugged -= 1
        if self._unplugged:
            return
        if isinstance(self._place, Path):
            self.open_pty(self._place)
        else:
            await self.listen(*self._place)
