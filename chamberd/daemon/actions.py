"""The daemon: the actions that people can take on its chambers and their runs."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial

from chamberd.config.lot import Lot
from chamberd.config.lot.papers import NO_PAPERS, Papers
from chamberd.config.profile import Profile
from chamberd.config.profile.manual_mode import ManualSetting, manual_profile
from chamberd.daemon import start
from chamberd.daemon.between_runs.delayed_start import Booking
from chamberd.daemon.chambers import SAFE_WAIT_S
from chamberd.daemon.instruments.commands import SHOWS_WITHIN_S
from chamberd.daemon.record.stored_runs import Amendment, becoming
from chamberd.daemon.runs import rolling_units
from chamberd.daemon.runs.admission import admit
from chamberd.daemon.runs.entered_results import import_results
from chamberd.daemon.runs.resume import resume_run
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.daemon.status.trend import TrendPoints
from chamberd.daemon.stopping.trips import safe_within, trip
from chamberd.daemon.supervisor import Supervisor
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.judge.results import Result, When
from chamberd.engine.outcomes import Status
from chamberd.engine.state import RunState
from chamberd.store import queries
from chamberd.store.roster import Departure
from chamberd.store.snapshot import RunHeader, Snapshot

STOP_COMMIT_WAIT_S = 3.0


class Daemon(Supervisor):
    """An action returns once it is on disk. If it raises StoreError, it has taken effect but is only buffered."""

    def scan_loop_of(self, run_id: str) -> ScanLoop:
        self._check_open()
        for scan_loop in self.scan_loops.values():
            if (
                scan_loop.snapshot
                and scan_loop.snapshot.header.id == run_id
                and not scan_loop.snapshot.state.status.ended
            ):
                return scan_loop
        raise NotNowError("that run has ended, or is not this daemon's")

    async def start_run(self, chamber: str, profile: Profile, lot: Lot, actor: str, papers: Papers = NO_PAPERS) -> str:
        """The lot has been checked against the chamber."""
        await self._admit(chamber, profile, lot, papers)
        async with self._taking(chamber) as scan_loop:
            scan_loop.delayed.check_none()
            return start.start_run(self._chambers, scan_loop, profile, lot, actor, papers)

    async def _admit(self, chamber: str, profile: Profile, lot: Lot, papers: Papers) -> None:
        await admit(self.site, self.database, chamber, profile, lot, papers, simulated=self.simulated)

    async def delay_start(
        self, chamber: str, profile: Profile, lot: Lot, actor: str, when: datetime | float, papers: Papers = NO_PAPERS
    ) -> None:
        """At a time, or after so many seconds. All that a start checks is checked now."""
        await self._admit(chamber, profile, lot, papers)
        async with self._taking(chamber) as scan_loop:
            await self._let_a_run_end(scan_loop)
            scan_loop.delayed.check_none()
            start.check_start(self._chambers, scan_loop, profile, lot)
            booking = Booking.of(profile, lot, papers, actor, when, self.clock)
            with scan_loop.acting(actor) as engine:
                engine.end_manual("A delayed start keeps the chamber safe until its time.")
                scan_loop.delayed.book(booking)

    async def start_now(self, chamber: str, actor: str) -> str:
        """The run that is waiting for its delayed start."""
        async with self._taking(chamber) as scan_loop:
            return start.start_booked(self._chambers, scan_loop, actor)

    async def cancel_start(self, chamber: str, actor: str) -> None:
        self._check_open()
        with (scan_loop := self._scan_loop(chamber)).acting(actor):
            scan_loop.delayed.cancel()
        await self.recorder.committed()

    async def set_manual(self, chamber: str, setting: ManualSetting, actor: str) -> None:
        """Hold a setpoint with no run. A second call changes the setting, and counts its duration from then."""
        async with self._taking(chamber) as scan_loop:
            profile = manual_profile(scan_loop.site, chamber, setting)
            await self._let_a_run_end(scan_loop)
            scan_loop.delayed.check_none()
            if scan_loop.unconfirmed:
                raise NotNowError(
                    f"the safe state is not confirmed ({'; '.join(scan_loop.unconfirmed)}); find the cause first"
                )
            with scan_loop.acting(actor) as engine:
                engine.set_manual(profile, actor)

    async def _let_a_run_end(self, scan_loop: ScanLoop) -> None:
        """A run's record ends with the read-back of the safe state. What comes after is no part of it."""
        await safe_within([scan_loop], SAFE_WAIT_S + SHOWS_WITHIN_S)
        self._check_open()
        scan_loop.engine.check_ready()
        if scan_loop.engine.state:
            raise NotNowError("the safe state after the last run is not confirmed yet; try again in a moment")

    async def end_manual(self, chamber: str, actor: str) -> None:
        """It needs no database, and a chamber that is not in manual mode stays as it is."""
        with self._scan_loop(chamber).acting(actor) as engine:
            engine.end_manual("An operator ended it.")
        await self.recorder.committed()

    async def lock_out(self, chamber: str, slot: str, actor: str, reason: str) -> None:
        """The slot takes no new unit. One that is in a run there goes on."""
        self._check_open()
        with (scan_loop := self._scan_loop(chamber)).acting(actor):
            scan_loop.lock_outs.lock(slot, reason, actor)
            scan_loop.delayed.note_lock_out(slot)
        await self.recorder.committed()

    async def release(self, chamber: str, slot: str, actor: str, note: str | None = None) -> None:
        self._check_open()
        with (scan_loop := self._scan_loop(chamber)).acting(actor):
            scan_loop.lock_outs.release(slot, note)
        await self.recorder.committed()

    async def trend(self, chamber: str, hours: float) -> TrendPoints:
        return self._scan_loop(chamber).trend.points(self.clock.now(), hours)

    async def load_unit(self, run_id: str, actor: str, slot: str, serial: str, *, repaired: bool = False) -> None:
        """Into a rolling run. `slot` is one of the chamber's, and `serial` has been checked as a name."""
        run, papers = self.scan_loop_of(run_id).snapshot, Papers(repaired=(serial,) * repaired)
        assert run is not None
        await self._admit(run.header.chamber, run.header.profile, {slot: serial}, papers)
        scan_loop = self.scan_loop_of(run_id)
        self._check_recording()
        scan_loop.lock_outs.check([slot])
        start.check_unused([serial], self.scan_loops.values())
        rolling_units.put_in(scan_loop, actor, slot, serial, papers)
        if twin := self._chambers.twins.get(scan_loop.name):
            twin.put_in(scan_loop.name, slot)
        await self.recorder.committed()

    async def finish(self, run_id: str, actor: str) -> None:
        """A rolling run takes no more units, and completes when the last is done."""
        rolling_units.finish(self.scan_loop_of(run_id), actor)
        await self.recorder.committed()

    async def hold(self, run_id: str, actor: str, *, cool: bool = False) -> None:
        with self.scan_loop_of(run_id).acting(actor) as engine:
            engine.hold(cool=cool)
        await self.recorder.committed()

    async def resume(self, run_id: str, actor: str) -> None:
        async with self._changing:
            scan_loop = self.scan_loop_of(run_id)
            resume_run(scan_loop, scan_loop.site, self.clock, actor)
        await self.recorder.committed()

    async def abort(self, run_id: str, actor: str, reason: str | None = None) -> None:
        reason = reason or "Aborted by an operator."
        if not any(scan_loop.header and scan_loop.header.id == run_id for scan_loop in self.scan_loops.values()):
            return await self._amend(run_id, actor, becoming(Status.ABORTED, reason))
        scan_loop = self.scan_loop_of(run_id)
        with scan_loop.acting(actor) as engine:
            engine.abort(reason)
        await scan_loop.safe()
        return await self.recorder.committed()

    async def answer(self, run_id: str, actor: str, note: str | None = None) -> None:
        with self.scan_loop_of(run_id).acting(actor) as engine:
            engine.under_way().sequence.answer(note)
        await self.recorder.committed()

    async def enter_readings(self, run_id: str, actor: str, entries: Mapping[int, Mapping[str, float]]) -> None:
        """Units are given by their position in the chamber."""
        with self.scan_loop_of(run_id).acting(actor) as engine:
            engine.under_way().sequence.take_entries(entries)
        await self.recorder.committed()

    async def take_out(
        self, run_id: str, actor: str, slot: str, note: str | None = None, serial: str | None = None
    ) -> None:
        """With `serial`, only if that is the unit in the slot."""
        scan_loop = self.scan_loop_of(run_id)
        held = dict(scan_loop.header.units.values()).get(slot) if scan_loop.header else None
        if held and serial and held.casefold() != serial.casefold():
            raise NotNowError(f"{slot} holds {held!r}, and not {serial!r}")
        if scan_loop.header and scan_loop.header.profile.rolling:
            rolling_units.take_out(scan_loop, actor, slot, note)
            if twin := self._chambers.twins.get(scan_loop.name):
                twin.take_out(scan_loop.name, slot)
        else:
            with scan_loop.acting(actor) as engine:
                engine.take_out(slot, note)
        await self.recorder.committed()

    async def skip_step(self, run_id: str, actor: str, number: int) -> None:
        """`number` counts from 1, and must be that of the present step, so that a second request skips no other."""
        with self.scan_loop_of(run_id).acting(actor) as engine:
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
            latest = (scan_loop.snapshot for scan_loop in self.scan_loops.values())
            saved = next((run for run in latest if run and run.header.id == run_id), None)
            saved = saved or await self.loop.run_in_executor(None, queries.find_snapshot, self.database, run_id)
            if saved and saved.header.chamber in self.scan_loops and self._may_change(saved):
                self.scan_loops[saved.header.chamber].amend(saved, actor, change)
            elif saved and saved.header.chamber not in self.site.chambers and self._may_change(saved):
                self._amend_stranded(saved, actor, change)
            else:
                raise NotNowError("that run is not of one of this daemon's chambers")
            await self.recorder.committed()

    def _may_change(self, saved: Snapshot) -> bool:
        """A simulation must not end a real run that waits to be resumed."""
        return saved.state.status.ended or saved.header.simulated == self.simulated

    async def import_results(self, saved: Snapshot, actor: str, when: When, results: Mapping[int, Result]) -> None:
        """`results` have the keys of `saved.latest_units()`."""
        await self._amend(saved.header.id, actor, partial(import_results, when, results))

    async def stop_to_safe(self, chamber: str, actor: str) -> None:
        """It returns within seconds, whatever the instruments do. The scan loop's `unconfirmed` then tells the rest."""
        trip(self.scan_loops[chamber], actor)
        committed_by_s = self.loop.time() + STOP_COMMIT_WAIT_S
        await safe_within([self.scan_loops[chamber]], SAFE_WAIT_S)
        await self.recorder.committed(committed_by_s - self.loop.time())

    async def clear(self, chamber: str, actor: str) -> None:
        self._check_open()
        with self.scan_loops[chamber].acting(actor) as engine:
            engine.clear()
        await self.recorder.committed()

    async def acknowledge(self, alarm_id: str, actor: str) -> None:
        for scan_loop in self.scan_loops.values():
            if any(alarm.id == alarm_id for alarm in scan_loop.engine.alarms.open.values()):
                with scan_loop.acting(actor) as engine:
                    engine.alarms.acknowledge(alarm_id)
                return await self.recorder.committed()
        raise NotNowError("that alarm is not open")
