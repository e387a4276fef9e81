"""A supply that is overloaded, sags or has tripped: which units are suspected, and what a search proves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.ranges import listed
from chamberd.engine.events import EventLog
from chamberd.engine.judge.blinks import Blinks
from chamberd.engine.judge.doubts import DANGERS, LONGEST_PAUSE_S, MEANINGS, Case, Doubt, Doubts
from chamberd.engine.judge.dropouts import Dropouts
from chamberd.engine.judge.neighbours import is_shared
from chamberd.engine.judge.proof import NEVER, Sightings
from chamberd.engine.judge.sags import Sags
from chamberd.engine.judge.scene import Scene
from chamberd.engine.judge.short_search import Search
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.outcomes import Failure, FailureKind
from chamberd.engine.protect.rules import Condition
from chamberd.engine.signals import Outcome
from chamberd.engine.wiring import Wiring, power_up_s
from chamberd.hardware.readings import Flags

LONGEST_TRIAL_S = 120.0
FIRST_PAUSE_S = 5.0
STARTS_WITHIN_SCANS = 4


@dataclass(frozen=True)
class Searching:
    held: Flags  # every slot of a supply that is being searched
    awaited: Flags  # and of those, the slots whose first search is under way
    tried: Flags
    fed: Flags
    to_clear: Flags  # by supply channel

    def plus(self, held: Flags, tried: Flags) -> "Searching":
        return replace(self, held=self.held | held, tried=self.tried | tried) if np.count_nonzero(held) else self


class Shorts:
    def __init__(
        self,
        wiring: Wiring,
        profile: Profile,
        sightings: Sightings,
        doubts: Doubts,
        dropouts: Dropouts,
        findings: Findings,
        log: EventLog,
    ) -> None:
        self._wiring, self._rules, self._log, self._supplies = wiring, profile.detection, log, wiring.supplies
        self._sightings, self._doubts, self._dropouts, self._findings = sightings, doubts, dropouts, findings
        self._sags = Sags(wiring, profile)
        no_supplies = np.zeros(len(wiring.supplies.channels) + 1, dtype=np.bool_)
        self._nothing = Searching(wiring.nobody, wiring.nobody, wiring.nobody, wiring.nobody, no_supplies)
        self._blinks = Blinks(wiring, self._sags.inrush_s)
        self._searches: dict[int, Search] = {}
        self._step, self._power_up_s = -1, power_up_s(wiring, profile)
        self._sharers = (
            np.bincount(self._supplies.of_slots.ravel(), minlength=len(no_supplies)) * ~self._supplies.absent
        )
        self._have_tripped: set[int] = set()
        self._untried: Flags = wiring.nobody
        """Loaded into a rolling run and not yet switched on, so an earlier trip is none of their doing."""
        self.gently: Flags = wiring.nobody
        """Overloaded their supply as they started together, so from now on they start one at a time."""
        self._paused: dict[int, tuple[float, float]] = {}
        """For a supply that no unit can be blamed for: until when it rests, and how long that pause is."""

    def renew(self, unit: Flags) -> None:
        self._untried = self._untried | unit

    def scan(self, scene: Scene) -> Searching:
        power, protection = scene.sensed.power, scene.protection
        self._untried = self._untried & ~scene.wanted
        troubled = self._doubts.cases or self._blinks.under_way or protection.blocking
        if power.obeyed and not (troubled or np.count_nonzero(power.sagging)):
            self._sags.forget()
            return self._nothing
        tripped = self._suspect(scene)
        suspects = self._doubts.where(Doubt.SHORT, Doubt.SUPPLY) & self._findings.units.in_test
        held, awaited, tried, fed = np.zeros((4, len(suspects)), dtype=np.bool_)
        to_clear, searches, self._searches = self._nothing.to_clear.copy(), self._searches, {}
        same_step, self._step = scene.demand.step == self._step, scene.demand.step
        for supply in self._supplies_of(suspects):
            if ((slots := self._supplies.slots_of(supply)) & held).any():
                continue
            held |= slots
            ready = suspects & slots & ~protection.blocked
            paused = scene.sensed.now_s < self._paused.get(supply, (-math.inf, 0.0))[0]
            goes_on = same_step and supply in searches  # also through an OFF phase, which would make it start anew
            if paused or not (scene.running and (ready & (scene.demand.on | goes_on)).any()):
                continue
            search = searches.get(supply)
            if search is None or (search.suspects & ~suspects).any():  # or one of its units has left
                search = self._begin(supply, ready, tripped=bool(tripped[supply]))
            to_clear |= search.channels & search.advance(scene.sensed)
            if search.done:
                self._conclude(supply, search, suspects & slots, scene)
                continue
            self._searches[supply], awaited[slots] = search, supply not in self._paused
            if search.trying is not None:
                tried[search.trying], fed[slots] = True, True
        return Searching(held, awaited, tried, fed, to_clear)

    def _supplies_of(self, suspects: Flags) -> list[int]:
        """The supply channels that they are suspected of overloading, the most widely shared first."""
        of_slots, cases = self._supplies.of_slots, self._doubts.cases
        found = {int(of_slots[cases[slot].rail, slot]) for slot in np.flatnonzero(suspects).tolist()}
        return sorted(found, key=lambda supply: (-self._sharers[supply], supply))

    def _suspect(self, scene: Scene) -> Flags:
        """Returns the supplies that have tripped, and that the site lets chamberd clear."""
        power, chamber = scene.sensed.power, self._wiring.chamber
        tripped = (power.supplies.outcome == Outcome.DISOBEYED) & chamber.interlocks.clear_trips
        overloaded, low = self._sags.scan(scene.sensed)
        overloaded |= tripped
        overloaded[self._blinking(scene)] = True
        went_off = power.supplies.outcome == Outcome.DISOBEYED
        self._have_tripped.update(np.flatnonzero(went_off).tolist())
        for doubt, faulty, slots in (
            (
                Doubt.SHORT,
                overloaded | went_off,
                self._supplies.any_of(overloaded) & scene.wanted | (scene.protection.tripped & ~self._untried),
            ),
            (Doubt.SUPPLY, low, self._supplies.any_of(low) & scene.wanted),
        ):
            for slot in np.flatnonzero(slots & self._findings.units.in_test & ~self._doubts.where(*DANGERS)).tolist():
                channels = self._supplies.of_slots[:, slot]
                rail = int((self._sharers[channels] * (faulty[channels] + 1e-6)).argmax())
                self._doubts.open(slot, Case(doubt, self._failure(slot, rail, scene), rail=rail))
        return np.asarray(tripped)

    def _blinking(self, scene: Scene) -> list[int]:
        """The supplies whose brief overloads come often enough to be seen in a trial."""
        ended = list(self._blinks.ended(scene, self._doubts.where(Doubt.SHORT, Doubt.SUPPLY)))
        for supply in ended:
            for slot in np.flatnonzero(self._supplies.slots_of(supply) & scene.wanted).tolist():
                self._dropouts.count_shared(slot)
        return [supply for supply in ended if 0 < self._blinks.longest_pause_s(supply) <= LONGEST_TRIAL_S / 2]

    def _failure(self, slot: int, rail: int, scene: Scene) -> Failure:
        """The unit's clock stopped at the scan before the overload was seen."""
        at = replace(scene.at, powered_s=scene.at.powered_s + self._wiring.chamber.scan_s)
        limit_a = scene.demand.settings.current_limit_a[self._supplies.of_slots[rail, slot]]
        channel, good = f"{self._supplies.names[rail]} current", self._sightings.last_good(slot)
        return self._findings.failure(slot, at, FailureKind.SHORT, channel, limit_a, good)

    def _begin(self, supply: int, suspects: Flags, *, tripped: bool) -> Search:
        """If the overload keeps coming back after some time, each trial must outlast that."""
        name, names = self._wiring.supplies.channels[supply], self._wiring.names(suspects)
        if supply not in self._paused:
            parted = self._wiring.has_own_switch[suspects].all()
            how = "brought back one at a time, to find a short" if parted else "tried again together"
            message = f"{name} was overloaded, low or had tripped. {listed(names)}: switched off, and {how}."
            self._log.add("short_search_started", message, slots=list(names))
        holds_s = min(max(self._doubts.relapse_s(suspects), 2 * self._blinks.longest_pause_s(supply)), LONGEST_TRIAL_S)
        search = Search(self._wiring, supply, suspects, self._sags.inrush_s, holds_s, self._log.now.clock_s)
        search.tripped, search.follows_a_trip, search.power_up_s = (
            tripped,
            supply in self._have_tripped,
            self._power_up_s,
        )
        return search

    def _conclude(self, supply: int, search: Search, suspects: Flags, scene: Scene) -> None:
        name, findings = self._wiring.supplies.channels[supply], self._findings
        _, pause_s = self._paused.pop(supply, (-math.inf, 0.0))
        self._blinks.forget(supply)
        if search.no_units_doing or (search.culprits and not self._are_few(search, scene)):
            pause_s = min(max(2 * pause_s, FIRST_PAUSE_S), LONGEST_PAUSE_S, scene.demand.doubt_wait_s / 4)
            self._paused[supply] = scene.sensed.now_s + pause_s, pause_s
            return
        for slot in search.culprits:
            if failure := self._doubts.cases[slot].failure:
                findings.fail(slot, failure, f"Shorted: it overloads {name} when it is switched on alone.")
        for (slot, *_), amps in (greedy := {} if search.culprits else search.greedy()).items():
            reason = f"{name} was overloaded, and this unit draws {amps:.3g} A, far more than the others. Inspect it."
            findings.excuse(self._wiring.only(slot), reason, suspect=True)
        explained = bool(search.culprits or greedy or pause_s)  # a pause was for a fault that is not one unit's
        if not explained:
            self._note_unexplained(suspects, str(name))
        self._doubts.settle(suspects, explained=explained)
        found = listed(self._wiring.slots[slot] for slot in search.culprits) or "No unit"
        self._log.add("short_search_ended", f"{found} overloads {name} alone.")

    def _note_unexplained(self, suspects: Flags, supply: str) -> None:
        starting_s = self._sags.inrush_s + self._power_up_s + STARTS_WITHIN_SCANS * self._wiring.chamber.scan_s
        if any(self._doubts.cases[slot].after_s <= starting_s for slot in np.flatnonzero(suspects).tolist()):
            self.gently = self.gently | suspects
        self._findings.note(
            suspects, f"{supply} was overloaded, low or tripped, and no unit was found to be the cause."
        )
        for slot in np.flatnonzero(suspects).tolist():
            self._dropouts.count_shared(slot)

    def _are_few(self, search: Search, scene: Scene) -> bool:
        """If most units overload their supply, or none has ever worked at all, then its limit is too low."""
        first, wiring = search.culprits[0], self._wiring
        if search.cleared:
            return not is_shared(len(search.culprits), len({*search.culprits, *search.cleared}), self._rules)
        bank = (wiring.bank_of == wiring.bank_of[first]) & self._findings.units.in_test
        if is_shared(int((bank & self._doubts.where(Doubt.SHORT, Doubt.SUPPLY)).sum()), int(bank.sum()), self._rules):
            return False
        return bool(scene.evidence.powered.any() or (self._sightings.last_good_s != NEVER).any())

    def conditions(self) -> Iterator[Condition]:
        if not self._paused:
            return
        resting = np.isin(self._supplies.of_slots, list(self._paused)).any(axis=0)
        if slots := self._wiring.names(self._doubts.where(Doubt.SHORT) & resting):
            meaning = MEANINGS[Doubt.SHORT]
            message = f"{listed(slots)}: {meaning.finding}. {meaning.advice}"
            yield Condition("overloaded", "supply_overloaded", message, slots)
