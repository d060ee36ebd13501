"""Each participant's contacts, and the revision that the sender of an answer is known to have read."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "acknowledgement_0002"
down_revision = "acknowledgement_0001"


def upgrade() -> None:
    op.add_column("participants", sa.Column("contacts", postgresql.JSON(), nullable=True))
    op.add_column("answers", sa.Column("read_revision", sa.Integer(), nullable=True))
