"""The kinds of record that a service has yet to publish again."""

import sqlalchemy as sa
from alembic import op

revision = "runtime_0002"
down_revision = "runtime_0001"


def upgrade() -> None:
    op.create_table(
        "republishing",
        sa.Column("name", sa.Text(collation="C"), nullable=False),
        sa.Column("after", sa.Text(), server_default="", nullable=False),
        sa.PrimaryKeyConstraint("name"),
    )
