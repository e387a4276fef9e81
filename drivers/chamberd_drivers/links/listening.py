"""A link on which units speak unasked. Its silence means nothing, so every other sign of a dead link counts."""

import asyncio
import math
import socket
from abc import ABC, abstractmethod

from chamberd.config.site.address import Address
from chamberd.hardware import InstrumentError

PROVEN_AFTER_S = 1.0
MOST_BEHIND_S = 3.0
_KEEP_ALIVE = {"TCP_KEEPIDLE": 1, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 2, "TCP_USER_TIMEOUT": 3000}


def keep_alive(stream: socket.socket) -> None:
    """A terminal server that loses its power closes nothing, and would look like units that have gone quiet."""
    stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEP_ALIVE.items():
        if hasattr(socket, name):
            stream.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class ListeningLink(ABC):
    """After a loss it counts as dead until a new connection has lasted a while.

    Whatever the units said in between is gone, and a server that hangs up on every client accepts each one first.
    """

    def __init__(self, address: Address) -> None:
        self.address = address
        self._opening = asyncio.Lock()
        self._is_open = False
        self._loss: InstrumentError | None = None
        self._proven_s = self._behind_since_s = math.inf

    @abstractmethod
    async def _open(self, timeout_s: float) -> None:
        """Raises InstrumentError."""

    @abstractmethod
    def _drop(self) -> None:
        """Stop listening, without blocking."""

    async def open(self, timeout_s: float) -> None:
        async with self._opening:
            if not self._is_open:
                await self._open(timeout_s)
                self._is_open, self._behind_since_s = True, math.inf
                self._proven_s = asyncio.get_running_loop().time() + PROVEN_AFTER_S

    def check(self) -> None:
        if self._is_open and asyncio.get_running_loop().time() >= self._proven_s:
            self._loss = None
        if self._loss:
            raise InstrumentError(str(self._loss), self._loss.causes)
        if not self._is_open:
            raise InstrumentError(f"{self.address} is not connected")

    def _lose(self, error: InstrumentError) -> None:
        self._is_open, self._loss = False, error
        self._drop()

    def _note_backlog(self, behind: bool, now_s: float, fix: str) -> None:
        """Old reports must not get the time of now."""
        self._behind_since_s = min(self._behind_since_s, now_s) if behind else math.inf
        if now_s - self._behind_since_s >= MOST_BEHIND_S:
            self._lose(InstrumentError(f"{self.address} carries more than chamberd can read; {fix}"))

    async def close(self) -> None:
        self._is_open = False
        self._drop()
