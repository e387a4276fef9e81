"""Stage 4: what stress did each unit receive? Powered time, equivalent hours and cycles."""

from typing import NamedTuple

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.credit.cycles import Cycles
from chamberd.engine.credit.pace import Pace
from chamberd.engine.credit.state import Received
from chamberd.engine.feedback import Hours, Recap
from chamberd.engine.flags import some
from chamberd.engine.judge import Judgement
from chamberd.engine.judge.verdicts import Verdicts
from chamberd.engine.sense import Sensed
from chamberd.engine.slots import renew_slot
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats


class Credited(NamedTuple):
    """Each slot's seconds since the scan before, and its totals."""

    powered_s: Floats
    applied_s: Floats  # like `powered_s`, but whatever the unit gave
    resting_s: Floats
    taken_back_s: Floats | None
    hours: Hours
    covered_h: Floats


class Credit:
    def __init__(self, wiring: Wiring, profile: Profile, state: Received, verdicts: Verdicts) -> None:
        self._profile, self._state, self._verdicts = profile, state, verdicts
        self._cycles = [Cycles(wiring, profile, each, state) for each in profile.mechanisms if each.cyclic]
        mechanisms = enumerate(profile.mechanisms)
        self._timed = [(row, each, Pace(wiring, profile, each)) for row, each in mechanisms if not each.cyclic]
        self._when_sound = state.totals.copy()
        self._failed = set(verdicts.failures)
        self._before: Sensed | None = None
        self.hours = Hours(state.powered_s, state.equivalent_h, 0.0)

    def scan(self, sensed: Sensed, judged: Judgement, recap: Recap, wanted: Flags) -> Credited:
        state, units, surviving = self._state, sensed.evidence, judged.units.surviving
        powered_s, resting_s = units.on_s * (judged.counts & surviving), units.off_s * surviving
        for _, _, pace in self._timed:
            pace.note_stress(sensed)
        self._earn(powered_s, resting_s, recap)
        for cycles in self._cycles:
            cycles.count(sensed, judged.units.in_test, powered_s, recap.demand.floor_c)
        taken_back_s = self._take_back(sensed, judged, wanted)
        np.copyto(self._when_sound, state.totals, where=judged.sound)
        np.copyto(state.when_alive, state.totals, where=units.channels.alive)
        self._stop_at_failures()
        self._before = sensed
        return Credited(powered_s, units.on_s * judged.watched, resting_s, taken_back_s, self.hours, state.covered_h)

    def renew(self, slot: int) -> None:
        """The slot has another unit, or none."""
        state, size = self._state, len(self._state.powered_s)
        renew_slot(state, Received.new(self._profile, size), slot)
        for row in range(len(state.rain)):
            state.tallies.pop(row * size + slot, None)
        self._when_sound[:, slot] = 0.0
        self._failed.discard(slot)

    def _earn(self, powered_s: Floats, resting_s: Floats, recap: Recap) -> None:
        """Unpowered time earns only if the profile asked for it, and only where an `off_time` says so."""
        state = self._state
        state.totals[0] += powered_s
        for row, mechanism, pace in self._timed:
            under_power = pace.of(powered=True)
            state.covered_h[row] += powered_s * under_power
            if mechanism.table.off_time != "none":
                state.covered_h[row] += resting_s * (recap.demand.resting & recap.running) * pace.of(powered=False)
            if row == 0:
                self.hours = Hours(state.powered_s, state.equivalent_h, under_power)

    def _take_back(self, sensed: Sensed, judged: Judgement, wanted: Flags) -> Floats | None:
        """Returns the powered seconds that have turned out to have no evidence."""
        state, before = self._state, self._before
        changed = before is not None and sensed.power is not before.power
        if not (changed or some(judged.void) or some(judged.frozen)):
            return None
        before_s = state.powered_s.copy()
        if before and changed:
            self._take_back_unseen(~sensed.power.powered & wanted & judged.units.surviving, before)
        np.minimum(state.totals, self._when_sound, out=state.totals, where=judged.void)
        np.minimum(state.totals, state.when_alive, out=state.totals, where=judged.frozen)
        np.minimum(self._when_sound, state.totals, out=self._when_sound)
        return np.asarray(before_s - state.powered_s)

    def _take_back_unseen(self, lost: Flags, before: Sensed) -> None:
        """Power that is found lost may have gone just after a slow output was last read."""
        state, unread_s = self._state, before.now_s - before.power.seen_s(before.readings)
        unseen_s = np.minimum(unread_s, state.powered_s - self._proven_s(before)).clip(0.0) * (
            lost & before.power.powered
        )
        state.totals[0] -= unseen_s
        for row, _, pace in self._timed:
            state.covered_h[row] -= np.minimum(unseen_s * pace.of(powered=True), state.covered_h[row])

    def _proven_s(self, before: Sensed) -> Floats | float:
        """A good reading of the unit shows that it had power."""
        return self._when_sound[0] if len(before.evidence.channels.values) else 0.0

    def _stop_at_failures(self) -> None:
        """A failed unit's hours are those of its first bad reading."""
        failures = self._verdicts.failures
        for slot in failures.keys() - self._failed if len(failures) > len(self._failed) else ():
            if failures[slot].step:  # else it had failed before the run
                self._state.totals[:2, slot] = failures[slot].first_bad_s, failures[slot].equivalent_h
            self._failed.add(slot)
