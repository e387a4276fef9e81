"""Units about which the readings cannot decide. Each is switched off, and tried again at longer and longer pauses."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from chamberd.config.ranges import listed
from chamberd.engine.events import EventLog
from chamberd.engine.judge.probation import Probation
from chamberd.engine.outcomes import Failure
from chamberd.engine.protect.rules import Condition
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

SHORTEST_PAUSE_S, LONGEST_PAUSE_S = 1.5, 300.0


class Doubt(StrEnum):
    TOGETHER = "together"
    WHOLE_BANK = "whole bank"
    FROZEN = "frozen"
    HIGH = "high"
    HOT = "hot"
    SHORT = "short"
    LOAD = "load"
    SUPPLY = "supply"
    UNCOUNTED = "uncounted"


class Meaning(NamedTuple):
    finding: str
    advice: str
    alarm: str | None
    retried: bool  # simply by switching it on again; the others have experiments of their own
    suspect: bool  # the unit may have failed


MEANINGS = {
    Doubt.TOGETHER: Meaning(
        "out of limits together with other units, or while no good unit could be measured",
        "Check the fixture, the connector and the scanner, and the profile's limits and settle time.",
        "shared_fault",
        retried=True,
        suspect=True,
    ),
    Doubt.WHOLE_BANK: Meaning(
        "out of limits together with the whole bank, and also when switched on alone",
        "Check the bank's supply, the fixture and the scanner, and the profile's limits and settle time.",
        "shared_fault",
        retried=False,
        suspect=True,
    ),
    Doubt.FROZEN: Meaning(
        "a measurement does not fall when the unit is switched off",
        "Check the channel and the slot's relay. If this is normal, set fall_within or follows_power in the profile.",
        "channel_frozen",
        retried=False,
        suspect=True,
    ),
    Doubt.HIGH: Meaning(
        "a reading is above its limit, and has not fallen without power",
        "Check the channel and the slot's relay, then the unit.",
        None,
        retried=False,
        suspect=True,
    ),
    Doubt.HOT: Meaning(
        "above its temperature limit, and not seen to cool without power",
        "Inspect the unit and its sensor.",
        None,
        retried=False,
        suspect=True,
    ),
    Doubt.SHORT: Meaning(
        "the supply was overloaded or has tripped, and no single unit has been shown to be the cause",
        "Check the wiring for a short, and the current limit.",
        None,
        retried=False,
        suspect=True,
    ),
    Doubt.SUPPLY: Meaning(
        "the supply gives less than its set voltage, and little current",
        "Check the supply. If it lowers its current in an overload, check its units for a short.",
        "supply_low",
        retried=False,
        suspect=True,
    ),
    Doubt.LOAD: Meaning(
        "the electronic load does not draw what it is set to",
        "Check the load and its leads.",
        "load_idle",
        retried=True,
        suspect=False,
    ),
    Doubt.UNCOUNTED: Meaning(
        "switched on, but the test time is not counting, because too few readings show power and good values",
        "Check the channels, the switch and their links.",
        "time_not_counting",
        retried=True,
        suspect=False,
    ),
}

RETRIED = tuple(doubt for doubt, meaning in MEANINGS.items() if meaning.retried)
DANGERS = Doubt.SHORT, Doubt.SUPPLY, Doubt.HOT, Doubt.HIGH
MAY_RELAPSE = Doubt.TOGETHER, Doubt.WHOLE_BANK, Doubt.SHORT, Doubt.SUPPLY


def reason_for(doubt: Doubt) -> str:
    return f"In doubt: {MEANINGS[doubt].finding}. {MEANINGS[doubt].advice}"


@dataclass(frozen=True)
class Case:
    doubt: Doubt
    failure: Failure | None = None  # what is entered if the fault proves to be the unit's own
    from_the_start: bool = False
    outlasted_a_trial: bool = False
    strikes: int = 0  # trials beside a good neighbour in which the fault came back
    after_s: float = 0.0  # how long the unit had been on
    rail: int = 0  # which of its rails was overloaded


@dataclass
class Cases:
    by_slot: dict[int, Case] = field(default_factory=dict)


class Doubts:
    def __init__(self, wiring: Wiring, state: Cases, probation: Probation, log: EventLog) -> None:
        self._probation = probation
        self._wiring, self.cases, self._log = wiring, state.by_slot, log
        self.opened_s, self._retry_s = np.full((2, len(wiring.slots)), log.now.clock_s)
        self._news: dict[tuple[str, Doubt], list[int]] = {}

    def where(self, *doubts: Doubt) -> Flags:
        """The slots with one of these doubts, or else with any."""
        if not self.cases:
            return self._wiring.nobody
        cases = self.cases.items()
        return self._wiring.among_indices(slot for slot, case in cases if case.doubt in doubts or not doubts)

    def open(self, slot: int, case: Case) -> None:
        self.cases[slot] = replace(case, after_s=float(self._probation.on_for_s[slot]))
        self.opened_s[slot] = self._log.now.clock_s
        self._rest(slot, 0.0)
        if MEANINGS[case.doubt].alarm:
            self._news.setdefault(("units_in_doubt", case.doubt), []).append(slot)

    def pause(self, slot: int, wait_s: float) -> None:
        """After a bad trial. `wait_s` is how long the run will wait for the unit. It has room for several trials."""
        self.cases[slot] = replace(self.cases[slot], outlasted_a_trial=True)
        self._rest(slot, min((self._log.now.clock_s - self.opened_s[slot]) / 2, wait_s / 4, LONGEST_PAUSE_S))

    def open_or_pause(self, slot: int, doubt: Doubt, wait_s: float) -> None:
        if slot in self.cases:
            self.pause(slot, wait_s)
        else:
            self.open(slot, Case(doubt))

    def _rest(self, slot: int, pause_s: float) -> None:
        self._retry_s[slot] = self._log.now.clock_s + max(pause_s, SHORTEST_PAUSE_S, 1.5 * self._wiring.chamber.scan_s)

    def are_due(self, units: Flags) -> bool:
        return bool((self._retry_s[units] <= self._log.now.clock_s).all())

    def rename(self, units: Flags, doubt: Doubt) -> None:
        self.cases |= {slot: replace(self.cases[slot], doubt=doubt) for slot in np.flatnonzero(units).tolist()}

    def relapse_s(self, units: Flags) -> float:
        """How long these units must be on to outlast a fault that has come back after the same time; else 0."""
        after_s = {slot: self.cases[slot].after_s for slot in np.flatnonzero(units).tolist()}
        relapses_s = [each_s for slot, each_s in after_s.items() if self._probation.is_relapse(slot, each_s)]
        return float(self._probation.outlasting_s(np.array(relapses_s)).max(initial=0.0))

    def strike(self, slot: int) -> Case:
        self.cases[slot] = replace(self.cases[slot], strikes=self.cases[slot].strikes + 1)
        return self.cases[slot]

    def settle(self, units: Flags, *, explained: bool = False) -> None:
        """The doubt has gone. Unless it is `explained`, or outlasted a trial, the power cycle may have cured it."""
        for slot in np.flatnonzero(units).tolist():
            case = self.cases.pop(slot)
            if case.doubt in MAY_RELAPSE and not (explained or case.outlasted_a_trial):
                self._probation.start(slot, case.after_s)
            if MEANINGS[case.doubt].alarm:
                self._news.setdefault(("doubt_settled", case.doubt), []).append(slot)

    def keep_only(self, units: Flags) -> None:
        for slot in [slot for slot in self.cases if not units[slot]]:
            del self.cases[slot]

    def from_the_start(self) -> Flags:
        return self._wiring.among_indices(slot for slot, case in self.cases.items() if case.from_the_start)

    def resting(self) -> Flags:
        """In doubt, and not on trial."""
        if not self.cases:
            return self._wiring.nobody
        return np.asarray(self.where() & ~(self.where(*RETRIED) & (self._retry_s <= self._log.now.clock_s)))

    def tell(self) -> None:
        news, self._news = self._news, {}
        for (kind, doubt), indices in news.items():
            slots, meaning = [self._wiring.slots[slot] for slot in sorted(indices)], MEANINGS[doubt]
            message = f"{listed(slots)}: the fault has gone, and the time will be made up."
            if kind == "units_in_doubt":
                plan = "kept off until it does" if doubt is Doubt.FROZEN else "tried again after a pause"
                message = f"{listed(slots)}: {meaning.finding}. Switched off, and {plan}."
            self._log.add(kind, message, slots=slots, doubt=str(doubt))

    def conditions(self) -> Iterator[Condition]:
        for kind, meaning in {MEANINGS[case.doubt].alarm: MEANINGS[case.doubt] for case in self.cases.values()}.items():
            if kind:
                slots = self._wiring.names(self.where(*(each for each in Doubt if MEANINGS[each].alarm == kind)))
                cause = "shared" if kind == "shared_fault" else kind
                yield Condition(cause, kind, f"{listed(slots)}: {meaning.finding}. {meaning.advice}", slots)
