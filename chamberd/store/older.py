"""Lets a reader see the present columns in an older database. A reader never migrates."""

from typing import Any

from sqlalchemy import Connection, event, inspect, text

_STARTER = "SELECT actor FROM events WHERE run_id = runs.id AND kind = 'run_started' ORDER BY events.seq LIMIT 1"
_ADDED = {
    "0003": {
        "runs": "'batch' AS mode",
        "units": (
            "1 AS turn, 0 AS load_order, CAST(0 AS FLOAT) AS loaded_hours, CAST(NULL AS FLOAT) AS unloaded_hours, "
            "CAST(NULL AS FLOAT) AS finished_hours, "
            "NULL AS loaded_at, NULL AS finished_at, NULL AS unloaded_at, CAST(NULL AS INTEGER) AS last_step, "
            "CAST(NULL AS FLOAT) AS seen_good_hours, CAST(NULL AS FLOAT) AS seen_good_equivalent_hours"
        ),
        "failures": "1 AS turn, {no_lines} AS last_lines",
        "observations": "1 AS turn",
    },
    "0004": {"runs": f"NULL AS lot_number, NULL AS work_order, ({_STARTER}) AS started_by"},
}
"""By the format that added them."""


def revision_of(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def has_chain(connection: Connection) -> bool:
    """Any table of format 0004 counts, so that an edit of the format's number hides nothing."""
    tables = {"chain", "chain_end", "backup_of", "chamber_minutes"}.intersection(inspect(connection).get_table_names())
    return bool(tables) or (revision_of(connection) or "") >= "0004"


def add_columns(connection: Connection, revision: str | None) -> None:
    """Each query on this connection gets a WITH clause that stands in for the tables that lack columns."""
    lacking: dict[str, list[str]] = {}
    for since, columns in _ADDED.items():
        for table, added in columns.items() if revision and revision < since else ():
            lacking.setdefault(table, []).append(added)
    if not lacking:
        return
    prefix, no_lines = ("main.", "'[]'") if connection.dialect.name == "sqlite" else ("", "CAST('[]' AS JSON)")
    tables = ", ".join(
        f"{table} AS (SELECT *, {', '.join(added).format(no_lines=no_lines)} FROM {prefix}{table})"
        for table, added in lacking.items()
    )

    def widen(statement: str, parameters: Any, **_: object) -> tuple[str, Any]:
        return f"WITH {tables} {statement}" if statement.startswith("SELECT") else statement, parameters

    event.listen(connection, "before_cursor_execute", widen, retval=True, named=True)
