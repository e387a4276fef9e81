"""Reads `units`, also from a database that is still of format 0001: a reader never migrates."""

from typing import Any

from sqlalchemy import Connection, Select, text

from chamberd.store import schema
from chamberd.store.migrations.units import UNKNOWN, Grounds, infer

_SINCE_0002 = (*UNKNOWN, "inferred")


def unit_rows(connection: Connection, query: Select[Any]) -> list[dict[str, Any]]:
    """`query` selects the whole of `units`, and perhaps columns of other tables."""
    if connection.scalar(text("SELECT version_num FROM alembic_version")) != "0001":
        return [dict(row) for row in connection.execute(query).mappings()]
    lacking = {schema.units.c[name] for name in _SINCE_0002}
    query = query.with_only_columns(*(column for column in query.selected_columns if column not in lacking))
    rows = connection.execute(query).mappings().all()
    grounds: dict[str, dict[str, Grounds]] = {run: infer(connection, run) for run in {row["run_id"] for row in rows}}
    return [{**row, **grounds[row["run_id"]][row["slot"]]} for row in rows]
