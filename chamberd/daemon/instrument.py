"""Keeps one instrument connected, polled and obeyed, without ever making a scan wait for it."""

import asyncio
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from typing import ClassVar, Generic, TypeVar

from chamberd.config.instrument import InstrumentSettings
from chamberd.daemon.board import GOOD, Board
from chamberd.engine.signals import Signal
from chamberd.hardware.readings import Quality
from chamberd.hardware.roles import Driver, InstrumentError

FIRST_BACK_OFF_S = 0.1
LONGEST_BACK_OFF_S = 5.0
HUNG_AFTER_S = 120.0
STALE_AFTER_PERIODS = 2.5
_LOOK_EVERY_S = 0.25

log = logging.getLogger(__name__)

D = TypeVar("D", bound=Driver)


class Instrument(ABC, Generic[D]):
    """Polls and writes are separate tasks, so that an OFF never waits for a poll to end."""

    signals: ClassVar[tuple[Signal, ...]]

    def __init__(self, name: str, settings: InstrumentSettings, driver: D, board: Board, line_wait_s: float) -> None:
        """`line_wait_s` is how long silent neighbours on a shared line can hold up a poll."""
        self.name, self.settings, self.driver = name, settings, driver
        self.identity: str | None = None
        self.fault: str | None = "not connected yet"
        self.errors = 0
        self._board, self._block = board, board.blocks[name]
        self._values = {signal: board.values[row] for signal, row in board.rows[name].items()}
        self._quality = {signal: board.quality[row] for signal, row in board.rows[name].items()}
        self._line_wait_s = line_wait_s
        self._time = asyncio.get_running_loop().time
        self._connected = False
        self._connecting = asyncio.Lock()
        self._back_off_s, self._retry_at_s = 0.0, -math.inf
        self._read_at_s, self._read_took_s = -math.inf, 0.0
        self._polling: asyncio.Task[None] | None = None
        self._writing: asyncio.Task[None] | None = None
        self._read_back_due = False
        self._begun_s: dict[asyncio.Task[None], float] = {}

    @abstractmethod
    async def _read(self, *, reassert: bool) -> None:
        """Read into the board. With `reassert`, also note what must be sent again."""

    def _has_writes(self) -> bool:
        return False

    async def _write(self) -> None:
        raise NotImplementedError

    def _lost(self) -> None:
        """The link failed: forget whatever relied on unbroken evidence."""

    def _accept(self) -> None:
        self._board.quality[self._block] = GOOD

    def refresh(self, now_s: float, budget_s: float, *, hurry: bool) -> asyncio.Task[None] | None:
        """Start a poll if one is due. Returns it only if a scan should wait for it."""
        period_s = 0.0 if hurry else self.settings.period_s or 0.0
        if self.fault:  # an OFF must be tried even while reads fail
            self._send_pending()
        due = now_s >= self._retry_at_s and now_s - self._read_at_s >= max(period_s - budget_s, 1e-9)
        if due and self._polling is None:
            self._polling = asyncio.create_task(self._poll(reassert=True))
        return self._polling if not self._back_off_s and self._read_took_s <= budget_s else None

    def check_age(self, now_s: float, scan_s: float) -> None:
        for task, begun_s in self._begun_s.items():
            if now_s - begun_s > HUNG_AFTER_S:
                task.cancel()
                self._fail(InstrumentError(f"its driver has not returned for {HUNG_AFTER_S:g} s"))
        pace_s = math.ceil(max(scan_s, self.settings.period_s or 0.0, self._read_took_s) / scan_s) * scan_s
        if self.fault is None and now_s - self._read_at_s > STALE_AFTER_PERIODS * pace_s + self._line_wait_s:
            self.fault = "its reading is stale"
            self._board.quality[self._block] = Quality.STALE

    def _send_pending(self) -> None:
        if self._writing is None and self._has_writes() and self._time() >= self._retry_at_s:
            self._writing = asyncio.create_task(self._write_all())

    async def settle(self, enough: Callable[[], bool]) -> None:
        """Send what is pending and read it back now, whatever the back-off.

        Others may keep the instrument busy for ever, so it also ends once a new reading is `enough`.
        """
        self._retry_at_s, begun_s = -math.inf, self._time()
        self._send_pending()
        if self._writing is None:
            self._read_back()
        while (task := self._writing or self._polling) and not (self._read_at_s > begun_s and enough()):
            await asyncio.wait([task], timeout=_LOOK_EVERY_S)

    async def _poll(self, *, reassert: bool) -> None:
        try:
            while True:
                self._read_back_due, started_s = False, self._time()
                if not await self._attempt(lambda: self._read(reassert=reassert)):  # noqa: B023
                    return
                self._board.at_s[self._block] = self._read_at_s = started_s
                self._read_took_s = self._time() - started_s
                if self._back_off_s:
                    log.info("%s answers again", self.name)
                self.fault, self._back_off_s, self._retry_at_s = None, 0.0, -math.inf
                self._send_pending()
                if not self._read_back_due:
                    return
                reassert = False
        finally:
            self._polling = None

    async def _write_all(self) -> None:
        try:
            while self._has_writes():
                if not await self._attempt(self._write):
                    return
                self._read_back()
        finally:
            self._writing = None

    def _read_back(self) -> None:
        self._read_back_due = True
        if self._polling is None:
            self._polling = asyncio.create_task(self._poll(reassert=False))

    async def _attempt(self, operation: Callable[[], Awaitable[None]]) -> bool:
        task = asyncio.current_task()
        assert task is not None
        self._begun_s[task] = self._time()
        try:
            if not self._connected:
                await self._connect()
            await operation()
        except Exception as error:  # whatever a driver raises, the other instruments go on
            self._fail(error)
            return False
        finally:
            self._begun_s.pop(task, None)
        return True

    async def _connect(self) -> None:
        async with self._connecting:
            if self._connected:
                return
            identity = await self.driver.connect()
            if self.identity is not None and identity != self.identity:
                raise InstrumentError(
                    f"{identity!r} answers in place of {self.identity!r}; restart chamberd if it was replaced"
                )
            self.identity, self._connected = identity, True

    def _fail(self, error: Exception) -> None:
        expected = isinstance(error, InstrumentError)
        self.fault = str(error) if expected else f"its driver failed with {error!r}"
        if not self._back_off_s:
            log.log(
                logging.INFO if expected else logging.ERROR,
                "%s: %s",
                self.name,
                self.fault,
                exc_info=not expected,
            )
        self.errors += 1
        self._connected = False
        self._back_off_s = min(max(2 * self._back_off_s, FIRST_BACK_OFF_S), LONGEST_BACK_OFF_S)
        self._retry_at_s = self._time() + self._back_off_s
        self._board.quality[self._block] = Quality.MISSING
        self._lost()

    async def close(self) -> None:
        self._retry_at_s = math.inf
        while tasks := [task for task in (self._writing, self._polling) if task and not task.done()]:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
