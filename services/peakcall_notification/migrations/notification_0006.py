"""Whom an event left out, since it was called before the registry's latest changes had arrived."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "notification_0006"
down_revision = "notification_0005"


def upgrade() -> None:
    op.add_column("events", sa.Column("unheard_request", JSONB(none_as_null=True), nullable=True))
    op.add_column("events", sa.Column("recheck_at", sa.DateTime(timezone=True), nullable=True))
    op.add_column("events", sa.Column("left_out", sa.ARRAY(sa.Text()), server_default="{}", nullable=False))
