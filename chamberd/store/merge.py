"""Writes a site's pages into a hub's database. Nothing is ever lost, and nothing is stored twice."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Insert,
    Table,
    Update,
    bindparam,
    case,
    delete,
    func,
    or_,
    select,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite

from chamberd.engine.outcomes import Verdict
from chamberd.store import schema
from chamberd.store.feed import CHAINS, TABLES, Row, among
from chamberd.store.migrations.units import UNKNOWN, fill

_COUNTS = ("units_total", "units_failed", "units_passed")


def newest_held(connection: Connection, chain: str, ids: Sequence[str]) -> str | None:
    """The first of `ids` that the hub has."""
    table = CHAINS[chain]
    held = set(connection.scalars(select(table.c.id).where(table.c.id.in_(ids)))) if ids else set()
    return next((each for each in ids if each in held), None)


def _knowledge(unit: Any) -> ColumnElement[int]:
    """A unit's row only ever moves up this scale, unless its site was restored from a backup."""
    failed, passed = (unit.verdict == verdict.value for verdict in (Verdict.FAILED, Verdict.PASSED))
    return case((failed, 3), (passed & unit.tested, 2), (passed, 1), else_=0)


@cache
def _statement(dialect: str, table: Table) -> Insert:
    statement = (postgresql if dialect == "postgresql" else sqlite).insert(table)
    new = statement.excluded
    changes = {column.name: column for column in new if column.name != "seq" and not table.c[column.name].primary_key}
    keys, only = [column.name for column in table.primary_key], None
    if table is schema.units:
        only = _knowledge(new) >= _knowledge(table.c)
    elif table is schema.alarms:
        only = table.c.cleared_at.is_(None)
    elif table is schema.fleet_sites:
        changes |= {
            name: func.coalesce(new[name], table.c[name]) for name in ("version", "heard_at", "behind", "minutes_mark")
        }
    elif table is schema.runs:
        changes["started_by"] = func.coalesce(new.started_by, table.c.started_by)
    elif table is not schema.fleet_chambers:
        return statement.on_conflict_do_nothing()  # type: ignore[no-any-return]
    changes.pop("id", None)
    return statement.on_conflict_do_update(  # type: ignore[no-any-return]
        index_elements=["id"] if "id" in table.c else keys, set_=changes, where=only
    )


def put(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    if rows:
        connection.execute(_statement(connection.dialect.name, table), rows)


def _greater(one: ColumnElement[int], other: ColumnElement[int]) -> ColumnElement[int]:
    return case((one < other, other), else_=one)


@cache
def _recount() -> Update:
    runs, units = schema.runs, schema.units
    failed, passed = (units.c.verdict == verdict.value for verdict in (Verdict.FAILED, Verdict.PASSED))
    counts = func.count(), func.count().filter(failed), func.count().filter(passed)
    labelled = (count.label(name) for name, count in zip(_COUNTS, counts, strict=True))
    held = select(*labelled).where(units.c.run_id == bindparam("run")).subquery()
    # While units are still to come, the site's counts may be the higher ones. No failed unit counts as passed too.
    total, failures, passes = (_greater(runs.c[name], held.c[name]) for name in _COUNTS)
    passes = case(
        (held.c.units_total == total, held.c.units_passed), (passes > total - failures, total - failures), else_=passes
    )
    right = dict(zip(_COUNTS, (total, failures, passes), strict=True))
    wrong = or_(*(runs.c[name] != count for name, count in right.items()))
    return update(runs).where(runs.c.id == bindparam("run"), wrong).values(right)


def _keep_forgotten(connection: Connection, given: Sequence[Row]) -> None:
    """A restored site gives a slot's turns out again. A unit with a verdict that held one moves to a turn below 0."""
    units, failures, runs = schema.units, schema.failures, schema.runs
    query = select(runs.c.id).where(runs.c.id.in_({row["run_id"] for row in given}), runs.c.mode == "rolling")
    for run_id in connection.scalars(query).all():
        told = {(row["slot"], row.get("turn", 1)): row for row in given if row["run_id"] == run_id}
        judged = select(units).where(among(units, run_id, told), units.c.verdict != Verdict.INCOMPLETE)
        for old in connection.execute(judged).mappings().all():
            place = old["slot"], old["turn"]
            if any(old[key] != told[place].get(key) for key in ("serial", "loaded_at")):
                lowest = select(func.min(units.c.turn)).where(units.c.run_id == run_id, units.c.slot == old["slot"])
                turn = min(connection.scalar(lowest) or 0, 0) - 1
                connection.execute(units.insert(), {**old, "turn": turn})
                connection.execute(update(failures).where(among(failures, run_id, [place])).values(turn=turn))
                connection.execute(delete(units).where(among(units, run_id, [place])))


def _news_after_the_end(connection: Connection, run_id: str, given: Sequence[Row]) -> list[Row]:
    """What the hub takes from another history of a run that has ended: each failure, and each unit that it lacks."""
    units, told = schema.units, {(row["slot"], row.get("turn", 1)): row for row in given if row["run_id"] == run_id}
    query = select(*units.c["slot", "turn", "serial", "loaded_at", "verdict"]).where(among(units, run_id, told))
    for held in connection.execute(query):
        row = told[held.slot, held.turn]
        same = (held.serial, held.loaded_at) == (row["serial"], row.get("loaded_at"))
        if same and (held.verdict is Verdict.FAILED or row["verdict"] != Verdict.FAILED):
            del told[held.slot, held.turn]
    return list(told.values())


def _name_starters(connection: Connection, events: Sequence[Row]) -> None:
    """An older daemon says who started a run only in that event."""
    runs = schema.runs
    for event in (each for each in events if each["kind"] == "run_started"):
        unnamed = runs.c.id == event["run_id"], runs.c.started_by.is_(None)
        connection.execute(update(runs).where(*unnamed).values(started_by=event.get("actor")))


def _may_lack_units(connection: Connection, run: Row, held: Row | None) -> bool:
    """Whether a site's counts need checking. A rolling run has too many units to count them for every page."""
    if run.get("mode") != "rolling" or run["ended_at"] or (held and any(held[key] > run[key] for key in _COUNTS)):
        return True
    units = schema.units.c
    return connection.scalar(select(units.turn).where(units.run_id == run["id"], units.turn < 0).limit(1)) is not None


def _infer_anew(connection: Connection, rows: Mapping[str, Sequence[Row]]) -> None:
    """A daemon of format 0001 sends no grounds for its verdicts, and what they follow from may come in any page."""
    units = schema.units
    telling = [row for row in rows.get(schema.events.name, ()) if row["kind"] == "units_excused"]
    telling += [row for table in (units, schema.alarms, schema.observations) for row in rows.get(table.name, ())]
    run_ids = {row["run_id"] for row in telling} | {row["id"] for row in rows.get(schema.runs.name, ())}
    batches = select(schema.runs.c.id).where(schema.runs.c.id.in_(run_ids - {None}), schema.runs.c.mode == "batch")
    if run_ids := set(connection.scalars(batches)):
        query = select(units.c.run_id).where(units.c.run_id.in_(run_ids), units.c.inferred).distinct()
        fill(connection, connection.scalars(query).all())


def merge(connection: Connection, site: str, rows: Mapping[str, Sequence[Row]]) -> set[str]:
    """A site that was restored from a backup knows less than the hub, so the hub keeps each verdict and each ending.

    Only a failure replaces a verdict, whichever history it comes from.
    Returns the runs whose ending was kept against what the site now says.
    """
    runs = schema.runs
    told = {run["id"]: run for run in rows.get(runs.name, ())}
    query = select(*runs.c["id", "state", "ended_at", *_COUNTS]).where(runs.c.id.in_(told)).with_for_update()
    held = {run["id"]: dict(run) for run in connection.execute(query).mappings()} if told else {}
    ended = {key: (run["state"], run["ended_at"]) for key, run in held.items() if run["ended_at"]}
    kept = {key for key, ending in ended.items() if ending != (told[key]["state"], told[key]["ended_at"])}
    for table in TABLES:
        given = rows.get(table.name, ())
        if table is runs:
            given = [row for row in given if row["id"] not in kept]
        elif table is schema.units:
            news = [row for run_id in kept for row in _news_after_the_end(connection, run_id, given)]
            given = [row for row in given if row["run_id"] not in kept] + news
        elif "site" in table.c:
            given = [row | {"site": site} for row in given]
        if table is schema.units and given:
            _keep_forgotten(connection, given)
            given = [{**UNKNOWN, **row, "inferred": None if "tested" in row else True} for row in given]
        put(connection, table, given)
    _infer_anew(connection, rows)
    _name_starters(connection, rows.get(schema.events.name, ()))
    doubted = kept | {row["run_id"] for row in rows.get(schema.failures.name, ())}
    doubted |= {key for key, run in told.items() if _may_lack_units(connection, run, held.get(key))}
    if doubted:
        connection.execute(_recount(), [{"run": key} for key in sorted(doubted)])
    return kept
