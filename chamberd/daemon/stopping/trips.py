"""Trips chambers when a person asks for that, and answers the requests of `chamberd safe` and `chamberd stop`."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from chamberd.daemon.lock import SiteLock
from chamberd.daemon.record.recorder import RETRY_S, Recorder
from chamberd.daemon.scan_loop import Runner
from chamberd.daemon.stopping.requests import Received, received
from chamberd.engine.protect.rules import Condition
from chamberd.store.database import StoreError

STOP_POLL_S = 0.2
LAST_ANSWERS_WITHIN_S = 1.0

T = TypeVar("T")


def trip(runner: Runner, actor: str) -> None:
    with runner.acting(actor) as engine:
        engine.stop(Condition("stop", "stop_requested", "Stopped to the safe state by an operator."))
    renew_safe_state(runner)


def renew_safe_state(runner: Runner) -> None:
    """A chamber that was safe an hour ago is read back again: someone may have switched it on by hand."""
    if runner.going_safe is None or runner.going_safe.done():
        runner.go_safe()


async def safe_within(runners: Iterable[Runner], most_s: float) -> None:
    """The runners go on trying after that."""
    with suppress(TimeoutError):
        async with asyncio.timeout(most_s):
            for runner in runners:
                await runner.safe()


class StopListener:
    def __init__(self, runners: Callable[[], Mapping[str, Runner]], recorder: Recorder, lock: SiteLock) -> None:
        self._runners, self._recorder, self._lock = runners, recorder, lock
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
            for runner in self._runners().values() if flagged else ():
                trip(runner, "chamberd safe")
            for request in requests:
                if request.path not in self._seen:
                    self._take(request)
            self._seen = {request.path for request in requests}
            self.caught_up.set()
            await asyncio.sleep(STOP_POLL_S)

    def _take(self, request: Received) -> None:
        runners = [runner for name, runner in self._runners().items() if request.chamber in (None, name)]
        for runner in runners:
            trip(runner, "chamberd safe" if request.chamber is None else "chamberd stop")
        task = asyncio.create_task(self._answer(request, runners))
        self._answering.add(task)
        task.add_done_callback(self._answering.discard)

    async def _answer(self, request: Received, runners: list[Runner]) -> None:
        await self._on_disk(request.mark_heard)
        for runner in runners:
            await runner.safe()
        answer = {runner.name: list(runner.unconfirmed) for runner in runners}
        await self._on_disk(lambda: request.answer(answer))
        while runners:  # the stop of a chamber that is not ours stays for the daemon that has it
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
