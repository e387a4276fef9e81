"""Compares a site's record with its hash chain. It reads one consistent moment, and writes nothing."""

import sqlite3
from collections import Counter
from dataclasses import dataclass, field

from chamberd.store import chain, older
from chamberd.store.chain import Covered, Link
from chamberd.store.database import Database, StoreError, holds_a_hub
from chamberd.store.schema import REVISION

MOST_FINDINGS_A_RUN = 20

_PROBLEMS = {
    chain.EDITED: "was edited",
    chain.DELETED: "was deleted",
    chain.ADDED: "was not written by chamberd",
    chain.CUT: "lost its newest links",
}


@dataclass(frozen=True)
class Finding:
    """`row` is the row's id, or its run, slot and turn. Without a `run_id`, it belongs to the site as a whole."""

    run_id: str | None
    table: str
    row: str
    problem: str


@dataclass
class Verification:
    """A database of an older format has no chain yet, and so no `covered_since`."""

    database: str
    intact: bool = True
    covered_since: str | None = None
    links: int = 0
    head: str | None = None
    altered_runs: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    findings_total: int = 0
    changed_since_head: list[str] | None = None
    """The runs that the given head covered, and in which a unit or the run itself has changed since."""


def verify_record(database: Database, head: bytes | None = None) -> Verification:
    with database.reading() as connection:
        revision = older.revision_of(connection)
        if revision and revision > REVISION:
            raise StoreError(f"{database}: was written by a newer chamberd")
        with chain.undecoded(connection) as sqlite:
            check = _Check(sqlite, Verification(str(database)))
            if older.has_chain(connection):
                check.run(head)
        if not check.has_events and holds_a_hub(connection):
            raise StoreError(f"{database}: is a hub's database, which has no hash chain")
    if head and check.result.changed_since_head is None:
        check.note(None, chain.OWN, "", "does not hold the given head; it was rewritten, restored or replaced")
    return check.result


class _Check:
    def __init__(self, sqlite: sqlite3.Connection, result: Verification) -> None:
        self.result, self.has_events = result, False
        self._sqlite = sqlite
        self._counts: Counter[str | None] = Counter()

    def note(self, run_id: object, table: object, row: object, problem: str) -> None:
        """An edited link can hold values of any type."""
        result, run = self.result, None if run_id is None else str(run_id)
        result.intact = False
        result.findings_total += 1
        self._counts[run] += 1
        if run is not None and self._counts[run] == 1:
            result.altered_runs.append(run)
        if self._counts[run] <= MOST_FINDINGS_A_RUN:
            result.findings.append(Finding(run, str(table), str(row), problem))

    def run(self, head: bytes | None) -> None:
        table = chain.OWN
        try:
            self._check_links(head)
            for covered in chain.COVERED.values():
                table = covered.table.name
                self._check_rows(covered)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname not in ("SQLITE_ERROR", "SQLITE_CORRUPT"):  # such as a lock, which proves nothing
                raise
            self.note(None, table, "", f"cannot be read ({error})")
            self.has_events = True

    def _check_links(self, head: bytes | None) -> None:
        last = None
        for link in map(Link._make, self._sqlite.execute(f"{chain.LINKS} ORDER BY seq")):
            if link.hash != link.hash_after(last.hash if last else b""):
                self.note(link.run_id, chain.OWN, link.seq, "was edited, or the link before it was")
            elif link.found:
                later = "before chamberd wrote there again"
                self.note(link.run_id, link.table_name, link.row_key, f"{_PROBLEMS.get(link.found)} {later}")
            if last is None and link.table_name == chain.OWN and not link.found:
                self.result.covered_since = str(link.row_key)
            if link.hash == head:
                self.result.changed_since_head = self._changed_after(link.seq)
            self.has_events |= link.table_name == "events"
            self.result.links += 1
            last = link
        for run_id in chain.cut_from(self._sqlite, last):
            self.note(run_id, chain.OWN, "", _PROBLEMS[chain.CUT])
        self.result.head = last.hash.hex() if last and isinstance(last.hash, bytes) else None

    def _changed_after(self, seq: int) -> list[str]:
        query = """SELECT run_id FROM chain WHERE seq > ? AND table_name IN ('runs', 'units', 'checkpoints')
            INTERSECT SELECT run_id FROM chain WHERE seq <= ? AND table_name = 'runs'"""
        return [str(run_id) for (run_id,) in self._sqlite.execute(query, (seq, seq))]

    def _check_rows(self, covered: Covered) -> None:
        name, sqlite = covered.table.name, self._sqlite
        for row in covered.rows(sqlite):
            link = chain.latest_link(sqlite, covered.table, row.key)
            if found := covered.compare(row, link):
                for run_id in dict.fromkeys([row.run_id, link.run_id] if link else [row.run_id]):
                    self.note(run_id, name, row.key, _PROBLEMS[found])
        links = "SELECT run_id, row_key FROM chain WHERE table_name = ?"
        gone = f"{links} AND row_key NOT IN (SELECT coalesce({covered.key_sql}, '') FROM {name}) GROUP BY row_key"
        for run_id, key in sqlite.execute(gone, (name,)):
            self.note(run_id, name, key, _PROBLEMS[chain.DELETED])
        twins = f"SELECT {covered.run_sql}, {covered.key_sql} FROM {name} GROUP BY {', '.join(covered.keys)}"
        for run_id, key in sqlite.execute(f"{twins} HAVING count(*) > 1"):
            self.note(run_id, name, key, "is there more than once")
        if covered.written_once:
            for run_id, key in sqlite.execute(
                f"{links} AND found IS NULL GROUP BY row_key HAVING count(*) > 1", (name,)
            ):
                self.note(run_id, name, key, "has a second link, although chamberd writes such a row only once")
