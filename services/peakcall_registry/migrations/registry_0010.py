"""The adjustments that the registry orders, so that they can be published again."""

import sqlalchemy as sa
from alembic import op

revision = "registry_0010"
down_revision = "registry_0009"


def upgrade() -> None:
    op.create_table(
        "adjustments",
        sa.Column("id", sa.Text(collation="C"), primary_key=True),
        sa.Column("enrollment", sa.Text(collation="C"), nullable=False),
        sa.Column("on", sa.Date(), nullable=False),
        sa.Column("amount", sa.Numeric(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
    )
