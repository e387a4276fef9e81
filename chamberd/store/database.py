"""Opens a site's SQLite file with the settings that make a commit durable, or a hub's PostgreSQL database."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from weakref import WeakValueDictionary, finalize

from sqlalchemy import Connection, create_engine, event, inspect, select
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.pool import NullPool

from chamberd.store import chain, older, postgresql
from chamberd.store.schema import REVISION, events

WAL_LIMIT_BYTES = 16 * 2**20

_FILES = {"": "the file", "-wal": "its -wal file", "-shm": "its -shm file"}
_LOG_CONTENTS = "what its -wal file held"
_LOG_MAGIC = b"\x37\x7f\x06"
_writers: "WeakValueDictionary[str, Database]" = WeakValueDictionary()
"""Who keeps each file open in this process. SQLite gives all of a process's connections one index of the log."""


class StoreError(Exception):
    """The database cannot be read or written. The message names the file and the cause."""


class Database:
    def __init__(
        self, location: Path | str, busy_timeout_s: float = 1.0, *, guest: bool = False, read_only: bool = False
    ) -> None:
        """`location` is a file, or text that starts with postgresql://. For that, `path` means nothing.

        A `guest` writes beside a daemon, so it holds the lock as briefly as it can: it creates nothing, keeps
        nothing open and does not wait for the disk. A power cut may undo its latest commits.
        One that is `read_only` does not even fold in the log that a killed daemon has left.
        """
        self.is_file = not (isinstance(location, str) and "://" in location)
        self.path = Path(location) if self.is_file else Path()
        self._busy_timeout_s, self._guest, self._read_only = busy_timeout_s, guest, read_only
        self._writer: Connection | None = None
        self._inodes: dict[str, int | None] = {}
        self._real_path = ""
        self._up_to_date = False
        if self.is_file:
            self._name = str(self.path)
            self._engine = create_engine("sqlite://", creator=self._connect, poolclass=NullPool)
            event.listen(self._engine, "begin", _begin)
        else:
            try:
                self._name, self._engine = postgresql.open_engine(str(location))
            except ValueError as error:
                raise StoreError(str(error)) from None
            finalize(self, self._engine.dispose)  # a read after `close` opens a connection again

    def __str__(self) -> str:
        """Without any password."""
        return self._name

    def _connect(self) -> sqlite3.Connection:
        # Without a log, a read-only connection would make one and be unable to remove it.
        uri = self._read_only and Path(f"{self.path.resolve()}-wal").exists()
        name = f"{self.path.resolve().as_uri()}?mode=ro" if uri else self.path
        return sqlite3.connect(name, self._busy_timeout_s, isolation_level=None, check_same_thread=False, uri=uri)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (SQLAlchemyError, sqlite3.Error, OSError) as error:
            reason = str(getattr(error, "orig", None) or error).partition("\n")[0]
            raise StoreError(f"{self}: {reason}") from error

    def _check_exists(self) -> None:
        if self.is_file and not self.path.is_file():
            raise StoreError(f"{self}: there is no such database")
        # A new connection would start a second log under the index of the first, and damage both.
        if self.is_file and (writer := _writers.get(os.path.realpath(self.path))) and (lost := writer.lost_file()):
            raise self._lost_error(lost)

    def _lost_error(self, lost: str) -> StoreError:
        return StoreError(f"{self}: {lost} was deleted or replaced while in use")

    def _inode(self, suffix: str) -> int | None:
        try:
            return (Path(self._real_path + suffix) if suffix else self.path).stat().st_ino
        except OSError:
            return None

    def lost_file(self) -> str | None:
        """Which of the files that the writer has open is no longer on disk."""
        for suffix, inode in self._inodes.items():
            if self._inode(suffix) != inode:
                return _FILES[suffix]
        if self._inodes:
            with suppress(OSError), Path(f"{self._real_path}-wal").open("rb") as log:  # SQLite keeps no lock on it
                return None if log.read(len(_LOG_MAGIC)) in (b"", _LOG_MAGIC) else _LOG_CONTENTS
        return None

    def _rescue(self) -> bool:
        """Copy the commits of a deleted log into the main file. Only the open connection can still read them.

        False while a reader or a full disk keeps some of them out.
        """
        assert self._writer is not None
        if self._inode("") != self._inodes[""]:
            return True
        if self.lost_file() == _LOG_CONTENTS:  # nothing is left to rescue, and what is there must not reach the file
            with suppress(OSError):
                os.truncate(f"{self._real_path}-wal", 0)
            return True
        try:
            with closing(self._writer.connection.cursor()) as cursor:
                cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                return not cursor.fetchall()[0][0]
        except sqlite3.Error:
            return False

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent moment. Keep it short: an open reader keeps the write-ahead log from shrinking."""
        with self._explained():
            self._check_exists()
            with self._connected() as connection:
                if not self.is_file:
                    connection.execution_options(**postgresql.READING)
                if not self._up_to_date:
                    older.add_columns(connection, revision := older.revision_of(connection))
                    self._up_to_date = revision == REVISION
                yield connection

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        """If another thread closes the database meanwhile, this connection returns to a pool that nobody owns."""
        pool = self._engine.pool
        try:
            with self._engine.connect() as connection:
                yield connection
        finally:
            if pool is not self._engine.pool:
                pool.dispose()

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One durable transaction, from one thread at a time. After an error the file is opened afresh."""
        if lost := self.lost_file():
            if self._rescue():
                self._let_go()
            raise self._lost_error(lost)
        try:
            with self._explained():
                if self._writer is None:
                    self._open()
                assert self._writer is not None
                with self._writer.begin():
                    yield self._writer
        except BaseException:
            self.close()
            raise
        if self._guest:
            self.close()
        elif (lost := self.lost_file()) and (lost in (_FILES[""], _LOG_CONTENTS) or not self._rescue()):
            raise self._lost_error(lost)

    def _open(self) -> None:
        if self._guest:
            self._check_exists()
        self._writer = connection = self._engine.connect().execution_options(writer=True)
        if self.is_file:
            found = self.path.stat()
            pragmas = (
                *(["auto_vacuum=INCREMENTAL"] if found.st_size == 0 else []),  # lets retention give space back
                "journal_mode=WAL",
                f"synchronous={'NORMAL' if self._guest else 'FULL'}",
                "foreign_keys=ON",
                f"journal_size_limit={WAL_LIMIT_BYTES}",
            )
            with closing(connection.connection.cursor()) as cursor:
                for pragma in pragmas:
                    cursor.execute(f"PRAGMA {pragma}")
        if not self._guest:
            with connection.begin():
                if not self.is_file:
                    postgresql.take_turn(connection)
                self._migrate(connection)
            if self.is_file:
                self._real_path = os.path.realpath(self.path)
                self._inodes = {suffix: self._inode(suffix) for suffix in _FILES}
                _writers[self._real_path] = self

    def _migrate(self, connection: Connection) -> None:
        tables = inspect(connection).get_table_names()
        if older.revision_of(connection) == REVISION:
            return
        if tables and "alembic_version" not in tables:
            raise StoreError(f"{self}: is another program's database; name a new one")
        from alembic import command, config, util

        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        try:
            command.upgrade(settings, "head")
        except util.CommandError:
            raise StoreError(f"{self}: was written by a newer chamberd; upgrade this one") from None
        if self.is_file and chain.OWN not in tables and not holds_a_hub(connection):
            chain.begin(connection)

    def close(self) -> None:
        if self.lost_file():
            self._rescue()
        self._let_go()

    def _let_go(self) -> None:
        if self._writer is not None:
            writer, self._writer = self._writer, None
            try:
                writer.close()
            finally:
                self._inodes = {}
        self._up_to_date = False
        if not self.is_file:
            self._engine.dispose()

    def back_up(self, target: Path, site: str | None = None) -> None:
        """Copy one consistent moment of the database, also while a daemon writes to it. The copy names its `site`."""
        partial = target.with_name(target.name + ".partial")
        with self._explained():
            self._check_exists()
        with self._explained(), self._engine.connect() as connection:
            source = connection.connection.driver_connection
            assert isinstance(source, sqlite3.Connection)
            try:
                with closing(sqlite3.connect(partial)) as copy:
                    source.backup(copy)
                    copy.execute("PRAGMA journal_mode=DELETE")
                    if site and copy.execute("SELECT 1 FROM sqlite_master WHERE name = 'backup_of'").fetchall():
                        with copy:
                            copy.execute("DELETE FROM backup_of")
                            copy.execute("INSERT INTO backup_of VALUES (?)", (site,))
                    (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
                if verdict != "ok":
                    raise StoreError(f"{self}: is damaged ({verdict}); no backup was made")
                with partial.open("rb") as file:
                    os.fsync(file.fileno())
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)


def holds_a_hub(connection: Connection) -> bool:
    return connection.scalar(select(events.c.site).order_by(events.c.seq).limit(1)) is not None


def _begin(connection: Connection) -> None:
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writer") else "BEGIN")
