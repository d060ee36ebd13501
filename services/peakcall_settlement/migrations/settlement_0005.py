"""An excluded day can be taken back."""

import sqlalchemy as sa
from alembic import op

revision = "settlement_0005"
down_revision = "settlement_0004"


def upgrade() -> None:
    op.add_column("excluded_days", sa.Column("removed", sa.Boolean(), server_default="false", nullable=False))
