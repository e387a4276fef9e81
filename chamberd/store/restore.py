"""Puts a backup in the place of a site's database."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from sqlalchemy import delete

from chamberd.engine.run import wait_for_a_person
from chamberd.store import schema
from chamberd.store.database import Database, StoreError, holds_a_hub
from chamberd.store.history import unpacking
from chamberd.store.later_failures import LaterFailure, carry_over, find_later
from chamberd.store.queries import unfinished_snapshots
from chamberd.store.records import EventRecord
from chamberd.store.writer import Batch, Writer

_SUFFIXES = ("-wal", "-shm", "")

Tell = Callable[[Sequence[LaterFailure], str | None], None]
"""Gets the failures that the backup lacks, or why they cannot be known, before anything is replaced."""


def restore(backup: Database, path: Path, notice: EventRecord, tell: Tell = lambda *_: None) -> Path | None:
    """Nothing may have `path` open. Returns where the database that was there has been moved to."""
    staged = path.with_name(f"{path.name}.restoring")
    aside = path.with_name(f"{path.name}.{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}.replaced")
    try:
        with backup.reading() as connection:
            if holds_a_hub(connection):
                raise StoreError(f"{backup}: is a hub's database")
        backup.back_up(staged)
        with closing(Database(staged)) as database:
            _prepare(database, path, notice, tell)
        if aside.exists():
            raise StoreError(f"{aside}: is in the way; try again in a second")
        # A write-ahead log that stayed behind would be replayed into the backup, and ruin it.
        for suffix in _SUFFIXES:
            if (old := Path(f"{path}{suffix}")).exists():
                old.rename(f"{aside}{suffix}")
        staged.rename(path)
    except OSError as error:
        raise StoreError(f"{path}: {error}") from error
    finally:
        for suffix in _SUFFIXES:
            Path(f"{staged}{suffix}").unlink(missing_ok=True)
    return aside if aside.exists() else None


def _later_failures(path: Path, backup: Database) -> tuple[list[LaterFailure], str | None]:
    """With the reason why they cannot be known, if there is a file that cannot be read."""
    try:
        return find_later(Database(path), backup) if path.exists() and path.stat().st_size else [], None
    except StoreError as error:
        return [], str(error)


def _prepare(database: Database, path: Path, notice: EventRecord, tell: Tell) -> None:
    """A run that was under way may have ended since, and its units be gone. So only a person may resume it."""
    with unpacking(database):
        with database.writing() as connection:
            connection.execute(delete(schema.backup_of))
            batch = Batch({saved.header.id: saved for saved in unfinished_snapshots(connection)}, [notice])
        for saved in batch.runs.values():
            wait_for_a_person(saved.state)
        failures, unknown = _later_failures(path, database)
        failures = carry_over(database, failures, notice, batch)
    Writer(database).write(batch)
    tell(failures, unknown)
