"""Writes a batch in one transaction, so that a run's checkpoint and its events never disagree."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Insert, Table, delete, select
from sqlalchemy.dialects.sqlite import insert

from chamberd.hardware.readings import Floats
from chamberd.store import schema
from chamberd.store.blocks import Block, Frame, grid_of
from chamberd.store.database import Database
from chamberd.store.records import AlarmRecord, EventRecord, ObservationRecord
from chamberd.store.snapshot import Snapshot, pack_state

SEAL_SCANS = 600
SEAL_SAMPLES = 250_000
UNIT_ROWS_EVERY_S = 60.0


@dataclass
class Batch:
    """Every run that an event, an alarm or a frame belongs to has its snapshot here."""

    runs: dict[str, Snapshot] = field(default_factory=dict)
    events: list[EventRecord] = field(default_factory=list)
    observations: list[ObservationRecord] = field(default_factory=list)
    alarms: dict[str, AlarmRecord] = field(default_factory=dict)
    frames: deque[tuple[str, Frame]] = field(default_factory=deque)


@dataclass
class _Written:
    grid: tuple[Floats, Floats]
    units_mark: object = None
    loose_scans: int = 0


@cache
def _upsert(table: Table, keys: tuple[str, ...], fixed: tuple[str, ...] = ()) -> Insert:
    statement = insert(table)
    changing = {column.name: column for column in statement.excluded if column.name not in ("seq", *keys, *fixed)}
    return statement.on_conflict_do_update(index_elements=keys, set_=changing)


def _add_new(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        connection.execute(insert(table).on_conflict_do_nothing(), rows)


class Writer:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._written: dict[str, _Written] = {}

    def write(self, batch: Batch) -> None:
        frames: dict[str, list[Frame]] = {run_id: [] for run_id in batch.runs}
        for run_id, frame in batch.frames:
            frames[run_id].append(frame)
        try:
            with self._database.writing() as connection:
                for run_id, snapshot in batch.runs.items():
                    self._write_run(connection, snapshot, frames[run_id])
                _add_new(connection, schema.events, [vars(event) for event in batch.events])
                _add_new(connection, schema.observations, [vars(each) for each in batch.observations])
                if batch.alarms:
                    rows = [vars(alarm) for alarm in batch.alarms.values()]
                    connection.execute(_upsert(schema.alarms, ("id",), ("run_id",)), rows)
        except BaseException:
            self._written.clear()
            raise

    def _write_run(self, connection: Connection, snapshot: Snapshot, frames: list[Frame]) -> None:
        header, state = snapshot.header, snapshot.state
        connection.execute(_upsert(schema.runs, ("id",)), vars(snapshot.summary()))
        if header.id not in self._written:
            self._written[header.id] = _Written(grid_of(header.series))
            inputs = {
                "run_id": header.id,
                "site_toml": header.site_toml,
                "profile_toml": header.profile.text,
                "profile_path": str(Path(header.profile.source).absolute()),
                "instruments": header.instruments,
                "parts": [vars(part) for part in header.profile.parts],
                "series": [vars(series) for series in header.series],
            }
            _add_new(connection, schema.run_inputs, [inputs])
        written = self._written[header.id]
        checkpoint = {
            "run_id": header.id,
            "utc_s": snapshot.utc_s,
            "boot_id": snapshot.uptime.boot_id,
            "uptime_s": snapshot.uptime.seconds,
            "state": pack_state(state),
        }
        connection.execute(_upsert(schema.checkpoints, ("run_id",)), checkpoint)
        mark = (state.status, len(state.failures), state.elapsed_s // UNIT_ROWS_EVERY_S)
        if mark != written.units_mark:
            written.units_mark = mark
            _write_units(connection, snapshot)
        if frames:
            _write_block(connection, header.id, Block.of_frames(frames, written.grid), sealed=False)
            written.loose_scans += len(frames)
        full = written.loose_scans >= min(SEAL_SCANS, SEAL_SAMPLES / len(header.series))
        if full or not state.status.active:
            _seal(connection, header.id)
            written.loose_scans = 0
        if state.status.ended:
            del self._written[header.id]


def _write_units(connection: Connection, snapshot: Snapshot) -> None:
    run = {"run_id": snapshot.header.id}
    units = snapshot.units()
    rows = [
        vars(unit) | run | {"position": position} for position, unit in zip(snapshot.header.units, units, strict=True)
    ]
    connection.execute(_upsert(schema.units, ("run_id", "slot")), rows)
    _add_new(
        connection,
        schema.failures,
        [vars(unit.failure) | run | {"slot": unit.slot} for unit in units if unit.failure],
    )


def _write_block(connection: Connection, run_id: str, block: Block, *, sealed: bool) -> None:
    row = {
        "run_id": run_id,
        "sealed": sealed,
        "first_s": float(block.elapsed_s[0]),
        "last_s": float(block.elapsed_s[-1]),
        "scans": len(block.counts),
        "envelope": block.envelope().encode() if sealed else None,
        "data": block.encode(),
    }
    connection.execute(schema.sample_blocks.insert(), row)


def _seal(connection: Connection, run_id: str) -> None:
    """Small blocks bound what a crash can lose. Joined into one, they compress far better."""
    table = schema.sample_blocks
    loose = (table.c.run_id == run_id) & (table.c.sealed == False)  # noqa: E712
    blocks = [
        Block.decode(data) for data in connection.scalars(select(table.c.data).where(loose).order_by(table.c.seq))
    ]
    if blocks:
        connection.execute(delete(table).where(loose))
        _write_block(connection, run_id, Block.joined(blocks), sealed=True)
