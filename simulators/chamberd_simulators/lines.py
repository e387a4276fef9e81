"""The wire between a daemon and simulated devices: a loopback socket or a pty, with its faults."""

import asyncio
import os
import socket
import tty
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, cast

from chamberd.config.document import Table
from chamberd.config.site.address import Address, Transport, parse_address
from chamberd_simulators.command_faults import Lapses
from chamberd_simulators.cores import Core

__all__ = ["Device", "Line", "Protocol"]

MOST_BUFFERED_BYTES = 65536


class Device(ABC):
    """A simulated instrument. `table` is its entry in the site file, as written."""

    protocol: ClassVar[type["Protocol"]]
    never_late: ClassVar[tuple[str, ...]] = ("selected", "listening", "busy_s", "heard_s", "request_count", "last")
    """Its attributes, and its core's, that are no settings: they follow a request at once whatever the faults."""

    def __init__(self, core: Any, table: Table) -> None:
        self.core: Core = core
        self.entry = table
        self.silent = False
        self.delay_s = 0.0
        self.busy_s = 0.0
        """How long the request that is being answered takes it."""
        self.requests: deque[Any] = deque(maxlen=10_000)
        """The latest requests that reached it, for tests."""
        self.lapses = Lapses(self)


class Protocol(ABC):
    """Cuts a stream into requests, and has the devices on a line answer them."""

    def __init__(self, devices: list[Any], transport: Transport) -> None:
        self.devices, self.transport = devices, transport
        self.forwarded = transport is Transport.RTU_TCP
        """Whether a socket stands for a serial line, whose late replies go to whoever is connected by then."""

    @abstractmethod
    def take(self, buffer: bytearray) -> bytes | None:
        """Remove and return the first whole request."""

    @abstractmethod
    def answer(self, request: bytes) -> tuple[Device, bytes] | None: ...

    def connected(self, line: "Line") -> None:
        """Someone can now hear the devices. Those that speak unasked do so through `line.announce`."""
        return


class _Session(asyncio.Protocol):
    def __init__(self, line: "Line") -> None:
        self._line = line
        self._buffer = bytearray()
        self.write: Callable[[bytes], object] = lambda data: None
        self.close: Callable[[], None] = lambda: None
        self._stream: asyncio.Transport | None = None
        self._idle: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._stream = stream = cast(asyncio.Transport, transport)
        self.write, self.close = stream.write, stream.abort
        self._line.sessions.append(self)
        self.restart_idle_time()
        self._line.protocol.connected(self._line)

    @property
    def clogged(self) -> bool:
        stream = self._stream
        return stream is not None and (stream.is_closing() or stream.get_write_buffer_size() > MOST_BUFFERED_BYTES)

    def hang_up(self) -> None:
        """What has been written still arrives. A serial port has no connection to close."""
        if self._stream:
            self._buffer.clear()
            self._stream.close()

    def restart_idle_time(self) -> None:
        if self._idle:
            self._idle.cancel()
        if limit_s := self._line.idle_limit_s:
            self._idle = asyncio.get_running_loop().call_later(limit_s, self._close_if_idle)

    def _close_if_idle(self) -> None:
        if self._line.idle_limit_s and not self._line.owes_reply(self):
            self.hang_up()

    def answer(self, reply: bytes) -> None:
        self.write(reply)
        self.restart_idle_time()
        if self._line.closes_after_reply:
            self.hang_up()

    def connection_lost(self, exc: Exception | None) -> None:
        self._line.sessions.remove(self)

    def data_received(self, data: bytes) -> None:
        if self._line.echo:
            self.write(data)
        if self._line.traffic is not None:
            self._line.traffic.append(data)
        if self._line.hangs_up:
            self.hang_up()
            return
        self.restart_idle_time()
        self._buffer += data
        while (request := self._line.protocol.take(self._buffer)) is not None:
            if answered := self._line.protocol.answer(request):
                self._line.reply(self, *answered)
        if len(self._buffer) > MOST_BUFFERED_BYTES:
            self._buffer.clear()


def _write_or_lose(descriptor: int, data: bytes) -> None:
    with suppress(BlockingIOError):  # nobody is reading the port
        os.write(descriptor, data)


class Line:
    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        self.echo = self.closes_after_reply = self.hangs_up = False
        self.idle_limit_s = 0.0
        self.instant = False
        """Simulated time stands still while a VISA thread waits, so devices then take no time of their own, and a
        late reply comes just before the next one."""
        self.traffic: list[bytes] | None = None
        """Set it to a list to keep everything that is sent, in either direction."""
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

    async def stand_in(self, address: Address, pty_name: Callable[[], Path]) -> Address:
        """Serve on loopback, or on a pty, in place of `address`. Returns where that is."""
        self.echo, backend = address.echo, address.backend and "py"
        self.instant = bool(backend and address.device)
        if address.transport in (Transport.CAN, Transport.I2C):
            # Whatever the real adapter is, a socket stands in for it. For CAN it speaks slcan.
            port = await self.listen("127.0.0.1", 0)
            is_can = address.transport is Transport.CAN
            place = parse_address(("can://slcan?channel=socket" if is_can else "i2c") + f"://127.0.0.1:{port}")
        elif address.device:
            self.open_pty(link := pty_name())
            place = replace(address, device=str(link), parity="N")  # a pty has no parity
        else:
            # A raw socket also stands in for VXI-11, USB and GPIB.
            place = replace(address, host="127.0.0.1", port=await self.listen("127.0.0.1", 0))
        return replace(place, text=f"simulated {address}", backend=backend if self.instant else "")

    def open_pty(self, link: Path) -> None:
        """`link` is a stable name, as in /dev/serial/by-id: each plugging-in makes a new pty behind it."""
        self._place, self._pty = link, os.openpty()
        ours, theirs = self._pty
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        link.symlink_to(os.ttyname(theirs))
        session = _Session(self)
        session.write = partial(_write_or_lose, ours)
        self.sessions.append(session)
        asyncio.get_running_loop().add_reader(ours, lambda: session.data_received(os.read(ours, 4096)))
        self.protocol.connected(self)

    def announce(self, device: Device, data: bytes) -> None:
        """What a device sends unasked goes to everyone who is connected and reading."""
        for session in list(self.sessions):
            if self.hangs_up:
                session.hang_up()
            elif data and not (device.silent or session.clogged):
                self.reply(session, device, data)

    def reply(self, session: _Session, device: Device, reply: bytes) -> None:
        """A device answers in order, so a late reply holds up those behind it."""
        delay_s, device.busy_s = device.delay_s + (0.0 if self.instant else device.busy_s), 0.0
        if device.lapses.loses_reply():
            return
        if self.traffic is not None:
            self.traffic.append(reply)
        while self.instant and self._late.get(device):
            self._send_late(self._late[device])
        if not (delay_s or self._late.get(device)):
            session.answer(reply)
            return
        loop, late = asyncio.get_running_loop(), self._late.setdefault(device, deque())
        late.append((session, reply))
        self._busy_until_s[device] = max(loop.time() + delay_s, self._busy_until_s.get(device, 0.0) + 0.005)
        loop.call_at(self._busy_until_s[device], self._send_late, late)

    def owes_reply(self, session: _Session) -> bool:
        return any(waiting is session for late in self._late.values() for waiting, _ in late)

    def _send_late(self, late: deque[tuple[_Session, bytes]]) -> None:
        if not late:
            return
        session, reply = late.popleft()
        if session in self.sessions:
            session.answer(reply)
        elif self.sessions and self.protocol.forwarded:
            self.sessions[-1].answer(reply)

    def unplug(self) -> None:
        self._unplugged += 1
        for device in self.protocol.devices:
            device.lapses.forget()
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

    @contextmanager
    def keeping_its_port(self) -> Iterator[None]:
        """While it is unplugged. Connections are still refused, but the system gives the port to nobody else."""
        with socket.socket() as keeper:
            keeper.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if isinstance(self._place, tuple):
                with suppress(OSError):
                    keeper.bind(self._place)
            yield

    async def plug_in(self) -> None:
        self._unplugged -= 1
        if self._unplugged:
            return
        if isinstance(self._place, Path):
            self.open_pty(self._place)
        else:
            await self.listen(*self._place)
