"""The kinds of record that a service has yet to publish again, and who set a parked message aside."""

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
    op.add_column("parked", sa.Column("set_aside_by", sa.Text(), nullable=True))
