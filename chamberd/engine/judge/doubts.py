"""Units about which the readings cannot decide. Each is switched off, and tried again at longer and longer pauses."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from chamberd.config.ranges import listed
from chamberd.engine.events import EventLog
from chamberd.engine.outcomes import Failure
from chamberd.engine.protect.rules import Condition
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

SHORTEST_PAUSE_S, LONGEST_PAUSE_S = 1.5, 300.0


class Doubt(StrEnum):
    TOGETHER = "together"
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
    retried: bool  # by switching it on again
    suspect: bool  # the unit may have failed


MEANINGS = {
    Doubt.TOGETHER: Meaning(
        "out of limits together with other units, or with no good neighbour",
        "Check the fixture, the connector, the scanner, the limits and settle.",
        "shared_fault",
        retried=True,
        suspect=True,
    ),
    Doubt.FROZEN: Meaning(
        "a channel does not fall when the unit is switched off",
        "Check the channel and the slot's relay. If this is normal, see fall_within and follows_power.",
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
    Doubt.LOAD: Meaning(
        "the load does not draw what it is set to", "Check the load and its leads.", "load_idle", True, False
    ),
    Doubt.SUPPLY: Meaning(
        "the supply is below its voltage, with little current", "Check the supply.", "supply_low", True, False
    ),
    Doubt.UNCOUNTED: Meaning(
        "switched on, but too few readings show power and good values",
        "Check the channels, the switch and their links.",
        "time_not_counting",
        retried=True,
        suspect=False,
    ),
}


def reason_for(doubt: Doubt) -> str:
    return f"In doubt: {MEANINGS[doubt].finding}. {MEANINGS[doubt].advice}"


@dataclass(frozen=True)
class Case:
    doubt: Doubt
    failure: Failure | None = None  # what is entered if the fault proves to be the unit's own
    from_the_start: bool = False
    strikes: int = 0  # trials in which the fault came back


@dataclass
class Cases:
    by_slot: dict[int, Case] = field(default_factory=dict)


class Doubts:
    def __init__(self, wiring: Wiring, state: Cases, log: EventLog) -> None:
        self._wiring, self.cases, self._log = wiring, state.by_slot, log
        self.opened_s, self._retry_s = np.full((2, len(wiring.slots)), log.now.clock_s)
        self._news: dict[tuple[str, Doubt], list[int]] = {}

    def where(self, *doubts: Doubt) -> Flags:
        """The slots with one of these doubts, or else with any."""
        if not self.cases:
            return self._wiring.nobody
        slots = self._wiring.nobody.copy()
        slots[[slot for slot, case in self.cases.items() if case.doubt in doubts or not doubts]] = True
        return slots

    def open(self, slot: int, case: Case) -> None:
        self.cases[slot], self.opened_s[slot] = case, self._log.now.clock_s
        self.pause(slot, LONGEST_PAUSE_S)
        if MEANINGS[case.doubt].alarm:
            self._news.setdefault(("units_in_doubt", case.doubt), []).append(slot)

    def pause(self, slot: int, longest_s: float) -> None:
        now_s = self._log.now.clock_s
        pause_s = min((now_s - self.opened_s[slot]) / 2, longest_s, LONGEST_PAUSE_S)
        self._retry_s[slot] = now_s + max(pause_s, SHORTEST_PAUSE_S, 1.5 * self._wiring.chamber.scan_s)

    def strike(self, slot: int) -> Case:
        self.cases[slot] = replace(self.cases[slot], strikes=self.cases[slot].strikes + 1)
        return self.cases[slot]

    def settle(self, units: Flags) -> None:
        """The doubt has gone."""
        for slot in np.flatnonzero(units).tolist():
            if MEANINGS[doubt := self.cases.pop(slot).doubt].alarm:
                self._news.setdefault(("doubt_settled", doubt), []).append(slot)

    def keep_only(self, units: Flags) -> None:
        for slot in [slot for slot in self.cases if not units[slot]]:
            del self.cases[slot]

    def on_trial(self) -> Flags:
        retried = self.where(*(doubt for doubt, meaning in MEANINGS.items() if meaning.retried))
        return np.asarray(retried & (self._retry_s <= self._log.now.clock_s))

    def tell(self) -> None:
        news, self._news = self._news, {}
        for (kind, doubt), indices in news.items():
            slots, meaning = [self._wiring.slots[slot] for slot in sorted(indices)], MEANINGS[doubt]
            message = f"{listed(slots)}: the fault has gone, and the time will be made up."
            if kind == "units_in_doubt":
                plan = "tried again after a pause" if meaning.retried else "kept off until it does"
                message = f"{listed(slots)}: {meaning.finding}. Switched off, and {plan}."
            self._log.add(kind, message, slots=slots, doubt=str(doubt))

    def conditions(self) -> Iterator[Condition]:
        for doubt in sorted({case.doubt for case in self.cases.values()}):
            if kind := (meaning := MEANINGS[doubt]).alarm:
                slots = self._wiring.names(self.where(doubt))
                cause = "shared" if doubt is Doubt.TOGETHER else kind
                yield Condition(cause, kind, f"{listed(slots)}: {meaning.finding}. {meaning.advice}", slots)
