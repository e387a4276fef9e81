"""Who may use a shared line next."""

import asyncio
import heapq
import math
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from itertools import count

from chamberd.hardware.roles import ask_again

LULL_S = 0.02


class Priority(IntEnum):
    OFF = 0
    WRITE = 1
    POLL = 2
    DOUBTFUL = 3  # a device that did not answer last time


@contextmanager
def without_repeats() -> Iterator[None]:
    """A request that gets no reply within this has no second turn."""
    token = ask_again.set(lambda: False)
    try:
        yield
    finally:
        ask_again.reset(token)


class Turns:
    """A lock whose waiters go in order of priority, so that an OFF waits for one request at most."""

    def __init__(self) -> None:
        self._taken = False
        self._waiting: list[tuple[Priority, int, asyncio.Future[None]]] = []
        self._arrivals = count()
        self._finished = 0

    async def take(self, priority: Priority) -> None:
        if self._taken:
            turn: asyncio.Future[None] = asyncio.get_running_loop().create_future()
            heapq.heappush(self._waiting, (priority, next(self._arrivals), turn))
            try:
                await turn
            except asyncio.CancelledError:
                if not turn.cancelled():
                    self.pass_on()
                raise
        self._taken = True

    def pass_on(self) -> None:
        self._finished += 1
        while self._waiting:
            turn = heapq.heappop(self._waiting)[2]
            if not turn.done():
                turn.set_result(None)
                return
        self._taken = False

    async def lull(self, at_most_s: float) -> None:
        """Wait until nobody wants the line. Priority alone would slip in between two requests of one poll."""
        for _ in range(math.ceil(at_most_s / LULL_S)):
            finished = self._finished
            await asyncio.sleep(LULL_S)
            if finished == self._finished and not self._taken:
                return
