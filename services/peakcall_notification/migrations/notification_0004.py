"""Which secrets sign a participant's webhooks, once they have been rotated."""

import sqlalchemy as sa
from alembic import op

revision = "notification_0004"
down_revision = "notification_0003"


def upgrade() -> None:
    op.create_table(
        "webhook_salts",
        sa.Column("participant", sa.Text(collation="C"), primary_key=True),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("salt", sa.Text(), nullable=False),
        sa.Column("previous_salt", sa.Text(), nullable=False),
        sa.Column("overlap_until", sa.DateTime(timezone=True), nullable=False),
    )
