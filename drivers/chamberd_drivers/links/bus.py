"""What every link does, whatever it speaks: one request at a time, pauses, and care after a failure."""

import asyncio
import os
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

from pydantic import Field

from chamberd.config.address import Address
from chamberd.config.quantities import Delay
from chamberd.hardware import InstrumentError, RefusedError, SilenceError
from chamberd_drivers.links.turns import Priority, Turns

LULL_WITHIN_TIMEOUTS = 2

Pause = Annotated[Delay, Field(alias="pause", le=10)]
"""The setting for how long the line stays quiet after each request to a device."""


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


class Bus(ABC, Generic[S, M]):
    def __init__(self, address: Address) -> None:
        self.address = address
        self._turns = Turns()
        self._ids: set[int] = set()
        self._faults: dict[int, InstrumentError] = {}
        self._losses = 0
        self._quiet_until_s = 0.0

    @abstractmethod
    async def _open(self, station: S) -> None:
        """Make sure that the link is open. Count it in `_losses` if it was found lost."""

    @abstractmethod
    async def _exchange(self, station: S, message: M) -> Any: ...

    @abstractmethod
    def _recover(self, station: S, message: M, error: BaseException) -> InstrumentError:
        """Leave the link fit for the next request, and say what went wrong."""

    def join(self, station: S) -> None:
        self._ids.add(station.id)

    async def request(self, station: S, message: M, priority: Priority, *, query: bool) -> Any:
        """A query changes nothing, so it may be sent twice."""
        if station.id in self._faults and priority is not Priority.OFF:
            if len(self._ids) > 1:
                await self._turns.lull(LULL_WITHIN_TIMEOUTS * station.timeout_s)
            if query and station.outlasts_link:
                await self._let_late_replies_pass(station, message)
        return await self._attempt(station, message, priority, query)

    async def _let_late_replies_pass(self, station: S, message: M) -> None:
        """Replies carry no request number, so the first may be an old one. Drop it, and let the real one go by."""
        with suppress(RefusedError):
            await self._attempt(station, message, Priority.DOUBTFUL, True)
        fault = self._faults.get(station.id)
        await asyncio.sleep(station.timeout_s)
        if (latest := self._faults.get(station.id, fault)) is not fault:
            raise InstrumentError(str(latest))
        self._faults.pop(station.id, None)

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
            await self._keep_quiet()
            await self._open(station)
            if station.losses_seen not in (None, self._losses):
                raise _ReopenedError(f"the link to {self.address} was lost, and another device may be on it now")
            reply = await self._exchange(station, message)
        except RefusedError:
            self._answered(station, query)
            raise
        except _ReopenedError:
            station.losses_seen = None
            raise
        except BaseException as error:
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
        if query:
            station.losses_seen = self._losses
            if self._faults and not station.outlasts_link:
                self._faults.pop(station.id, None)

    def _pause(self, seconds: float) -> None:
        if seconds:
            self._quiet_until_s = max(self._quiet_until_s, asyncio.get_running_loop().time() + seconds)

    async def _keep_quiet(self) -> None:
        if self._quiet_until_s:
            if (left_s := self._quiet_until_s - asyncio.get_running_loop().time()) > 0:
                await asyncio.sleep(left_s)
            self._quiet_until_s = 0.0

    def _unreachable(self, *causes: str) -> InstrumentError:
        address = self.address
        if address.host:
            causes += (
                "the instrument is off, or its LAN interface is",
                f"{address.host} is not its address, or {address.port} not its port",
                "it takes one client at a time, and another program is connected",
            )
        elif address.device.startswith("/"):
            if not os.path.lexists(address.device):
                causes += (f"{address.device} does not exist: plug the adapter in, and name it by /dev/serial/by-id",)
            elif not os.access(address.device, os.R_OK | os.W_OK):
                causes += (f"this user may not open {address.device}: add it to the port's group, often dialout",)
            else:
                causes += ("another program has the port open", "the port does not take this baud rate or parity")
        return InstrumentError(f"cannot connect to {address}; check the address, the cable and the power", causes)

    def _silence(self, message: str, *causes: str) -> SilenceError:
        address = self.address
        if address.device:
            framing = f"{address.baud} baud, parity {address.parity}, {address.stop_bits} stop bit(s)"
            causes += (f"the device is not set to {framing}", "the data wires are swapped, or the device is off")
        return SilenceError(message, (*causes, "it needs a longer timeout"))

    def _echoing(self) -> InstrumentError:
        cause = "the adapter hands back what it sends: add echo=true to the address's options"
        return InstrumentError(f"{self.address} echoes what it is sent", [cause])


class _ReopenedError(InstrumentError):
    """Makes the daemon check the identity again before anything is written."""
