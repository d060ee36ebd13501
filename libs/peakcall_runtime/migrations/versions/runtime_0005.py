"""The operations that a service has started, and that another finishes."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "runtime_0005"
down_revision = "runtime_0004"


def upgrade() -> None:
    op.create_table(
        "operations",
        sa.Column("id", sa.Text(collation="C"), nullable=False),
        sa.Column("seq", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(collation="C"), nullable=False),
        sa.Column("result", sa.Text(), nullable=False),
        sa.Column("by", sa.Text(), nullable=False),
        sa.Column("participant", sa.Text(collation="C"), nullable=True),
        sa.Column("waits_for", sa.Text(), nullable=False),
        sa.Column("awaited", sa.ARRAY(sa.Text()), nullable=False),
        sa.Column("status", sa.Text(), server_default="pending", nullable=False),
        sa.Column("refusal", JSONB(), nullable=True),
        sa.Column("warnings", JSONB(), server_default="[]", nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("ix_operations_subject", "operations", ["subject"])
    op.create_index("operations_awaited", "operations", ["awaited"], postgresql_using="gin")
