"""The daemon: chambers that run independently, and the actions that people can take on them."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from chamberd.config.address import Address
from chamberd.config.lot import Lot
from chamberd.config.profile import Profile
from chamberd.config.site import Site
from chamberd.daemon import systemd, turns
from chamberd.daemon.clock import Clock
from chamberd.daemon.lifecycle import begin_run, recover_run, resume_run
from chamberd.daemon.lock import SiteLock
from chamberd.daemon.recorder import FLUSH_S, RETRY_S, Recorder
from chamberd.daemon.results import import_results
from chamberd.daemon.rig import Hardware
from chamberd.daemon.runner import Amendment, Runner
from chamberd.daemon.scribe import Origin, Scribe
from chamberd.daemon.simulation import Twin
from chamberd.daemon.standby import STARTED, STOPPED
from chamberd.daemon.stopping import StopListener, renew_safe_state, safe_within, trip
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.judge.results import Result, When
from chamberd.engine.state import RunState
from chamberd.store import queries
from chamberd.store.database import Database, StoreError
from chamberd.store.records import AlarmRecord
from chamberd.store.roster import Departure
from chamberd.store.snapshot import RunHeader, Snapshot

SAFE_WAIT_S = 2.0
"""How long the first scan, and the answer to a stop, wait for the safe state. It is sent again meanwhile."""
STOP_COMMIT_WAIT_S = 3.0
SCANNED_TOGETHER = 5
"""Waking for a few chambers at once costs much less than waking for each."""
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
        self.site, self._attended = site, attended
        self.loop = asyncio.get_running_loop()
        self._twin: Twin | None = twin[0] if twin else None
        self.clock = self._twin.clock if self._twin else Clock()
        names = list(site.chambers if chambers is None else chambers)
        self.hardware = Hardware(site, names, twin[1] if twin else None)
        self.database = database or Database(site.database)
        # A crash costs real seconds, so a fast simulation commits as often in real time as a real run does.
        self.recorder = Recorder(self.database, min(FLUSH_S * max(speed, 1.0), LONGEST_SIMULATED_FLUSH_S))
        self.runners = {
            name: Runner(
                name,
                site,
                self.hardware,
                self.clock,
                self.recorder,
                simulated=self.simulated,
                end_on_trip=not attended,
            )
            for name in names
        }
        self.recovered = False
        self.broken: asyncio.Future[BaseException] = self.loop.create_future()
        """Gets the error that has ended one of the daemon's own tasks. Its host must then stop it."""
        self._stops = None if self.simulated else StopListener(self.runners, self.recorder, lock)
        self._stopping = False
        self._scribe = Scribe()
        self._amending = asyncio.Lock()
        self._tasks: list[asyncio.Task[None]] = []
        self._scanned: set[str] = set()

    @property
    def simulated(self) -> bool:
        return self._twin is not None

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work))
        self._tasks[-1].add_done_callback(self._note_end)

    def _note_end(self, task: "asyncio.Task[None]") -> None:
        if not task.cancelled() and (error := task.exception()) and not self.broken.done():
            self.broken.set_result(error)

    async def start(self) -> None:
        """Make every chamber safe and start its interlocks. Only then turn to the database."""
        runners = self.runners.values()
        for runner in runners:
            runner.go_safe()
        await safe_within(runners, SAFE_WAIT_S)
        await asyncio.gather(*(runner.scan() for runner in runners))
        for runner, phase in zip(runners, _phases(runners), strict=True):
            runner.after_scan = partial(self._feed_watchdog, runner.name)
            self._spawn(runner.scan_forever(phase))
        if self._stops:
            self._spawn(self._stops.listen())
        tried = asyncio.Event()
        self.broken.add_done_callback(lambda _: tried.set())
        self._spawn(self._record(tried))
        await tried.wait()
        if self.recovered:
            with suppress(StoreError):  # it is an alarm
                await self.recorder.committed()
        systemd.notify("READY=1")

    def _feed_watchdog(self, chamber: str) -> None:
        """Only when every chamber has scanned since the last time, so that one stuck loop is noticed."""
        self._scanned.add(chamber)
        if len(self._scanned) == len(self.runners):
            self._scanned.clear()
            systemd.notify("WATCHDOG=1")

    async def _record(self, tried: asyncio.Event) -> None:
        if self._stops:
            await self._stops.caught_up.wait()
        while not self.recovered:
            try:
                self._recover(*await self.recorder.call(self._read_back))
            except StoreError:
                tried.set()
                await asyncio.sleep(RETRY_S)
        tried.set()
        await self.recorder.run()

    def _read_back(self) -> tuple[list[Snapshot], list[AlarmRecord], dict[str, str]]:
        with self.database.writing() as connection:
            return (
                queries.latest_snapshots(connection, self.simulated),
                queries.open_alarms(connection, self.simulated),
                queries.latest_kinds(connection, self.simulated, (STARTED, STOPPED)),
            )

    def _recover(self, snapshots: list[Snapshot], alarms: list[AlarmRecord], switched: dict[str, str]) -> None:
        for name, runner in self.runners.items():
            if runner.standby and switched.get(name) == STARTED:
                runner.standby.take_over()
            with runner.acting(None) as engine:
                engine.alarms.restore(alarm.to_alarm() for alarm in alarms if alarm.chamber == name)
        for saved in snapshots:
            if runner_of := self.runners.get(saved.header.chamber):
                if self._twin and not saved.state.status.ended:
                    self._twin.take_up(runner_of.name, saved.header.profile, dict(saved.header.units.values()))
                outage_s = recover_run(runner_of, saved, self.clock)
                unattended = not saved.state.needs_person and self._attended and not self._stopping
                if unattended and outage_s is not None and outage_s <= self.site.resume_within_s:
                    try:
                        resume_run(runner_of, self.site, self.clock, None)
                    except NotNowError as error:
                        log.warning("%s: the interrupted run waits for an operator: %s", runner_of.name, error)
        self.recovered = True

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
        """The profile and the lot have been checked against the chamber."""
        self._check_open()
        if fault := self.recorder.fault:
            raise NotNowError(f"nothing can be recorded ({fault})")
        if not self.simulated:
            profile.check_confirmed()
        runner = self.runners[chamber]
        if not (lot or profile.rolling):
            raise NotNowError("a batch needs units; only a rolling run may start empty")
        self._check_unused(lot.values(), (other for other in self.runners.values() if other is not runner))
        run_id = begin_run(runner, self.site, profile, lot, actor)
        if self._twin:
            self._twin.load(chamber, profile, lot)
        await self.recorder.committed()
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
        if self._twin:
            self._twin.put_in(runner.name, slot)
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
        resume_run(self.runner_of(run_id), self.site, self.clock, actor)
        await self.recorder.committed()

    async def abort(self, run_id: str, actor: str, reason: str | None = None) -> None:
        runner = self.runner_of(run_id)
        with runner.acting(actor) as engine:
            engine.abort(reason or "Aborted by an operator.")
        await runner.safe()
        await self.recorder.committed()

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
            if self._twin:
                self._twin.take_out(runner.name, slot)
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
        async with self._amending:  # each must see what the one before has written
            await self.recorder.committed()
            latest = (runner.snapshot for runner in self.runners.values())
            saved = next((run for run in latest if run and run.header.id == run_id), None)
            saved = saved or await self.loop.run_in_executor(None, queries.find_snapshot, self.database, run_id)
            if saved is None or saved.header.chamber not in self.runners:
                raise NotNowError("that run is not of one of this daemon's chambers")
            self.runners[saved.header.chamber].amend(saved, actor, change)
            await self.recorder.committed()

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
        await asyncio.gather(*(runner.leave() for runner in self.runners.values()))
        if self.recovered:
            with suppress(StoreError):  # the recorder has logged it
                await self.recorder.committed()
        if self._stops:
            await self._stops.finish()
        await self.close(release=True)

    async def close(self, *, release: bool = False) -> None:
        """Let go of everything, and change no output. Without `stop` first, this is what a crash does."""
        tasks = self._tasks + [runner.going_safe for runner in self.runners.values() if runner.going_safe]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._stops:
            await self._stops.close()
        for runner in self.runners.values():
            runner.tester.close()
        await self.hardware.close([runner.rig for runner in self.runners.values() if release])
        await self.recorder.close()


def _phases(runners: Iterable[Runner]) -> list[float]:
    """Scans are spread over their period. Chambers that share an instrument scan together, so that it is read once."""
    first_user: dict[str, int] = {}
    groups: list[int] = []
    for index, runner in enumerate(runners):
        groups.append(min(first_user.get(name, index) for name in runner.rig.instruments))
        first_user |= dict.fromkeys(runner.rig.instruments, groups[-1])
    return [group // SCANNED_TOGETHER * SCANNED_TOGETHER / len(groups) for group in groups]
