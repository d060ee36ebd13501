"""A contract's version, and the version of each day's bids, so that both can be published again."""

import sqlalchemy as sa
from alembic import op

revision = "market_0003"
down_revision = "market_0002"


def upgrade() -> None:
    op.add_column("contracts", sa.Column("version", sa.Integer(), server_default="0", nullable=False))
    op.create_table(
        "bid_days",
        sa.Column("resource", sa.Text(collation="C"), primary_key=True),
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("version", sa.Integer(), nullable=False),
    )
