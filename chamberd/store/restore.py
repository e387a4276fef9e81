"""Puts a backup in the place of a site's database."""

import time
from contextlib import closing
from pathlib import Path

from sqlalchemy import select, update

from chamberd.engine.run import wait_for_a_person
from chamberd.store import schema
from chamberd.store.checkpoint import pack_state
from chamberd.store.database import Database, StoreError
from chamberd.store.queries import unfinished_snapshots
from chamberd.store.records import EventRecord

_SUFFIXES = ("-wal", "-shm", "")


def restore(backup: Database, path: Path, notice: EventRecord) -> Path | None:
    """Nothing may have `path` open. Returns where the database that was there has been moved to."""
    staged = path.with_name(f"{path.name}.restoring")
    aside = path.with_name(f"{path.name}.{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}.replaced")
    try:
        with backup.reading() as connection:
            if connection.scalar(select(schema.events.c.site).limit(1)):
                raise StoreError(f"{backup}: is a hub's database")
        backup.back_up(staged)
        with closing(Database(staged)) as database:
            _prepare(database, notice)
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


def _prepare(database: Database, notice: EventRecord) -> None:
    """A run that was under way may have ended since, and its units be gone. So only a person may resume it."""
    table = schema.checkpoints
    with database.writing() as connection:
        for saved in unfinished_snapshots(connection):
            run_id, state = saved.header.id, saved.state
            wait_for_a_person(state)
            connection.execute(update(table).where(table.c.run_id == run_id).values(state=pack_state(state)))
        connection.execute(schema.events.insert(), vars(notice))
