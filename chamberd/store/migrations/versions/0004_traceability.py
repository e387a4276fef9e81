"""A run names its lot, its work order and its operator. A site has a hash chain, and a hub has per-minute summaries."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    _name_runs()
    _add_chain()
    _add_minutes()
    op.create_table("backup_of", sa.Column("site", sa.Text(), nullable=False))


def _name_runs() -> None:
    for name in ("lot_number", "work_order"):
        op.add_column("runs", sa.Column(name, sa.Text()))
        op.create_index(f"ix_runs_{name}", "runs", [name])
    op.add_column("runs", sa.Column("started_by", sa.Text()))
    op.execute(
        "UPDATE runs SET started_by = "
        "(SELECT actor FROM events WHERE run_id = runs.id AND kind = 'run_started' ORDER BY events.seq LIMIT 1)"
    )


def _add_chain() -> None:
    """`Database` begins the chain after the last migration, because its hashes are of the rows as they are then."""
    op.create_table(
        "chain",
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("table_name", sa.Text(), nullable=False),
        sa.Column("row_key", sa.Text(), nullable=False),
        sa.Column("run_id", sa.Text()),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("found", sa.Text()),
        sa.Column("hash", sa.LargeBinary(), nullable=False),
        sa.Column("running", sa.LargeBinary()),
    )
    op.create_index("ix_chain_row", "chain", ["table_name", "row_key"])
    op.create_table("chain_end", sa.Column("run_id", sa.Text()), sa.Column("hash", sa.LargeBinary(), nullable=False))


def _add_minutes() -> None:
    op.add_column("fleet_sites", sa.Column("minutes_mark", sa.Text()))
    measures = ("temperature_c", "temperature_min_c", "temperature_max_c", "setpoint_c", "units_powered")
    op.create_table(
        "chamber_minutes",
        sa.Column("site", sa.Text(), primary_key=True),
        sa.Column("chamber", sa.Text(), primary_key=True),
        sa.Column("at", sa.DateTime(timezone=True), primary_key=True),
        sa.Column("simulated", sa.Boolean(), primary_key=True),
        sa.Column("run_id", sa.Text()),
        sa.Column("readings", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Float()) for name in measures),
        sa.Column("stored_at", sa.DateTime(timezone=True), nullable=False),
    )
    for name in ("at", "stored_at"):
        op.create_index(f"ix_chamber_minutes_{name}", "chamber_minutes", [name])
