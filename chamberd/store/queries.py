"""Reads the record. Each call is one short transaction."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, func, select

from chamberd.config.document import parse_document
from chamberd.config.problems import Problems
from chamberd.config.profile import parse_profile
from chamberd.config.profile.parameters import ChangedParameter, changes_in, read_parameters
from chamberd.reliability.assembly import Part
from chamberd.store import schema
from chamberd.store.blocks import Series
from chamberd.store.checkpoint import unpack_state
from chamberd.store.database import Database
from chamberd.store.migrations.checkpoints import Surroundings
from chamberd.store.records import (
    AlarmRecord,
    FailureRecord,
    ObservationRecord,
    RunRecord,
    StoredEvent,
    UnitRecord,
)
from chamberd.store.roster import Departure, Roster, Stay
from chamberd.store.snapshot import RunHeader, Snapshot, Uptime
from chamberd.store.unit_rows import unit_rows


def has_run(database: Database, run_id: str) -> bool:
    with database.reading() as connection:
        return connection.scalar(select(schema.runs.c.id).where(schema.runs.c.id == run_id)) is not None


def find_run(database: Database, run_id: str, *, left_too: bool = True) -> RunRecord | None:
    with database.reading() as connection:
        row = connection.execute(select(schema.runs).where(schema.runs.c.id == run_id)).mappings().first()
        if row is None:
            return None
        units = _records(connection, run_id, _units(connection, run_id, left_too))
        return RunRecord.of_row(row, units=units, changed_parameters=_changed_parameters(connection, row))


def _changed_parameters(connection: Connection, run: RowMapping) -> list[ChangedParameter]:
    inputs = schema.run_inputs.c
    text = connection.scalar(select(inputs.profile_toml).where(inputs.run_id == run["id"])) if run["parameters"] else ""
    return changes_in(read_parameters(parse_document(text or "", "profile"), Problems()), run["parameters"])


def _units(connection: Connection, run_id: str, left_too: bool = True) -> list[dict[str, Any]]:
    """In the order of loading."""
    units = schema.units
    query = select(units).where(units.c.run_id == run_id).order_by(units.c.load_order, units.c.position)
    return unit_rows(connection, query if left_too else query.where(units.c.unloaded_hours.is_(None)))


def _records(connection: Connection, run_id: str, rows: list[dict[str, Any]]) -> list[UnitRecord]:
    failed = connection.execute(select(schema.failures).where(schema.failures.c.run_id == run_id)).mappings()
    failures = {(each["slot"], each["turn"]): FailureRecord.of_row(each) for each in failed}
    return [UnitRecord.of_row(row, failure=failures.get((row["slot"], row["turn"]))) for row in rows]


def _roster(connection: Connection, run_id: str, rows: list[dict[str, Any]]) -> Roster:
    def built(kind: type, row: dict[str, Any]) -> Any:
        return kind(**{each.name: row[each.name] for each in fields(kind)})

    gone = [row for row in rows if row["unloaded_hours"] is not None]
    records = _records(connection, run_id, gone) if gone else []
    left = [built(Departure, row | {"unit": unit}) for row, unit in zip(gone, records, strict=True)]
    return Roster.of((built(Stay, row) for row in rows if row["unloaded_hours"] is None), left)


def list_events(database: Database, run_id: str, after: int, limit: int) -> list[StoredEvent]:
    table = schema.events
    query = select(table).where(table.c.run_id == run_id, table.c.seq > after).order_by(table.c.seq).limit(limit)
    with database.reading() as connection:
        return [StoredEvent.of_row(row) for row in connection.execute(query).mappings()]


def list_observations(database: Database, run_id: str, limit: int, offset: int = 0) -> list[ObservationRecord]:
    """Oldest first."""
    table = schema.observations
    query = select(table).where(table.c.run_id == run_id).order_by(table.c.seq).limit(limit).offset(offset)
    with database.reading() as connection:
        return [ObservationRecord.of_row(row) for row in connection.execute(query).mappings()]


def list_alarms(database: Database, limit: int, offset: int = 0, run_id: str | None = None) -> list[AlarmRecord]:
    """Newest first."""
    query = select(schema.alarms).order_by(schema.alarms.c.seq.desc()).limit(limit).offset(offset)
    if run_id is not None:
        query = query.where(schema.alarms.c.run_id == run_id)
    with database.reading() as connection:
        return [AlarmRecord.of_row(row) for row in connection.execute(query).mappings()]


def open_alarms(connection: Connection, simulated: bool) -> list[AlarmRecord]:
    table = schema.alarms
    query = select(table).where(table.c.simulated == simulated, table.c.cleared_at.is_(None)).order_by(table.c.seq)
    return [AlarmRecord.of_row(row) for row in connection.execute(query).mappings()]


def latest_snapshots(connection: Connection, simulated: bool) -> list[Snapshot]:
    """Each chamber's latest run, as it was last saved."""
    runs = schema.runs
    latest = select(func.max(runs.c.seq)).where(runs.c.simulated == simulated).group_by(runs.c.chamber)
    return _snapshots(connection, runs.c.seq.in_(latest))


def unfinished_snapshots(connection: Connection) -> list[Snapshot]:
    return _snapshots(connection, schema.runs.c.ended_at.is_(None))


def find_snapshot(database: Database, run_id: str) -> Snapshot | None:
    """A run with its own copies of the site and the profile."""
    with database.reading() as connection:
        return next(iter(_snapshots(connection, schema.runs.c.id == run_id)), None)


def _snapshots(connection: Connection, which: ColumnElement[bool]) -> list[Snapshot]:
    runs = schema.runs
    query = select(*runs.c, *schema.run_inputs.c, *schema.checkpoints.c["utc_s", "boot_id", "uptime_s"])
    query = query.add_columns(schema.checkpoints.c.state.label("checkpoint"))
    query = query.select_from(runs.join(schema.run_inputs).join(schema.checkpoints)).where(which)
    return [_snapshot(connection, row) for row in connection.execute(query).mappings().all()]


def _snapshot(connection: Connection, row: RowMapping) -> Snapshot:
    parts = tuple(Part(**part) for part in row["parts"])
    units = _units(connection, row["id"])
    header = RunHeader(
        id=row["id"],
        site=row["site"],
        chamber=row["chamber"],
        simulated=row["simulated"],
        started_at=row["started_at"],
        software_version=row["software_version"],
        site_toml=row["site_toml"],
        profile=parse_profile(row["profile_toml"], Path(row["profile_path"]), parts, row["parameters"]),
        instruments=row["instruments"],
        roster=_roster(connection, row["id"], units),
        series=tuple(Series(**series) for series in row["series"]),
        lot_number=row["lot_number"],
        work_order=row["work_order"],
        started_by=row["started_by"],
    )
    state = unpack_state(row["checkpoint"], Surroundings(header.profile, units))
    return Snapshot(header, state, row["utc_s"], Uptime(row["boot_id"], row["uptime_s"]))
