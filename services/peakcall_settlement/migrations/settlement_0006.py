"""An ordered adjustment's version."""

import sqlalchemy as sa
from alembic import op

revision = "settlement_0006"
down_revision = "settlement_0005"


def upgrade() -> None:
    op.add_column("ordered_adjustments", sa.Column("version", sa.Integer(), server_default="0", nullable=False))
