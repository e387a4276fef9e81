"""The life of the daemon: its start, its recovery, reloads and its stop."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Collection, Coroutine, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

from chamberd.config.site import Site
from chamberd.config.site.address import Address
from chamberd.daemon import systemd
from chamberd.daemon.chambers import SAFE_WAIT_S, Chambers, Memory
from chamberd.daemon.lock import SiteLock
from chamberd.daemon.record.log_entries import LogEntries, Origin
from chamberd.daemon.record.recorder import FLUSH_S, RETRY_S, Recorder
from chamberd.daemon.record.stored_runs import Amendment, amend_stored, becoming, describe_stranded
from chamberd.daemon.runs.fallout_watch import FalloutWatch
from chamberd.daemon.runs.resume import resume_run
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.daemon.simulation import Twin
from chamberd.daemon.site_changes import without_what_needs_a_restart
from chamberd.daemon.start import start_on_time
from chamberd.daemon.stopping.trips import StopListener, renew_safe_state, safe_within
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.outcomes import Status
from chamberd.store.database import Database, StoreError
from chamberd.store.snapshot import Snapshot

WAITING_LOOKED_AT_S = 1.0
LONGEST_SIMULATED_FLUSH_S = 900.0

log = logging.getLogger(__name__)


class Supervisor:
    """Lives on one event loop. Other threads may read `scan_loops[...].view`, and nothing else."""

    def __init__(
        self,
        site: Site,
        lock: SiteLock,
        *,
        chambers: Iterable[str] | None = None,
        twin: tuple[Twin, Mapping[str, Address]] | None = None,
        attended: bool = True,
        speed: float = 1.0,
        database: Database | None = None,
    ) -> None:
        """Unless `attended`, a trip ends its run, and an interrupted run waits to be resumed explicitly."""
        self._attended, self.speed, self.loop = attended, speed, asyncio.get_running_loop()
        self.database = database or Database(site.database)
        # A crash costs real seconds, so a fast simulation commits as often in real time as a real run does.
        self.recorder = Recorder(self.database, min(FLUSH_S * max(speed, 1.0), LONGEST_SIMULATED_FLUSH_S))
        names = site.chambers if chambers is None else chambers
        self._chambers = Chambers(site, names, twin, self.recorder, self._spawn, self._start_if_due, attended=attended)
        self.clock, self.hardware, self.listen = self._chambers.clock, self._chambers.hardware, self._chambers.listen
        self.after_reload: Callable[[Site, Collection[str]], None] = lambda site, left_safe: None
        """Called on another thread, before a run can start under the new site."""
        self.recovered = False
        self.broken: asyncio.Future[BaseException] = self.loop.create_future()
        """Gets the error that has ended one of the daemon's own tasks. Its host must then stop it."""
        self._stops = None if self.simulated else StopListener(lambda: self.scan_loops, self.recorder, lock)
        self._stopping = False
        self._log_entries = LogEntries()
        self._changing = asyncio.Lock()
        """Held by a reload, by whatever makes an idle chamber busy, and by each addition to a stored run."""
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def simulated(self) -> bool:
        return self._chambers.simulated

    @property
    def site(self) -> Site:
        return self._chambers.site

    @property
    def scan_loops(self) -> Mapping[str, ScanLoop]:
        return self._chambers.scan_loops

    def _spawn(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._note_end)
        return task

    def _note_end(self, task: "asyncio.Task[None]") -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self.broken.done():
            self.broken.set_result(error)

    async def start(self) -> None:
        """Make every chamber safe and start its interlocks. Only then turn to the database."""
        await self._chambers.begin(self.scan_loops.values())
        if self._stops:
            self._spawn(self._stops.listen())
        fallout = FalloutWatch(self.database, lambda: self.scan_loops)
        self.listen(fallout.hear)
        self._spawn(fallout.run())
        tried = asyncio.Event()
        self.broken.add_done_callback(lambda _: tried.set())
        self._spawn(self._record(tried))
        await tried.wait()
        if self.recovered:
            with suppress(StoreError):  # it is an alarm
                await self.recorder.committed()
        systemd.notify("READY=1")

    async def _record(self, tried: asyncio.Event) -> None:
        if self._stops:
            await self._stops.caught_up.wait()
        await self._chambers.first_readings()
        while not self.recovered:
            try:
                self._recover(await self.recorder.call(partial(self._chambers.read_memories, opening=True)))
            except StoreError:
                tried.set()
                await asyncio.sleep(RETRY_S)
        tried.set()
        await self.recorder.run()

    def _recover(self, memories: Mapping[str, Memory]) -> None:
        for name, scan_loop in self.scan_loops.items():
            memory = memories.get(name, Memory())
            outage_s = self._chambers.remember(scan_loop, memory)
            unattended = memory.run and not memory.run.state.needs_person and self._attended and not self._stopping
            if unattended and outage_s is not None and outage_s <= self.site.resume_within_s:
                try:
                    resume_run(scan_loop, scan_loop.site, self.clock, None)
                except NotNowError as error:
                    log.warning("%s: the interrupted run waits for an operator: %s", name, error)
        for run in (memory.run for name, memory in memories.items() if name not in self.site.chambers):
            if run and not run.state.status.ended:
                log.warning("%s", describe_stranded(run))
                if run.state.status.active:
                    self._amend_stranded(run, None, becoming(Status.INTERRUPTED, "The daemon stopped without warning."))
        self.recovered = True

    def _amend_stranded(self, saved: Snapshot, actor: str | None, change: Amendment) -> None:
        """The run's chamber has been renamed or removed."""
        amend_stored(saved, change, actor, self.clock.now(), self._log_entries, self.recorder)

    async def reload(self, site: Site, actor: str) -> dict[str, list[str]]:
        """Apply an edited site file to the idle chambers, and to each of the others once it is idle."""
        async with self._changing:
            self._check_open()
            site, needs_restart = without_what_needs_a_restart(site, self.site)
            was_waiting = bool(self._chambers.waiting)
            outcome = await self._apply(site, actor)
            if self._chambers.waiting and not was_waiting:
                self._spawn(self._apply_when_idle())
            return outcome | {"needs_restart": needs_restart}

    async def _apply(self, site: Site | None, actor: str | None) -> dict[str, list[str]]:
        changes, gone = await self._chambers.apply(site)
        await asyncio.to_thread(self.after_reload, self.site, [each.name for each in gone if not each.unconfirmed])
        warnings = [
            f"{each.name} was not confirmed safe as it was ({text})" for each in gone for text in each.unconfirmed
        ]
        stranded = (each.snapshot for each in gone if each.name in changes.removed)
        warnings += [describe_stranded(run) for run in stranded if run and not run.state.status.ended]
        outcome = vars(changes) | {"waiting": [f"{name}, because {why}" for name, why in changes.waiting.items()]}
        told = [f"{key.capitalize()}: {'; '.join(names)}." for key, names in outcome.items() if names]
        with suppress(StoreError):  # it is an alarm
            await self.audit("site_reloaded", " ".join(["The site file was reloaded.", *told]), actor, **outcome)
        return outcome | {"warnings": warnings}

    async def _apply_what_waits(self) -> None:
        if self._chambers.waiting and self._chambers.plan().waiting.keys() != self._chambers.waiting.keys():
            await self._apply(None, None)

    async def _apply_when_idle(self) -> None:
        while self._chambers.waiting and not self._stopping:
            async with self._changing:
                with suppress(StoreError, NotNowError):
                    await self._apply_what_waits()
            await asyncio.sleep(WAITING_LOOKED_AT_S)

    def _check_open(self) -> None:
        if self._stopping:
            raise NotNowError("the daemon is stopping")
        if not self.recovered:
            raise NotNowError(f"the database cannot be read ({self.recorder.fault})")

    def _check_recording(self) -> None:
        if fault := self.recorder.fault:
            raise NotNowError(f"nothing can be recorded ({fault})")

    @asynccontextmanager
    async def _taking(self, chamber: str) -> AsyncIterator[ScanLoop]:
        """For an action that makes an idle chamber busy. A reload that waits for the chamber comes first."""
        async with self._changing:
            if chamber in self._chambers.waiting and chamber in self.scan_loops:
                await safe_within([self.scan_loops[chamber]], SAFE_WAIT_S)
                await self._apply_what_waits()
            self._check_open()
            self._check_recording()
            yield self._scan_loop(chamber)
        await self.recorder.committed()

    def _scan_loop(self, chamber: str) -> ScanLoop:
        if chamber not in self.scan_loops:
            raise NotNowError("the site file has just been reloaded, and the chamber has changed or gone")
        return self.scan_loops[chamber]

    def _is_due(self, scan_loop: ScanLoop) -> bool:
        grace_s, fault = scan_loop.site.resume_within_s, self.recorder.fault
        return not self._stopping and scan_loop.delayed.is_due(scan_loop.engine, grace_s, fault)

    def _start_if_due(self, scan_loop: ScanLoop) -> None:
        """After each scan."""
        if self._is_due(scan_loop):
            self._spawn(self._start_on_time(scan_loop))

    async def _start_on_time(self, scan_loop: ScanLoop) -> None:
        async with self._changing:
            if self._is_due(scan_loop):
                start_on_time(self._chambers, scan_loop)

    async def audit(self, kind: str, message: str, actor: str | None, **data: object) -> None:
        """Record something that concerns the whole site, such as a log-in. Its `chamber` is empty."""
        events = EventLog()
        events.now = self.clock.now()
        events.add(kind, message, **data)
        records, _ = self._log_entries.transcribe(events, Origin("", self.simulated, None, None, actor))
        self.recorder.add(None, None, records, [])
        await self.recorder.committed()

    def take_no_more(self) -> None:
        """From now on no run starts or resumes."""
        self._stopping = True

    async def stop(self, reason: str) -> None:
        """The safe state first, then the record. Runs are left interrupted."""
        self.take_no_more()
        systemd.notify("STOPPING=1")
        for scan_loop in self.scan_loops.values():
            try:
                with scan_loop.acting(None) as engine:
                    engine.interrupt(reason)
            except Exception:  # a bug in one chamber's run must not keep any chamber from the safe state
                log.exception("%s: the run cannot be interrupted", scan_loop.name)
            renew_safe_state(scan_loop)
        async with self._changing:  # a reload that is under way has made its new chambers safe, too
            await asyncio.gather(*(scan_loop.leave() for scan_loop in self.scan_loops.values()))
        if self.recovered:
            with suppress(StoreError):  # the recorder has logged it
                await self.recorder.committed()
        if self._stops:
            await self._stops.finish()
        await self.close(release=True)

    async def close(self, *, release: bool = False) -> None:
        """Let go of everything, and change no output. Without `stop` first, this is what a crash does."""
        tasks = [*self._tasks] + [
            scan_loop.going_safe for scan_loop in self.scan_loops.values() if scan_loop.going_safe
        ]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._stops:
            await self._stops.close()
        for scan_loop in self.scan_loops.values():
            scan_loop.tester.close()
        await self._chambers.close(release=release)
        await self.recorder.close()
