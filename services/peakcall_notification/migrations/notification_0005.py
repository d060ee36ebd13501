"""Each revision's and each thermostat signal's message, so that it can be published again."""

import sqlalchemy as sa
from alembic import op

revision = "notification_0005"
down_revision = "notification_0004"


def upgrade() -> None:
    op.add_column("revisions", sa.Column("message", sa.LargeBinary(), nullable=True))
    op.add_column("thermostat_signals", sa.Column("message", sa.LargeBinary(), nullable=True))
