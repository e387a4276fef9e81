"""The daemon: chambers that run independently, and the actions that people can take on them."""

import asyncio
import logging
from collections.abc import Callable, Collection, Coroutine, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from chamberd.config.address import Address
from chamberd.config.fit import check_fit
from chamberd.config.lot import Lot
from chamberd.config.profile import Profile
from chamberd.config.site import Site
from chamberd.daemon import systemd, turns
from chamberd.daemon.chambers import SAFE_WAIT_S, Chambers, Memory
from chamberd.daemon.fallout_watch import FalloutWatch
from chamberd.daemon.lifecycle import begin_run, resume_run
from chamberd.daemon.lock import SiteLock
from chamberd.daemon.recorder import FLUSH_S, RETRY_S, Recorder
from chamberd.daemon.results import import_results
from chamberd.daemon.runner import Runner
from chamberd.daemon.scribe import Origin, Scribe
from chamberd.daemon.simulation import Twin
from chamberd.daemon.site_changes import without_what_needs_a_restart
from chamberd.daemon.stopping import StopListener, renew_safe_state, safe_within, trip
from chamberd.daemon.stored_runs import Amendment, amend_stored, becoming, describe_stranded
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.judge.results import Result, When
from chamberd.engine.outcomes import Status
from chamberd.engine.state import RunState
from chamberd.store import queries
from chamberd.store.database import Database, StoreError
from chamberd.store.roster import Departure
from chamberd.store.snapshot import RunHeader, Snapshot

STOP_COMMIT_WAIT_S = 3.0
WAITING_LOOKED_AT_S = 1.0
LONGEST_SIMULATED_FLUSH_S = 900.0

log = logging.getLogger(__name__)


class Daemon:
    """Lives on one event loop. Other threads may read `runners[...].view`, and nothing else.

    An action returns once it is on disk. If it raises StoreError, it has taken effect but is only buffered.
    """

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
        self._attended, self.loop = attended, asyncio.get_running_loop()
        self.database = database or Database(site.database)
        # A crash costs real seconds, so a fast simulation commits as often in real time as a real run does.
        self.recorder = Recorder(self.database, min(FLUSH_S * max(speed, 1.0), LONGEST_SIMULATED_FLUSH_S))
        names = site.chambers if chambers is None else chambers
        self._chambers = Chambers(site, names, twin, self.recorder, self._spawn, attended=attended)
        self.clock, self.hardware, self.listen = self._chambers.clock, self._chambers.hardware, self._chambers.listen
        self.after_reload: Callable[[Site, Collection[str]], None] = lambda site, left_safe: None
        """Called on another thread, before a run can start under the new site."""
        self.recovered = False
        self.broken: asyncio.Future[BaseException] = self.loop.create_future()
        """Gets the error that has ended one of the daemon's own tasks. Its host must then stop it."""
        self._stops = None if self.simulated else StopListener(lambda: self.runners, self.recorder, lock)
        self._stopping = False
        self._scribe = Scribe()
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
    def runners(self) -> Mapping[str, Runner]:
        return self._chambers.runners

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
        await self._chambers.begin(self.runners.values())
        if self._stops:
            self._spawn(self._stops.listen())
        fallout = FalloutWatch(self.database, lambda: self.runners)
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
        for name, runner in self.runners.items():
            memory = memories.get(name, Memory())
            outage_s = self._chambers.remember(runner, memory)
            unattended = memory.run and not memory.run.state.needs_person and self._attended and not self._stopping
            if unattended and outage_s is not None and outage_s <= self.site.resume_within_s:
                try:
                    resume_run(runner, runner.site, self.clock, None)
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
        amend_stored(saved, change, actor, self.clock.now(), self._scribe, self.recorder)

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

    def runner_of(self, run_id: str) -> Runner:
        self._check_open()
        for runner in self.runners.values():
            if runner.snapshot and runner.snapshot.header.id == run_id and not runner.snapshot.state.status.ended:
                return runner
        raise NotNowError("that run has ended, or is not this daemon's")

    async def start_run(self, chamber: str, profile: Profile, lot: Lot, actor: str) -> str:
        """The lot has been checked against the chamber."""
        async with self._changing:
            if chamber in self._chambers.waiting and chamber in self.runners:
                await safe_within([self.runners[chamber]], SAFE_WAIT_S)
                await self._apply_what_waits()
            run_id = self._start_run(chamber, profile, lot, actor)
        await self.recorder.committed()
        return run_id

    def _start_run(self, chamber: str, profile: Profile, lot: Lot, actor: str) -> str:
        self._check_open()
        if fault := self.recorder.fault:
            raise NotNowError(f"nothing can be recorded ({fault})")
        if not self.simulated:
            profile.check_confirmed()
        runner = self.runners.get(chamber)
        if runner is None or not lot.keys() <= set(runner.wiring.slots):
            raise NotNowError("the site file has just been reloaded, and the chamber has changed; check the lot again")
        check_fit(runner.site, chamber, profile, lot)
        if not (lot or profile.rolling):
            raise NotNowError("a batch needs units; only a rolling run may start empty")
        self._check_unused(lot.values(), (other for other in self.runners.values() if other is not runner))
        run_id = begin_run(runner, runner.site, profile, lot, actor)
        if twin := self._chambers.twins.get(chamber):
            twin.load(chamber, profile, lot)
        return run_id

    @staticmethod
    def _check_unused(serials: Iterable[str], runners: Iterable[Runner]) -> None:
        wanted = {serial.casefold(): serial for serial in serials}
        for run in (runner.snapshot for runner in runners):
            for slot, serial in run.header.units.values() if run and not run.state.status.ended else ():
                if run and (twice := wanted.get(serial.casefold())):
                    raise NotNowError(f"{twice!r} is in a run in {run.header.chamber}, in {slot}; check the label")

    async def load_unit(self, run_id: str, actor: str, slot: str, serial: str) -> None:
        """Into a rolling run. `slot` is one of the chamber's, and `serial` has been checked as a name."""
        runner = self.runner_of(run_id)
        if fault := self.recorder.fault:
            raise NotNowError(f"nothing can be recorded ({fault})")
        self._check_unused([serial], self.runners.values())
        turns.put_in(runner, actor, slot, serial)
        if twin := self._chambers.twins.get(runner.name):
            twin.put_in(runner.name, slot)
        await self.recorder.committed()

    async def finish(self, run_id: str, actor: str) -> None:
        """A rolling run takes no more units, and completes when the last is done."""
        turns.finish(self.runner_of(run_id), actor)
        await self.recorder.committed()

    async def hold(self, run_id: str, actor: str) -> None:
        with self.runner_of(run_id).acting(actor) as engine:
            engine.hold()
        await self.recorder.committed()

    async def resume(self, run_id: str, actor: str) -> None:
        async with self._changing:
            runner = self.runner_of(run_id)
            resume_run(runner, runner.site, self.clock, actor)
        await self.recorder.committed()

    async def abort(self, run_id: str, actor: str, reason: str | None = None) -> None:
        reason = reason or "Aborted by an operator."
        if not any(runner.header and runner.header.id == run_id for runner in self.runners.values()):
            return await self._amend(run_id, actor, becoming(Status.ABORTED, reason))
        runner = self.runner_of(run_id)
        with runner.acting(actor) as engine:
            engine.abort(reason)
        await runner.safe()
        return await self.recorder.committed()

    async def answer(self, run_id: str, actor: str, note: str | None = None) -> None:
        with self.runner_of(run_id).acting(actor) as engine:
            engine.under_way().sequence.answer(note)
        await self.recorder.committed()

    async def enter_readings(self, run_id: str, actor: str, entries: Mapping[int, Mapping[str, float]]) -> None:
        """Units are given by their position in the chamber."""
        with self.runner_of(run_id).acting(actor) as engine:
            engine.under_way().sequence.take_entries(entries)
        await self.recorder.committed()

    async def take_out(
        self, run_id: str, actor: str, slot: str, note: str | None = None, serial: str | None = None
    ) -> None:
        """With `serial`, only if that is the unit in the slot."""
        runner = self.runner_of(run_id)
        held = dict(runner.header.units.values()).get(slot) if runner.header else None
        if held and serial and held.casefold() != serial.casefold():
            raise NotNowError(f"{slot} holds {held!r}, and not {serial!r}")
        if runner.header and runner.header.profile.rolling:
            turns.take_out(runner, actor, slot, note)
            if twin := self._chambers.twins.get(runner.name):
                twin.take_out(runner.name, slot)
        else:
            with runner.acting(actor) as engine:
                engine.take_out(slot, note)
        await self.recorder.committed()

    async def skip_step(self, run_id: str, actor: str, number: int) -> None:
        """`number` counts from 1, and must be that of the present step, so that a second request skips no other."""
        with self.runner_of(run_id).acting(actor) as engine:
            engine.skip_step(number)
        await self.recorder.committed()

    async def amend(self, run_id: str, actor: str, change: Callable[[RunState, EventLog], None]) -> None:
        """Add to the record of any run, also one that has ended: a note, a class of failure, imported results."""

        def amendment(_: RunHeader, state: RunState, log: EventLog) -> list[Departure]:
            change(state, log)
            return []

        await self._amend(run_id, actor, amendment)

    async def _amend(self, run_id: str, actor: str, change: Amendment) -> None:
        self._check_open()
        async with self._changing:  # each must see what the one before has written
            await self.recorder.committed()
            latest = (runner.snapshot for runner in self.runners.values())
            saved = next((run for run in latest if run and run.header.id == run_id), None)
            saved = saved or await self.loop.run_in_executor(None, queries.find_snapshot, self.database, run_id)
            if saved and saved.header.chamber in self.runners and self._may_change(saved):
                self.runners[saved.header.chamber].amend(saved, actor, change)
            elif saved and saved.header.chamber not in self.site.chambers and self._may_change(saved):
                self._amend_stranded(saved, actor, change)
            else:
                raise NotNowError("that run is not of one of this daemon's chambers")
            await self.recorder.committed()

    def _may_change(self, saved: Snapshot) -> bool:
        """A simulation must not end a real run that waits to be resumed."""
        return saved.state.status.ended or saved.header.simulated == self.simulated

    async def audit(self, kind: str, message: str, actor: str | None, **data: object) -> None:
        """Record something that concerns the whole site, such as a log-in. Its `chamber` is empty."""
        events = EventLog()
        events.now = self.clock.now()
        events.add(kind, message, **data)
        records, _ = self._scribe.transcribe(events, Origin("", self.simulated, None, None, actor))
        self.recorder.add(None, None, records, [])
        await self.recorder.committed()

    async def import_results(self, saved: Snapshot, actor: str, when: When, results: Mapping[int, Result]) -> None:
        """`results` have the keys of `saved.latest_units()`."""
        await self._amend(saved.header.id, actor, partial(import_results, when, results))

    async def stop_to_safe(self, chamber: str, actor: str) -> None:
        """It returns within seconds, whatever the instruments do. The runner's `unconfirmed` then tells the rest."""
        trip(self.runners[chamber], actor)
        committed_by_s = self.loop.time() + STOP_COMMIT_WAIT_S
        await safe_within([self.runners[chamber]], SAFE_WAIT_S)
        await self.recorder.committed(committed_by_s - self.loop.time())

    async def clear(self, chamber: str, actor: str) -> None:
        self._check_open()
        with self.runners[chamber].acting(actor) as engine:
            engine.clear()
        await self.recorder.committed()

    async def acknowledge(self, alarm_id: str, actor: str) -> None:
        for runner in self.runners.values():
            if any(alarm.id == alarm_id for alarm in runner.engine.alarms.open.values()):
                with runner.acting(actor) as engine:
                    engine.alarms.acknowledge(alarm_id)
                return await self.recorder.committed()
        raise NotNowError("that alarm is not open")

    def take_no_more(self) -> None:
        """From now on no run starts or resumes."""
        self._stopping = True

    async def stop(self, reason: str) -> None:
        """The safe state first, then the record. Runs are left interrupted."""
        self.take_no_more()
        systemd.notify("STOPPING=1")
        for runner in self.runners.values():
            try:
                with runner.acting(None) as engine:
                    engine.interrupt(reason)
            except Exception:  # a bug in one chamber's run must not keep any chamber from the safe state
                log.exception("%s: the run cannot be interrupted", runner.name)
            renew_safe_state(runner)
        async with self._changing:  # a reload that is under way has made its new chambers safe, too
            await asyncio.gather(*(runner.leave() for runner in self.runners.values()))
        if self.recovered:
            with suppress(StoreError):  # the recorder has logged it
                await self.recorder.committed()
        if self._stops:
            await self._stops.finish()
        await self.close(release=True)

    async def close(self, *, release: bool = False) -> None:
        """Let go of everything, and change no output. Without `stop` first, this is what a crash does."""
        tasks = [*self._tasks] + [runner.going_safe for runner in self.runners.values() if runner.going_safe]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._stops:
            await self._stops.close()
        for runner in self.runners.values():
            runner.tester.close()
        await self._chambers.close(release=release)
        await self.recorder.close()
