"""Commands and replies as text in a framing of the device's own, where plain lines of ASCII will not do."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

from chamberd.config.site.address import Transport
from chamberd.hardware import InstrumentError, InstrumentSettings, Links
from chamberd_drivers.links.bus import Bus, Pause, Station
from chamberd_drivers.links.causes import broken, echoing, silence
from chamberd_drivers.links.lines import MOST_IGNORED_LINES, Marker, misunderstood
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.links.wires import ByteWire, byte_wire

MOST_REPLY_BYTES = 2**15

T = TypeVar("T")


class Framing(ABC):
    """Text is Latin-1, so each character stands for one byte."""

    @abstractmethod
    def wrap(self, command: str) -> bytes: ...

    @abstractmethod
    def cut(self, received: bytearray, command: str) -> str | None:
        """Remove and return the first whole reply. Raise ValueError if it is damaged."""


class Lines(Framing):
    """A reply may end in CR, LF or both. On a shared line, every line starts with the device's `prefix`."""

    def __init__(self, ending: str, prefix: bytes = b"") -> None:
        self._ending, self._prefix = ending, prefix
        self._reply = re.compile((re.escape(prefix) or rb"\A\s*+") + rb" *+(\S[^\r\n]*)[\r\n]")

    def wrap(self, command: str) -> bytes:
        return self._prefix + (command + self._ending).encode("latin-1")

    def cut(self, received: bytearray, command: str) -> str | None:
        if not (found := self._reply.search(bytes(received))):
            return None
        del received[: found.end()]
        return found[1].strip().decode("latin-1")


class FrameSettings(InstrumentSettings):
    transports: ClassVar[tuple[Transport, ...]] = (Transport.TCP, Transport.SERIAL)

    pause_s: Pause = 0.0


@dataclass(slots=True)
class _Station(Station):
    framing: Framing = field(kw_only=True)


class _Message(NamedTuple):
    command: str
    parse: Callable[[str], Any]
    query: bool
    marker: Marker | None


class FrameLink(Bus[_Station, _Message, ByteWire]):
    """After any failure the link is closed and opened again: otherwise every later reply could be one behind."""

    doubts_new_sockets = True

    def _new_wire(self) -> ByteWire:
        return byte_wire(self.address)

    async def _exchange(self, station: _Station, message: _Message) -> Any:
        reply = await self._converse(station, partial(self._talk, station, message), repeatable=message.query)
        if message.query and reply == message.command:
            raise echoing(self.address)
        try:
            return message.parse(reply)
        except (ValueError, LookupError, OverflowError):
            raise misunderstood(reply, message.command) from None

    async def _talk(self, station: _Station, message: _Message, wire: ByteWire) -> str:
        await self._send(station, message.command, wire)
        if message.marker is None:
            reply = await self._receive(station, message.command, wire, station.timeout_s)
        else:
            reply = await self._receive_if_any(station, message.command, message.marker, wire)
        self._count_reply(wire)
        return reply

    async def _receive_if_any(self, station: _Station, command: str, marker: Marker, wire: ByteWire) -> str:
        """A device answers in order. So once it has answered the marker, no reply to the command is still to come."""
        with suppress(TimeoutError):
            return await self._receive(station, command, wire, max(marker.after_s, station.pause_s))
        await self._send(station, marker.query, wire, kept=bytes(wire.received))
        reply = ""
        for _ in range(MOST_IGNORED_LINES):
            if (line := await self._receive(station, command, wire, station.timeout_s)) == marker.reply:
                return reply
            reply = reply or line
        raise misunderstood(reply, command)

    async def _send(self, station: _Station, command: str, wire: ByteWire, kept: bytes = b"") -> None:
        """`kept` is the start of a reply that is still expected."""
        sent = station.framing.wrap(command)
        await wire.send(sent)
        wire.received[:0] = kept
        if self.address.echo:
            await _until(wire, station.timeout_s, lambda: sent in wire.received or None)
            wire.received[:] = wire.received.replace(sent, b"", 1)

    async def _receive(self, station: _Station, command: str, wire: ByteWire, timeout_s: float) -> str:
        try:
            return await _until(wire, timeout_s, partial(station.framing.cut, wire.received, command))
        except ValueError as error:
            raise misunderstood(str(error), command) from None
        except TimeoutError:
            if wire.received == station.framing.wrap(command):
                raise echoing(self.address) from None
            raise

    def _recover(self, station: _Station, message: _Message, error: BaseException) -> InstrumentError:
        came = bytes(self._wire.received[:40]).strip() if self._wire else b""
        self._drop(lost=isinstance(error, Exception) and not isinstance(error, InstrumentError | TimeoutError))
        if isinstance(error, InstrumentError):
            return error
        if not isinstance(error, TimeoutError):
            return broken(self.address, error)
        causes = [f"its device_id is not {station.id}"] if station.id else []
        causes += [f"only {came!r} came: it may speak another protocol" if came else "it does not know the command"]
        return silence(self.address, f"no reply to {message.command!r} within {station.timeout_s:g} s", *causes)


async def _until(wire: ByteWire, timeout_s: float, found: Callable[[], T | None]) -> T:
    deadline_s = wire.time() + timeout_s
    while (result := found()) is None:
        if wire.time() > deadline_s + timeout_s:  # bytes that never stop would keep the timer from its turn
            raise TimeoutError
        await wire.more(deadline_s)
        if len(wire.received) > MOST_REPLY_BYTES:
            raise InstrumentError(f"it sent more than {MOST_REPLY_BYTES} bytes as one reply; check the address")
    return result


class FrameDevice:
    """One instrument on a link. `parse` raises ValueError or LookupError if the reply is not its answer.

    A command that may get no reply is given a `marker`: a query with a known reply, which is asked after a short
    silence. The reply to such a command is empty if none came.
    """

    def __init__(self, settings: FrameSettings, links: Links, framing: Framing, device_id: int = 0) -> None:
        self._link = links.share(FrameLink, settings.address)
        outlasts_link = bool(settings.address.device or device_id)
        self._station = _Station(device_id, settings.timeout_s, settings.pause_s, outlasts_link, framing=framing)
        self._link.join(self._station)

    async def ask(
        self, query: str, parse: Callable[[str], T], priority: Priority = Priority.POLL, marker: Marker | None = None
    ) -> T:
        message = _Message(query, parse, True, marker)
        return cast(T, await self._link.request(self._station, message, priority, query=True))

    async def tell(self, command: str, check: Callable[[str], object], marker: Marker | None = None) -> None:
        """A command that changes something. The device never gets it twice."""
        await self._link.request(self._station, _Message(command, check, False, marker), Priority.WRITE, query=False)


def readable(text: str) -> str:
    """A device's own words, as a person can be shown them. Some devices send UTF-8."""
    with suppress(UnicodeError):
        text = text.encode("latin-1").decode()
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())[:80]
