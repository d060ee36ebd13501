"""The backups that someone has reported."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "registry_0008"
down_revision = "registry_0007"


def upgrade() -> None:
    op.create_table(
        "backups",
        sa.Column("id", sa.Text(collation="C"), primary_key=True),
        sa.Column("taken_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("location", sa.Text(), nullable=True),
        sa.Column("recorded_by", sa.Text(), nullable=False),
        sa.Column("request", JSONB(), nullable=False),
    )
