"""One chamber's scan loop: read, step the engine, command, record, and only then tell."""

import asyncio
import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from chamberd.config.site import Site
from chamberd.daemon.between_runs.delayed_start import DelayedStart
from chamberd.daemon.between_runs.lock_outs import LockOuts
from chamberd.daemon.clock import Clock
from chamberd.daemon.functional_tests import Tester
from chamberd.daemon.instruments.rig import Rig
from chamberd.daemon.instruments.site_instruments import SiteInstruments
from chamberd.daemon.instruments.standby import Standby
from chamberd.daemon.record.log_entries import LogEntries, Origin
from chamberd.daemon.record.recorder import Recorder
from chamberd.daemon.record.samples import Sampler
from chamberd.daemon.record.stored_runs import Amendment, amend_stored, with_amended, with_finishes
from chamberd.daemon.record.telling import Telling
from chamberd.daemon.status.manual_mode import manual_status
from chamberd.daemon.status.trend import Trend
from chamberd.daemon.status.view import ChamberView
from chamberd.engine.chamber import Engine
from chamberd.engine.events import EventLog
from chamberd.engine.outcomes import Status
from chamberd.engine.protect.alarms import Alarm
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sense.temperatures import Climate
from chamberd.engine.signals import Commands
from chamberd.engine.state import RunState
from chamberd.engine.wiring import Wiring
from chamberd.store.blocks import Frame
from chamberd.store.records import AlarmRecord, EventRecord, ObservationRecord
from chamberd.store.roster import Departure
from chamberd.store.snapshot import RunHeader, Snapshot

SAFE_TOLD_FOR_S = 5.0
"""A confirmation of the safe state that directly follows another within this time is no news."""

log = logging.getLogger(__name__)


class ScanLoop:
    def __init__(
        self,
        name: str,
        site: Site,
        hardware: SiteInstruments,
        clock: Clock,
        recorder: Recorder,
        *,
        simulated: bool,
        end_on_trip: bool,
    ) -> None:
        self.name, self.simulated = name, simulated
        self.site = site
        """The version of the site file that this chamber follows."""
        self.wiring = Wiring(site.chambers[name])
        self.rig = Rig(self.wiring, hardware)
        self._log_entries = LogEntries()
        self.engine = Engine(self.wiring, self.rig.describe(), f"a{self._log_entries.token}", end_on_trip=end_on_trip)
        chamber, port = self.wiring.chamber, self.rig.controller
        self.standby = port and Standby(
            port, chamber.safe_temperature_c, chamber.interlocks.follow_time_s, self.engine.log
        )
        self.lock_outs, self.delayed = LockOuts(self.engine.log), DelayedStart(self.engine.log)
        self.trend = Trend()
        self.header: RunHeader | None = None
        self.sampler: Sampler | None = None
        self.snapshot: Snapshot | None = None
        self.scans = self.missed_scans = 0
        self.late_s = self.took_s = 0.0
        """How late the latest scan began, and how long it took with its wait for the instruments."""
        self.warnings: dict[str, Condition] = {}
        """What others find wrong, such as a filling disk. Each is an alarm for as long as it stays here."""
        self.going_safe: asyncio.Task[None] | None = None
        self.listeners: list[Callable[[EventRecord], None]] = []
        """Told of each event once it is on disk, or at once while nothing can be written."""
        self.after_scan: Callable[[], None] = lambda: None
        self._clock, self._recorder = clock, recorder
        self.tester = Tester(name, simulated)
        self._safe = False
        self._overdue = False
        """Whether the time to confirm the safe state has passed without that."""
        self._told_safe_s = -math.inf
        self._identities: dict[str, str | None] = {}
        self._departures: list[Departure] = []
        self.engine.log.now = clock.now()
        self._telling = Telling(recorder, self._view(), self.listeners)

    @property
    def view(self) -> ChamberView:
        """Other threads may read it."""
        return self._telling.view

    @property
    def unconfirmed(self) -> list[str]:
        """What has not read back the safe state, while the chamber should be in it."""
        return self.rig.unsafe() if self._safe else []

    @property
    def busy(self) -> bool:
        """Whether a reload must leave it alone. An interrupted run is safe, and can be taken over."""
        state = self.engine.state
        return bool(self.engine.manual or self.delayed.booking or (state and state.status is not Status.INTERRUPTED))

    def retire(self) -> None:
        """A reload has replaced or removed it."""
        self._telling.close()
        if self.going_safe:
            self.going_safe.cancel()

    async def scan_forever(self, phase: float) -> None:
        """The first scan is `scan` itself, called by whoever starts the daemon. `phase` is a share of the period."""
        loop, period_s = asyncio.get_running_loop(), self.wiring.chamber.scan_s
        first_s, number = loop.time() - phase * period_s, 0
        while True:
            missed = max(math.floor((loop.time() - first_s) / period_s) - number - 1, 0)
            self.missed_scans += missed
            number += missed + 1
            await asyncio.sleep(first_s + number * period_s - loop.time())
            began_s = loop.time()
            await self.scan()
            self.late_s, self.took_s = began_s - first_s - number * period_s, loop.time() - began_s

    async def scan(self) -> None:
        try:
            now = self._clock.now()
            hurry, doubt_settings = self.engine.alarms.suspicious, self.engine.suspicious
            readings = await self.rig.read(now.clock_s, hurry=hurry, doubt_settings=doubt_settings)
            state = self.engine.state
            sampled = state is not None and state.status.active
            self._command(self.engine.step(readings, now, list(self._record_conditions())))
            if self.standby:
                over = not self.engine.manual and (state is None or state.status.ended)
                self.standby.follow(self._climate, run_is_over=over)
            self.trend.note(self.engine)
            self.tester.follow(self.engine.run, self.header)
            self.rig.beat(self.scans % 2 == 0)
            frame = None
            if sampled and state and self.sampler and self.engine.sensed:
                frame = self.sampler.frame(self.engine.sensed, state, now)
                self._note_identities()
            self._record(frame, None)
            self.scans += 1
            self.after_scan()
        except Exception as error:  # a bug must cost neither safety nor the other chambers
            self._break_down(error)

    @property
    def _climate(self) -> Climate | None:
        return self.engine.sensed.climate if self.engine.sensed else None

    def _break_down(self, error: Exception) -> None:
        if not self._safe:
            self._command(self.wiring.safe_commands())
        if "internal" not in self.engine.alarms.open:
            log.error("%s: the scan failed", self.name, exc_info=error)
            with self.acting(None) as engine:
                engine.stop(Condition("internal", "internal_error", f"chamberd failed with {error!r}; see its log."))

    def _record_conditions(self) -> Iterator[Condition]:
        yield from self.warnings.values()
        if not self.engine.alarms.trip:  # one cause, one alarm
            yield from self.delayed.conditions()
        if self._overdue and (problems := self.unconfirmed):
            message = f"The safe state is NOT confirmed, and is being sent again. {'; '.join(problems)}."
            yield Condition("unsafe", "safe_state_unconfirmed", f"{message} Units may still be on.")
        elif self._overdue:
            self._note_safe([])
        if fault := self._recorder.fault:
            yield Condition("record", "record_failed", f"Nothing is being recorded ({fault}). Interlocks still work.")

    def _note_identities(self) -> None:
        found = {name: each.identity for name, each in self.rig.instruments.items() if each.identity}
        if found != self._identities:
            self._identities = dict(found)
            text = "; ".join(f"{name} is {identity!r}" for name, identity in found.items())
            self.engine.log.add("instruments", f"{text}.", identities=found)

    @contextmanager
    def acting(self, actor: str | None) -> Iterator[Engine]:
        """Change the engine between two scans. The outputs and the record follow at once."""
        self.engine.log.now = self._clock.now()
        header = self.header
        try:
            yield self.engine
        finally:
            if self.header and (header is None or self.header.id != header.id):
                self._identities = {}
            self._command(self.engine.commands())
            self._record(None, actor)

    def _command(self, commands: Commands) -> None:
        state, before = self.engine.state, self.snapshot
        # A run's record ends with a read-back, even if the chamber was safe already.
        ending = state is not None and state.status.ended and not (before and before.state.status.ended)
        if commands.safe and (ending or not self._safe):
            self.go_safe()
        else:
            self.rig.apply(commands)
        if self._safe and not commands.safe and self.going_safe:
            self.going_safe.cancel()
            self._overdue = False
        self._safe = commands.safe

    def go_safe(self) -> "asyncio.Task[None]":
        if self.going_safe:
            self.going_safe.cancel()
        self._safe = True
        confirming = self.rig.make_safe()
        self.going_safe = asyncio.create_task(self._report_safe(confirming))
        self.going_safe.add_done_callback(lambda _: confirming.cancel())
        return self.going_safe

    async def _report_safe(self, confirming: "asyncio.Task[list[str]]") -> None:
        self._note_safe(await confirming)
        self._record(None, None)
        if self.engine.state and self.engine.state.status.ended:
            self.engine.state = None  # what happens from here on is no longer part of its record

    def _note_safe(self, problems: list[str]) -> None:
        self.engine.log.now, self._overdue = self._clock.now(), bool(problems)
        if problems:
            message = f"The safe state is NOT confirmed. {'; '.join(problems)}."
            self.engine.log.add("safe_state_unconfirmed", message, problems=problems)
        elif self.engine.log.now.clock_s > self._told_safe_s + SAFE_TOLD_FOR_S:
            message = f"The safe state is confirmed by read-back. {self.rig.safe_remark()}"
            self.engine.log.add("safe_state", message.strip())

    async def safe(self) -> None:
        """Wait until the latest move to the safe state has been read back, or has failed to be."""
        while self.going_safe and not self.going_safe.done():
            await asyncio.wait([self.going_safe])

    async def leave(self) -> None:
        """The daemon is ending."""
        await self.safe()
        if self.standby:
            await self.standby.conclude(self._climate)
            self._record(None, None)

    def freeze(self, header: RunHeader, state: RunState) -> Snapshot:
        return Snapshot(header, state.copy(), self.engine.log.now.utc_s, self._clock.uptime())

    def keep(self, gone: Departure) -> None:
        """Within an action: the unit's record is written together with the checkpoint that no longer holds it."""
        assert self.header is not None
        self.header = replace(self.header, roster=self.header.roster.unloading(gone))
        self._departures.append(gone)

    def _record(self, frame: Frame | None, actor: str | None) -> None:
        engine, recorder = self.engine, self._recorder
        recorder.note_losses(engine.log, self.name, self.header.id if self.header else "")
        self.delayed.note_trip(engine.alarms.trip)
        state, header = (engine.state, self.header) if engine.state and self.header else (None, None)
        if state and header:
            self.header = header = with_finishes(header, state, engine.log.now.utc_s)
        records, observations = self._transcribe(header, actor) if engine.log.has_news else ([], [])
        alarms = self._alarm_records(engine.alarms.drain_changed())
        urgent, changed, before = bool(records or observations or alarms), None, self.snapshot
        if state and header:
            # An interrupted or ended run keeps the moment at which it stopped.
            if state.status.active or not before or before.header is not header or before.state.status != state.status:
                self.snapshot = self.freeze(header, state)
            changed = self.snapshot if state.status.active or urgent else None
        departures, self._departures = self._departures, []
        recorder.add(changed, frame, records, alarms, observations, departures)
        self._telling.add(self._view(), records, urgent=urgent)
        self._telling.tell()

    def _transcribe(
        self, header: RunHeader | None, actor: str | None
    ) -> tuple[list[EventRecord], list[ObservationRecord]]:
        state, log = self.engine.state, self.engine.log
        origin = Origin(self.name, self.simulated, None, None, actor)
        if state and header:
            origin = Origin.of_run(header, state.elapsed_s, actor)
        records, observations = self._log_entries.transcribe(log, origin)
        if records:
            self._told_safe_s = log.now.clock_s if records[-1].kind == "safe_state" else -math.inf
        return records, observations

    def _alarm_records(self, alarms: Iterable[Alarm]) -> list[AlarmRecord]:
        run_id = self.header.id if self.engine.state and self.header else None
        return [AlarmRecord.of_alarm(alarm, self.name, self.simulated, run_id) for alarm in alarms]

    def amend(self, saved: Snapshot, actor: str, change: Amendment) -> None:
        """Add to the record of any run of this chamber: one that is under way, interrupted or long ended."""
        latest = self.snapshot is not None and self.snapshot.header.id == saved.header.id
        if latest and self.engine.run:
            with self.acting(actor) as engine:
                engine.amend(partial(self._amend_under_way, change))
            return
        saved = self.snapshot if latest and self.snapshot else saved
        saved, records = amend_stored(saved, change, actor, self._clock.now(), self._log_entries, self._recorder)
        if latest:
            self.snapshot, self.header = saved, saved.header
            self.engine.state = self.engine.state and saved.state.copy()
        self._telling.add(self._view(), records, urgent=True)

    def _amend_under_way(self, change: Amendment, state: RunState, log: EventLog) -> None:
        assert self.header is not None
        self._departures += change(self.header, state, log)
        self.header = with_amended(self.header, self._departures)

    def _view(self) -> ChamberView:
        engine, sensed = self.engine, self.engine.sensed
        return ChamberView(
            name=self.name,
            simulated=self.simulated,
            wiring=self.wiring,
            utc_s=engine.log.now.utc_s,
            readings=sensed.readings if sensed else None,
            climate=sensed.climate if sensed else None,
            derived=sensed.of_a_run.derived if sensed and sensed.of_a_run else {},
            powered=sensed.power.powered if sensed else self.wiring.nobody,
            all_off=sensed is not None and sensed.power.all_off,
            blocked=engine.protect.slots_of(engine.alarms.open.values()),
            alarms=self._alarm_records(engine.alarms.open.values()),
            run=self.snapshot,
            manual=manual_status(engine.manual, engine.log.now) if engine.manual else None,
            delayed_start=self.delayed.status(),
            locked_out=self.lock_outs.by_slot,
        )
