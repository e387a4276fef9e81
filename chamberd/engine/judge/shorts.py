"""Finds the unit that overloads a supply: all of its slots are opened, and brought back one at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.ranges import listed
from chamberd.engine.events import EventLog
from chamberd.engine.judge.blame import Scene
from chamberd.engine.judge.doubts import LONGEST_PAUSE_S, MEANINGS, Case, Doubt, Doubts
from chamberd.engine.judge.neighbours import is_shared
from chamberd.engine.judge.proof import NEVER, Proof
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.outcomes import Failure, FailureKind
from chamberd.engine.protect import Protection
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sense import Sensed
from chamberd.engine.signals import PATIENCE_S, Outcome, Signal
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Indices

SHORTEST_INRUSH_S, LONGEST_INRUSH_S = 0.5, 3.0
"""A supply may stay at its limit for `settle`, within these bounds, while it charges the units."""
HOLDS_S = 0.3
ONE_AT_A_TIME = 8
"""More units are first tried in groups."""
FIRST_PAUSE_S = 5.0


class Trial(Enum):
    WAITING = 0
    GOOD = 1
    OVERLOAD = 2
    NO_RESULT = 3


@dataclass
class Search:
    """The state of one supply's search. After a crash it starts again, among the units that are still in doubt."""

    queue: list[Indices]
    """The groups to try. An empty one tries the supply alone."""
    since_s: float
    cold: bool = True  # everything must be seen off first
    tripped: bool = False
    culprits: list[int] = field(default_factory=list)
    cleared: int = 0


@dataclass(frozen=True)
class Searching:
    held: Flags  # every slot of a supply that is being searched
    tried: Flags
    fed: Flags
    to_clear: Flags  # by supply channel


class Shorts:
    def __init__(
        self,
        wiring: Wiring,
        profile: Profile,
        parts: tuple[Proof, Doubts, Findings],
        count_dropout: Callable[[int], None],
        log: EventLog,
    ) -> None:
        self._wiring, self._rules, self._log, self._count_dropout = wiring, profile.detection, log, count_dropout
        self._proof, self._doubts, self._findings = parts
        self._supply_of, self._points = wiring.supplies.of_slot, wiring.supplies.points
        self._inrush_s = min(max(profile.detection.settle_s, SHORTEST_INRUSH_S), LONGEST_INRUSH_S)
        self._longest_trial_s = 2 * PATIENCE_S + 6 * wiring.chamber.scan_s
        self._no_supplies = np.zeros(len(wiring.supplies.channels) + 1, dtype=np.bool_)
        self._nothing = Searching(wiring.nobody, wiring.nobody, wiring.nobody, self._no_supplies)
        self._overloaded_s = np.full(len(self._no_supplies), np.inf)
        self._searches: dict[int, Search] = {}
        self._paused: dict[int, tuple[float, float]] = {}
        """For a supply whose search found nothing: until when it rests, and how long that pause is."""
        self._must_clear: set[int] = set()

    def scan(self, scene: Scene, protection: Protection, wanted: Flags, running: bool) -> Searching:
        power = scene.sensed.power
        if power.obeyed and not (self._doubts.cases or np.count_nonzero(power.overloaded) or protection.blocking):
            self._overloaded_s[:] = np.inf
            return self._nothing
        self._suspect(scene, protection, wanted)
        suspects = self._doubts.where(Doubt.SHORT) & self._findings.units.in_test
        held, tried, fed = np.zeros((3, len(suspects)), dtype=np.bool_)
        to_clear, searches = self._no_supplies.copy(), self._searches
        self._searches = {}
        for supply in np.unique(self._supply_of[suspects]).tolist():
            slots = self._supply_of == supply
            held |= slots
            ready = suspects & slots & ~protection.blocked
            paused = scene.sensed.now_s < self._paused.get(supply, (-math.inf, 0.0))[0]
            if running and not paused and (ready & scene.demand.on).any():
                search = self._searches[supply] = searches.get(supply) or self._begin(supply, ready)
                to_clear[supply] = self._advance(supply, search, scene)
                if not search.cold and search.queue:
                    tried[search.queue[0]], fed[slots] = True, True
                elif not search.cold:
                    self._conclude(supply, search, suspects & slots, scene)
        return Searching(held, tried, fed, to_clear)

    def _suspect(self, scene: Scene, protection: Protection, wanted: Flags) -> None:
        sensed, points = scene.sensed, self._points
        read_s = sensed.readings.at_s[points[Signal.CURRENT]]
        self._overloaded_s = np.where(sensed.power.overloaded, np.minimum(self._overloaded_s, read_s), np.inf)
        lasting = sensed.power.overloaded & (read_s >= self._overloaded_s + self._inrush_s)
        if self._wiring.chamber.interlocks.clear_trips:
            tripped = sensed.power.supplies.outcome == Outcome.DISOBEYED
            self._must_clear.update(
                set(self._supply_of[tripped[self._supply_of] & wanted].tolist()) - {*self._searches}
            )
            lasting |= tripped
        new = (lasting[self._supply_of] & wanted) | protection.tripped
        new &= self._findings.units.in_test & ~self._doubts.where(Doubt.SHORT, Doubt.HOT, Doubt.HIGH)
        for slot in np.flatnonzero(new).tolist():
            self._doubts.open(slot, Case(Doubt.SHORT, self._failure(slot, scene)))

    def _failure(self, slot: int, scene: Scene) -> Failure:
        """The unit's clock stopped at the scan before the overload was seen."""
        at, limit_a = scene.at, scene.demand.supply.current_limit_a if scene.demand.supply else 0.0
        at = replace(at, powered_s=at.powered_s + self._wiring.chamber.scan_s)
        return self._findings.failure(
            slot, at, FailureKind.SHORT, "supply current", limit_a, self._proof.state.last_good(slot)
        )

    def _begin(self, supply: int, suspects: Flags) -> Search:
        slots = np.flatnonzero(suspects)
        groups = len(slots) if len(slots) <= ONE_AT_A_TIME else math.isqrt(len(slots))
        how = "brought back one at a time, to find a short"
        if not self._wiring.has_own_switch[slots[0]]:
            groups, how = 1, "tried again; they have no switches that could part them"
        name, names = self._wiring.supplies.channels[supply], self._wiring.names(suspects)
        message = f"{name} was overloaded or had tripped. {listed(names)}: switched off, and {how}."
        self._log.add("short_search_started", message, slots=list(names))
        return Search(np.array_split(slots, groups), self._log.now.clock_s, tripped=supply in self._must_clear)

    def _advance(self, supply: int, search: Search, scene: Scene) -> bool:
        """Returns whether the supply's trip is to be cleared now."""
        sensed, slots = scene.sensed, self._supply_of == supply
        if search.cold:
            switches = sensed.power.switches
            closed = (switches.on & (switches.outcome == Outcome.OBEYED))[:-1] & self._wiring.switches.demand(slots)
            if sensed.now_s == search.since_s or closed.any() or not sensed.power.supplies.off[supply]:
                return False
            has_switches = bool((self._wiring.switches.demand(slots)).any())
            if search.queue and len(search.queue[0]) and has_switches:
                search.queue.insert(0, search.queue[0][:0])
            must_clear, search.cold, search.tripped, search.since_s = search.tripped, False, False, sensed.now_s
            self._must_clear.discard(supply)
            return must_clear
        if (trial := self._watch(supply, search, sensed)) is not Trial.WAITING:
            self._note(search, trial, sensed.power.supplies.outcome[supply] == Outcome.DISOBEYED)
        return False

    def _watch(self, supply: int, search: Search, sensed: Sensed) -> Trial:
        power, readings, group = sensed.power, sensed.readings, search.queue[0]
        if power.supplies.outcome[supply] == Outcome.DISOBEYED:
            return Trial.OVERLOAD
        switches = self._wiring.switches.of_slot[group]
        closed_s = readings.values[self._wiring.switches.points[Signal.SINCE]][switches]
        from_s = closed_s.max(initial=max(readings.values[self._points[Signal.SINCE]][supply], search.since_s))
        on_for_s = readings.at_s[self._points[Signal.CURRENT]][supply] - from_s
        if power.supplies.on[supply] and power.switches.on[switches].all():
            if not power.sagging[supply] and on_for_s >= HOLDS_S:
                return Trial.GOOD
            if power.overloaded[supply] and on_for_s >= self._inrush_s:
                return Trial.OVERLOAD
        return Trial.NO_RESULT if sensed.now_s - search.since_s > self._longest_trial_s else Trial.WAITING

    def _note(self, search: Search, trial: Trial, tripped: bool) -> None:
        group, search.since_s = search.queue.pop(0), self._log.now.clock_s
        if trial is Trial.GOOD:
            search.cleared += len(group)
        if trial is not Trial.OVERLOAD:
            return
        search.cold, search.tripped = True, tripped
        if not len(group) or not self._wiring.has_own_switch[group[0]]:  # it is not one unit's doing
            search.queue, search.culprits, search.cleared = [], [], -1
        elif len(group) == 1:
            search.culprits.append(int(group[0]))
        else:
            search.queue[:0] = np.array_split(group, len(group))

    def _conclude(self, supply: int, search: Search, suspects: Flags, scene: Scene) -> None:
        name, now_s = self._wiring.supplies.channels[supply], scene.sensed.now_s
        _, pause_s = self._paused.pop(supply, (-math.inf, 0.0))
        del self._searches[supply]
        if search.cleared < 0 or (search.culprits and not self._are_few(search, scene)):
            pause_s = min(max(2 * pause_s, FIRST_PAUSE_S), LONGEST_PAUSE_S, scene.demand.doubt_wait_s / 4)
            self._paused[supply] = now_s + pause_s, pause_s
            return
        for slot in search.culprits:
            if failure := self._doubts.cases[slot].failure:
                self._findings.fail(slot, failure, f"Shorted: it overloads {name} when it is switched on alone.")
        self._doubts.settle(suspects)
        if not search.culprits:
            self._findings.note(suspects, f"{name} was overloaded or tripped, and no unit was found to be the cause.")
            for slot in np.flatnonzero(suspects).tolist():
                self._count_dropout(slot)
        found = listed(self._wiring.slots[slot] for slot in search.culprits) or "No unit"
        self._log.add("short_search_ended", f"{found} overloads {name} alone. The rest go on.")

    def _are_few(self, search: Search, scene: Scene) -> bool:
        """If most units overload their supply, or none has ever worked on it, then its limit is too low."""
        first, wiring = search.culprits[0], self._wiring
        if search.cleared:
            return not is_shared(len(search.culprits), len(search.culprits) + search.cleared, self._rules)
        bank = (wiring.bank_of == wiring.bank_of[first]) & self._findings.units.in_test
        if is_shared(int((bank & self._doubts.where(Doubt.SHORT)).sum()), int(bank.sum()), self._rules):
            return False
        return bool((bank & scene.units.powered).any()) or self._proof.state.last_good(first)[0] != NEVER

    def conditions(self) -> Iterator[Condition]:
        stuck = self._doubts.where(Doubt.SHORT) & np.isin(self._supply_of, list(self._paused)) if self._paused else None
        if stuck is not None and (slots := self._wiring.names(stuck)):
            meaning = MEANINGS[Doubt.SHORT]
            message = f"{listed(slots)}: {meaning.finding}. {meaning.advice}"
            yield Condition("overloaded", "supply_overloaded", message, slots)
