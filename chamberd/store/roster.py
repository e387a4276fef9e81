"""Which units have been in a run, and when. The engine knows only those that are in their slots."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from chamberd.engine.outcomes import Verdict
from chamberd.hardware.readings import Flags
from chamberd.store.records import UnitRecord

MOST_UNITS = 50_000
"""In one run. The daemon keeps the record of each in memory."""


@dataclass(frozen=True)
class Stay:
    """One unit's time in a slot. `position` is the slot's in the chamber."""

    position: int
    slot: str
    serial: str
    turn: int
    load_order: int
    loaded_hours: float
    loaded_at: str | None
    finished_hours: float | None = None
    finished_at: str | None = None


@dataclass(frozen=True)
class Departure:
    """A unit that has left a rolling run, with what a later test result needs in order to date a failure."""

    unit: UnitRecord
    position: int
    load_order: int
    last_step: int
    seen_good_hours: float
    seen_good_equivalent_hours: float


@dataclass(frozen=True)
class Totals:
    """Of the units that have left. `least_hours` is by mechanism, among those that passed."""

    failed: int = 0
    passed: int = 0
    untested: int = 0
    least_hours: Mapping[str, float] = field(default_factory=dict)

    def plus(self, units: Iterable[UnitRecord]) -> "Totals":
        failed, passed, untested, least = self.failed, self.passed, self.untested, dict(self.least_hours)
        for unit in units:
            failed += unit.verdict is Verdict.FAILED
            if unit.verdict is Verdict.PASSED:
                passed, untested = passed + 1, untested + unit.untested
                least |= {name: min(hours, least.get(name, hours)) for name, hours in unit.mechanism_hours.items()}
        return Totals(failed, passed, untested, least)


@dataclass(frozen=True)
class Roster:
    """Never changed in place, so that other threads can read it."""

    present: Mapping[int, Stay] = field(default_factory=dict)
    """By position."""
    left: Mapping[tuple[str, int], Departure] = field(default_factory=dict)
    """By slot and turn."""
    turns: Mapping[str, int] = field(default_factory=dict)
    """Each slot's latest."""
    totals: Totals = Totals()

    @classmethod
    def of(cls, present: Iterable[Stay], left: Iterable[Departure] = ()) -> Self:
        stays, gone = list(present), {(each.unit.slot, each.unit.turn): each for each in left}
        turns = dict(sorted([*gone, *((stay.slot, stay.turn) for stay in stays)]))
        return cls({stay.position: stay for stay in stays}, gone, turns, Totals().plus(_units(gone)))

    @property
    def count(self) -> int:
        return len(self.present) + len(self.left)

    def loading(self, position: int, slot: str, serial: str, elapsed_hours: float, at: str) -> Self:
        stay = Stay(position, slot, serial, self.turns.get(slot, 0) + 1, self.count + 1, elapsed_hours, at)
        return replace(self, present={**self.present, position: stay}, turns={**self.turns, slot: stay.turn})

    def unloading(self, gone: Departure) -> Self:
        present = {position: stay for position, stay in self.present.items() if position != gone.position}
        left = {**self.left, (gone.unit.slot, gone.unit.turn): gone}
        return replace(self, present=present, left=left, totals=self.totals.plus([gone.unit]))

    def amending(self, changed: Iterable[Departure]) -> Self:
        left = {**self.left, **{(each.unit.slot, each.unit.turn): each for each in changed}}
        return replace(self, left=left, totals=Totals().plus(_units(left)))

    @cached_property
    def _unfinished(self) -> NDArray[np.intp]:
        return np.array([position for position, stay in self.present.items() if not stay.finished_at], dtype=np.intp)

    def newly_finished(self, unfinished: Flags) -> list[int]:
        positions: list[int] = self._unfinished[~unfinished[self._unfinished]].tolist()
        return positions

    def finishing(self, positions: Iterable[int], elapsed_hours: float, at: str) -> Self:
        finished = {
            position: replace(self.present[position], finished_hours=elapsed_hours, finished_at=at)
            for position in positions
        }
        return replace(self, present={**self.present, **finished})


def _units(left: Mapping[tuple[str, int], Departure]) -> Iterable[UnitRecord]:
    return (each.unit for each in left.values())
