"""A nomination keeps the kW that were asked for, and a capacity test names the statement that gave its result."""

import sqlalchemy as sa
from alembic import op

revision = "market_0002"
down_revision = "market_0001"


def upgrade() -> None:
    op.add_column("nominations", sa.Column("asked_kw", sa.Double(), nullable=True))
    op.add_column("nominations", sa.Column("qualified_kw_when_asked", sa.Double(), nullable=True))
    op.execute("UPDATE nominations SET asked_kw = kw, qualified_kw_when_asked = qualified_kw")
    op.alter_column("nominations", "asked_kw", nullable=False)
    op.alter_column("nominations", "qualified_kw_when_asked", nullable=False)
    op.add_column("capacity_tests", sa.Column("statement", sa.Text(collation="C"), nullable=True))
    op.create_table(
        "statement_versions",
        sa.Column("id", sa.Text(collation="C"), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
