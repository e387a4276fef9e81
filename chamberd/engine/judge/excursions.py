"""Follows each reading that is outside its limits, until it recovers or is confirmed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from chamberd.engine.judge.scene import Scene
from chamberd.engine.outcomes import Failure
from chamberd.engine.sense import Evidence, Sensed
from chamberd.hardware.readings import Flags


@dataclass(frozen=True)
class Excursion:
    """Bad readings in a row that are not yet a failure."""

    slot: int
    row: int
    failure: Failure
    seen_s: float
    readings: int = 1
    power_confirmed: bool = False
    proven: bool = False  # enough readings, and the fault is the unit's own
    from_the_start: bool = False  # it has not been good since it was switched on
    shared: bool = False
    witnessed: bool = False  # a neighbour was good at the same moment


@dataclass
class OpenExcursions:
    found: list[Excursion] = field(default_factory=list)


class Excursions:
    def __init__(self, state: OpenExcursions, shape: tuple[int, ...]) -> None:
        """After a restart, the power of a unit that has been off can confirm nothing more."""
        self._state = state
        state.found = [each for each in state.found if each.power_confirmed]
        self._good_s = np.full(shape, -np.inf)

    @property
    def open(self) -> list[Excursion]:
        return self._state.found

    def slots(self, size: int) -> Flags:
        slots = np.zeros(size, dtype=np.bool_)
        slots[[each.slot for each in self.open]] = True
        return slots

    def follow(self, scene: Scene, describe: Callable[[int, int], Failure]) -> list[Excursion]:
        """Returns one excursion of each unit that has recovered."""
        sensed, units, survey = scene.sensed, scene.evidence, scene.survey
        np.copyto(self._good_s, sensed.now_s, where=survey.passed)
        if not (survey.judged and (self.open or survey.any_bad)):
            return []
        still_open: dict[tuple[int, int], Excursion] = {}
        ended: dict[int, Excursion] = {}
        for excursion in filter(None, self._with_power(sensed, units)):
            cell = excursion.row, excursion.slot
            if survey.passed[cell] and not excursion.proven:
                ended.setdefault(excursion.slot, excursion)
            else:
                still_open[cell] = replace(excursion, readings=excursion.readings + int(survey.broke[cell]))
        for row, slot in np.argwhere(survey.broke).tolist():
            if (row, slot) not in still_open:
                first = bool(self._good_s[row, slot] < units.on_since_s[slot])
                seen_s = sensed.readings.finished_s
                still_open[row, slot] = Excursion(slot, row, describe(row, slot), seen_s, from_the_start=first)
        self._state.found = list(still_open.values())
        return [excursion for slot, excursion in ended.items() if all(other.slot != slot for other in self.open)]

    def _with_power(self, sensed: Sensed, units: Evidence) -> list[Excursion | None]:
        """A reading counts against a unit only once its power has been seen unbroken after it."""
        power_at_s = sensed.power.seen_s(sensed.readings)

        def checked(excursion: Excursion) -> Excursion | None:
            slot = excursion.slot
            if excursion.power_confirmed:
                return None if sensed.empty[slot] else excursion
            if not units.powered[slot]:
                return None if sensed.power.known[slot] else excursion
            if units.on_since_s[slot] > excursion.seen_s:
                return None
            return replace(excursion, power_confirmed=bool(power_at_s[slot] > excursion.seen_s))

        return list(map(checked, self.open))

    def mark_shared(self, crowd: Flags) -> None:
        self._state.found = [replace(each, shared=True) if crowd[each.slot] else each for each in self.open]

    def mark(self, excursion: Excursion, **marks: Any) -> Excursion:
        marked = replace(excursion, **marks)
        self._state.found = [marked if each is excursion else each for each in self.open]
        return marked

    def drop(self, units: Flags) -> None:
        self._state.found = [each for each in self.open if not units[each.slot]]
