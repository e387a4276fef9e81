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

_RUN_KEYS = {schema.runs: "id", schema.units: "run_id", schema.failures: "run_id"}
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
        changes |= {name: func.coalesce(new[name], table.c[name]) for name in ("version", "heard_at", "behind")}
    elif table not in (schema.runs, schema.fleet_chambers):
        return statement.on_conflict_do_nothing()  # type: ignore[no-any-return]
    changes.pop("id", None)
    return statement.on_conflict_do_update(  # type: ignore[no-any-return]
        index_elements=["id"] if "id" in table.c else keys, set_=changes, where=only
    )


def put(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    if rows:
        connection.execute(_statement(connection.dialect.name, table), rows)


@cache
def _recount() -> Update:
    runs, units = schema.runs, schema.units
    failed, passed = (units.c.verdict == verdict.value for verdict in (Verdict.FAILED, Verdict.PASSED))
    counts = func.count(), func.count().filter(failed), func.count().filter(passed)
    labelled = (count.label(name) for name, count in zip(_COUNTS, counts, strict=True))
    held = select(*labelled).where(units.c.run_id == bindparam("run")).subquery()
    short = {name: runs.c[name] < held.c[name] for name in _COUNTS}
    raised = {name: case((short[name], held.c[name]), else_=runs.c[name]) for name in _COUNTS}
    return update(runs).where(runs.c.id == bindparam("run"), or_(*short.values())).values(raised)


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
        if table in _RUN_KEYS:
            given = [row for row in given if row[_RUN_KEYS[table]] not in kept]
        elif "site" in table.c:
            given = [row | {"site": site} for row in given]
        if table is schema.units and given:
            _keep_forgotten(connection, given)
            given = [{**UNKNOWN, **row, "inferred": None if "tested" in row else True} for row in given]
        put(connection, table, given)
    _infer_anew(connection, rows)
    if doubted := [{"run": key} for key, run in told.items() if _may_lack_units(connection, run, held.get(key))]:
        connection.execute(_recount(), doubted)
    return kept
