"""Reads a site's record in pages for a hub.

Events and observations are chains: rows are only ever added, and each has an id that is unique across machines.
A hub takes a page only if it holds the row before it, so to hold a row is to hold all before it. That stays true
when either side is restored from a backup, where sequence numbers would repeat. A page also carries the present
rows of each run and alarm that it mentions. A run comes with the latest unit of each slot. An earlier unit of a
rolling run travels only with the events and observations that name it, so a page does not grow with the run.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, func, select, tuple_

from chamberd.store import schema

CHAINS = {table.name: table for table in (schema.events, schema.observations)}
TABLES = (schema.runs, schema.run_inputs, schema.units, schema.failures, schema.alarms, *CHAINS.values())
"""What a hub holds, each after those that it refers to."""

_UNIT_TABLES = (schema.units, schema.failures)

PAGE_ROWS = 500
PAGE_BYTES = 2**19
RECENT_ALARMS = 200
MOST_LANDMARKS = 64

Row = dict[str, Any]
Digests = dict[tuple[str, str], int]
"""By table and id: what a hub has confirmed, and so need not be sent again while it is unchanged."""


def carried(table: Table) -> list[str]:
    """The columns that travel. A hub numbers its rows itself, and knows the site from the topic."""
    local = ("seq",) if table is schema.runs else ("seq", "site", "inferred")
    return [column.name for column in table.c if column.name not in local]


def head(connection: Connection, chain: str) -> int:
    return connection.scalar(select(func.max(CHAINS[chain].c.seq))) or 0


def id_at(connection: Connection, chain: str, seq: int) -> str | None:
    return connection.scalar(select(CHAINS[chain].c.id).where(CHAINS[chain].c.seq == seq))


def landmarks(connection: Connection, chain: str, low: int, high: int) -> dict[str, int]:
    """The ids and numbers of rows that are spread evenly from `high` down to just above `low`."""
    table = CHAINS[chain]
    wanted = range(high, low, -max(math.ceil((high - low) / MOST_LANDMARKS), 1))
    query = select(table.c.id, table.c.seq).where(table.c.seq.in_(wanted)).order_by(table.c.seq.desc())
    return {row.id: row.seq for row in connection.execute(query)}


def changing(connection: Connection) -> list[tuple[Table, str]]:
    """The runs and alarms that may have changed without an event."""
    runs, alarms = schema.runs, schema.alarms
    latest = select(func.max(runs.c.seq)).group_by(runs.c.chamber, runs.c.simulated)
    recent = alarms.c.seq > select(func.max(alarms.c.seq) - RECENT_ALARMS).scalar_subquery()
    picks = (runs, runs.c.seq.in_(latest)), (alarms, recent | alarms.c.cleared_at.is_(None))
    return [(table, key) for table, which in picks for key in connection.scalars(select(table.c.id).where(which))]


def _named(row: Row) -> list[tuple[str, int]]:
    """The slot and turn of an event or an observation. A loading also names the unit before, which must have left."""
    turn = row.get("turn") or row["data"].get("turn")
    if not (turn and row["slot"] and row["run_id"]):
        return []
    return [(row["slot"], turn)] + [(row["slot"], turn - 1)] * (row["kind"] == "unit_loaded")


def among(table: Table, run_id: str, places: Iterable[tuple[str, int]]) -> ColumnElement[bool]:
    """The rows of `units` or `failures` that have one of these slots and turns."""
    pairs, (slot, turn) = list(places), table.c["slot", "turn"]
    indexed = slot.in_({each[0] for each in pairs}) & turn.in_({each[1] for each in pairs})  # SQLite scans for pairs
    return (table.c.run_id == run_id) & indexed & tuple_(slot, turn).in_(pairs)


class Page:
    """Filled within one read transaction."""

    def __init__(self, connection: Connection, confirmed: Digests) -> None:
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.digests: Digests = {}
        self._connection, self._confirmed = connection, confirmed
        self._bytes = 0
        self._latest: dict[str, dict[str, int]] = {}
        """By run and slot: the latest turn."""
        self._units: set[tuple[str, str, int]] = set()

    @property
    def full(self) -> bool:
        return self._bytes >= PAGE_BYTES

    def follow(self, chain: str, after: int) -> tuple[int, str] | None:
        """Add the chain's next rows. Returns the number and id of the last."""
        table, last, named = CHAINS[chain], None, defaultdict[str, set[tuple[str, int]]](set)
        query = select(table.c.seq, *(table.c[name] for name in carried(table))).where(table.c.seq > after)
        for found in self._connection.execute(query.order_by(table.c.seq).limit(PAGE_ROWS)).mappings().all():
            row = dict(found)
            last = row.pop("seq"), row["id"]
            self.rows[chain].append(row)
            self._bytes += len(json.dumps(row))
            self.mention(schema.runs, row["run_id"])
            if table is schema.events and row["kind"].startswith("alarm_"):
                self.mention(schema.alarms, row["data"].get("alarm"))
            for slot, turn in _named(row):
                named[row["run_id"]].add((slot, turn))
            if self.full:
                break
        for run_id, places in named.items():
            self._add_earlier(run_id, places)
        return last

    def mention(self, table: Table, key: str | None) -> None:
        """Add a run or an alarm, unless the hub has it as it is."""
        if key is None or (table.name, key) in self.digests:
            return
        rows = self._add(table, key, table.c.id == key)
        if table is schema.alarms:
            for row in rows:
                self.mention(schema.runs, row["run_id"])
            return
        if (schema.run_inputs.name, key) not in self._confirmed:
            self._add(schema.run_inputs, key, schema.run_inputs.c.run_id == key)
        units = schema.units.c
        turns = select(units.slot, func.max(units.turn)).where(units.run_id == key).group_by(units.slot)
        self._latest[key] = {row[0]: row[1] for row in self._connection.execute(turns)}
        for part in _UNIT_TABLES:
            self._add(part, key, among(part, key, self._latest[key].items()))

    def _add_earlier(self, run_id: str, places: set[tuple[str, int]]) -> None:
        """Those of `places` that a later unit has taken the slot from."""
        latest = self._latest.get(run_id, {})
        earlier = {(run_id, slot, turn) for slot, turn in places if 0 < turn < latest.get(slot, 0)} - self._units
        self._units |= earlier
        for part in _UNIT_TABLES if earlier else ():
            if rows := self._read(part, among(part, run_id, [each[1:] for each in sorted(earlier)])):
                self.rows[part.name] += rows
                self._bytes += len(json.dumps(rows))

    def _read(self, table: Table, which: ColumnElement[bool]) -> list[Row]:
        query = select(*(table.c[name] for name in carried(table))).where(which)
        return [dict(row) for row in self._connection.execute(query).mappings()]

    def _add(self, table: Table, key: str, which: ColumnElement[bool]) -> Iterable[Row]:
        rows = self._read(table, which)
        text = json.dumps(rows)
        self.digests[table.name, key] = hash(text)
        if self._confirmed.get((table.name, key)) == hash(text) or not rows:
            return ()
        self.rows[table.name] += rows
        self._bytes += len(text)
        return rows
