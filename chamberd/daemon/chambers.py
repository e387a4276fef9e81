"""A daemon's chambers: each with its scan loop. A reload adds, replaces and removes idle ones."""

import asyncio
from collections.abc import Callable, Collection, Coroutine, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from chamberd.config.site import Site
from chamberd.config.site.address import Address
from chamberd.daemon import systemd
from chamberd.daemon.between_runs import delayed_start, lock_outs
from chamberd.daemon.clock import Clock
from chamberd.daemon.instruments.commands import LOOK_AGAIN_S
from chamberd.daemon.instruments.rig import releasable
from chamberd.daemon.instruments.site_instruments import SiteInstruments
from chamberd.daemon.instruments.standby import STARTED, STOPPED
from chamberd.daemon.record.recorder import Recorder
from chamberd.daemon.runs.resume import recover_run
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.daemon.simulation import Twin, twin_type
from chamberd.daemon.site_changes import Changes, in_force, plan_changes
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
SCANNED_TOGETHER = 20
"""Waking for many chambers at once keeps the code in the CPU's caches. A scan waits for this many others at most."""
_LASTING = STARTED, STOPPED, manual.STARTED, manual.ENDED, *lock_outs.KINDS, *delayed_start.KINDS

Spawn = Callable[[Coroutine[Any, Any, None]], "asyncio.Task[None]"]


@dataclass(frozen=True)
class Memory:
    """What a chamber takes over from the daemon, or the scan loop, that had it before."""

    run: Snapshot | None = None
    alarms: tuple[Alarm, ...] = ()
    was_started: bool = False
    events: tuple[EventRecord, ...] = ()
    """From the database: the latest of each kind that sets or ends something lasting, oldest first."""
    locked_out: Mapping[str, lock_outs.LockOut] = field(default_factory=dict)
    trend: Trend | None = None

    @classmethod
    def of(cls, scan_loop: ScanLoop) -> "Memory":
        alarms = tuple(scan_loop.engine.alarms.open.values())
        was_started = bool(scan_loop.standby and scan_loop.standby.due)
        return cls(scan_loop.snapshot, alarms, was_started, (), scan_loop.lock_outs.by_slot, scan_loop.trend)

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
        after_scan: Callable[[ScanLoop], None],
        *,
        attended: bool,
    ) -> None:
        names = list(names)
        self.site = self._wanted = site
        """As it is in force. Like `scan_loops`, it is replaced and never changed, because other threads read it."""
        self.simulated, self.clock = twin is not None, twin[0].clock if twin else Clock()
        self.twins: dict[str, Twin] = dict.fromkeys(names, twin[0]) if twin else {}
        self.hardware = SiteInstruments(site, names, twin[1] if twin else None)
        self._recorder, self._spawn, self._attended = recorder, spawn, attended
        self._tell_scanned = after_scan
        self._listeners: list[Callable[[EventRecord], None]] = []
        self.scan_loops: Mapping[str, ScanLoop] = {name: self._new_scan_loop(name, site) for name in names}
        self.waiting: Mapping[str, str] = {}
        """The chambers that the latest reload has not reached yet, each with the reason."""
        self._loops: dict[str, asyncio.Task[None]] = {}
        self._scanned: set[str] = set()
        self._later_twins: list[Twin] = []

    def _new_scan_loop(self, name: str, site: Site) -> ScanLoop:
        end_on_trip = not self._attended
        scan_loop = ScanLoop(
            name, site, self.hardware, self.clock, self._recorder, simulated=self.simulated, end_on_trip=end_on_trip
        )
        scan_loop.listeners += self._listeners
        return scan_loop

    def listen(self, listener: Callable[[EventRecord], None]) -> None:
        """To the events of every chamber, also of those that a reload brings."""
        self._listeners.append(listener)
        for scan_loop in self.scan_loops.values():
            scan_loop.listeners.append(listener)

    async def begin(self, scan_loops: Collection[ScanLoop]) -> None:
        """Make them safe, and start their interlocks."""
        for scan_loop in scan_loops:
            scan_loop.go_safe()
        await safe_within(scan_loops, SAFE_WAIT_S)
        await asyncio.gather(*(scan_loop.scan() for scan_loop in scan_loops))
        for scan_loop, phase in zip(scan_loops, _phases(scan_loops), strict=True):
            scan_loop.after_scan = partial(self._after_scan, scan_loop)
            self._loops[scan_loop.name] = self._spawn(scan_loop.scan_forever(phase))

    async def first_readings(self) -> None:
        """A run that began before them would begin with an alarm."""
        while any(port.is_new for port in self.hardware.instruments.values()):
            await asyncio.sleep(LOOK_AGAIN_S)

    def _after_scan(self, scan_loop: ScanLoop) -> None:
        self._tell_scanned(scan_loop)
        self._feed_watchdog(scan_loop.name)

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

    def remember(self, scan_loop: ScanLoop, memory: Memory) -> float | None:
        """If its run was cut off, that is loaded as interrupted, and the outage so far is returned."""
        if scan_loop.standby and (memory.was_started or memory.latest(STARTED, STOPPED) == STARTED):
            scan_loop.standby.take_over()
        with scan_loop.acting(None) as engine:
            engine.alarms.restore(memory.alarms)
            scan_loop.lock_outs.by_slot, scan_loop.trend = memory.locked_out, memory.trend or scan_loop.trend
            scan_loop.delayed.restore(memory.events, self.clock, by_itself=self._attended)
            if memory.latest(manual.STARTED, manual.ENDED) == manual.STARTED:
                engine.log.add(manual.ENDED, "Manual mode ended. The daemon stopped without warning.")
        if (saved := memory.run) is None:
            return None
        if (twin := self.twins.get(scan_loop.name)) and not saved.state.status.ended:
            twin.take_up(scan_loop.name, saved.header.profile, dict(saved.header.units.values()))
        return recover_run(scan_loop, saved, self.clock)

    def plan(self, wanted: Site | None = None) -> Changes:
        versions = {name: scan_loop.site for name, scan_loop in self.scan_loops.items()}
        busy = [name for name, scan_loop in self.scan_loops.items() if scan_loop.busy]
        return plan_changes(versions, wanted or self._wanted, busy)

    async def apply(self, wanted: Site | None = None) -> tuple[Changes, list[ScanLoop]]:
        """Without `wanted`, what is left of the latest reload. No run may start or resume meanwhile.

        Whatever can be refused is refused before anything has changed. Returns the scan_loops that have gone, too.
        """
        wanted, changes = wanted or self._wanted, self.plan(wanted)
        coming = changes.added + changes.changed
        if coming and not self.hardware.has_room_for(wanted):
            raise NotNowError("the daemon has no room for more channels; restart it")
        await self._recorder.committed()
        memories = await asyncio.to_thread(self.read_memories) if changes.added else {}
        addresses = await self._simulate(wanted, coming) if coming and self.simulated else None
        leaving = [self.scan_loops[name] for name in changes.changed + changes.removed]
        await self._let_go(leaving, wanted, coming)
        # From here to the change of loops nothing is awaited, so that no stop falls between the old and the new.
        memories |= {scan_loop.name: Memory.of(scan_loop) for scan_loop in leaving}
        staying = {name: scan_loop for name, scan_loop in self.scan_loops.items() if scan_loop not in leaving}
        try:
            self.hardware.add(wanted, coming, addresses)
            new = {name: self._new_scan_loop(name, wanted) for name in coming}
        except Exception:  # a driver's constructor can raise anything, and a chamber that nothing scans must not stay
            self.scan_loops = staying
            raise
        for scan_loop in (scan_loop for name, scan_loop in staying.items() if name not in changes.waiting):
            scan_loop.site = wanted
        for name, scan_loop in new.items():
            self.remember(scan_loop, memories.get(name, Memory()))
        everyone = staying | new
        self.scan_loops = {name: everyone[name] for name in (*wanted.chambers, *staying) if name in everyone}
        self.site = in_force({name: scan_loop.site for name, scan_loop in self.scan_loops.items()}, wanted)
        self._wanted, self.waiting = wanted, changes.waiting
        await self.begin(new.values())
        await self.first_readings()
        with suppress(StoreError):  # it is an alarm
            await self._recorder.committed()
        for scan_loop in leaving:
            scan_loop.retire()
        return changes, leaving

    async def _simulate(self, site: Site, chambers: list[str]) -> Mapping[str, Address]:
        """A twin cannot be rewired, so the new chambers get one of their own."""
        twin = twin_type()(site)
        self._later_twins.append(twin)
        addresses = await twin.start()
        self.twins |= dict.fromkeys(chambers, twin)
        return addresses

    async def _let_go(self, leaving: list[ScanLoop], wanted: Site, coming: list[str]) -> None:
        """An instrument that stays as it is goes on without a break."""
        await safe_within(leaving, SAFE_WAIT_S)
        for scan_loop in leaving:
            self._loops.pop(scan_loop.name).cancel()
            self._scanned.discard(scan_loop.name)
        kept = {
            port for each in self.scan_loops.values() if each not in leaving for port in each.rig.instruments.values()
        }
        needed = {name for chamber in coming for name in wanted.chambers[chamber].instruments if not self.simulated}
        for scan_loop in leaving:
            old, new = scan_loop.site.table["instruments"], wanted.table["instruments"]
            kept |= {
                port for name, port in scan_loop.rig.instruments.items() if name in needed and old[name] == new[name]
            }
        await self.hardware.drop(but=kept, releasing=releasable([scan_loop.rig for scan_loop in leaving]))

    async def close(self, *, release: bool) -> None:
        await self.hardware.close(releasable([scan_loop.rig for scan_loop in self.scan_loops.values() if release]))
        for twin in self._later_twins:
            await twin.stop()


def _phases(scan_loops: Iterable[ScanLoop]) -> list[float]:
    """Scans are spread over their period. Chambers that share an instrument scan together, so that it is read once."""
    first_user: dict[str, int] = {}
    groups: list[int] = []
    for index, scan_loop in enumerate(scan_loops):
        groups.append(min(first_user.get(name, index) for name in scan_loop.rig.instruments))
        first_user |= dict.fromkeys(scan_loop.rig.instruments, groups[-1])
    return [group // SCANNED_TOGETHER * SCANNED_TOGETHER / len(groups) for group in groups]
