"""One search for the unit that overloads a supply: all of its slots are opened, and brought back one at a time."""

import math
from enum import Enum

import numpy as np

from chamberd.engine.sense import Sensed
from chamberd.engine.signals import PATIENCE_S, Outcome, Signal
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Indices

HOLDS_S = 0.3
RISES_WITHIN_S = 3.0
"""A supply that is low and not at its limit may still be starting up."""
ONE_AT_A_TIME = 8
"""More units are first tried in groups."""
GREEDY = 2.5
"""A unit that draws so many times what the others do is not like them."""


class Trial(Enum):
    WAITING = 0
    GOOD = 1
    OVERLOAD = 2
    SAG = 3  # with little current, as a supply that folds back gives, and also one that is broken
    NO_RESULT = 4


class Search:
    """It is not stored. After a crash it starts again, among the units that are still in doubt."""

    def __init__(
        self, wiring: Wiring, supply: int, suspects: Flags, inrush_s: float, holds_s: float, now_s: float
    ) -> None:
        """Each group must run for `holds_s`."""
        self._wiring, self._supply, self._inrush_s, self._holds_s = wiring, supply, inrush_s, holds_s
        self.suspects, held = suspects, wiring.supplies.slots_of(supply)
        self.channels = wiring.supplies.serving(held) & ~wiring.supplies.serving(~held)
        """The supply, and the other rails that only its slots use. They go off and come on as one."""
        self._switches = wiring.switch_of[held]
        self._has_switches = wiring.banks[wiring.bank_of[held][0]][0].has_slot_switches
        slots = np.flatnonzero(suspects)
        groups = len(slots) if len(slots) <= ONE_AT_A_TIME else math.isqrt(len(slots))
        self._queue: list[Indices] = np.array_split(slots, groups if self._has_switches else 1)
        """An empty group tries the supply alone."""
        self._since_s, self._cold = now_s, True
        self._sagged: set[int] = set()
        self._drawn_a: dict[tuple[int, ...], float] = {}
        self.tripped = self.follows_a_trip = self._caused_a_trip = self._repeated = False
        self.power_up_s = 0.0
        self.culprits: list[int] = []
        self.cleared: set[int] = set()
        self.no_units_doing = False

    @property
    def trying(self) -> Indices | None:
        """None while everything must be off."""
        return self._queue[0] if self._queue and not self._cold else None

    @property
    def done(self) -> bool:
        return not (self._queue or self._cold)

    def advance(self, sensed: Sensed) -> bool:
        """Returns whether the supply's trip is to be cleared now."""
        if self._cold:
            return self._warm_up(sensed)
        if (trial := self._watch(sensed)) is not Trial.WAITING:
            self._note(self._queue.pop(0), trial, sensed)
            self._since_s = sensed.now_s
            if not (self._queue or self.culprits or self.no_units_doing):
                self._queue = [np.array([slot]) for group in self.greedy() if len(group) > 1 for slot in group]
            elif not self._queue and self._trips_may_be_chance():
                self._queue, self.culprits, self._repeated = [np.array([slot]) for slot in self.culprits], [], True
        return False

    def _trips_may_be_chance(self) -> bool:
        """One short explains one trip, and only on a supply that trips for it and has been seen to work alone."""
        explained = self.follows_a_trip and self._has_switches
        return self._caused_a_trip and not self._repeated and len(self.culprits) > explained

    def _warm_up(self, sensed: Sensed) -> bool:
        """Nothing comes on until all has been seen off. Then the supply is first tried alone."""
        switches = sensed.power.switches
        closed = self._has_switches and (switches.on & (switches.outcome == Outcome.OBEYED))[self._switches].any()
        if sensed.now_s == self._since_s or closed or not sensed.power.supplies.off[self.channels].all():
            return False
        if self._queue and self._has_switches:
            self._queue.insert(0, self._queue[0][:0])
        tripped, self.tripped, self._cold, self._since_s = self.tripped, False, False, sensed.now_s
        return tripped

    def _has_tripped(self, sensed: Sensed) -> bool:
        return bool((sensed.power.supplies.outcome[self.channels] == Outcome.DISOBEYED).any())

    def _watch(self, sensed: Sensed) -> Trial:
        wiring, power, readings, ours = self._wiring, sensed.power, sensed.readings, self.channels
        if self._has_tripped(sensed):
            return Trial.OVERLOAD
        switches, points = wiring.switch_of[self._queue[0]], wiring.supplies.points
        closed_s = readings.values[wiring.switches.points[Signal.SINCE]][switches].max(initial=self._since_s)
        from_s = np.maximum(readings.values[points[Signal.SINCE]][ours], closed_s)
        on_for_s, holds_s = readings.at_s[points[Signal.CURRENT]][ours] - from_s, self._holds_s * bool(len(switches))
        if power.switches.on[switches].all():
            if (power.supplies.on & ~power.sagging)[ours].all() and on_for_s.min() >= max(HOLDS_S, holds_s):
                return Trial.GOOD
            if (power.overloaded[ours] & (on_for_s >= self._inrush_s)).any():
                return Trial.OVERLOAD
            is_up = self._has_switches and len(switches)
            if (power.sagging[ours] & (on_for_s >= (self._inrush_s if is_up else RISES_WITHIN_S))).any():
                return Trial.SAG
        longest_s = holds_s + self.power_up_s + 2 * PATIENCE_S + 6 * wiring.chamber.scan_s
        return Trial.NO_RESULT if sensed.now_s - self._since_s > longest_s else Trial.WAITING

    def _note(self, group: Indices, trial: Trial, sensed: Sensed) -> None:
        if trial is Trial.GOOD and len(group):
            self.cleared.update(group.tolist())
            amps = sensed.readings.values[self._wiring.supplies.points[Signal.CURRENT]][self._supply]
            self._drawn_a = {tried: each for tried, each in self._drawn_a.items() if group[0] not in tried}
            self._drawn_a[tuple(group.tolist())] = float(amps)
        if trial in (Trial.GOOD, Trial.NO_RESULT):
            return
        self._cold, self.tripped = True, self._has_tripped(sensed)
        self._caused_a_trip |= self.tripped
        if not len(group) or not (self._has_switches or (len(group) == 1 and trial is Trial.OVERLOAD)):
            self._queue, self.culprits, self.no_units_doing = [], [], True
        elif len(group) > 1:
            self._queue[:0] = np.array_split(group, len(group))
        elif trial is Trial.SAG and group[0] not in self._sagged:  # once may be the supply's own fault
            self._sagged.add(int(group[0]))
            self._queue.insert(0, group)
        else:
            self.culprits.append(int(group[0]))

    def greedy(self) -> dict[tuple[int, ...], float]:
        """The groups with a unit that overloads nothing alone, but draws far more than the others."""
        usual_a = float(np.median([amps / len(group) for group, amps in self._drawn_a.items()] or [0.0]))
        comparable = len(self._drawn_a) >= 3 and usual_a > 0
        drawn = self._drawn_a.items()
        return {group: amps for group, amps in drawn if comparable and amps >= usual_a * (len(group) - 1 + GREEDY)}
