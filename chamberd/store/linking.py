"""Keeps the hash chain in step with each write, in the same transaction."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table

from chamberd.store import chain
from chamberd.store.chain import Covered, Link, Row


class _Growing(NamedTuple):
    """A row that is under way and agrees with its link: the link's number, and Python's hash of its steady values."""

    seq: int
    steady: int


def _known(connection: Connection, sqlite: sqlite3.Connection, table: Table) -> dict[str, _Growing]:
    """Rows that this connection has checked need no second check until another one commits. A scan's cost rests on it.

    `Database` drops a connection whose transaction fails, and this memory with it.
    """
    version = sqlite.execute("PRAGMA data_version").fetchall()
    if connection.info.get("data_version") != version:
        connection.info.update(data_version=version, growing={})
    known: dict[str, _Growing] = connection.info["growing"].setdefault(table.name, {})
    return known


class _Before(NamedTuple):
    row: Row | None
    link: Link | None
    found: str | None


def _text(key: Sequence[Any]) -> str:
    return "/".join(map(str, key))


def _look(sqlite: sqlite3.Connection, covered: Covered, keys: Sequence[Sequence[Any]]) -> dict[str, _Before]:
    rows = covered.find(sqlite, keys)
    pairs = {key: (rows.get(key), chain.latest_link(sqlite, covered.table, key)) for key in map(_text, keys)}
    return {key: _Before(row, link, covered.compare(row, link)) for key, (row, link) in pairs.items()}


def is_intact(connection: Connection, table: Table, key: Sequence[Any]) -> bool:
    with chain.undecoded(connection) as sqlite:
        return _look(sqlite, chain.COVERED[table], [key])[_text(key)].found is None


@contextmanager
def linking(connection: Connection, table: Table, rows: Iterable[Mapping[str, Any]]) -> Iterator[None]:
    """Around every write of `rows`. An edit that the write would wipe out is noted in the chain for good."""
    covered = chain.COVERED[table]
    keys = list(dict.fromkeys(tuple([row[name] for name in covered.keys]) for row in rows))
    with chain.undecoded(connection) as sqlite:
        known = _known(connection, sqlite, table)
        before = _look(sqlite, covered, [key for key in keys if _text(key) not in known])
    for key, (old, link, found) in before.items():
        if old and link and link.running is not None and not found:
            known[key] = _Growing(link.seq, hash(covered.steady(old.values)))
    yield
    with chain.undecoded(connection) as sqlite:
        links, grown = [], []
        for key, row in covered.find(sqlite, keys).items():
            growing, (old, _, found) = known.get(key), before.get(key, (None, None, None))
            if growing and row.under_way and growing.steady == hash(covered.steady(row.values)):
                grown.append((chain.digest_of(row.values), growing.seq))
            elif known.pop(key, None) or found or row != old:
                links.append(chain.new_link(covered, row, found))
        sqlite.executemany("UPDATE chain SET running = ? WHERE seq = ?", grown)
        if links:
            last = chain.last_link(sqlite)
            cuts = [Link(0, chain.OWN, "", run, b"", chain.CUT, b"", None) for run in chain.cut_from(sqlite, last)]
            chain.append(sqlite, last, cuts + links)
