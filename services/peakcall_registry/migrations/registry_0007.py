"""A participant's webhook secrets can be rotated."""

import sqlalchemy as sa
from alembic import op

revision = "registry_0007"
down_revision = "registry_0006"


def upgrade() -> None:
    op.create_table(
        "webhook_rotations",
        sa.Column("participant", sa.Text(collation="C"), sa.ForeignKey("participants.id"), primary_key=True),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("salt", sa.Text(), nullable=False),
        sa.Column("previous_salt", sa.Text(), nullable=False),
        sa.Column("rotated_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("rotated_by", sa.Text(), nullable=False),
        sa.Column("overlap_until", sa.DateTime(timezone=True), nullable=False),
    )
