"""Reads across the record: runs by a part of their id, units by serial, and what people did."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, RowMapping, Table, func, select, tuple_

from chamberd.config.problems import quoted, refusal
from chamberd.engine.outcomes import Status, Verdict
from chamberd.store import schema
from chamberd.store.blocks import UNREADABLE
from chamberd.store.database import Database, StoreError
from chamberd.store.records import EventRecord, FailureRecord, ObservationRecord, Record, StoredEvent, UnitRecord
from chamberd.store.unit_rows import unit_rows

FAILURE_CLASSED = "failure_classed"
VERDICTS = ("unit_failed", "units_passed", "units_excused")
"""The events that end a unit's test."""
_PAGE = 1000

NEWEST_FIRST = (
    func.coalesce(schema.units.c.loaded_at, schema.runs.c.started_at).desc(),
    schema.runs.c.seq.desc(),
    schema.units.c.turn.desc(),
    schema.units.c.position,
)
"""The order of units that are joined with their runs."""


@dataclass(frozen=True)
class Sighting(Record):
    """One unit in one run. `started_at` is the run's, and in a rolling run `loaded_at` may be months later."""

    serial: str
    slot: str
    verdict: Verdict
    powered_hours: float
    equivalent_hours: float | None
    run_id: str
    state: Status
    simulated: bool
    chamber: str
    profile: str
    started_at: str
    reason: str | None
    tested: bool
    suspect: bool
    mode: str
    turn: int
    loaded_at: str | None
    finished_at: str | None


@contextmanager
def unpacking(database: Database) -> Iterator[None]:
    """Around the decoding of a stored checkpoint or block."""
    try:
        yield
    except UNREADABLE as error:
        raise StoreError(f"{database}: holds data that this version cannot read ({error})") from error


def pick_run(database: Database, which: str) -> str:
    """The id of the run that is named by its id, by the start of it, or as `latest`."""
    runs = schema.runs
    query = select(runs.c.id).order_by(runs.c.seq.desc()).limit(5)
    with database.reading() as connection:
        newest = found = list(connection.scalars(query))
        if which == "latest":
            found = newest[:1]
        elif which.isascii():
            found = list(connection.scalars(query.where(runs.c.id.startswith(which, autoescape=True))))
    if not newest:
        raise refusal(database.path, "holds no runs yet")
    if not (found and which and which.isascii()):
        known = ", ".join(each[:8] for each in newest)
        raise refusal(database.path, f"has no run {quoted(which)}; write latest, or the start of an id: {known}")
    if len(found) > 1:
        raise refusal(quoted(which), f"is the start of several ids; write more of one of {', '.join(found)}")
    return str(found[0])


def is_rolling(database: Database, run_id: str) -> bool:
    with database.reading() as connection:
        return bool(connection.scalar(select(schema.runs.c.mode).where(schema.runs.c.id == run_id)) == "rolling")


def slots_of(event: EventRecord) -> list[str]:
    """Those that it names. An event about the whole chamber names none."""
    return [event.slot] if event.slot else list(event.data.get("slots", ()))


def units_judged(database: Database, event: EventRecord) -> list[UnitRecord]:
    """The units of a rolling run to which an event gave their verdict or a test result, as they are now."""
    units, failures, seen = schema.units, schema.failures, schema.observations.c
    if event.kind == "results_imported":
        tested = select(seen.slot, seen.turn).where(seen.run_id == event.run_id, seen.at == event.at, seen.passed)
        which = tuple_(units.c.slot, units.c.turn).in_(tested) & units.c.finished_at.is_not(None)
    elif "turn" in event.data:
        which = (units.c.slot == event.slot) & (units.c.turn == event.data["turn"])
    else:
        which = units.c.slot.in_(slots_of(event)) & (units.c.finished_hours == event.elapsed_hours)
    query = select(units, failures).select_from(units.outerjoin(failures)).where(units.c.run_id == event.run_id, which)
    with database.reading() as connection:
        return [joined_unit(row) for row in connection.execute(query.order_by(units.c.position)).mappings()]


def joined_unit(row: RowMapping) -> UnitRecord:
    """From a row that has the whole of `units` and of `failures`."""
    unit, failure = ({each.name: row[each] for each in table.c} for table in (schema.units, schema.failures))
    return UnitRecord.of_row(unit, failure=FailureRecord.of_row(failure) if failure["kind"] else None)


def _sightings(
    database: Database, *where: ColumnElement[bool], limit: int | None = None, exact: str = ""
) -> list[Sighting]:
    units, runs = schema.units, schema.runs
    query = select(units, *runs.c["state", "simulated", "chamber", "profile", "started_at", "mode"])
    query = query.join(runs).where(*where)
    order = func.lower(units.c.serial) != func.lower(exact), *NEWEST_FIRST
    with database.reading() as connection:
        return [Sighting.of_row(row) for row in unit_rows(connection, query.order_by(*order).limit(limit))]


def search_serials(database: Database, text: str, limit: int) -> list[Sighting]:
    """Serials that hold `text`, in any case. Whole matches come first, then the newest."""
    return _sightings(database, schema.units.c.serial.icontains(text, autoescape=True), limit=limit, exact=text)


def failures_of(database: Database, serials: Collection[str], *, simulated: bool) -> list[Sighting]:
    """Each time that one of these serials has failed, in any case of its letters."""
    units, wanted = schema.units, {serial.casefold() for serial in serials}
    failed = select(units.c.serial).select_from(schema.failures.join(units))
    with database.reading() as connection:
        known = sorted({serial for serial in connection.scalars(failed) if serial.casefold() in wanted})
    where = units.c.serial.in_(known), units.c.verdict == Verdict.FAILED, schema.runs.c.simulated == simulated
    return _sightings(database, *where) if known else []


def _newest_events(
    database: Database, *where: ColumnElement[bool], before: int | None, limit: int
) -> list[StoredEvent]:
    table = schema.events
    query = select(table).where(*where).order_by(table.c.seq.desc()).limit(limit)
    with database.reading() as connection:
        rows = connection.execute(query if before is None else query.where(table.c.seq < before)).mappings()
        return [StoredEvent.of_row(row) for row in rows]


def journal(
    database: Database, run_id: str, slot: str | None, before: int | None, limit: int, turn: int | None = None
) -> list[StoredEvent]:
    """A run's events, or those of one of its slots, or of one unit in that slot, newest first."""
    where = [schema.events.c.run_id == run_id] + [schema.events.c.slot == slot] * (slot is not None)
    if turn is not None:
        where.append(func.coalesce(schema.events.c.data["turn"].as_integer(), 1) == turn)
    return _newest_events(database, *where, before=before, limit=limit)


def audit_trail(database: Database, before: int | None, limit: int) -> list[StoredEvent]:
    """What people did anywhere in the site, newest first."""
    return _newest_events(database, schema.events.c.actor.is_not(None), before=before, limit=limit)


def rows_of(database: Database, table: Table, run_id: str, *where: ColumnElement[Any]) -> Iterator[RowMapping]:
    """Oldest first. No transaction stays open between pages, so a slow consumer holds nothing up."""
    query, after = select(table).where(table.c.run_id == run_id, *where).order_by(table.c.seq).limit(_PAGE), 0
    while True:
        with database.reading() as connection:
            rows = connection.execute(query.where(table.c.seq > after)).mappings().all()
        yield from rows
        if len(rows) < _PAGE:
            return
        after = rows[-1]["seq"]


def events_of(database: Database, run_id: str, *kinds: str) -> list[StoredEvent]:
    where = [schema.events.c.kind.in_(kinds)] if kinds else []
    return [StoredEvent.of_row(row) for row in rows_of(database, schema.events, run_id, *where)]


def observations_of(
    database: Database, run_id: str, slot: str | None = None, turn: int | None = None
) -> list[ObservationRecord]:
    given = {"slot": slot, "turn": turn}
    where = [schema.observations.c[name] == value for name, value in given.items() if value is not None]
    return [ObservationRecord.of_row(row) for row in rows_of(database, schema.observations, run_id, *where)]
