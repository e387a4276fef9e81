"""Opens the SQLite file with the settings that make a commit durable, and keeps its schema current."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import Connection, create_engine, event, inspect
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.pool import NullPool

from chamberd.store.schema import REVISION

WAL_LIMIT_BYTES = 16 * 2**20


class StoreError(Exception):
    """The database cannot be read or written. The message names the file and the cause."""


class Database:
    def __init__(self, path: Path, busy_timeout_s: float = 1.0) -> None:
        self.path = path
        self._busy_timeout_s = busy_timeout_s
        self._engine = create_engine("sqlite://", creator=self._connect, poolclass=NullPool)
        event.listen(self._engine, "begin", _begin)
        self._writer: Connection | None = None
        self._inode = 0

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, self._busy_timeout_s, isolation_level=None, check_same_thread=False)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (SQLAlchemyError, sqlite3.Error, OSError) as error:
            raise StoreError(f"{self.path}: {getattr(error, 'orig', None) or error}") from error

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Keep it short: an open reader keeps the write-ahead log from shrinking."""
        with self._explained():
            if not self.path.is_file():
                raise StoreError(f"{self.path}: there is no such database")
            with self._engine.connect() as connection:
                yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One durable transaction, from one thread at a time. After an error the file is opened afresh."""
        try:
            with self._explained():
                if self._writer is None:
                    self._open()
                elif not self.path.exists() or self.path.stat().st_ino != self._inode:
                    raise StoreError(f"{self.path}: the file was deleted or replaced while in use")
                assert self._writer is not None
                with self._writer.begin():
                    yield self._writer
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        self._writer = connection = self._engine.connect().execution_options(writer=True)
        self._inode = self.path.stat().st_ino
        pragmas = (
            "journal_mode=WAL",
            "synchronous=FULL",
            "foreign_keys=ON",
            f"journal_size_limit={WAL_LIMIT_BYTES}",
        )
        with closing(connection.connection.cursor()) as cursor:
            for pragma in pragmas:
                cursor.execute(f"PRAGMA {pragma}")
        with connection.begin():
            self._migrate(connection)

    def _migrate(self, connection: Connection) -> None:
        tables = inspect(connection).get_table_names()
        if "alembic_version" in tables:
            if connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar() == REVISION:
                return
        elif tables:
            raise StoreError(f"{self.path}: is another program's database; name a new file in site.database")
        from alembic import command, config, util

        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        try:
            command.upgrade(settings, "head")
        except util.CommandError:
            raise StoreError(f"{self.path}: was written by a newer chamberd; upgrade this one") from None

    def close(self) -> None:
        if self._writer is not None:
            writer, self._writer = self._writer, None
            writer.close()

    def back_up(self, target: Path) -> None:
        """Copy one consistent moment of the database, also while a daemon writes to it."""
        partial = target.with_name(target.name + ".partial")
        with self.reading() as connection:
            source = connection.connection.driver_connection
            assert isinstance(source, sqlite3.Connection)
            try:
                with closing(sqlite3.connect(partial)) as copy:
                    source.backup(copy)
                    copy.execute("PRAGMA journal_mode=DELETE")
                    (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
                if verdict != "ok":
                    raise StoreError(f"{self.path}: is damaged ({verdict}); no backup was made")
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)


def _begin(connection: Connection) -> None:
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writer") else "BEGIN")
