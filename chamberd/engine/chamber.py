"""The engine of one chamber: readings in, commands out, with or without a run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from chamberd.config.profile import Profile
from chamberd.config.quantities import format_duration
from chamberd.engine.drive import Drive
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.feedback import Demand
from chamberd.engine.outcomes import Status
from chamberd.engine.protect import Protect
from chamberd.engine.protect.rules import Condition
from chamberd.engine.run import Run, change_status
from chamberd.engine.sense import Sense, Sensed
from chamberd.engine.sequence.manual import ENDED, STARTED, Manual
from chamberd.engine.sequence.scan import Scan
from chamberd.engine.sequence.sequencer import End
from chamberd.engine.signals import Commands, Moment, Readings
from chamberd.engine.state import RunState
from chamberd.engine.wiring import Instruments, Wiring


class Engine:
    def __init__(self, wiring: Wiring, instruments: Instruments, id_prefix: str, *, end_on_trip: bool) -> None:
        """With `end_on_trip`, nobody is there to clear a trip, so it ends the run instead of holding it."""
        self.wiring, self.log, self._end_on_trip = wiring, EventLog(), end_on_trip
        self._sense, self._drive = Sense(wiring, instruments), Drive(wiring)
        self.protect = Protect(wiring, instruments, self.log, id_prefix)
        self.alarms, self._resolutions = self.protect.alarms, instruments.resolutions
        self.state: RunState | None = None
        """The present run's. It is here without a `_run` while that run is interrupted."""
        self._run: Run | None = None
        self.manual: Manual | None = None
        self._preheat_c: float | None = None
        """What a run that started from manual mode keeps the chamber at, until it has a setpoint of its own."""
        self.sensed: Sensed | None = None
        self.suspicious = False
        """Whether a unit is out of its limits, so that the next scan should read the settings back."""
        self._conditions: list[Condition] = []
        self.door_opened = False
        """Whether the door has been seen open since a run was last under way."""

    @property
    def run(self) -> Run | None:
        return self._run if self._run and self._run.state.status.active else None

    def step(self, readings: Readings, now: Moment, external: Sequence[Condition] = ()) -> Commands:
        """One scan. What `judge` and `sequence` find wrong reaches `protect` in the next."""
        self.log.now = now
        run, wanted, found = self.run, self._drive.wanted, self._conditions
        recap, manual = run.recap() if run else None, self.manual.demand if self.manual else None
        if recap and self._preheat_c is not None:
            recap = recap._replace(demand=self._kept_warm(recap.demand))
        self.sensed = sensed = self._sense.scan(readings, now.clock_s, recap, wanted, manual)
        protection = self.protect.scan(sensed, recap, wanted, [*external, *(found if run else ())], manual)
        self.door_opened = run is None and (self.door_opened or "door" in sensed.contacts)
        if run and recap:
            run.note_time(sensed)
            judged = run.judge.scan(sensed, protection, recap, wanted.on)
            credited = run.credit.scan(sensed, judged, recap, wanted.on)
            run.follow(protection.stop, end_on_trip=self._end_on_trip)
            status = recap.running, run.state.status is Status.RUNNING, run.state.needs_person
            sequenced = run.sequence.scan(
                Scan(sensed, protection, judged, credited, wanted.on, wanted.rails_up, self._resolutions, *status)
            )
            self._drive.scan(sensed, protection, judged.experiments, sequenced)
            self._conditions, self.suspicious = [*judged.conditions, *sequenced.conditions], judged.suspicious
            self._conclude(run, sequenced.end, sequenced.overdue)
        elif self.manual:
            self.manual.scan(sensed, protection)
            self._end_manual_on_a_trip()
        if self.manual and self.manual.is_over(now.clock_s):
            self.end_manual("Its time is up.")
        return self.commands()

    def _conclude(self, run: Run, end: End | None, overdue: Condition | None = None) -> None:
        for condition in filter(None, [*run.judge.findings.take_alarms(), overdue]):
            self.stop(condition)
        if end and self.run:
            change_status(run.state, self.log, *end)

    def commands(self) -> Commands:
        """The wanted state. Ask after an action too, so that it need not wait for the next scan."""
        run, demand = self.run, None
        running = bool(run and run.state.status is Status.RUNNING)
        if not (run and running and run.sequence.demand.setpoint_c is None):
            self._preheat_c = None
        if run:
            demand = self._kept_warm(run.sequence.demand)
        elif self.manual and not self.manual.waits_for:
            demand = self.manual.demand
        return self._drive.commands(None if self.alarms.stop else demand, running=running)

    def _kept_warm(self, demand: Demand) -> Demand:
        return demand if self._preheat_c is None else replace(demand, setpoint_c=self._preheat_c, heat=True)

    def set_manual(self, profile: Profile, actor: str) -> None:
        """Begin manual mode, or change it. The profile is one soak without power, whose length is the deadline."""
        self.check_ready()
        self.manual = manual = self.manual or Manual(self.wiring)
        manual.set(profile, self.log.now.clock_s, actor)
        self.protect.watch(profile)
        seconds = round(manual.ends_s - self.log.now.clock_s, 3)
        data = {"setpoint_c": manual.setpoint_c, "humidity_pct": manual.humidity_pct, "outputs": sorted(manual.outputs)}
        self.log.add(STARTED, f"Manual mode: {manual}, for {format_duration(seconds)}.", seconds=seconds, **data)

    def end_manual(self, reason: str, **data: object) -> None:
        if self.manual:
            self.manual = None
            self.log.add(ENDED, f"Manual mode ended. {reason}", **data)

    def _end_manual_on_a_trip(self) -> None:
        if trip := self.alarms.trip:
            self.end_manual(trip.message)

    def _start_from_manual(self, manual: Manual, profile: Profile) -> None:
        self._preheat_c = manual.kept_for(profile)
        now_c = self.sensed.climate.chamber_c if self.sensed else math.nan
        found_c, reads = (None, "") if math.isnan(now_c) else (round(now_c, 2), f", and read {now_c:.1f} °C")
        reason = f"The run starts from it: the chamber was set to {manual}{reads}. That time does not count."
        self.end_manual(reason, setpoint_c=manual.setpoint_c, temperature_c=found_c)

    def check_ready(self) -> None:
        if self.state and not self.state.status.ended:
            raise NotNowError(f"the chamber has a run that is {self.state.status}; let it end or abort it")
        self.check_untripped()

    def check_untripped(self) -> None:
        if trip := self.alarms.trip:
            raise NotNowError(f"the chamber has tripped; clear it first ({trip.message})")

    def load(self, profile: Profile, state: RunState) -> Run:
        """Take on a new run, or an interrupted one that is about to be resumed."""
        self.state, self._run, self._conditions = state, Run(self.wiring, profile, state, self.log), []
        self._sense.watch(profile, state.sense, self.log.now.clock_s)
        self.protect.watch(profile)
        self._drive.clear_trips()
        if self.manual:
            self._start_from_manual(self.manual, profile)
        return self._run

    def under_way(self) -> Run:
        self._state_if(Status.RUNNING, Status.HELD)
        assert self._run is not None
        return self._run

    def _state_if(self, *allowed: Status) -> RunState:
        if self.state is None or self.state.status not in allowed:
            raise NotNowError(f"the run is {self.state.status if self.state else 'over'}")
        return self.state

    def hold(self, *, cool: bool = False) -> None:
        """Unit power goes off and the clocks stop. The chamber keeps its temperature, unless it is to `cool`."""
        self.under_way().hold(cool=cool)

    def resume(self) -> None:
        if self.state and self.state.status is Status.RUNNING:
            raise NotNowError("the run is running, and needs no resume; if an alarm keeps units off, clear that alarm")
        state = self._state_if(Status.HELD, Status.INTERRUPTED)
        self.check_untripped()
        if state.status is Status.HELD and (stop := self.alarms.stop):
            raise NotNowError(f"an alarm keeps the chamber in the safe state ({stop.message})")
        assert self._run is not None
        self._run.resume()

    def abort(self, reason: str) -> None:
        state = self._state_if(Status.RUNNING, Status.HELD, Status.INTERRUPTED)
        change_status(state, self.log, Status.ABORTED, reason)

    def interrupt(self, reason: str) -> None:
        self.end_manual(reason)
        if self.state and self.state.status.active:
            self.state.sequence.lose_setpoint()
            change_status(self.state, self.log, Status.INTERRUPTED, reason)

    def amend(self, change: Callable[[RunState, EventLog], None]) -> None:
        """Add to the record of the run that is under way, as to any other."""
        run = self.under_way()
        change(run.state, self.log)
        run.judge.findings.refresh()

    def take_out(self, slot: str, note: str | None) -> None:
        """An unfinished unit is switched off and ends incomplete. One that has its verdict keeps it."""
        findings, unit = self.under_way().judge.findings, self.wiring.among([slot])
        if not (unit & findings.units.loaded).any():
            raise NotNowError(f"the run has no unit in {slot}")
        if (self.wiring.switched_with(unit) & ~unit & self._drive.wanted.on).any():
            raise NotNowError(f"{slot} has no switch of its own, and its bank is powered; pause the run first")
        message = f"Taken out by an operator. {note or ''}".strip()
        self.log.add("unit_taken_out", message, slot, note=note)
        findings.take_out(unit, message, suspect=self.under_way().state.is_suspect(int(unit.argmax())))
        self._drive.take_off(unit)

    def put_in(self, slot: str) -> None:
        """A rolling run gets a new unit, in a slot that is empty."""
        run, position = self.under_way(), self.wiring.slots.index(slot)
        run.rolling.check_open()
        if run.judge.findings.units.loaded[position]:
            raise NotNowError(f"{slot} still contains a unit; take that one out first")
        self._renew(run, position, loaded=True)

    def vacate(self, slot: str) -> None:
        """A rolling run forgets a unit that has been taken out. Its record must have been kept."""
        self._renew(self.under_way(), self.wiring.slots.index(slot), loaded=False)

    def _renew(self, run: Run, position: int, *, loaded: bool) -> None:
        self._sense.renew(position, self.log.now.clock_s)
        run.renew(position, loaded=loaded)

    def finish(self) -> None:
        """A rolling run takes no more units, and completes when the last is done."""
        self.under_way().rolling.finish()

    def skip_step(self, number: int) -> None:
        run = self.under_way()
        self._conclude(run, run.sequence.skip_step(number))

    def clear(self) -> None:
        self.alarms.clear_latched()
        self._drive.clear_trips()

    def stop(self, why: Condition) -> None:
        """Raise an alarm for a reason that no sensor shows."""
        self.alarms.raise_now(self.protect.explained(why))
        self._end_manual_on_a_trip()
        if (run := self.run) and self.alarms.stop:
            run.follow(self.alarms.stop, end_on_trip=self._end_on_trip)
