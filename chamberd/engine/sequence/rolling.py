"""A rolling run: the chamber stays at one temperature, and each unit plays the steps from when it is loaded."""

import math

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Stage
from chamberd.config.quantities import format_duration
from chamberd.engine.credit.state import Received
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.feedback import Demand
from chamberd.engine.flags import some
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.outcomes import Phase, Status
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sequence import band
from chamberd.engine.sequence.counting import take_back
from chamberd.engine.sequence.demand import MOST_UNSEEN_PHASES, chamber_demand
from chamberd.engine.sequence.overdue import excuse_late, undecided
from chamberd.engine.sequence.scan import Scan
from chamberd.engine.sequence.sequencer import End, Sequenced, Sequencer
from chamberd.engine.sequence.state import SequenceState
from chamberd.engine.sequence.unit_clocks import Needs
from chamberd.engine.sequence.unit_steps import UnitSteps
from chamberd.engine.slots import renew_slot
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags


class Rolling(Sequencer):
    """The chamber's own course stays in the first step, which has the temperature of them all."""

    def __init__(
        self,
        wiring: Wiring,
        profile: Profile,
        state: SequenceState,
        received: Received,
        findings: Findings,
        log: EventLog,
    ) -> None:
        super().__init__(wiring, profile, state, received, findings, log)
        self._profile, self._turns, self._log = profile, state.turns, log
        self._steps = UnitSteps(wiring, profile, state, received)
        self._max_wait_s = min(stage.max_wait_s for stage in profile.stages)
        self._in_band = self._reached = wiring.nobody
        self._wait_for_a_scan()

    def scan(self, scan: Scan) -> Sequenced:
        course, measured_c = self.course, scan.sensed.climate.chamber_c
        self._dew, troubled = scan.protection.dew, scan.protection.blocked | scan.judged.in_doubt
        end, overdue = None, None
        if self._state.place.phase is Phase.CONNECTING:
            end = self._connect(scan)
        else:
            if self._state.setpoint.now_c is None and scan.running and not math.isnan(measured_c):
                course.take_up(measured_c)
            self._state.setpoint.move(self._dew.floor_c, scan.sensed.evidence.interval_s)
            overdue = self._wait(scan, self._count(scan))
            self._lose_units(troubled if scan.running else self._findings.units.loaded)
            self._move_on(scan, troubled)
            if self._turns.closed and not (self._findings.units.unfinished | scan.rails_up).any():
                end = Status.COMPLETED, None
        self._needs = self._steps.needs(self._playing)
        self.demand = self._demand(self._on(scan) if scan.running else self._wiring.nobody)
        return Sequenced(self.demand, troubled, [], overdue, end)

    @property
    def _playing(self) -> Flags:
        return self._findings.units.unfinished & self._turns.begun

    def _count(self, scan: Scan) -> dict[Stage, band.Shortfall]:
        """Book the time since the last scan. Returns how the chamber falls short of the steps that units are in."""
        state, sensed, needs, credited = self._state, scan.sensed, self._needs, scan.credited
        interval_s, ran = sensed.evidence.interval_s, scan.ran and state.setpoint.now_c is not None
        really_on_s = scan.really_on_s(needs.on)
        shortfalls, in_band = {}, self._wiring.nobody.copy()
        for stage, slots in self._steps.groups:
            shortfall, inside = band.for_each_unit(self._wiring, stage, state.setpoint.target_c, sensed)
            in_band |= slots & inside & ran
            counts = slots & in_band & self._in_band
            on_s = credited.powered_s * (needs.on & counts)
            state.clocks.count(on_s, credited.resting_s * (needs.off & counts))
            self.course.interruptions.note_loss(stage, slots & self._playing, interval_s - on_s)
            if stage.power.cycles:
                spare_s = None if shortfall and shortfall.too_hot else self._wiring.chamber.scan_s
                state.clocks.end_long_phases(stage.power, really_on_s, sensed.evidence.off_s > 0, spare_s, slots)
            if shortfall and (slots & self._playing & ~self._steps.finishing).any():
                shortfalls[stage] = shortfall
        if credited.taken_back_s is not None:
            take_back(scan, state.clocks, self._findings, self._slack_s, on_a_ramp=False)
        self._in_band, self._reached = in_band, (self._reached | in_band) & scan.running
        return shortfalls

    def _wait(self, scan: Scan, shortfalls: dict[Stage, band.Shortfall]) -> Condition | None:
        """A unit that makes no progress is left out. If the chamber is at fault, it trips."""
        deadlines, stalled_s, interval_s = self.course.deadlines, self._turns.stalled_s, scan.sensed.evidence.interval_s
        stalled_s[self._steps.progressed()] = 0.0
        for stage, slots in self._steps.groups if scan.running else ():
            waiting = slots & self._playing & (stage not in shortfalls)
            stalled_s[waiting] += interval_s
            longest_s = np.where(undecided(scan), min(stage.max_wait_s, deadlines.doubt_wait_s), stage.max_wait_s)
            if (late := waiting & (stalled_s >= longest_s)).any():
                excuse_late(self._wiring, self._findings, late, format_duration(stalled_s[late].max()), scan)
        if scan.held_by_a_person:
            return None
        shortfall = max(shortfalls.values(), key=lambda each: each.distance, default=None)
        held_up = bool(shortfall) or (not scan.running and self._findings.units.unfinished.any())
        deadlines.note(not held_up, shortfall if scan.ran else None, interval_s)
        if deadlines.stalled_s < self._max_wait_s:
            return None
        deadlines.start_anew()
        why = shortfall.text if shortfall and scan.running else "an alarm kept the run stopped"
        return Condition("overdue", "step_overdue", f"No progress for {format_duration(self._max_wait_s)}: {why}.")

    def _lose_units(self, disturbed: Flags) -> None:
        interruptions = self.course.interruptions
        interruptions.count(disturbed, self._playing & ~self._steps.finishing & (self._received.powered_s > 0))
        if over := interruptions.over_the_cap(self._findings.units.unfinished):
            self._findings.excuse(over[0], f"It {over[1]}.")

    def _move_on(self, scan: Scan, troubled: Flags) -> None:
        """A new unit gets no power before its slot has been seen off, or while a hand may be on it."""
        findings, steps = self._findings, self._steps
        if "door" not in scan.sensed.contacts:
            self._turns.begun |= findings.units.unfinished & scan.sensed.power.unpowered & ~scan.rails_up
        if some(done := self._playing & steps.finishing & scan.judged.proven & ~scan.rails_up):
            findings.pass_units(done)
            findings.release(done)
        needs = steps.needs(self._playing)
        owing = needs.on | needs.off | (self._reading(scan, needs) & ~troubled) | steps.finishing
        if scan.running and some(leaving := self._playing & self._reached & ~owing):
            findings.excuse(steps.leave(leaving), "It did not reach the coverage target by the step's deadline.")
            self.course.interruptions.enter(leaving)

    def _reading(self, scan: Scan, needs: Needs) -> Flags:
        """The units that stay on until they have been seen good."""
        unseen = scan.judged.unseen_s() > MOST_UNSEEN_PHASES * self._steps.longest_on_s
        return self._playing & self._steps.powered & scan.judged.unverified & scan.wanted & (~needs.more_on | unseen)

    def _on(self, scan: Scan) -> Flags:
        to_check = self._playing & self._steps.finishing & scan.judged.unverified & (scan.wanted | scan.judged.fair)
        return np.asarray((self._needs.on & self._reached) | self._reading(scan, self._needs) | to_check)

    def _demand(self, on: Flags) -> Demand:
        course, steps, units = self.course, self._steps, self._findings.units.unfinished
        return Demand(
            **chamber_demand(self._wiring, self._state, course, self._dew),
            unit_step=steps.numbers,
            settings=steps.settings,
            units=units,
            waiting=units & ~self._turns.begun,
            on=on,
            stressed=self._needs.on,
            resting=self._needs.off,
            baking=self._needs.off & ~steps.powered & self._reached,
            judged=True,
            at_readpoint=False,
            handling=False,
            cooling_down=False,
            fair_c=course.fair_c,
            doubt_wait_s=min(self._max_wait_s, course.deadlines.doubt_wait_s),
            longest_on_s=steps.longest_on_s,
            cycles=steps.cycles,
        )

    def _wait_for_a_scan(self) -> None:
        nobody = self._in_band = self._reached = self._wiring.nobody
        self._needs = Needs(nobody, nobody, nobody)
        self.demand = self._demand(nobody)

    def note_gap(self, seconds: float | None, *, outage: bool) -> None:
        if outage:
            self._lose_units(self._findings.units.loaded)
        for stage, slots in self._steps.groups:
            self.course.interruptions.note_loss(stage, slots & self._playing, math.inf if seconds is None else seconds)

    def skip_step(self, number: int) -> End | None:
        raise NotNowError("in a rolling run each unit is at a step of its own, so none can be skipped")

    def renew(self, slot: int) -> None:
        """The slot has another unit, or none."""
        others = ~self._wiring.only(slot)
        renew_slot(self._state, SequenceState.new(self._profile, len(others)), slot)
        self._steps.restart(slot)
        self._needs = Needs(self._needs.on & others, self._needs.off & others, self._needs.more_on & others)
        self._reached = self._reached & others
        self.demand = self._demand(self.demand.on & others)

    def check_open(self) -> None:
        if self._turns.closed:
            raise NotNowError("the run is finishing, and accepts no more units")

    def finish(self) -> None:
        if not self._turns.closed:
            self._turns.closed = True
            self._log.add("run_finishing", "The run accepts no more units, and completes when the last is done.")
