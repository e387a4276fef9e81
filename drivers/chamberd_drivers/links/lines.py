"""Commands and replies as lines of text, for one instrument or for several on a multi-drop line."""

import asyncio
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, cast

from pydantic import AfterValidator, Field

from chamberd.config.site.address import Address, Transport
from chamberd.hardware import InstrumentError, InstrumentSettings, Links
from chamberd_drivers.links.bus import Bus, Pause, Station
from chamberd_drivers.links.causes import broken, echoing, silence
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.links.wires import ByteWire, ClosedError, VisaWire, Wire, byte_wire

MOST_IGNORED_LINES = 32
ENDINGS = {"LF": "\n", "CRLF": "\r\n", "CR": "\r"}

T = TypeVar("T")
LineEnding = Annotated[
    Literal["LF", "CRLF", "CR"], Field(description="The characters that end each line that chamberd sends.")
]


def one_line(text: str) -> str:
    if not (text.isascii() and text.isprintable() and len(text) <= 200):
        raise ValueError("a command is one line of at most 200 plain ASCII characters")
    return text


Command = Annotated[str, AfterValidator(one_line)]


class LineSettings(InstrumentSettings):
    """The settings of an instrument that speaks lines of text."""

    transports = (Transport.VISA, Transport.TCP, Transport.SERIAL)

    line_ending: LineEnding = "LF"
    pause_s: Pause = 0.0

    @property
    def ending(self) -> str:
        return ENDINGS[self.line_ending]


class Call(NamedTuple):
    """How a unit on a multi-drop line is made the listener: after a pause, a command that gets `reply`."""

    command: str
    reply: str
    pause_s: float


class Marker(NamedTuple):
    """A query whose reply is known. It is sent when another has had no reply for `after_s`."""

    query: str
    reply: str
    after_s: float
    repeats: bool = False
    """The other query goes out once more before it, in case only its reply was lost."""


@dataclass(slots=True)
class _Station(Station):
    ending: str = "\n"
    call: Call | None = None
    unasked: re.Pattern[str] | None = None


class _Message(NamedTuple):
    commands: Sequence[str]
    parse: Callable[[str], Any] | None
    pause_s: float
    repeatable: bool = False
    marker: Marker | None = None


class LineLink(Bus[_Station, _Message, Wire]):
    """After any failure the link is closed and opened again: otherwise every later reply could be one behind."""

    doubts_new_sockets = True

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._listener: tuple[int, int] | None = None
        """The device that was called last, and the count of losses at that time."""
        # pyvisa-py cannot tell a closed socket from a silent one, so sockets go through a vendor's library only.
        through_visa = address.backend and not (address.host and address.backend == "py")
        self._thread = ThreadPoolExecutor(1, "chamberd-visa") if through_visa else None

    async def close(self) -> None:
        self._drop()
        self._listener = None
        if self._thread:
            with suppress(TimeoutError):  # a read that is under way has its own timeout
                await asyncio.wait_for(asyncio.get_running_loop().run_in_executor(self._thread, int), 1.0)
            self._thread.shutdown(wait=False)
            self._thread = ThreadPoolExecutor(1, "chamberd-visa")

    def _new_wire(self) -> Wire:
        if self._thread:
            return VisaWire(self.address, self._thread)
        return byte_wire(self.address)

    async def _exchange(self, station: _Station, message: _Message) -> Any:
        if station.call and self._listener != (station.id, self._losses):
            await asyncio.sleep(station.call.pause_s)
            self._listener, call = None, _Message([station.call.command], str, 0.0)
            reply = await self._converse(station, partial(self._talk, station, call), repeatable=True)
            if reply != station.call.reply:
                raise misunderstood(reply, station.call.command)
            self._listener = station.id, self._losses
        reply = await self._converse(station, partial(self._talk, station, message), repeatable=message.repeatable)
        try:
            return message.parse(reply) if message.parse and reply else None
        except (ValueError, LookupError, OverflowError):
            raise misunderstood(reply, message.commands[-1]) from None

    async def _talk(self, station: _Station, message: _Message, wire: Wire) -> str:
        await self._send(station, message.commands, wire)
        try:
            if message.parse is None:
                wire.unconfirmed.append(partial(self._talk, station, message))
                return ""
            if message.marker:
                reply = await self._receive_before(message.marker, station, message.commands, wire)
            else:
                reply = await self._receive(station, message.commands, wire)
        finally:
            self._pause(message.pause_s)
        self._count_reply(wire)
        return reply

    async def _send(self, station: _Station, commands: Sequence[str], wire: Wire) -> None:
        ending = station.ending
        if not (station.pause_s or self.address.echo or self._thread):
            await wire.send((ending.join(commands) + ending).encode("ascii"))
            return
        for place, command in enumerate(commands):
            if place and station.pause_s:
                await asyncio.sleep(station.pause_s)
            await wire.send((command + ending).encode("ascii"))
            if self.address.echo and (echo := await self._receive(station, (), wire)) != command.strip():
                raise misunderstood(echo, command)

    async def _receive(self, station: _Station, commands: Sequence[str], wire: Wire) -> str:
        for _ in range(MOST_IGNORED_LINES):
            reply = (await wire.receive(station.timeout_s, station.ending)).strip()
            if reply in commands:
                raise echoing(self.address)
            if reply and not (station.unasked and station.unasked.fullmatch(reply)):
                return reply
        raise TimeoutError

    async def _receive_before(self, marker: Marker, station: _Station, commands: Sequence[str], wire: Wire) -> str:
        """A device answers in order, so if the marker's reply comes first, no other will. That gives ""."""
        # Through VISA a second query cancels the first, and an echo could not be told from a slow reply.
        hasty = isinstance(wire, ByteWire) and not self.address.echo
        after_s = max(min(marker.after_s, station.timeout_s), station.pause_s) if hasty else station.timeout_s
        with suppress(TimeoutError):
            return await self._receive(replace(station, timeout_s=after_s), commands, wire)
        if isinstance(wire, ByteWire) and wire.received.strip():
            return await self._receive(station, commands, wire)
        sent = [commands[-1], marker.query] if marker.repeats and hasty else [marker.query]
        await self._send(station, sent, wire)
        replies: list[str] = []
        try:
            while (reply := await self._receive(station, [*commands, marker.query], wire)) != marker.reply:
                if len(replies) == len(sent):
                    raise misunderstood(reply, marker.query)
                replies.append(reply)
        except ClosedError:  # some devices serve one request on each connection
            if not replies:
                raise
        return replies[0] if replies else ""

    def _recover(self, station: _Station, message: _Message, error: BaseException) -> InstrumentError:
        self._drop(lost=isinstance(error, Exception) and not isinstance(error, InstrumentError | TimeoutError))
        self._listener = None
        if isinstance(error, InstrumentError):
            return error
        if not isinstance(error, TimeoutError):
            return broken(self.address, error)
        causes = ["it expects another line_ending, or does not know the command"]
        if station.outlasts_link and (station.call or station.id):
            causes.insert(0, f"its device_id is not {station.id}")
        return silence(self.address, f"no reply to {message.commands[-1]!r} within {station.timeout_s:g} s", *causes)


def misunderstood(reply: str, command: str) -> InstrumentError:
    causes = ["it is another model than the driver expects", "on a serial line, the baud rate or parity is wrong"]
    return InstrumentError(f"cannot understand {reply[:60]!r} as the reply to {command!r}", causes)


class LineDevice:
    """One instrument on a link. Commands that are passed together go out with nothing in between."""

    def __init__(
        self,
        settings: LineSettings,
        links: Links,
        *,
        device_id: int | None = None,
        call: Call | None = None,
        unasked: str = "",
    ) -> None:
        """Give `device_id` on a multi-drop line. Lines that match `unasked` are never taken for a reply."""
        self._link = links.share(LineLink, settings.address)
        self._station = _Station(
            device_id or 0,
            settings.timeout_s,
            settings.pause_s,
            outlasts_link=bool(settings.address.device) or device_id is not None,
            ending=settings.ending,
            call=call,
            unasked=re.compile(unasked) if unasked else None,
        )
        self._link.join(self._station)

    async def send(self, *commands: str, priority: Priority = Priority.WRITE) -> None:
        """Commands that get no reply."""
        await self._link.request(self._station, _Message(commands, None, 0.0), priority, query=False)

    async def ask(self, *commands: str, parse: Callable[[str], T], priority: Priority = Priority.POLL) -> T:
        """The last command is a query. `parse` raises ValueError or LookupError if the reply is not its answer."""
        message = _Message(commands, parse, 0.0, repeatable=True)
        return cast(T, await self._link.request(self._station, message, priority, query=True))

    async def ask_if_known(
        self, *commands: str, parse: Callable[[str], T], marker: Marker, priority: Priority = Priority.POLL
    ) -> T | None:
        """Like `ask`, for a device that ignores a query which it does not know. That gives None, and is no fault."""
        message = _Message(commands, parse, 0.0, repeatable=True, marker=marker)
        return cast(T | None, await self._link.request(self._station, message, priority, query=True))

    async def tell(
        self, command: str, check: Callable[[str], object], priority: Priority = Priority.WRITE, pause_s: float = 0.0
    ) -> None:
        """A command that changes something and is acknowledged. The device never gets it twice."""
        await self._link.request(self._station, _Message([command], check, pause_s), priority, query=False)
