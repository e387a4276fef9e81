"""A unit's period in test: which part of a run's record is that unit's own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from chamberd.config.problems import quoted, refusal, suggest
from chamberd.store import history
from chamberd.store.records import RunSummary, StoredEvent, UnitRecord

UnitKey = tuple[str, int]
"""A slot and a turn."""


@dataclass(frozen=True)
class Period:
    """The unit's test lasts from its loading to `to_hours` of the run. It may then wait in its slot for long."""

    unit: UnitRecord
    to_hours: float

    @property
    def key(self) -> UnitKey:
        return self.unit.slot, self.unit.turn

    def includes(self, hours: float | None) -> bool:
        """The hour at which a slot changes its unit belongs to the one that leaves."""
        if hours is None or hours > self.to_hours:
            return False
        return hours > self.unit.loaded_hours or hours == self.unit.loaded_hours == 0

    def is_about(self, event: StoredEvent) -> bool:
        """Whether an event of its time concerns it: one that names its slot, or no slot."""
        slots = history.slots_of(event)
        return (not slots or self.unit.slot in slots) and event.data.get("turn", self.unit.turn) == self.unit.turn


def periods_of(run: RunSummary, units: Iterable[UnitRecord], events: Iterable[StoredEvent]) -> list[Period]:
    """Only its events say when a unit of a batch got its verdict."""
    first: dict[str, float] = {}
    for event in events if run.mode != "rolling" else ():
        for slot in history.slots_of(event) if event.kind in history.VERDICTS else ():
            first.setdefault(slot, event.elapsed_hours or 0.0)
    return [
        Period(unit, first.get(unit.slot, run.elapsed_hours) if unit.finished_hours is None else unit.finished_hours)
        for unit in units
    ]


def pick_units(
    units: Sequence[UnitRecord], serial: str | None, slot: str | None, turn: int | None
) -> Sequence[UnitRecord]:
    """Each time that a serial was in the run; or one unit of a slot, by default its latest; or else all."""
    if serial is not None and (slot, turn) != (None, None):
        raise refusal("serial", "cannot go with a slot or a turn; name the unit in one way")
    if serial is not None:
        if found := [unit for unit in units if unit.serial.casefold() == serial.strip().casefold()]:
            return found
        raise refusal(quoted(serial), f"is not in this run; {suggest(serial, (unit.serial for unit in units))}")
    if slot is None:
        if turn is not None:
            raise refusal("turn", "counts the units of one slot; name that slot too")
        return units
    turns = {unit.turn: unit for unit in units if unit.slot == slot}
    if not turns:
        slots = dict.fromkeys(unit.slot for unit in units)
        raise refusal(quoted(slot), f"is not a loaded slot of this run; {suggest(slot, slots)}")
    if turn is not None and turn not in turns:
        raise refusal("turn", f"{slot} has had no turn {turn}; its latest is {max(turns)}")
    return [turns[max(turns) if turn is None else turn]]


def classes_of(events: Iterable[StoredEvent]) -> dict[UnitKey, StoredEvent]:
    """The latest class of each failure."""
    return latest_by_unit(events, history.FAILURE_CLASSED)


def latest_by_unit(events: Iterable[StoredEvent], kind: str) -> dict[UnitKey, StoredEvent]:
    return {(event.slot or "", event.data.get("turn", 1)): event for event in events if event.kind == kind}
