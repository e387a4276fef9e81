"""What is particular to PostgreSQL, where a hub keeps the record of many sites."""

from typing import Any

from sqlalchemy import Connection, Engine, create_engine, make_url
from sqlalchemy.exc import ArgumentError

READING: dict[str, Any] = {"isolation_level": "REPEATABLE READ", "postgresql_readonly": True}

# Without these, a server that has vanished is waited for as long as TCP cares to.
_PATIENCE = {"connect_timeout": "5", "keepalives_idle": "30", "keepalives_interval": "5", "tcp_user_timeout": "60000"}
_MIGRATION_LOCK = int.from_bytes(b"chamberd")


def open_engine(written: str) -> tuple[str, Engine]:
    """A name that is fit for messages, and the engine. Nothing connects yet."""
    try:
        url = make_url(written)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres") or "@" in (url.host or ""):
        raise ValueError("cannot read the database's URL; write postgresql://user@host/name, or the path of a file")
    name = url.set(query={}).render_as_string(hide_password=True)
    try:
        url = url.set(drivername="postgresql+psycopg", query=_PATIENCE | dict(url.query))
        return name, create_engine(url, pool_pre_ping=True, hide_parameters=True)
    except ImportError:
        raise ValueError(f"{name}: PostgreSQL needs psycopg; run: pip install 'chamberd[postgresql]'") from None
    except ArgumentError:
        raise ValueError(f"{name}: cannot use the options after the ?; check them") from None


def take_turn(connection: Connection) -> None:
    """Until the transaction ends. Hubs that share a database must not migrate it at once."""
    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
