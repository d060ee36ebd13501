"""The heads and parts of the large enrollments that a service copies."""

import sqlalchemy as sa
from alembic import op

revision = "runtime_0006"
down_revision = "runtime_0005"


def upgrade() -> None:
    op.create_table(
        "enrollment_heads",
        sa.Column("enrollment", sa.Text(collation="C"), primary_key=True),
        sa.Column("version", sa.Integer(), primary_key=True),
        sa.Column("part_versions", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("payload", sa.LargeBinary(), nullable=False),
        sa.Column("is_current", sa.Boolean(), server_default="false", nullable=False),
    )
    op.create_table(
        "enrollment_parts",
        sa.Column("enrollment", sa.Text(collation="C"), primary_key=True),
        sa.Column("number", sa.Integer(), primary_key=True),
        sa.Column("version", sa.Integer(), primary_key=True),
        sa.Column("shares_meters", sa.Boolean(), nullable=False),
        sa.Column("payload", sa.LargeBinary(), nullable=False),
    )
