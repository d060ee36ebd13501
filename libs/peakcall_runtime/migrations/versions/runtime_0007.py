"""The parts of large messages, and messages that the broker refused."""

import sqlalchemy as sa
from alembic import op

revision = "runtime_0007"
down_revision = "runtime_0006"


def upgrade() -> None:
    op.add_column("outbox", sa.Column("was_refused", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("parked", sa.Column("is_unsent", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.create_table(
        "message_parts",
        sa.Column("message_id", sa.Text(collation="C"), nullable=False),
        sa.Column("total", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.Column("received_at", sa.DateTime(timezone=True), server_default=sa.func.now(), nullable=False),
        sa.PrimaryKeyConstraint("message_id", "total", "number"),
    )
    # A part is kept for moments, and is not worth compressing.
    op.execute("ALTER TABLE message_parts ALTER data SET STORAGE EXTERNAL")
