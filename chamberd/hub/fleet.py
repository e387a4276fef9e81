"""What the hub's pages and API ask of its database."""

import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import ColumnElement, Connection, func, or_, select

from chamberd.engine.outcomes import Verdict
from chamberd.hub.intake import SILENT_AFTER_S
from chamberd.store import schema
from chamberd.store.database import Database
from chamberd.store.history import NEWEST_FIRST, joined_unit
from chamberd.store.records import Record, RunSummary, UnitRecord, stamp

MOST_FOUND = 200


@dataclass(frozen=True)
class FleetSite(Record):
    """A `silent` site never said goodbye. `behind` counts the events that it still had to send."""

    site: str
    state: Literal["online", "offline", "silent"]
    version: str | None
    heard_at: str | None
    behind: int | None
    problem: str | None
    chambers: list[dict[str, Any]]


@dataclass(frozen=True)
class Finding:
    run: RunSummary
    unit: UnitRecord


def _add_known_failures(connection: Connection, told: list[dict[str, Any]]) -> None:
    """A site that was restored may count a unit as passed whose failure the hub holds."""
    runs = schema.runs
    query = select(*runs.c["id", "units_total", "units_failed", "units_passed"]).where(runs.c.units_failed > 0)
    held = {row.id: row for row in connection.execute(query.where(runs.c.id.in_({run["id"] for run in told})))}
    for run in told:
        if (known := held.get(run["id"])) and known.units_failed > run["units_failed"]:
            passed = min(run["units_passed"], known.units_passed)
            run |= {"units_total": known.units_total, "units_failed": known.units_failed, "units_passed": passed}
            if "units_untested" in run:
                run["units_untested"] = min(run["units_untested"], passed)


def list_sites(database: Database) -> list[FleetSite]:
    chambers, lately = defaultdict(list), stamp(time.time() - SILENT_AFTER_S)
    with database.reading() as connection:
        statuses = connection.execute(select(schema.fleet_chambers).order_by("chamber")).all()
        for site, name, status in statuses:
            chambers[site].append(status | {"name": name})
        _add_known_failures(
            connection, [each.status[key] for each in statuses for key in ("run", "last_run") if each.status[key]]
        )
        return [
            FleetSite.of_row(
                row,
                state="offline" if not row["online"] else "online" if (row["heard_at"] or "") >= lately else "silent",
                chambers=chambers[row["site"]],
            )
            for row in connection.execute(select(schema.fleet_sites).order_by("site")).mappings()
        ]


def list_runs(database: Database, limit: int, offset: int, site: str | None, lot: str = "") -> list[RunSummary]:
    """Newest first, whatever the order in which they arrived. `lot` is a lot number or a work order, in any case."""
    runs = schema.runs
    query = select(runs).order_by(runs.c.started_at.desc(), runs.c.seq.desc()).limit(limit).offset(offset)
    if lot:
        query = query.where(or_(*(func.lower(each) == func.lower(lot) for each in runs.c["lot_number", "work_order"])))
    with database.reading() as connection:
        rows = connection.execute(query if site is None else query.where(runs.c.site == site))
        return [RunSummary.of_row(row) for row in rows.mappings()]


def count_untested(database: Database, runs: list[RunSummary]) -> dict[str, int]:
    """By run: how many of its passed units were not measured after their stress."""
    units = schema.units.c
    untested = units.run_id.in_([run.id for run in runs]), units.verdict == Verdict.PASSED, ~units.tested
    with database.reading() as connection:
        counts = connection.execute(select(units.run_id, func.count()).where(*untested).group_by(units.run_id))
        return {row[0]: row[1] for row in counts}


def find_serial(database: Database, serial: str) -> list[Finding]:
    """Each test of that unit, newest first. If there is none, those of every serial that contains the text."""
    column = schema.units.c.serial
    with database.reading() as connection:
        return _find(connection, column == serial) or _find(connection, column.icontains(serial, autoescape=True))


def _find(connection: Connection, which: ColumnElement[bool]) -> list[Finding]:
    units, runs, failures = tables = schema.units, schema.runs, schema.failures
    query = select(*tables).select_from(units.join(runs).outerjoin(failures)).where(which)
    return [
        Finding(RunSummary.of_row({column.name: row[column] for column in runs.c}), joined_unit(row))
        for row in connection.execute(query.order_by(*NEWEST_FIRST).limit(MOST_FOUND)).mappings()
    ]


def find_summary(database: Database, run_id: str) -> RunSummary | None:
    with database.reading() as connection:
        row = connection.execute(select(schema.runs).where(schema.runs.c.id == run_id)).mappings().first()
    return RunSummary.of_row(row) if row else None


def list_units(database: Database, run: RunSummary, limit: int, offset: int, *, failed: bool) -> list[UnitRecord]:
    """A rolling run's are newest first. A batch's failed units come first, and the rest in the order of the slots."""
    units, failures = schema.units, schema.failures
    query = select(units, failures).select_from(units.outerjoin(failures)).where(units.c.run_id == run.id)
    if failed:
        query = query.where(failures.c.kind.is_not(None))
    first = units.c.load_order.desc() if run.mode == "rolling" else failures.c.kind.is_(None)
    with database.reading() as connection:
        rows = connection.execute(query.order_by(first, units.c.position, units.c.turn).limit(limit).offset(offset))
        return [joined_unit(row) for row in rows.mappings()]
