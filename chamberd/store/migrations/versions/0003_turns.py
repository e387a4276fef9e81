"""A slot can hold one unit after another, and a failure keeps the last lines of its unit's console."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_KEY = ["run_id", "slot", "turn"]


def upgrade() -> None:
    op.add_column("runs", sa.Column("mode", sa.Text(), nullable=False, server_default="batch"))
    for table in ("units", "failures", "observations"):
        op.add_column(table, sa.Column("turn", sa.Integer(), nullable=False, server_default="1"))
    op.add_column("failures", sa.Column("last_lines", sa.JSON(), nullable=False, server_default="[]"))
    op.add_column("units", sa.Column("load_order", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("units", sa.Column("loaded_hours", sa.Float(), nullable=False, server_default="0"))
    for name in ("finished_hours", "unloaded_hours"):
        op.add_column("units", sa.Column(name, sa.Float()))
    for name in ("loaded_at", "finished_at", "unloaded_at"):
        op.add_column("units", sa.Column(name, sa.Text()))
    op.add_column("units", sa.Column("last_step", sa.Integer()))
    for name in ("seen_good_hours", "seen_good_equivalent_hours"):
        op.add_column("units", sa.Column(name, sa.Float()))
    if op.get_bind().dialect.name == "sqlite":
        _rebuild()
    else:
        _change_keys()


def _change_keys() -> None:
    """In place, so that the tables keep their grants and the views on them."""
    found = sa.inspect(op.get_bind())
    for key in found.get_foreign_keys("failures"):
        op.drop_constraint(str(key["name"]), "failures", type_="foreignkey")
    for table in ("units", "failures"):
        op.drop_constraint(str(found.get_pk_constraint(table)["name"]), table, type_="primary")
        op.create_primary_key(f"{table}_pkey", table, _KEY)
    op.create_foreign_key("failures_run_id_slot_turn_fkey", "failures", "units", _KEY, _KEY)


def _columns(table: str) -> list[sa.Column[Any]]:
    return [
        sa.Column(
            each["name"],
            each["type"],
            nullable=each["nullable"],
            server_default=None if each["default"] is None else sa.text(each["default"]),
        )
        for each in sa.inspect(op.get_bind()).get_columns(table)
    ]


def _rebuild() -> None:
    """SQLite cannot change a key, and will not drop a table while another has rows that refer to it."""
    columns = {table: _columns(table) for table in ("failures", "units")}
    for table in columns:
        op.execute(f"CREATE TABLE {table}_0002 AS SELECT * FROM {table}")
        op.drop_table(table)
    parents = {
        "units": sa.ForeignKeyConstraint(["run_id"], ["runs.id"]),
        "failures": sa.ForeignKeyConstraint(_KEY, [f"units.{name}" for name in _KEY]),
    }
    for table, parent in parents.items():
        op.create_table(table, *columns[table], sa.PrimaryKeyConstraint(*_KEY), parent)
        op.execute(f"INSERT INTO {table} SELECT * FROM {table}_0002")
        op.drop_table(f"{table}_0002")
    op.create_index("ix_units_serial", "units", ["serial"])
