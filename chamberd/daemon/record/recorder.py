"""Takes what the scans produce and commits it on a thread of its own. A scan never waits for the disk."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from chamberd.config.quantities import format_duration
from chamberd.engine.events import EventLog
from chamberd.store.blocks import Frame
from chamberd.store.database import Database, StoreError
from chamberd.store.records import AlarmRecord, EventRecord, ObservationRecord, hours
from chamberd.store.roster import Departure
from chamberd.store.snapshot import Snapshot
from chamberd.store.writer import Batch, Writer

FLUSH_S = 3.5
"""A crash may lose 5 s. This leaves room for a scan and the commit itself."""
RETRY_S = 2.0
SLOW_COMMIT_S = 5.0
MOST_BUFFERED_SAMPLES = 4_000_000
MOST_BUFFERED_EVENTS = 20_000
MOST_BUFFERED_OBSERVATIONS = 200_000
_FRAME_OVERHEAD_SAMPLES = 50  # what a frame's Python objects weigh, in samples

log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass
class Gap:
    """Samples of one run that were dropped to keep the buffer bounded."""

    from_s: float
    to_s: float
    scans: int = 0


class Recorder:
    def __init__(self, database: Database, flush_s: float = FLUSH_S) -> None:
        self.database = database
        self.flush_s = flush_s
        self.added = 0
        """Counts the additions that must be on disk before anyone is told of them."""
        self.saved = 0
        self.on_commit: list[Callable[[], None]] = []
        self._gaps: dict[str, Gap] = {}
        self._dropped_events: Counter[str] = Counter()
        self._loop = asyncio.get_running_loop()
        self._writer = Writer(database)
        self._thread = ThreadPoolExecutor(1, "chamberd-store")
        self._batch = Batch()
        self._samples = 0
        self._error: str | None = None
        self._busy_since_s: float | None = None
        self._urgent = asyncio.Event()
        self._attempted = asyncio.Event()

    @property
    def fault(self) -> str | None:
        if self._busy_since_s is not None and self._loop.time() - self._busy_since_s > SLOW_COMMIT_S:
            return self._error or f"{self.database.path}: a commit has taken more than {SLOW_COMMIT_S:g} s"
        return self._error

    def add(
        self,
        snapshot: Snapshot | None,
        frame: Frame | None,
        events: Sequence[EventRecord],
        alarms: Sequence[AlarmRecord],
        observations: Sequence[ObservationRecord] = (),
        departures: Sequence[Departure] = (),
    ) -> None:
        batch = self._batch
        if snapshot:
            batch.runs[snapshot.header.id] = snapshot
            batch.add_departures(snapshot.header.id, departures)
            if frame:
                batch.frames.append((snapshot.header.id, frame))
                self._samples += _weight(frame)
        if events or alarms or observations:
            batch.events.extend(events)
            batch.observations.extend(observations)
            batch.alarms.update((alarm.id, alarm) for alarm in alarms)
            self.added += 1
            self._urgent.set()
        self._trim()

    def _trim(self) -> None:
        """The oldest samples go first, and the newest events. Failures and hours live in the snapshots."""
        batch = self._batch
        while self._samples > MOST_BUFFERED_SAMPLES:
            run_id, frame = batch.frames.popleft()
            self._samples -= _weight(frame)
            gap = self._gaps.setdefault(run_id, Gap(frame.elapsed_s, frame.elapsed_s))
            gap.from_s, gap.to_s = min(gap.from_s, frame.elapsed_s), max(gap.to_s, frame.elapsed_s)
            gap.scans += 1
        while len(batch.events) > MOST_BUFFERED_EVENTS:
            self._dropped_events[batch.events.pop().chamber] += 1
        while len(batch.observations) > MOST_BUFFERED_OBSERVATIONS:
            self._dropped_events[batch.runs[batch.observations.pop().run_id].header.chamber] += 1
        if len(batch.alarms) > MOST_BUFFERED_EVENTS:
            for alarm in [alarm for alarm in batch.alarms.values() if alarm.cleared_at][MOST_BUFFERED_EVENTS // 2 :]:
                self._dropped_events[batch.alarms.pop(alarm.id).chamber] += 1

    def note_losses(self, events: EventLog, chamber: str, run_id: str) -> None:
        """Once the database works again, tell a chamber's log what had to be dropped."""
        if not (self._gaps or self._dropped_events) or self.fault:
            return
        if gap := self._gaps.pop(run_id, None):
            message = f"{format_duration(gap.to_s - gap.from_s)} of samples were lost while the database failed."
            events.add("record_gap", message, from_hours=hours(gap.from_s), to_hours=hours(gap.to_s), scans=gap.scans)
        if dropped := self._dropped_events.pop(chamber, 0):
            events.add("record_gap", f"{dropped} events were lost while the database failed.", events=dropped)

    async def call(self, function: Callable[[], T]) -> T:
        """Use the database on its thread. A failure counts as the recorder's fault until a call succeeds."""
        self._busy_since_s = self._loop.time()
        try:
            result = await self._loop.run_in_executor(self._thread, function)
        except Exception as error:  # damaged contents can fail in any way, and control must go on
            message = str(error) if isinstance(error, StoreError) else f"{self.database.path}: {error!r}"
            if self._error is None:
                log.error("cannot record: %s", message)
            self._error = message
            raise StoreError(message) from error
        finally:
            self._busy_since_s = None
        self._error = None
        return result

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(self.flush_s):
                    await self._urgent.wait()
            while not await self._flush():
                await asyncio.sleep(RETRY_S)

    async def _flush(self) -> bool:
        self._urgent.clear()
        idle = not (self._batch.runs or self._batch.events or self._batch.alarms or self._error)
        if idle and not await self._loop.run_in_executor(self._thread, self.database.lost_file):
            return True
        batch, samples, ticket = self._batch, self._samples, self.added
        self._batch, self._samples = Batch(), 0
        try:
            await self.call(lambda: self._writer.write(batch))
            self.saved = ticket
        except StoreError:
            newer, self._batch = self._batch, batch
            batch.runs |= newer.runs
            batch.events += newer.events
            batch.observations += newer.observations
            batch.alarms |= newer.alarms
            batch.departures |= newer.departures
            batch.frames += newer.frames
            self._samples += samples
            self._trim()
        for listener in self.on_commit:
            listener()
        attempted, self._attempted = self._attempted, asyncio.Event()
        attempted.set()
        return self._error is None

    async def committed(self, within_s: float = SLOW_COMMIT_S + RETRY_S) -> None:
        """Wait until all that was added is on disk. If it cannot be, it stays buffered and this raises."""
        ticket = self.added
        try:
            async with asyncio.timeout(within_s):
                while self.saved < ticket:
                    await self._attempted.wait()
                    if self._error:
                        raise StoreError(self._error)
        except TimeoutError:
            raise StoreError(self.fault or f"{self.database.path}: is not being written") from None

    async def close(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(SLOW_COMMIT_S):
                await self._loop.run_in_executor(self._thread, self.database.close)
        self._thread.shutdown(wait=False)


def _weight(frame: Frame) -> int:
    return len(frame.values) + _FRAME_OVERHEAD_SAMPLES
