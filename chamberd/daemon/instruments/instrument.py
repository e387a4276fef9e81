"""Keeps one instrument connected, polled and obeyed, without ever making a scan wait for it."""

import asyncio
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import ClassVar, Generic, TypeVar

from chamberd.config.site.instrument import InstrumentSettings
from chamberd.daemon.instruments.commands import LOOK_AGAIN_S, CommandTracker
from chamberd.daemon.instruments.habits import Changes, Losses
from chamberd.daemon.instruments.latest_readings import GOOD, LatestReadings, Row
from chamberd.engine.signals import Change, Signal
from chamberd.hardware.readings import Indices, Quality
from chamberd.hardware.roles import Driver, InstrumentError, SilenceError, ask_again

FIRST_BACK_OFF_S = 0.1
LONGEST_BACK_OFF_S = 5.0
HUNG_AFTER_S = 120.0
STALE_AFTER_PERIODS = 2.5
PAUSES_A_POLL = 3
"""A poll may have to wait for a write, which reads first."""
SAFE_WITHIN_S = 15.0
SAFE_WITHIN_EXCHANGES = 12
"""An instrument with a long `timeout` or `pause` gets time for so many requests, if that is more."""
_SLOWNESS_FADES = 0.9

log = logging.getLogger(__name__)

D = TypeVar("D", bound=Driver)


class Instrument(ABC, Generic[D]):
    """Polls and writes are separate tasks, so that an OFF never waits for a poll to end."""

    signals: ClassVar[tuple[Signal, ...]]

    @classmethod
    def rows(cls, settings: InstrumentSettings) -> Sequence[Row]:
        return cls.signals

    def __init__(self, name: str, settings: InstrumentSettings, driver: D, latest: LatestReadings) -> None:
        self.name, self.settings, self.driver = name, settings, driver
        self.identity: str | None = None
        self.fault: str | None = "not connected yet"
        self.unreleased: str | None = None
        """Why it could not be given back to its own panel."""
        self.errors = 0
        self.losses, self.changes = Losses(), Changes()
        self._trackers: tuple[CommandTracker, ...] = ()
        self._latest_readings, self._block = latest, latest.blocks[name]
        self._values = {signal: latest.values[row] for signal, row in latest.rows[name].items()}
        self._quality = {signal: latest.quality[row] for signal, row in latest.rows[name].items()}
        self.line_wait_s = 0.0
        """How long silent neighbours on a shared line can hold up a poll."""
        self._loop = asyncio.get_running_loop()
        self._time = self._loop.time
        self._pause_s: float = getattr(settings, "pause_s", 0.0)
        self._patience_s = max(SAFE_WITHIN_S, SAFE_WITHIN_EXCHANGES * (settings.timeout_s + self._pause_s))
        """The time that it gets to confirm the safe state."""
        self._new_until_s = self._time() + self._patience_s
        self._connected = False
        self._connecting = asyncio.Lock()
        self._back_off_s, self._retry_at_s = 0.0, -math.inf
        self._read_at_s, self._read_took_s, self._slowest_s = -math.inf, 0.0, 0.0
        self._polling: asyncio.Task[None] | None = None
        self._writing: asyncio.Task[None] | None = None
        self._reminder: asyncio.TimerHandle | None = None
        self._read_back_due = self._closed = False
        self._begun_s: dict[asyncio.Task[None], float] = {}
        self._reopened_s, self._pace_s = -math.inf, 1.0

    @abstractmethod
    async def _read(self) -> None:
        """Update the latest readings, and judge the commands on what was read."""

    def _has_writes(self) -> bool:
        return False

    async def _write(self) -> None:
        raise NotImplementedError

    def _may_have_restarted(self) -> None:
        """The link was lost, as it is when the instrument loses power."""
        for tracker in self._trackers:
            tracker.renew(tracker.open.nonzero()[0])

    def unsafe(self, channels: Indices) -> str | None:
        """Why these channels are not known to be in the safe state that was commanded."""
        return None

    def confirm_again(self, channels: Indices) -> None:
        """Read these channels back once more, and repeat their commands only if they have changed."""

    @property
    def is_new(self) -> bool:
        """Its first reading is on its way, and nothing has gone wrong so far. On a slow line that takes long."""
        return self._read_at_s == -math.inf and not self.errors and self._time() < self._new_until_s

    @property
    def refusal(self) -> str | None:
        """The instrument's own reason for a command that it has refused."""
        for each in self._trackers:
            if each.reason and (each.refused & each.said_no).any():
                return each.reason
        return None

    def _accept(self) -> None:
        self._latest_readings.quality[self._block] = GOOD

    def _note_change(self, index: int, change: Change) -> None:
        self.changes.note(index, change, self._time(), self._read_at_s)

    def refresh(self, now_s: float, budget_s: float, *, hurry: bool) -> asyncio.Task[None] | None:
        """Start a poll if one is due. Returns it only if a scan should wait for it."""
        period_s = 0.0 if hurry else self.settings.period_s or 0.0
        if self.fault:  # an OFF must be tried even while reads fail
            self._send_pending()
        due = now_s >= self._retry_at_s and now_s - self._read_at_s >= max(period_s - budget_s, 1e-9)
        if due and self._polling is None:
            self._polling = asyncio.create_task(self._poll())
        return self._polling if not self._back_off_s and self._read_took_s <= budget_s else None

    def check_age(self, now_s: float, scan_s: float) -> None:
        for task, begun_s in self._begun_s.items():
            if now_s - begun_s > HUNG_AFTER_S:
                task.cancel()
                self._fail(InstrumentError(f"its driver has not returned for {HUNG_AFTER_S:g} s"))
        slowest_s = max(scan_s, self.settings.period_s or 0.0, self._slowest_s, PAUSES_A_POLL * self._pause_s)
        self._pace_s = math.ceil(slowest_s / scan_s) * scan_s
        if self.fault is None and now_s - self._read_at_s > STALE_AFTER_PERIODS * self._pace_s + self.line_wait_s:
            self.fault = "its reading is stale"
            self._latest_readings.quality[self._block] = Quality.STALE
        self.losses.judge(now_s, self._pace_s)

    def _send_pending(self) -> None:
        if self._writing is None and self._has_writes() and self._time() >= self._retry_at_s and not self._closed:
            self._writing = asyncio.create_task(self._write_all())

    async def _settle(self, enough: Callable[[], bool]) -> None:
        """Send what is pending and read it back now, whatever the back-off.

        Others may keep the instrument busy for ever, so it also ends once the commands are shown `enough`.
        """
        self._retry_at_s = -math.inf
        self._follow_up()
        while (task := self._writing or self._polling) and not enough():
            await asyncio.wait([task], timeout=LOOK_AGAIN_S)

    async def insist(self, enough: Callable[[], bool]) -> None:
        """Settle again and again, until its patience has run out. One that is slow, but answers, gets it anew."""
        began_s = self._time()
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._patience_s):
                    await self._settle(enough)
                    while not enough():
                        await asyncio.sleep(LOOK_AGAIN_S)
                        await self._settle(enough)
            if enough() or self._back_off_s or self._time() - began_s >= self._slow_answers_s:
                return

    @property
    def _slow_answers_s(self) -> float:
        """How long it can take to confirm a command, going by its latest polls."""
        return 0.0

    async def confirm_safe(self, channels: Indices) -> None:
        await self.insist(lambda: not self.unsafe(channels))

    async def _poll(self) -> None:
        try:
            while True:
                self._read_back_due, started_s = False, self._time()
                if not await self._attempt(self._timed_read):
                    return
                self._read_took_s = self._time() - started_s
                self._slowest_s = max(self._read_took_s, self._slowest_s * _SLOWNESS_FADES)
                if self._back_off_s:
                    log.info("%s answers again", self.name)
                self.fault, self._back_off_s, self._retry_at_s = None, 0.0, -math.inf
                self._send_pending()
                if not self._read_back_due:
                    return
        finally:
            self._polling = None
            self._remind()

    async def _timed_read(self) -> None:
        started_s = self._time()
        await self._read()
        self._latest_readings.at_s[self._block] = self._read_at_s = started_s
        self.losses.note_answer()

    async def _write_all(self) -> None:
        try:
            while self._has_writes():
                if not await self._attempt(self._write):
                    return
                self._read_back()
        finally:
            self._writing = None
            self._remind()

    def _read_back(self) -> None:
        self._read_back_due = True
        if self._polling is None and not self._closed:
            self._polling = asyncio.create_task(self._poll())

    def _remind(self) -> None:
        """An open command is followed up at its own pace, however rare the scans are."""
        if self._reminder:
            self._reminder.cancel()
            self._reminder = None
        wait_s = min([tracker.look_again_in_s() for tracker in self._trackers], default=math.inf)
        if wait_s < math.inf and not self._closed:
            self._reminder = self._loop.call_at(max(self._time() + wait_s, self._retry_at_s + 1e-3), self._follow_up)

    def _follow_up(self) -> None:
        self._send_pending()
        if self._writing is None:
            self._read_back()

    async def _attempt(self, operation: Callable[[], Awaitable[None]]) -> bool:
        """One lost reply or closed connection costs nothing: an instrument that was answering is tried twice."""
        task = asyncio.current_task()
        assert task is not None
        self._begun_s[task], errors = self._time(), self.errors
        ask_again.set(self._ask_again)
        try:
            try:
                await self._connect()
                await operation()
            except InstrumentError as error:
                if self._back_off_s or (isinstance(error, SilenceError) and self.errors > errors):
                    raise
                self._stumble(error)
                await self._connect()
                await operation()
        except Exception as error:  # whatever a driver raises, the other instruments go on
            self._fail(error)
            return False
        finally:
            self._begun_s.pop(task, None)
        return True

    async def _connect(self) -> None:
        if self._connected:
            return
        async with self._connecting:
            if self._connected:
                return
            identity = await self.driver.connect()
            if self.identity is not None and identity != self.identity:
                raise InstrumentError(
                    f"{identity!r} answers in place of {self.identity!r}; restart chamberd if it was replaced"
                )
            self.identity, self._connected = identity, True

    def _ask_again(self) -> bool:
        self.errors += 1
        self.losses.note_answer()
        self.losses.note_loss(self._time())
        return True

    def _stumble(self, error: InstrumentError) -> None:
        self._connected, now_s = False, self._time()
        if isinstance(error, SilenceError):
            self.errors += 1
            self.losses.note_loss(self._time())
            return
        # A closed connection hints at a restart, unless this instrument closes every one that is idle.
        if now_s - self._reopened_s > STALE_AFTER_PERIODS * self._pace_s:
            self._may_have_restarted()
        self._reopened_s = now_s

    def _fail(self, error: Exception) -> None:
        expected = isinstance(error, InstrumentError)
        self.fault = str(error) if expected else f"its driver failed with {error!r}"
        if not self._back_off_s:
            level = logging.INFO if expected else logging.ERROR
            log.log(level, "%s: %s", self.name, self.fault, exc_info=not expected)
        self.errors += 1
        self.losses.note_loss(self._time())
        self._connected = False
        self._back_off_s = min(max(2 * self._back_off_s, FIRST_BACK_OFF_S), LONGEST_BACK_OFF_S)
        self._retry_at_s = self._time() + self._back_off_s
        self._latest_readings.quality[self._block] = Quality.MISSING
        self._may_have_restarted()

    async def close(self) -> None:
        self._closed, self._retry_at_s = True, math.inf
        self._remind()
        while tasks := [task for task in (self._writing, self._polling) if task and not task.done()]:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def release(self) -> None:
        """After `close`, so that no poll or command can follow."""
        if type(self.driver).release is Driver.release or self.fault:
            return
        try:
            async with asyncio.timeout(self._patience_s):
                await self._attempt(self.driver.release)
        except TimeoutError:
            self.fault = f"it did not answer within {self._patience_s:g} s"
        if self.fault:
            self.unreleased = self.fault = f"it could not be given back to its own panel: {self.fault}"
