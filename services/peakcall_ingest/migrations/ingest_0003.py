"""The accounts that each sender's files have given for a label."""

import sqlalchemy as sa
from alembic import op

revision = "ingest_0003"
down_revision = "ingest_0002"


def upgrade() -> None:
    op.create_table(
        "label_accounts",
        sa.Column("sender", sa.Text(collation="C"), primary_key=True),
        sa.Column("label", sa.Text(collation="C"), primary_key=True),
        sa.Column("account", sa.Text(collation="C"), primary_key=True),
        sa.Column("holds_label", sa.Boolean(), nullable=False),
    )
