"""A chamber's engine with the patterns in place of a profile's steps. It senses, protects and drives as in a run."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chamberd.commissioning.plan import Plan
from chamberd.commissioning.procedure import Procedure
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.engine.chamber import Engine
from chamberd.engine.events import NotNowError
from chamberd.engine.feedback import Hours, Recap, Units
from chamberd.engine.judge import Experiments
from chamberd.engine.judge.sags import Sags
from chamberd.engine.judge.shorts import Searching
from chamberd.engine.protect import Protection
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sense import Sensed
from chamberd.engine.sense.channels import Liveness
from chamberd.engine.sequence.manual import nothing_asked
from chamberd.engine.sequence.sequencer import Sequenced
from chamberd.engine.signals import Commands, Moment, Readings
from chamberd.engine.wiring import Instruments

WARMEST_ABOVE_SAFE_K = 15.0


class Commissioning(Engine):
    """It takes over from an idle engine, with its alarms. Once it has `ended`, it asks only for the safe state."""

    def __init__(self, idle: Engine, instruments: Instruments, plan: Plan, procedure: Procedure) -> None:
        wiring, profile = plan.wiring, replace(plan.profile, rolling=False)  # so that an open door always stops it
        super().__init__(wiring, instruments, "", end_on_trip=True)
        self.log, self.protect, self.alarms, self.sensed = idle.log, idle.protect, idle.alarms, idle.sensed
        self.procedure = procedure
        self.stopped: str | None = None
        """Why it could not finish."""
        self.too_warm = False
        self._began_s, self._begun = self.log.now.clock_s, False
        self._sense.watch(profile, Liveness.new(len(profile.checks), len(wiring.slots)), self._began_s)
        self.protect.watch(profile)
        self._sags = Sags(wiring, profile)
        self._overdrawn_scans, self._confirm = 0, profile.detection.confirm
        zeros = np.zeros(len(wiring.slots))
        demand = nothing_asked(wiring, plan.profile, plan.loaded)
        self._recap = Recap(True, Units(*[plan.loaded] * 4), Hours(zeros, zeros, 0.0), demand)

    @property
    def ended(self) -> bool:
        return bool(self.stopped or self.procedure.result)

    def step(self, readings: Readings, now: Moment, external: Sequence[Condition] = ()) -> Commands:
        if self.ended or not self._begun:
            super().step(readings, now, external)
            if self.sensed and not self.ended:
                self._begin(self.sensed)
            return self.commands()
        self.log.now, wanted = now, self._drive.wanted
        self.sensed = sensed = self._sense.scan(readings, now.clock_s, self._recap, wanted)
        protection = self.protect.scan(sensed, self._recap, wanted, external)
        if reason := self._alarm(protection) or self._overload(sensed) or self._overdue(sensed):
            self.interrupt(reason)
            return self.commands()
        if any(alarm.kind == "switch_stuck" for alarm in self.alarms.open.values()):
            self.procedure.note_stuck_switches(sensed, wanted)
        self.procedure.scan(readings, sensed, wanted)
        nobody, demand = self.wiring.nobody, replace(self._recap.demand, on=self.procedure.on)
        feeding = Searching(nobody, nobody, nobody, self.procedure.fed, self.wiring.supplies.serving(nobody))
        experiments = Experiments(nobody, nobody, nobody, nobody, feeding)
        self._drive.scan(sensed, protection, experiments, Sequenced(demand, nobody, [], None, None))
        return self.commands()

    def commands(self) -> Commands:
        if self.alarms.stop:
            self.interrupt(self.alarms.stop.message)
        active = self._begun and not self.ended
        return self._drive.commands(self._recap.demand if active else None, running=active)

    def check_ready(self) -> None:
        raise NotNowError("this chamberd only commissions the chamber; start the run when it has ended")

    def interrupt(self, reason: str) -> None:
        if not self.ended:
            self.stopped = reason

    def _begin(self, sensed: Sensed) -> None:
        """Nothing is switched on until every instrument answers, and the chamber is seen to be cool."""
        chamber, climate, silent = self.wiring.chamber, sensed.climate, sensed.readings.silent
        hottest_c = float(np.fmax.reduce([climate.chamber_c, climate.hottest_c, *climate.product_c]))
        if hottest_c > (limit_c := chamber.safe_temperature_c + WARMEST_ABOVE_SAFE_K):
            self.too_warm = True
            self.interrupt(f"the chamber is at {hottest_c:.1f} °C; let it cool to {limit_c:g} °C first")
        elif not (silent or math.isnan(climate.chamber_c + climate.coldest_c)):
            self._begun = True
        elif sensed.now_s - self._began_s >= max(chamber.interlocks.start_wait_s, 5 * chamber.scan_s):
            unheard = "; ".join(f"{name}: {why}" for name, why in silent.items())
            self.interrupt(f"No answer from {unheard}." if silent else "There is no usable temperature reading.")

    def _alarm(self, protection: Protection) -> str | None:
        """A relay that does not obey is a finding. Whatever else keeps a unit from its power spoils the patterns."""
        alarms = [protection.stop, *(alarm for alarm in protection.blocking if alarm.kind != "switch_stuck")]
        return next((alarm.message for alarm in alarms if alarm), None)

    def _overload(self, sensed: Sensed) -> str | None:
        """A supply gets as long for the inrush as in a run. The units should be good, so no short is searched for."""
        (overloaded, low), supplies = self._sags.scan(sensed), self.wiring.supplies
        for faulty, text in ((overloaded, "is overloaded. Look for a short."), (low, "does not reach its voltage.")):
            if faulty[:-1].any():
                return f"{listed(supplies.channels[each] for each in np.flatnonzero(faulty[:-1]))} {text}"
        overdrawn = sensed.evidence.overdrawn
        self._overdrawn_scans = (self._overdrawn_scans + 1) * bool(overdrawn.any())
        if self._overdrawn_scans >= self._confirm:
            return f"The load of {listed(self.wiring.names(overdrawn))} draws far more than it is set to."
        return None

    def _overdue(self, sensed: Sensed) -> str | None:
        since_s, longest_s = self.procedure.since_s, self.procedure.longest_s
        if since_s is None or sensed.now_s - since_s <= longest_s:
            return None
        alarms = " ".join(alarm.message for alarm in self.alarms.open.values())
        return f"A pattern was not switched and read within {format_duration(round(longest_s))}. {alarms}".strip()
