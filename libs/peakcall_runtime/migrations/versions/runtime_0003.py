"""Deferred messages, and whether the schema was in use under version 0.1.0."""

import sqlalchemy as sa
from alembic import op

revision = "runtime_0003"
down_revision = "runtime_0002"


def upgrade() -> None:
    op.add_column("parked", sa.Column("waits_for", sa.Text(), nullable=True))
    op.add_column("parked", sa.Column("deferred_at", sa.DateTime(timezone=True), nullable=True))
    op.add_column("parked", sa.Column("retry_at", sa.DateTime(timezone=True), nullable=True))
    op.create_table(
        "earlier_releases",
        sa.Column("version", sa.Text(collation="C"), nullable=False),
        sa.PrimaryKeyConstraint("version"),
    )
    op.execute("INSERT INTO earlier_releases SELECT '0.1.0' WHERE EXISTS (SELECT FROM credentials)")
