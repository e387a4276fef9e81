"""Writes a batch in one transaction, so that a run's checkpoint and its events never disagree."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Connection, Insert, Table, delete, select
from sqlalchemy.dialects.sqlite import insert

from chamberd.hardware.readings import Floats
from chamberd.store import chain, schema
from chamberd.store.blocks import Block, Frame, grid_of
from chamberd.store.checkpoint import pack_state
from chamberd.store.database import Database
from chamberd.store.linking import linking
from chamberd.store.outlines import add_outlines
from chamberd.store.records import AlarmRecord, EventRecord, ObservationRecord, UnitRecord
from chamberd.store.roster import Departure
from chamberd.store.snapshot import RunHeader, Snapshot

SEAL_SCANS = 300
SEAL_SAMPLES = 800_000
UNIT_ROWS_EVERY_S = 60.0
REFRESHES_WITHIN_COMMITS = 16
SEAL_PACE = 1.25
"""A commit seals at most this many times the scans that it adds, so that sealing is an even load."""


@dataclass
class Batch:
    """Every run that an event, an alarm or a frame belongs to has its snapshot here."""

    runs: dict[str, Snapshot] = field(default_factory=dict)
    events: list[EventRecord] = field(default_factory=list)
    observations: list[ObservationRecord] = field(default_factory=list)
    alarms: dict[str, AlarmRecord] = field(default_factory=dict)
    frames: deque[tuple[str, Frame]] = field(default_factory=deque)
    departures: dict[tuple[str, str, int], Departure] = field(default_factory=dict)
    """By run, slot and turn: the units that have just left, or whose record has changed since they did."""

    def add_departures(self, run_id: str, departures: Iterable[Departure]) -> None:
        self.departures |= {(run_id, each.unit.slot, each.unit.turn): each for each in departures}


@dataclass
class _Written:
    grid: tuple[Floats, Floats]
    units_mark: object = None
    units_at_s: float = 0.0
    loose_scans: int = 0


@cache
def _statement(table: Table, fixed: tuple[str, ...]) -> Insert:
    statement, keys = insert(table), chain.COVERED[table].keys
    if chain.COVERED[table].written_once:
        return statement.on_conflict_do_nothing()
    changing = {column.name: column for column in statement.excluded if column.name not in ("seq", *keys, *fixed)}
    return statement.on_conflict_do_update(index_elements=keys, set_=changing)


def _put(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]], fixed: tuple[str, ...] = ()) -> None:
    """Every write to a table of the record comes through here, so the hash chain misses none."""
    if rows:
        with linking(connection, table, rows):
            connection.execute(_statement(table, fixed), rows)


def add_events(connection: Connection, events: Iterable[EventRecord]) -> None:
    _put(connection, schema.events, [vars(event) for event in events])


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
                if batch.runs:
                    self._write_runs(connection, list(batch.runs.values()), frames)
                gone = [(run_id, each.unit, vars(each)) for (run_id, *_), each in batch.departures.items()]
                _write_units(connection, gone)
                add_events(connection, batch.events)
                _put(connection, schema.observations, [vars(each) for each in batch.observations])
                _put(connection, schema.alarms, [vars(alarm) for alarm in batch.alarms.values()], fixed=("run_id",))
        except BaseException:
            self._written.clear()
            raise

    def _write_runs(self, connection: Connection, runs: list[Snapshot], frames: dict[str, list[Frame]]) -> None:
        _put(connection, schema.runs, [vars(run.summary()) for run in runs])
        new = [run.header for run in runs if run.header.id not in self._written]
        _put(connection, schema.run_inputs, [_inputs(header) for header in new])
        self._written |= {header.id: _Written(grid_of(header.series)) for header in new}
        _put(connection, schema.checkpoints, [_checkpoint(run) for run in runs])
        blocks = []
        for run_id, scans in frames.items():
            if scans:
                blocks.append(_block_row(run_id, Block.of_frames(scans, self._written[run_id].grid), sealed=False))
                self._written[run_id].loose_scans += len(scans)
        if blocks:
            connection.execute(schema.sample_blocks.insert(), blocks)
        self._tidy(connection, runs, frames)

    def _tidy(self, connection: Connection, runs: list[Snapshot], frames: dict[str, list[Frame]]) -> None:
        """Chores that fall due together are spread over several commits, so that each stays short."""
        refreshes = len(runs) // REFRESHES_WITHIN_COMMITS + 1
        seals = math.ceil(SEAL_PACE * sum(len(frames[run.header.id]) / _block_scans(run.header) for run in runs))
        for run in runs:
            state, written = run.state, self._written[run.header.id]
            counts = len(state.judge.verdicts.failures), np.count_nonzero(state.units.unfinished), run.units_untested
            doubts = [(slot, case.doubt) for slot, case in state.judge.doubts.by_slot.items()]
            mark = state.status, counts, doubts, (stays := run.header.roster.present)
            stale = refreshes > 0 and state.elapsed_s - written.units_at_s >= UNIT_ROWS_EVERY_S
            if stale or mark != written.units_mark:
                refreshes -= stale
                written.units_mark, written.units_at_s = mark, state.elapsed_s
                _write_units(connection, [(run.header.id, unit, vars(stays[at])) for at, unit in run.present().items()])
            full = seals > 0 and written.loose_scans >= _block_scans(run.header)
            if full or not state.status.active:
                seals, written.loose_scans = seals - full, 0
                _seal(connection, run.header)
            if state.status.ended:
                del self._written[run.header.id]


def _block_scans(header: RunHeader) -> float:
    return min(SEAL_SCANS, SEAL_SAMPLES / len(header.series))


def _inputs(header: RunHeader) -> dict[str, Any]:
    return {
        "run_id": header.id,
        "site_toml": header.site_toml,
        "profile_toml": header.profile.text,
        "profile_path": str(Path(header.profile.source).absolute()),
        "instruments": header.instruments,
        "parts": [vars(part) for part in header.profile.parts],
        "series": [vars(series) for series in header.series],
    }


def _checkpoint(run: Snapshot) -> dict[str, Any]:
    boot_id, uptime_s = run.uptime
    state = pack_state(run.state)
    return {"run_id": run.header.id, "utc_s": run.utc_s, "boot_id": boot_id, "uptime_s": uptime_s, "state": state}


def _write_units(connection: Connection, units: Sequence[tuple[str, UnitRecord, dict[str, Any]]]) -> None:
    """Each comes with its run's id, and with the columns that its record lacks."""
    _put(connection, schema.units, [more | vars(unit) | {"run_id": run_id} for run_id, unit, more in units])
    failures = [
        vars(unit.failure) | {"run_id": run_id, "slot": unit.slot, "turn": unit.turn}
        for run_id, unit, _ in units
        if unit.failure
    ]
    _put(connection, schema.failures, failures)


def _block_row(run_id: str, block: Block, *, sealed: bool) -> dict[str, Any]:
    return {
        "run_id": run_id,
        "sealed": sealed,
        "first_s": float(block.elapsed_s[0]),
        "last_s": float(block.elapsed_s[-1]),
        "scans": len(block.counts),
        "envelope": block.envelope().encode() if sealed else None,
        "data": block.encode(),
    }


def _seal(connection: Connection, header: RunHeader) -> None:
    """Small blocks bound what a crash can lose. Joined into one, they compress far better."""
    table = schema.sample_blocks
    loose = (table.c.run_id == header.id) & (table.c.sealed == False)  # noqa: E712
    blocks = [
        Block.decode(data) for data in connection.scalars(select(table.c.data).where(loose).order_by(table.c.seq))
    ]
    if blocks:
        connection.execute(delete(table).where(loose))
        add_sealed(connection, header, Block.joined(blocks))


def add_sealed(connection: Connection, header: RunHeader, block: Block) -> None:
    connection.execute(schema.sample_blocks.insert(), _block_row(header.id, block, sealed=True))
    add_outlines(connection, header)
