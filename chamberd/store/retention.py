"""Removes the samples of old runs. No other table is touched, except that the run gains an event that says so."""

from sqlalchemy import delete, exists, select

from chamberd.store.database import Database
from chamberd.store.records import EventRecord
from chamberd.store.schema import runs, sample_blocks, sample_outlines
from chamberd.store.writer import add_events

# Each transaction is small, because the recorder waits for it.
BLOCKS_AT_ONCE = 8
PAGES_AT_ONCE = 256


def runs_with_old_samples(database: Database, ended_before: str) -> list[tuple[str, str, bool]]:
    """The id and chamber of each, and whether it was simulated."""
    sampled = exists().where(sample_blocks.c.run_id == runs.c.id)
    query = select(runs.c.id, runs.c.chamber, runs.c.simulated).where(runs.c.ended_at < ended_before, sampled)
    with database.reading() as connection:
        return [(row.id, row.chamber, row.simulated) for row in connection.execute(query.order_by(runs.c.seq))]


def remove_some_samples(database: Database, notice: EventRecord) -> bool:
    """Of the run that `notice` is about, which is recorded when the last have gone. Returns whether any are left."""
    with database.writing() as connection:
        for table in (sample_outlines, sample_blocks):  # the blocks last, because they mark a run as not yet done
            own = select(table.c.seq).where(table.c.run_id == notice.run_id)
            connection.execute(delete(table).where(table.c.seq.in_(own.limit(BLOCKS_AT_ONCE))))
            if connection.scalar(own.limit(1)) is not None:
                return True
        add_events(connection, [notice])
    return False


def release_some_space(database: Database) -> bool:
    """Give free pages back to the file system. Returns whether there were any."""
    with database.writing() as connection:
        pragma = connection.exec_driver_sql
        before = pragma("PRAGMA freelist_count").scalar_one()
        for _ in range(min(before, PAGES_AT_ONCE)):  # Python's sqlite3 steps this statement once, which frees one
            pragma("PRAGMA incremental_vacuum(1)")
        return bool(pragma("PRAGMA freelist_count").scalar_one() < before)
