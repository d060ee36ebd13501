"""Tombstones for the copies of removed records, and the progress of publishing records again."""

import sqlalchemy as sa
from alembic import op

revision = "runtime_0004"
down_revision = "runtime_0003"


def upgrade() -> None:
    op.create_table(
        "tombstones",
        sa.Column("copy", sa.Text(collation="C"), primary_key=True),
        sa.Column("key", sa.ARRAY(sa.Text()), primary_key=True),
        sa.Column("version", sa.BigInteger(), nullable=False),
    )
    op.create_table(
        "republishing_runs",
        sa.Column("name", sa.Text(collation="C"), primary_key=True),
        sa.Column("started_by", sa.Text(), nullable=True),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("done", sa.Integer(), nullable=False),
        sa.Column("total", sa.Integer(), nullable=False),
    )
