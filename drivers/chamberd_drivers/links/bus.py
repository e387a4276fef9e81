"""What every link does, whatever it speaks: one request at a time, pauses, and care after a failure."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import Field

from chamberd.config.quantities import Delay
from chamberd.config.site.address import Address
from chamberd.hardware import InstrumentError, RefusedError
from chamberd.hardware.roles import SilenceError, ask_again
from chamberd_drivers.links.causes import unreachable
from chamberd_drivers.links.turns import Priority, Turns
from chamberd_drivers.links.wires import ClosedError, VisaWire, Wire

LULL_WITHIN_TIMEOUTS = 2
CLOSES_WITHIN_S = 0.05
"""A close that comes this soon after a reply or a request was on its way already."""

Pause = Annotated[
    Delay,
    Field(
        alias="pause",
        le=10,
        description="How long chamberd keeps the line quiet after each request. Raise it if the device misses "
        "commands that follow each other closely.",
    ),
]


@dataclass(slots=True)
class Station:
    """One driver's place on a line."""

    id: int
    timeout_s: float
    pause_s: float = 0.0
    outlasts_link: bool = False
    """Whether a late reply can still arrive after the link was closed and opened again."""
    losses_seen: int | None = None
    """The line's count of lost ports when the device last answered a query; None if it has failed since."""


S = TypeVar("S", bound=Station)
M = TypeVar("M")
W = TypeVar("W", bound=Wire)
T = TypeVar("T")


class Bus(ABC, Generic[S, M, W]):
    doubts_new_sockets: ClassVar[bool]
    """Whether a socket that closes unexpectedly counts as a lost port, after which identities are checked again."""
    repeats_writes: ClassVar[bool] = False
    """Whether every write of the protocol sets a value, and so may be sent twice."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self._wire: W | None = None
        self._closes_after_reply = False
        self._turns = Turns()
        self._ids: set[int] = set()
        self._answering: set[int] = set()
        self._faults: dict[int, InstrumentError] = {}
        self._losses = 0
        self._quiet_until_s = 0.0

    @abstractmethod
    def _new_wire(self) -> W: ...

    @abstractmethod
    async def _exchange(self, station: S, message: M) -> Any: ...

    @abstractmethod
    def _recover(self, station: S, message: M, error: BaseException) -> InstrumentError:
        """Leave the link fit for the next request, and say what went wrong."""

    def _unmistakable(self, station: S, message: M) -> M | None:
        """The query, or a part of it, if no late reply could pass for the answer to that."""
        return None

    def _in_step(self, station: S) -> None:
        """The device answers, and no late reply is to come."""
        self._faults.pop(station.id, None)

    async def close(self) -> None:
        self._drop()

    def join(self, station: S) -> None:
        self._ids.add(station.id)

    async def request(self, station: S, message: M, priority: Priority, *, query: bool) -> Any:
        """A query changes nothing, so it may be sent twice."""
        was_answering = station.id in self._answering
        try:
            return await self._request(station, message, priority, query)
        except SilenceError:
            if not (was_answering and (query or self.repeats_writes) and ask_again.get()()):
                raise
        return await self._request(station, message, priority, query)

    async def _request(self, station: S, message: M, priority: Priority, query: bool) -> Any:
        if station.id in self._faults and priority is not Priority.OFF:
            if len(self._ids) > 1:
                await self._turns.lull(LULL_WITHIN_TIMEOUTS * station.timeout_s)
            if query and station.outlasts_link:
                await self._let_late_replies_pass(station, message)
        return await self._attempt(station, message, priority, query)

    async def _let_late_replies_pass(self, station: S, message: M) -> None:
        """Replies carry no request number, so the first may be an old one. Drop it, and let the real one go by.

        A device answers in order. So there is nothing to wait for after a reply that cannot be an old one.
        """
        marker = self._unmistakable(station, message)
        with suppress(RefusedError):
            await self._attempt(station, marker or message, Priority.DOUBTFUL, True)
            if marker:
                self._in_step(station)
                return
        fault = self._faults.get(station.id)
        await asyncio.sleep(station.timeout_s)
        if (latest := self._faults.get(station.id, fault)) is not fault:
            raise InstrumentError(str(latest))
        self._in_step(station)

    async def _attempt(self, station: S, message: M, priority: Priority, query: bool) -> Any:
        fault = self._faults.get(station.id)
        await self._turns.take(priority)
        try:
            if query and (latest := self._faults.get(station.id, fault)) is not fault:
                # It failed while this query waited: its late reply would pass for the answer.
                station.losses_seen = None
                raise InstrumentError(str(latest))
            return await self._perform(station, message, query)
        finally:
            self._turns.pass_on()

    async def _perform(self, station: S, message: M, query: bool) -> Any:
        try:
            if self._quiet_until_s:
                await self._keep_quiet()
            if self._wire is None:
                await self._connect(station)
            elif self._wire.lost:
                await self._replace(station, self._wire)
            if station.losses_seen not in (None, self._losses):
                raise _ReopenedError(self.address)
            reply = await self._exchange(station, message)
        except RefusedError:
            self._answered(station, query)
            raise
        except _ReopenedError:
            station.losses_seen = None
            raise
        except BaseException as error:
            self._answering.discard(station.id)
            explained = self._recover(station, message, error)
            station.losses_seen, self._faults[station.id] = None, InstrumentError(str(explained))
            if explained is error or not isinstance(error, Exception):
                raise
            raise explained from error
        finally:
            self._pause(station.pause_s)
        self._answered(station, query)
        return reply

    def _answered(self, station: S, query: bool) -> None:
        if query or self.repeats_writes:
            self._answering.add(station.id)
        if query:
            station.losses_seen = self._losses
            if self._faults and not station.outlasts_link:
                self._in_step(station)

    def _drop(self, *, lost: bool = False) -> None:
        if self._wire:
            self._wire.close()
        self._wire = None
        self._losses += lost and (self.doubts_new_sockets or not self.address.host)

    async def _connect(self, station: S) -> W:
        self._wire = wire = self._new_wire()
        try:
            await wire.open(station.timeout_s)
        except Exception as error:  # VISA back ends raise anything, down to a bare Exception
            self._drop(lost=True)
            said = " ".join(str(error).split())[:200]
            raise unreachable(self.address, *[f"VISA says: {said}"] if isinstance(wire, VisaWire) else []) from error
        return wire

    async def _replace(self, station: S, closed: W) -> W:
        """Some devices serve one request on each connection. That is no loss, unless a command went with it."""
        self._closes_after_reply = bool(self.address.host) and closed.replies == 1
        lost = not self._closes_after_reply or bool(closed.unconfirmed and not _heard_no_more(closed))
        self._drop(lost=lost)
        wire = await self._connect(station)
        for send in () if lost else closed.unconfirmed:
            await send(wire)
            await asyncio.sleep(station.pause_s)
        return wire

    async def _converse(self, station: S, talk: Callable[[W], Awaitable[T]], *, repeatable: bool) -> T:
        """Have one request answered, also by a device that closes its connections."""
        wire = self._wire
        assert wire is not None
        if self._closes_after_reply and wire.replies == 1:
            await wire.until_lost(wire.replied_s + CLOSES_WITHIN_S)
            if wire.lost or not repeatable:
                wire = await self._carry_on(station, wire)
        sent_s = wire.time()
        try:
            return await talk(wire)
        except ClosedError:
            reply_may_follow = station.outlasts_link and wire.replies > 1 and wire.time() - sent_s > CLOSES_WITHIN_S
            if reply_may_follow or not (wire.replies and self.address.host):
                raise
        again = repeatable or _heard_no_more(wire)
        wire = await self._carry_on(station, wire)
        if not again:
            raise _ReopenedError(self.address)
        return await talk(wire)

    async def _carry_on(self, station: S, closed: W) -> W:
        losses = self._losses
        wire = await self._replace(station, closed)
        if self._losses != losses:
            raise _ReopenedError(self.address)
        return wire

    def _count_reply(self, wire: W) -> None:
        wire.replies, wire.replied_s = wire.replies + 1, wire.time()
        wire.unconfirmed.clear()
        self._closes_after_reply &= wire.replies == 1

    def _pause(self, seconds: float) -> None:
        if seconds:
            self._quiet_until_s = max(self._quiet_until_s, asyncio.get_running_loop().time() + seconds)

    async def _keep_quiet(self) -> None:
        if (left_s := self._quiet_until_s - asyncio.get_running_loop().time()) > 0:
            await asyncio.sleep(left_s)
        self._quiet_until_s = 0.0


def _heard_no_more(closed: Wire) -> bool:
    """Whether the device closed the connection along with its one reply, and so before anything that was sent since."""
    return closed.replies == 1 and closed.time() - closed.replied_s <= CLOSES_WITHIN_S


class _ReopenedError(InstrumentError):
    """Makes the daemon check the identity again before anything is written."""

    def __init__(self, address: Address) -> None:
        super().__init__(f"the link to {address} was lost, and another device may be on it now")
