"""A unit's console on a socket or a serial port, as lines of printable text."""

import asyncio
import os
import re
import socket
from collections.abc import Callable
from contextlib import suppress

import serial

from chamberd.config.site.address import Address
from chamberd.hardware import InstrumentError
from chamberd.hardware.traffic import tap
from chamberd_drivers.links.causes import broken, unreachable
from chamberd_drivers.links.listening import ListeningLink, keep_alive
from chamberd_drivers.links.wires import open_port

MOST_LINE_LENGTH = 400
MOST_BYTES_A_SECOND = 200_000
_MOST_RAW_BYTES = 4 * MOST_LINE_LENGTH
_TURN_BYTES = 4096
_TELNET = re.compile(rb"\xff(?:[\xfb-\xfe].|\xfa.{0,64}?\xff\xf0|[\xf0-\xf9])", re.DOTALL)
_LINE_END = re.compile(rb"[\r\n]+")
_ESCAPE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|[ -/]*[0-~])")


def _text(raw: bytes) -> str:
    text = _ESCAPE.sub("", raw[:_MOST_RAW_BYTES].decode("utf-8", "replace"))
    if not text.isprintable():
        text = "".join(each for each in text if each.isprintable() or each == "\t")
    text = text.rstrip()
    if len(text) > MOST_LINE_LENGTH or len(raw) > _MOST_RAW_BYTES:
        # The last word goes too, or the cut could make 1 of 12.
        return text[:MOST_LINE_LENGTH].rstrip("0123456789abcdefABCDEFx.,+-") + "…"
    return text


class ConsoleLink(ListeningLink):
    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._tap = tap(address)
        self.listeners: list[Callable[[str, float], None]] = []
        self._stream: socket.socket | serial.Serial | None = None
        self._unfinished, self._unfinished_s = b"", 0.0
        self._second_s, self._bytes_taken = 0.0, 0
        self._resuming: asyncio.TimerHandle | None = None

    async def _open(self, timeout_s: float) -> None:
        try:
            self._stream = await self._connect(timeout_s) if self.address.host else open_port(self.address)
        except Exception:  # pyserial passes on the errors of termios
            raise unreachable(self.address) from None
        self._unfinished = b""
        self._listen()

    async def _connect(self, timeout_s: float) -> socket.socket:
        host = self.address.host
        stream = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        try:
            stream.setblocking(False)
            async with asyncio.timeout(timeout_s):
                await asyncio.get_running_loop().sock_connect(stream, (host, self.address.port))
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            keep_alive(stream)
        except BaseException:
            stream.close()
            raise
        return stream

    def _listen(self) -> None:
        assert self._stream is not None
        asyncio.get_running_loop().add_reader(self._stream.fileno(), self._take, self._stream.fileno())

    def _take(self, descriptor: int) -> None:
        """A burst beyond the limit waits in the system's buffer, so that no line of it is lost."""
        loop = asyncio.get_running_loop()
        try:
            data = os.read(descriptor, _TURN_BYTES)
        except BlockingIOError:
            return
        except OSError as error:
            self._lose(broken(self.address, error))
            return
        if not data:
            causes = ["it takes one client at a time, and another program is connected", "it was unplugged"]
            self._lose(InstrumentError(f"{self.address} was closed at the other end", causes))
            return
        now_s = loop.time()
        self._tap.received(data)
        self._cut_into_lines(data, now_s)
        behind = self._bytes_taken >= MOST_BYTES_A_SECOND and now_s < self._second_s + 2
        if is_new_second := now_s >= self._second_s + 1:
            self._second_s, self._bytes_taken = now_s, 0
        self._bytes_taken += len(data)
        if self._bytes_taken >= MOST_BYTES_A_SECOND:
            loop.remove_reader(descriptor)
            self._resuming = loop.call_at(self._second_s + 1.001, self._listen)
        if is_new_second:
            self._note_backlog(behind, now_s, "let the unit print less")

    def _cut_into_lines(self, data: bytes, now_s: float) -> None:
        *lines, rest = _LINE_END.split(_TELNET.sub(b"", self._unfinished + data))
        self._unfinished, self._unfinished_s = rest[: _MOST_RAW_BYTES + 1], now_s
        for text in filter(None, map(_text, lines)):
            for listener in self.listeners:
                listener(text, now_s)

    @property
    def unfinished(self) -> tuple[float, str]:
        """The line that has begun but not ended, with the time of its latest byte."""
        return self._unfinished_s, _text(self._unfinished)

    def forget_unfinished(self) -> None:
        self._unfinished = b""

    def send(self, data: bytes) -> None:
        """A unit that is off may hold its port back, and that is no fault of the link."""
        try:
            if self._stream is not None:
                self._tap.sent(data)
                with suppress(BlockingIOError):
                    os.write(self._stream.fileno(), data)
        except OSError as error:
            self._lose(broken(self.address, error))

    def _drop(self) -> None:
        if self._resuming:
            self._resuming.cancel()
        if (stream := self._stream) is not None:
            self._stream = None
            asyncio.get_running_loop().remove_reader(stream.fileno())
            if isinstance(stream, serial.Serial):
                with suppress(Exception):  # closing would otherwise wait for bytes that flow control holds back
                    stream.reset_output_buffer()
            stream.close()
