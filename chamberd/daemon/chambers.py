"""A daemon's chambers: each with its runner and its scan loop. A reload adds, replaces and removes idle ones."""

import asyncio
from collections.abc import Callable, Collection, Coroutine, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from chamberd.config.site import Site
from chamberd.config.site.address import Address
from chamberd.daemon import systemd
from chamberd.daemon.clock import Clock
from chamberd.daemon.instruments.commands import LOOK_AGAIN_S
from chamberd.daemon.instruments.rig import releasable
from chamberd.daemon.instruments.site_instruments import Hardware
from chamberd.daemon.instruments.standby import STARTED, STOPPED
from chamberd.daemon.record.recorder import Recorder
from chamberd.daemon.reload.site_changes import Changes, in_force, plan_changes
from chamberd.daemon.runs import delayed_start, lock_outs
from chamberd.daemon.runs.start_and_resume import recover_run
from chamberd.daemon.scan_loop import Runner
from chamberd.daemon.simulation import Twin, twin_type
from chamberd.daemon.status.trend import Trend
from chamberd.daemon.stopping.trips import safe_within
from chamberd.engine.events import NotNowError
from chamberd.engine.protect.alarms import Alarm
from chamberd.engine.sequence import manual
from chamberd.store import queries
from chamberd.store.database import StoreError
from chamberd.store.latest import latest_events
from chamberd.store.records import EventRecord
from chamberd.store.snapshot import Snapshot

SAFE_WAIT_S = 2.0
"""How long the first scan, and the answer to a stop, wait for the safe state. It is sent again meanwhile."""
SCANNED_TOGETHER = 5
"""Waking for a few chambers at once costs much less than waking for each."""
_LASTING = STARTED, STOPPED, manual.STARTED, manual.ENDED, *lock_outs.KINDS, *delayed_start.KINDS

Spawn = Callable[[Coroutine[Any, Any, None]], "asyncio.Task[None]"]


@dataclass(frozen=True)
class Memory:
    """What a chamber takes over from the daemon, or the runner, that had it before."""

    run: Snapshot | None = None
    alarms: tuple[Alarm, ...] = ()
    was_started: bool = False
    events: tuple[EventRecord, ...] = ()
    """From the database: the latest of each kind that sets or ends something lasting, oldest first."""
    locked_out: Mapping[str, lock_outs.LockOut] = field(default_factory=dict)
    trend: Trend | None = None

    @classmethod
    def of(cls, runner: Runner) -> "Memory":
        alarms = tuple(runner.engine.alarms.open.values())
        was_started = bool(runner.standby and runner.standby.due)
        return cls(runner.snapshot, alarms, was_started, (), runner.lock_outs.by_slot, runner.trend)

    def latest(self, *kinds: str) -> str | None:
        return next((event.kind for event in reversed(self.events) if event.kind in kinds), None)


class Chambers:
    def __init__(
        self,
        site: Site,
        names: Iterable[str],
        twin: tuple[Twin, Mapping[str, Address]] | None,
        recorder: Recorder,
        spawn: Spawn,
        after_scan: Callable[[Runner], None],
        *,
        attended: bool,
    ) -> None:
        names = list(names)
        self.site = self._wanted = site
        """As it is in force. Like `runners`, it is replaced and never changed, because other threads read it."""
        self.simulated, self.clock = twin is not None, twin[0].clock if twin else Clock()
        self.twins: dict[str, Twin] = dict.fromkeys(names, twin[0]) if twin else {}
        self.hardware = Hardware(site, names, twin[1] if twin else None)
        self._recorder, self._spawn, self._attended = recorder, spawn, attended
        self._tell_scanned = after_scan
        self._listeners: list[Callable[[EventRecord], None]] = []
        self.runners: Mapping[str, Runner] = {name: self._new_runner(name, site) for name in names}
        self.waiting: Mapping[str, str] = {}
        """The chambers that the latest reload has not reached yet, each with the reason."""
        self._loops: dict[str, asyncio.Task[None]] = {}
        self._scanned: set[str] = set()
        self._later_twins: list[Twin] = []

    def _new_runner(self, name: str, site: Site) -> Runner:
        end_on_trip = not self._attended
        runner = Runner(
            name, site, self.hardware, self.clock, self._recorder, simulated=self.simulated, end_on_trip=end_on_trip
        )
        runner.listeners += self._listeners
        return runner

    def listen(self, listener: Callable[[EventRecord], None]) -> None:
        """To the events of every chamber, also of those that a reload brings."""
        self._listeners.append(listener)
        for runner in self.runners.values():
            runner.listeners.append(listener)

    async def begin(self, runners: Collection[Runner]) -> None:
        """Make them safe, and start their interlocks."""
        for runner in runners:
            runner.go_safe()
        await safe_within(runners, SAFE_WAIT_S)
        await asyncio.gather(*(runner.scan() for runner in runners))
        for runner, phase in zip(runners, _phases(runners), strict=True):
            runner.after_scan = partial(self._after_scan, runner)
            self._loops[runner.name] = self._spawn(runner.scan_forever(phase))

    async def first_readings(self) -> None:
        """A run that began before them would begin with an alarm."""
        while any(port.is_new for port in self.hardware.instruments.values()):
            await asyncio.sleep(LOOK_AGAIN_S)

    def _after_scan(self, runner: Runner) -> None:
        self._tell_scanned(runner)
        self._feed_watchdog(runner.name)

    def _feed_watchdog(self, chamber: str) -> None:
        """Only when every chamber has scanned since the last time, so that one stuck loop is noticed."""
        self._scanned.add(chamber)
        if len(self._scanned) >= len(self._loops):
            self._scanned.clear()
            systemd.notify("WATCHDOG=1")

    def read_memories(self, *, opening: bool = False) -> dict[str, Memory]:
        """Of every chamber that the database knows. It blocks. `opening` it is for the recorder's thread alone."""
        database = self._recorder.database
        with database.writing() if opening else database.reading() as connection:
            runs = {run.header.chamber: run for run in queries.latest_snapshots(connection, self.simulated)}
            alarms = queries.open_alarms(connection, self.simulated)
            events = latest_events(connection, self.simulated, _LASTING)
        return {
            name: Memory(
                runs.get(name),
                tuple(alarm.to_alarm() for alarm in alarms if alarm.chamber == name),
                events=tuple(events.get(name, ())),
                locked_out=lock_outs.still_locked(events.get(name, ())),
            )
            for name in dict.fromkeys([*runs, *(alarm.chamber for alarm in alarms), *events])
        }

    def remember(self, runner: Runner, memory: Memory) -> float | None:
        """If its run was cut off, that is loaded as interrupted, and the outage so far is returned."""
        if runner.standby and (memory.was_started or memory.latest(STARTED, STOPPED) == STARTED):
            runner.standby.take_over()
        with runner.acting(None) as engine:
            engine.alarms.restore(memory.alarms)
            runner.lock_outs.by_slot, runner.trend = memory.locked_out, memory.trend or runner.trend
            runner.delayed.restore(memory.events, self.clock, by_itself=self._attended)
            if memory.latest(manual.STARTED, manual.ENDED) == manual.STARTED:
                engine.log.add(manual.ENDED, "Manual mode ended. The daemon stopped without warning.")
        if (saved := memory.run) is None:
            return None
        if (twin := self.twins.get(runner.name)) and not saved.state.status.ended:
            twin.take_up(runner.name, saved.header.profile, dict(saved.header.units.values()))
        return recover_run(runner, saved, self.clock)

    def plan(self, wanted: Site | None = None) -> Changes:
        versions = {name: runner.site for name, runner in self.runners.items()}
        busy = [name for name, runner in self.runners.items() if runner.busy]
        return plan_changes(versions, wanted or self._wanted, busy)

    async def apply(self, wanted: Site | None = None) -> tuple[Changes, list[Runner]]:
        """Without `wanted`, what is left of the latest reload. No run may start or resume meanwhile.

        Whatever can be refused is refused before anything has changed. Returns the runners that have gone, too.
        """
        wanted, changes = wanted or self._wanted, self.plan(wanted)
        coming = changes.added + changes.changed
        if coming and not self.hardware.has_room_for(wanted):
            raise NotNowError("the daemon has no room for more channels; restart it")
        await self._recorder.committed()
        memories = await asyncio.to_thread(self.read_memories) if changes.added else {}
        addresses = await self._simulate(wanted, coming) if coming and self.simulated else None
        leaving = [self.runners[name] for name in changes.changed + changes.removed]
        await self._let_go(leaving, wanted, coming)
        # From here to the change of runners nothing is awaited, so that no stop falls between the old and the new.
        memories |= {runner.name: Memory.of(runner) for runner in leaving}
        staying = {name: runner for name, runner in self.runners.items() if runner not in leaving}
        try:
            self.hardware.add(wanted, coming, addresses)
            new = {name: self._new_runner(name, wanted) for name in coming}
        except Exception:  # a driver's constructor can raise anything, and a chamber that nothing scans must not stay
            self.runners = staying
            raise
        for runner in (runner for name, runner in staying.items() if name not in changes.waiting):
            runner.site = wanted
        for name, runner in new.items():
            self.remember(runner, memories.get(name, Memory()))
        everyone = staying | new
        self.runners = {name: everyone[name] for name in (*wanted.chambers, *staying) if name in everyone}
        self.site = in_force({name: runner.site for name, runner in self.runners.items()}, wanted)
        self._wanted, self.waiting = wanted, changes.waiting
        await self.begin(new.values())
        await self.first_readings()
        with suppress(StoreError):  # it is an alarm
            await self._recorder.committed()
        for runner in leaving:
            runner.retire()
        return changes, leaving

    async def _simulate(self, site: Site, chambers: list[str]) -> Mapping[str, Address]:
        """A twin cannot be rewired, so the new chambers get one of their own."""
        twin = twin_type()(site)
        self._later_twins.append(twin)
        addresses = await twin.start()
        self.twins |= dict.fromkeys(chambers, twin)
        return addresses

    async def _let_go(self, leaving: list[Runner], wanted: Site, coming: list[str]) -> None:
        """An instrument that stays as it is goes on without a break."""
        await safe_within(leaving, SAFE_WAIT_S)
        for runner in leaving:
            self._loops.pop(runner.name).cancel()
            self._scanned.discard(runner.name)
        kept = {port for each in self.runners.values() if each not in leaving for port in each.rig.instruments.values()}
        needed = {name for chamber in coming for name in wanted.chambers[chamber].instruments if not self.simulated}
        for runner in leaving:
            old, new = runner.site.table["instruments"], wanted.table["instruments"]
            kept |= {port for name, port in runner.rig.instruments.items() if name in needed and old[name] == new[name]}
        await self.hardware.drop(but=kept, releasing=releasable([runner.rig for runner in leaving]))

    async def close(self, *, release: bool) -> None:
        await self.hardware.close(releasable([runner.rig for runner in self.runners.values() if release]))
        for twin in self._later_twins:
            await twin.stop()


def _phases(runners: Iterable[Runner]) -> list[float]:
    """Scans are spread over their period. Chambers that share an instrument scan together, so that it is read once."""
    first_user: dict[str, int] = {}
    groups: list[int] = []
    for index, runner in enumerate(runners):
        groups.append(min(first_user.get(name, index) for name in runner.rig.instruments))
        first_user |= dict.fromkeys(runner.rig.instruments, groups[-1])
    return [group // SCANNED_TOGETHER * SCANNED_TOGETHER / len(groups) for group in groups]
