"""An award keeps the warnings of its event's call."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "market_0004"
down_revision = "market_0003"


def upgrade() -> None:
    op.add_column("awards", sa.Column("warnings", JSONB(), server_default="[]", nullable=False))
