"""Trips chambers when a person asks for that, and answers the requests of `chamberd safe` and `chamberd stop`."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from chamberd.daemon.lock import SiteLock
from chamberd.daemon.record.recorder import RETRY_S, Recorder
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.daemon.stopping.requests import Received, received
from chamberd.engine.protect.rules import Condition
from chamberd.store.database import StoreError

STOP_POLL_S = 0.2
LAST_ANSWERS_WITHIN_S = 1.0

T = TypeVar("T")


def trip(scan_loop: ScanLoop, actor: str) -> None:
    with scan_loop.acting(actor) as engine:
        engine.stop(Condition("stop", "stop_requested", "Stopped to the safe state by an operator."))
    renew_safe_state(scan_loop)


def renew_safe_state(scan_loop: ScanLoop) -> None:
    """A chamber that was safe an hour ago is read back again: someone may have switched it on by hand."""
    if scan_loop.going_safe is None or scan_loop.going_safe.done():
        scan_loop.go_safe()


async def safe_within(scan_loops: Iterable[ScanLoop], most_s: float) -> None:
    """The scan loops go on trying after that."""
    with suppress(TimeoutError):
        async with asyncio.timeout(most_s):
            for scan_loop in scan_loops:
                await scan_loop.safe()


class StopListener:
    def __init__(self, scan_loops: Callable[[], Mapping[str, ScanLoop]], recorder: Recorder, lock: SiteLock) -> None:
        self._scan_loops, self._recorder, self._lock = scan_loops, recorder, lock
        self._thread = ThreadPoolExecutor(1, "chamberd-stop")  # a disk that hangs must not stall the scans
        self._seen: set[Path] = set()
        self._answering: set[asyncio.Task[None]] = set()
        self.caught_up = asyncio.Event()
        """Set once the stops that were made while no daemon ran have tripped their chambers."""

    async def _on_disk(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    def _look(self, *, first: bool) -> tuple[list[Received], bool]:
        requests, flagged = [], False
        for request in received([each.path for each in self._lock.held]):
            if first and request.chamber is None and request.abandoned():
                request.remove()  # `safe` follows every stop of the service, and runs must resume after that
            else:
                requests.append(request)
        with suppress(OSError):
            if flagged := self._lock.stop_flagged():
                self._lock.lower_flag()
        return requests, flagged

    async def listen(self) -> None:
        while True:
            requests, flagged = await self._on_disk(lambda: self._look(first=not self.caught_up.is_set()))
            for scan_loop in self._scan_loops().values() if flagged else ():
                trip(scan_loop, "chamberd safe")
            for request in requests:
                if request.path not in self._seen:
                    self._take(request)
            self._seen = {request.path for request in requests}
            self.caught_up.set()
            await asyncio.sleep(STOP_POLL_S)

    def _take(self, request: Received) -> None:
        scan_loops = [scan_loop for name, scan_loop in self._scan_loops().items() if request.chamber in (None, name)]
        for scan_loop in scan_loops:
            trip(scan_loop, "chamberd safe" if request.chamber is None else "chamberd stop")
        task = asyncio.create_task(self._answer(request, scan_loops))
        self._answering.add(task)
        task.add_done_callback(self._answering.discard)

    async def _answer(self, request: Received, scan_loops: list[ScanLoop]) -> None:
        await self._on_disk(request.mark_heard)
        for scan_loop in scan_loops:
            await scan_loop.safe()
        answer = {scan_loop.name: list(scan_loop.unconfirmed) for scan_loop in scan_loops}
        await self._on_disk(lambda: request.answer(answer))
        while scan_loops:  # the stop of a chamber that is not ours stays for the daemon that has it
            with suppress(StoreError):
                await self._recorder.committed()
                return await self._on_disk(request.remove)
            await asyncio.sleep(RETRY_S)
        return None

    async def finish(self) -> None:
        if self._answering:
            await asyncio.wait(self._answering, timeout=LAST_ANSWERS_WITHIN_S)

    async def close(self) -> None:
        for task in self._answering:
            task.cancel()
        await asyncio.gather(*self._answering, return_exceptions=True)
        self._thread.shutdown(wait=False)
