"""Each unit's verdict gets its grounds."""

import sqlalchemy as sa
from alembic import op

from chamberd.store.migrations.units import fill

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("units", sa.Column("reason", sa.Text(), nullable=True))
    op.add_column("units", sa.Column("tested", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("units", sa.Column("suspect", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("units", sa.Column("inferred", sa.Boolean(), nullable=True))
    op.execute("UPDATE units SET inferred = TRUE")
    connection = op.get_bind()
    fill(connection, connection.scalars(sa.text("SELECT id FROM runs")).all())
