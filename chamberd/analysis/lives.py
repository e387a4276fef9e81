"""Each unit's life, put together from all the times that it was burnt in."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from chamberd.engine.outcomes import FailureKind, Verdict
from chamberd.reliability.life_data import LifeData
from chamberd.store import schema
from chamberd.store.history import FAILURE_CLASSED
from chamberd.store.unit_rows import unit_rows

EXACT_WITHIN = 0.01
"""A failure that is placed to within this share of its time counts as exact, at the middle."""


class Stay(NamedTuple):
    """One unit's time in one run. `failure` is the last good and the first bad hour of a relevant one."""

    serial: str
    hours: float
    failure: tuple[float, float] | None
    mode: str
    outlier: bool
    not_relevant: bool
    passed: bool
    untested: bool
    suspect: bool
    finished: bool
    loaded_hours: float
    loaded_at: str | None


def read_stays(connection: Connection, run_id: str, clock: str, by: str) -> Iterator[Stay]:
    """In the order of loading. `clock` is equivalent_hours or powered_hours. `by` is a key of a failure's class."""
    units, failures, events = schema.units, schema.failures, schema.events
    classed = select(events.c.slot, events.c.data).where(events.c.run_id == run_id, events.c.kind == FAILURE_CLASSED)
    classes: dict[tuple[str, int], dict[str, Any]] = {
        (slot, data.get("turn", 1)): data for slot, data in connection.execute(classed.order_by(events.c.seq))
    }
    ends = [f"{end}_{clock.removeprefix('powered_')}" for end in ("last_good", "first_bad")]
    query = select(units, failures.c.kind, *(failures.c[end] for end in ends)).select_from(units.outerjoin(failures))
    query = query.where(units.c.run_id == run_id).order_by(units.c.load_order, units.c.position)
    for unit in unit_rows(connection, query):
        good, bad = (0.0 if unit["kind"] is FailureKind.DEAD_ON_ARRIVAL else unit[end] or 0.0 for end in ends)
        its_class = classes.get((unit["slot"], unit["turn"]), {})
        failed, relevant = unit["kind"] is not None, its_class.get("relevant", True)
        passed = unit["verdict"] is Verdict.PASSED
        yield Stay(
            serial=unit["serial"],
            hours=good if failed else unit[clock] or 0.0,
            failure=(min(good, bad), bad) if failed and relevant else None,
            mode=its_class.get(by, ""),
            outlier=unit["kind"] == "outlier",
            not_relevant=failed and not relevant,
            passed=passed,
            untested=passed and not unit["tested"],
            suspect=unit["suspect"],
            finished=unit["finished_at"] is not None,
            loaded_hours=unit["loaded_hours"],
            loaded_at=unit["loaded_at"],
        )


@dataclass
class Unit:
    """Stress adds up from stay to stay. The first relevant failure ends the life: after a repair it is another."""

    first: Stay
    stays: int = 0
    hours: float = 0.0
    good_hours: float = 0.0
    """When it was last seen to work."""
    failed: bool = False
    mode: str = ""
    outlier: bool = False
    suspect: bool = False
    untested: bool = False
    passed_after: float | None = None
    """The hours of the first stay that it passed."""
    before_passing: float = 0.0
    """The hours of the stays before that one."""

    def add(self, stay: Stay) -> None:
        self.stays += 1
        if self.failed:
            return
        good, hours = stay.failure or (0.0 if stay.suspect or stay.untested else stay.hours, stay.hours)
        self.good_hours = self.hours + good if good else self.good_hours
        self.hours += hours
        if stay.failure:
            self.failed, self.mode, self.outlier = True, stay.mode, stay.outlier
        if stay.failure or stay.suspect or hours:
            self.suspect, self.untested = stay.suspect or (self.suspect and stay.untested), stay.untested
        if stay.passed and hours and self.passed_after is None:
            self.passed_after, self.before_passing = hours, self.hours - hours

    @property
    def dead_on_arrival(self) -> bool:
        return self.failed and not self.hours

    @property
    def has_life(self) -> bool:
        return self.hours > 0 and not self.suspect

    def row(self, *, outliers_fail: bool) -> tuple[float, bool, float, str]:
        """The time, whether it failed, the start of its interval, and the mode."""
        if not self.failed or (self.outlier and not outliers_fail):
            return self.hours, False, self.hours, ""
        if self.hours - self.good_hours > EXACT_WITHIN * self.hours:
            return self.hours, True, self.good_hours, self.mode
        middle = (self.good_hours + self.hours) / 2
        return middle, True, middle, self.mode


def life_data(units: Iterable[Unit], *, outliers_fail: bool) -> LifeData | None:
    """A unit that was failed as unlike its lot still worked, but a shorter burn-in might have shipped it."""
    rows = Counter(unit.row(outliers_fail=outliers_fail) for unit in units if unit.has_life)
    if not rows:
        return None
    time, failed, lower, modes = zip(*rows, strict=True)
    return LifeData.of(time, failed, count=list(rows.values()), time_lower=lower, mode=modes)
