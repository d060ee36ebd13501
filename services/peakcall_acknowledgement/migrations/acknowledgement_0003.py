"""Answers that were given before their event arrived."""

import sqlalchemy as sa
from alembic import op

revision = "acknowledgement_0003"
down_revision = "acknowledgement_0002"


def upgrade() -> None:
    op.create_table(
        "held_answers",
        sa.Column("seq", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("event_id", sa.Text(collation="C"), nullable=False),
        sa.Column("participant", sa.Text(collation="C"), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=True),
        sa.Column("recorded_for", sa.Integer(), nullable=False),
        sa.Column("answer", sa.Text(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("address", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("seq"),
    )
    op.create_index("ix_held_answers_event_id", "held_answers", ["event_id"])
