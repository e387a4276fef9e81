"""Reads `units`, also from a database that is still of format 0001: a reader never migrates."""

from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, select, text, tuple_

from chamberd.engine.outcomes import Verdict
from chamberd.store import schema
from chamberd.store.migrations.units import UNKNOWN, Grounds, infer

_SINCE_0002 = (*UNKNOWN, "inferred")


def _has_grounds(connection: Connection) -> bool:
    return bool(connection.scalar(text("SELECT version_num FROM alembic_version")) != "0001")


def is_untested(connection: Connection) -> ColumnElement[bool]:
    """The condition for a unit that passed, but was not measured after its stress."""
    units = schema.units
    passed = units.c.verdict == Verdict.PASSED
    if _has_grounds(connection):
        return passed & ~units.c.tested
    rows = unit_rows(connection, select(units).where(passed))
    runs = {row["run_id"] for row in rows if not row["tested"]}
    tested_later = [(row["run_id"], row["slot"]) for row in rows if row["tested"] and row["run_id"] in runs]
    return passed & units.c.run_id.in_(runs) & tuple_(units.c.run_id, units.c.slot).not_in(tested_later)


def unit_rows(connection: Connection, query: Select[Any]) -> list[dict[str, Any]]:
    """`query` selects the whole of `units`, and perhaps columns of other tables."""
    if _has_grounds(connection):
        return [dict(row) for row in connection.execute(query).mappings()]
    lacking = {schema.units.c[name] for name in _SINCE_0002}
    query = query.with_only_columns(*(column for column in query.selected_columns if column not in lacking))
    rows = connection.execute(query).mappings().all()
    grounds: dict[str, dict[str, Grounds]] = {run: infer(connection, run) for run in {row["run_id"] for row in rows}}
    return [{**row, **grounds[row["run_id"]][row["slot"]]} for row in rows]
