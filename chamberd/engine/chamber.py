"""The engine of one chamber: readings in, commands out, with or without a run."""

from collections.abc import Mapping, Sequence

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.alarms import Action, Alarms, Condition
from chamberd.engine.climate import Climate, read_climate
from chamberd.engine.equipment import Equipment
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.power import Power, PowerReader
from chamberd.engine.run import Run, change_status
from chamberd.engine.safety import Interlocks
from chamberd.engine.signals import Commands, Moment, Readings
from chamberd.engine.state import Phase, RunState, Status
from chamberd.engine.switching import Switching
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags


class Engine:
    def __init__(self, wiring: Wiring, lines: Mapping[str, str], id_prefix: str, *, end_on_trip: bool) -> None:
        """With `end_on_trip`, nobody is there to clear a trip, so it ends the run instead of holding it."""
        self.wiring = wiring
        self.log = EventLog()
        self.alarms = Alarms(self.log, id_prefix)
        self.switching = Switching(wiring)
        self.state: RunState | None = None
        """The present run's. It is here without a `_run` while that run is interrupted."""
        self._run: Run | None = None
        self.climate: Climate | None = None
        self.power: Power | None = None
        self._interlocks = Interlocks(wiring)
        self._equipment = Equipment(wiring, lines)
        self._power_reader = PowerReader(wiring)
        self._nobody = self.switching.wanted
        self._demand = self._nobody, *(self._demand_of(self._nobody, self._nobody, False))
        self._end_on_trip = end_on_trip
        self._clear_trips = False
        self._events: frozenset[str] = frozenset()
        self._slot_index = {slot: index for index, slot in enumerate(wiring.slots)}

    @property
    def run(self) -> Run | None:
        return self._run if self._run and self._run.state.status.active else None

    def step(self, readings: Readings, now: Moment, external: Sequence[Condition] = ()) -> Commands:
        self.log.now = now
        for instrument, change in readings.changes:
            self.log.add("setting_changed", change.message, instrument=instrument, found=change.found)
        run = self.run
        profile, state, settings = (run.profile, run.state, run.settings) if run else (None, None, None)
        self.climate = climate = read_climate(self.wiring, readings)
        self.power = power = self._power_reader.read(readings, settings)
        conditions = [
            *external,
            *self._interlocks.check(readings, climate, now.clock_s, profile, state, settings),
            *self._interlocks.events(readings, self._events, run is not None),
            *self._equipment.check(readings, climate, power, self.switching, state, now.clock_s),
        ]
        if run:
            not_witnesses = self.affected(but=("shared_fault", "test_error"))
            conditions += run.observe(readings, climate, power, self.switching.wanted, not_witnesses)
        self.alarms.update(conditions)
        if run:
            troubled = self.affected()
            run.follow_alarms(end_on_trip=self._end_on_trip)
            if self.run:
                run.proceed(readings, climate, power, troubled)
            if self.run:
                run.follow_alarms(end_on_trip=self._end_on_trip)
            desired = run.desired(self.switching.wanted, troubled)
            self.switching.step(
                desired & ~self.affected(cut_only=True) if self.alarms.open else desired, power, now.clock_s
            )
        return self.commands()

    def affected(self, *, but: tuple[str, ...] = (), cut_only: bool = False) -> Flags:
        """The slots that open alarms name."""
        if not self.alarms.open:
            return self._nobody
        slots = np.zeros(len(self._slot_index), dtype=np.bool_)
        for alarm in self.alarms.open.values():
            if alarm.kind not in but and (alarm.cuts_power or not cut_only):
                slots[[self._slot_index[slot] for slot in alarm.slots if slot in self._slot_index]] = True
        return slots

    def commands(self) -> Commands:
        """The wanted state. Ask after an action too, so that it need not wait for the next scan."""
        run, wiring, switching = self.run, self.wiring, self.switching
        if not run or run.state.status is not Status.RUNNING:
            switching.all_off()
        worst, self._events = self.alarms.worst, frozenset()
        if not run or (worst and worst.action > Action.ALARM):
            return wiring.safe_commands()
        clear_trips, self._clear_trips = self._clear_trips, False
        setpoint_c, stage = run.state.setpoint_c, run.sequence.stage
        stepping = run.state.phase is Phase.STEPS and setpoint_c is not None
        self._events = stage.events if stepping else frozenset()
        if self._demand[0] is not switching.wanted:
            self._demand = switching.wanted, *self._demand_of(switching.fed, switching.wanted, run.profile.loaded)
        return Commands(
            setpoint_c=wiring.chamber.safe_temperature_c if setpoint_c is None else setpoint_c,
            supplies=self._demand[1],
            switches=self._demand[2],
            loads=self._demand[3],
            supply=run.settings.supply,
            load=run.settings.load,
            humidity_pct=run.air.humidity_for(stage) if stepping else None,
            events=self._events,
            clear_trips=clear_trips,
        )

    def _demand_of(self, fed: Flags, wanted: Flags, loaded: bool) -> tuple[Flags, Flags, Flags]:
        wiring = self.wiring
        return wiring.supplies.demand(fed), wiring.switches.demand(wanted), wiring.loads.demand(wanted & loaded)

    def check_ready(self) -> None:
        if self.state and not self.state.status.ended:
            raise NotNowError(f"the chamber has a run that is {self.state.status}; let it end or abort it")
        self.check_untripped()

    def check_untripped(self) -> None:
        if (worst := self.alarms.worst) and worst.action is Action.TRIP:
            raise NotNowError(f"the chamber has tripped; clear it first ({worst.message})")

    def load(self, profile: Profile, state: RunState) -> Run:
        """Take on a new run, or an interrupted one that is about to be resumed."""
        self.state, self._run = state, Run(self.wiring, profile, state, self.alarms, self.log)
        self._equipment.watch(profile)
        self._clear_trips = True
        return self._run

    def under_way(self) -> Run:
        self._state_if(Status.RUNNING, Status.HELD)
        assert self._run is not None
        return self._run

    def _state_if(self, *allowed: Status) -> RunState:
        if self.state is None or self.state.status not in allowed:
            raise NotNowError(f"the run is {self.state.status if self.state else 'over'}")
        return self.state

    def hold(self) -> None:
        """Unit power goes off and the clocks stop. The chamber keeps its temperature."""
        state = self._state_if(Status.RUNNING, Status.HELD)
        if state.needs_person:
            raise NotNowError("the run is already held")
        state.needs_person, state.reached = True, False
        change_status(state, self.log, Status.HELD, "Held by an operator.")

    def resume(self) -> None:
        state = self._state_if(Status.HELD, Status.INTERRUPTED)
        self.check_untripped()
        if state.status is Status.HELD and (worst := self.alarms.worst) and worst.action is Action.HOLD:
            raise NotNowError(f"an alarm holds the chamber ({worst.message})")
        state.needs_person, state.stalled_s = False, 0.0
        change_status(state, self.log, Status.RUNNING, None)

    def abort(self, reason: str) -> None:
        state = self._state_if(Status.RUNNING, Status.HELD, Status.INTERRUPTED)
        change_status(state, self.log, Status.ABORTED, reason)

    def interrupt(self, reason: str) -> None:
        if self.state and self.state.status.active:
            self.state.lose_setpoint()
            change_status(self.state, self.log, Status.INTERRUPTED, reason)

    def clear(self) -> None:
        self.alarms.clear_latched()
        self._clear_trips = True

    def stop(self, why: Condition) -> None:
        """Trip the chamber for a reason that no sensor shows."""
        self.alarms.raise_now(why)
        if run := self.run:
            run.follow_alarms(end_on_trip=self._end_on_trip)
