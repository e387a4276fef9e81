"""A site's hash chain: what it covers, and how its links are made. docs/reference/database.md explains it.

A row gets a link when it is written and whenever it changes. Only what grows with every scan, such as the hours of a
run that is under way, gets none: its hash is `running`, which is replaced in the row's latest link.
Rows are hashed as SQLite holds them, so that no edit can be lost in decoding, or keep a commit from being made.
"""

import hashlib
import json
import secrets
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table

from chamberd.store import schema

OWN = schema.chain.name
"""The `table_name` of a link that is about the chain itself."""
EDITED, DELETED, ADDED, CUT = "edited", "deleted", "added", "cut"
KEYS_AT_ONCE = 250

_encode = json.JSONEncoder(
    separators=(",", ":"), check_circular=False, default=lambda blob: [hashlib.sha256(blob).hexdigest()]
).encode


def digest_of(values: Sequence[Any]) -> bytes:
    """Empty values at the end do not count, so a later format can add a column without breaking the chain."""
    end = len(values)
    while end and values[end - 1] is None:
        end -= 1
    return hashlib.sha256(_encode(values[:end]).encode()).digest()


class Link(NamedTuple):
    """`found` says that the row was not as chamberd had left it when this link replaced the one before."""

    seq: int
    table_name: str
    row_key: str
    run_id: str | None
    digest: bytes
    found: str | None
    hash: bytes
    running: bytes | None

    def hash_after(self, before: bytes) -> bytes:
        return digest_of([before, *self[:6], self.running is not None])

    def end_hash(self) -> bytes:
        return digest_of(["end", self.run_id, self.hash])


LINKS = f"SELECT {', '.join(Link._fields)} FROM chain"


class Row(NamedTuple):
    key: str
    run_id: str | None
    under_way: bool
    values: tuple[Any, ...]

    @classmethod
    def of(cls, found: tuple[Any, ...]) -> "Row":
        return cls(found[0], found[1], bool(found[2]), found[3:])


@dataclass(frozen=True)
class Covered:
    """A table that the chain covers. Its `growing` columns change freely in rows for which `under_way` holds."""

    table: Table
    keys: tuple[str, ...]
    written_once: bool = False
    under_way: str = "0"
    growing: tuple[str, ...] = ()

    @cached_property
    def key_sql(self) -> str:
        return " || '/' || ".join(self.keys)

    @cached_property
    def run_sql(self) -> str:
        return "run_id" if "run_id" in self.table.c else "id"

    @cached_property
    def _select(self) -> str:
        return f"SELECT {self.key_sql}, {self.run_sql}, {self.under_way}, {', '.join(self.table.c.keys())}"

    @cached_property
    def steady(self) -> Callable[[Sequence[Any]], tuple[Any, ...]]:
        """Picks the values of a row that do not grow."""
        return itemgetter(*(place for place, column in enumerate(self.table.c) if column.name not in self.growing))

    def rows(self, sqlite: sqlite3.Connection) -> Iterator[Row]:
        return map(Row.of, sqlite.execute(f"{self._select} FROM {self.table.name}"))

    def find(self, sqlite: sqlite3.Connection, keys: Sequence[Sequence[Any]]) -> dict[str, Row]:
        found: list[Any] = []
        marks = f"({', '.join('?' * len(self.keys))})"
        same = " AND ".join(f"{name} = wanted.column{number}" for number, name in enumerate(self.keys, 1))
        for some in (keys[start : start + KEYS_AT_ONCE] for start in range(0, len(keys), KEYS_AT_ONCE)):
            wanted = f"(VALUES {', '.join([marks] * len(some))}) AS wanted"
            query = f"{self._select} FROM {wanted} CROSS JOIN {self.table.name} ON {same}"
            found += sqlite.execute(query, [part for key in some for part in key])
        return {row.key: row for row in map(Row.of, found)}

    def hashes(self, row: Row, *, under_way: bool) -> tuple[bytes, bytes | None]:
        """A link's `digest` and `running`."""
        whole = digest_of(row.values)
        return (digest_of(self.steady(row.values)), whole) if under_way else (whole, None)

    def compare(self, row: Row | None, link: Link | None) -> str | None:
        """What was done to a row, going by its latest link."""
        if row is None or link is None:
            return ADDED if row else DELETED if link else None
        return None if self.hashes(row, under_way=link.running is not None) == (link.digest, link.running) else EDITED


_RUN_UNDER_WAY = "(SELECT ended_at IS NULL FROM runs WHERE id = run_id)"
_UNIT = ("run_id", "slot", "turn")
COVERED = {
    each.table: each
    for each in (
        Covered(
            schema.runs,
            ("id",),
            under_way="ended_at IS NULL",
            growing=("elapsed_hours", "equivalent_hours", "mechanisms", "cycles_completed"),
        ),
        Covered(schema.run_inputs, ("run_id",), written_once=True),
        Covered(
            schema.checkpoints,
            ("run_id",),
            under_way=_RUN_UNDER_WAY,
            growing=("utc_s", "uptime_s", "state"),
        ),
        Covered(
            schema.units,
            _UNIT,
            under_way=f"unloaded_hours IS NULL AND {_RUN_UNDER_WAY}",
            growing=(
                "powered_hours",
                "equivalent_hours",
                "mechanism_hours",
                "intermittents",
                "interruptions",
                "reason",
            ),
        ),
        Covered(schema.failures, _UNIT, written_once=True),
        Covered(schema.observations, ("id",), written_once=True),
        Covered(schema.events, ("id",), written_once=True),
        Covered(schema.alarms, ("id",)),
    )
}


@contextmanager
def undecoded(connection: Connection) -> Iterator[sqlite3.Connection]:
    """The same transaction, without the columns' types. Text that is not UTF-8 can be read too."""
    sqlite = connection.connection.driver_connection
    assert isinstance(sqlite, sqlite3.Connection)
    sqlite.text_factory = partial(str, errors="replace")
    try:
        yield sqlite
    finally:
        sqlite.text_factory = str


def last_link(sqlite: sqlite3.Connection, where: str = "", *values: str) -> Link | None:
    found = sqlite.execute(f"{LINKS} {where} ORDER BY seq DESC LIMIT 1", values).fetchall()
    return Link._make(found[0]) if found else None


def latest_link(sqlite: sqlite3.Connection, table: Table, key: str) -> Link | None:
    return last_link(sqlite, "WHERE table_name = ? AND row_key = ?", table.name, key)


def cut_from(sqlite: sqlite3.Connection, last: Link | None) -> list[str | None]:
    """Nothing if the chain ends where it should. Else the run of the link that was its last, if that is known."""
    ends = sqlite.execute("SELECT run_id, hash FROM chain_end").fetchall()
    return [] if last and ends == [(last.run_id, last.end_hash())] else [ends[0][0] if ends else None]


def new_link(covered: Covered, row: Row, found: str | None = None) -> Link:
    digest, running = covered.hashes(row, under_way=row.under_way)
    return Link(0, covered.table.name, row.key, row.run_id, digest, found, b"", running)


def append(sqlite: sqlite3.Connection, last: Link | None, links: Iterable[Link]) -> None:
    for link in links:
        link = link._replace(seq=last.seq + 1 if last else 1)
        last = link._replace(hash=link.hash_after(last.hash if last else b""))
        sqlite.execute(f"INSERT INTO chain ({', '.join(Link._fields)}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)", last)
    assert last is not None
    sqlite.execute("DELETE FROM chain_end")
    sqlite.execute("INSERT INTO chain_end (run_id, hash) VALUES (?, ?)", (last.run_id, last.end_hash()))


def begin(connection: Connection) -> None:
    """Covers every row as it is now. The first link holds the time, and makes this chain unlike any other."""

    def links() -> Iterator[Link]:
        now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        yield Link(0, OWN, now, None, secrets.token_bytes(32), None, b"", None)
        for covered in COVERED.values():
            yield from (new_link(covered, row) for row in covered.rows(sqlite))

    with undecoded(connection) as sqlite:
        append(sqlite, None, links())
