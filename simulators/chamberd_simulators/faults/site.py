"""The whole site."""

import sqlite3
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from chamberd.config.quantities import Dimension
from chamberd_simulators.faults.chamber import heater_dead
from chamberd_simulators.faults.kinds import Aim, Target, fault
from chamberd_simulators.faults.links import power_off


@fault(Aim.SITE)
async def power_cut(target: Target) -> AsyncIterator[None]:
    """All instruments and all chambers lose their power. chamberd itself keeps running."""
    world = target.world
    async with AsyncExitStack() as stack:
        for name in world.devices:
            await stack.enter_async_context(power_off(Target(world, name, [], 0.0)))
        for name in world.plants:
            await stack.enter_async_context(heater_dead(Target(world, name, [], 0.0)))
        yield


@fault(Aim.SITE, value=Dimension.DURATION)
async def clock_jump(target: Target) -> AsyncIterator[None]:
    """The computer's date and time jump by `value`, such as `"-1 h"`. This fault has no effect under `chamberd sim`."""
    target.world.clock.start_utc_s += target.value
    yield


@fault(Aim.SITE)
async def database_locked(target: Target) -> AsyncIterator[None]:
    """Another program locks the database against writing."""
    with closing(sqlite3.connect(target.world.site.database, timeout=10, isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def _refusing_writes(target: Target, error: sqlite3.Error) -> Iterator[None]:
    """Fails this process's writes to the site's database as SQLite would. The file itself is not harmed."""
    from sqlalchemy import Connection, Engine, event

    def refuse(connection: Connection, statement: Any, *_: object) -> None:
        if getattr(statement, "is_dml", False) and connection.dialect.name == "sqlite":
            file = connection.exec_driver_sql("PRAGMA database_list").all()[0][2]
            if Path(file) == target.world.site.database.resolve():
                raise error.with_traceback(None)

    event.listen(Engine, "before_execute", refuse)
    try:
        yield
    finally:
        event.remove(Engine, "before_execute", refuse)


@fault(Aim.SITE)
async def database_full(target: Target) -> AsyncIterator[None]:
    """Every write to the database fails because the disk is full.

    The file is not harmed. This fault has no effect under `chamberd sim`.
    """
    with _refusing_writes(target, sqlite3.OperationalError("database or disk is full")):
        yield


@fault(Aim.SITE)
async def database_damaged(target: Target) -> AsyncIterator[None]:
    """Every write fails with the error of a damaged database.

    The file is not harmed. This fault has no effect under `chamberd sim`.
    """
    with _refusing_writes(target, sqlite3.DatabaseError("database disk image is malformed")):
        yield


def _delete(target: Target, suffix: str) -> None:
    database = target.world.site.database.resolve()
    database.with_name(database.name + suffix).unlink(missing_ok=True)


@fault(Aim.SITE)
async def lock_deleted(target: Target) -> AsyncIterator[None]:
    """The `.lock` file beside the database is really deleted."""
    _delete(target, ".lock")
    yield


@fault(Aim.SITE)
async def wal_deleted(target: Target) -> AsyncIterator[None]:
    """The `-wal` file beside the database is really deleted. Use only a database that you do not need."""
    _delete(target, "-wal")
    yield


@fault(Aim.SITE)
async def database_deleted(target: Target) -> AsyncIterator[None]:
    """The database file is really deleted. Use only a database that you do not need."""
    _delete(target, "")
    yield
