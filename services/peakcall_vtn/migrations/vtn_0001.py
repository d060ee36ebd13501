"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "vtn_0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "events",
        sa.Column("id", sa.Text(collation="C"), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("served_from", sa.DateTime(timezone=True), nullable=True),
        sa.Column("served_until", sa.DateTime(timezone=True), nullable=False),
        sa.Column("message", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_events_served_until"), "events", ["served_until"])
    op.create_table(
        "exchanges",
        sa.Column("ven_id", sa.Text(collation="C"), nullable=False),
        sa.Column("event_id", sa.Text(collation="C"), nullable=False),
        sa.Column("sent_revision", sa.Integer(), nullable=True),
        sa.Column("sent_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("answered_revision", sa.Integer(), nullable=True),
        sa.Column("answer", sa.Text(), nullable=True),
        sa.Column("opted", sa.Boolean(), nullable=True),
        sa.PrimaryKeyConstraint("ven_id", "event_id"),
    )
    op.create_table(
        "recipients",
        sa.Column("event_id", sa.Text(collation="C"), nullable=False),
        sa.Column("participant", sa.Text(collation="C"), nullable=False),
        sa.PrimaryKeyConstraint("event_id", "participant"),
    )
    op.create_index(op.f("ix_recipients_participant"), "recipients", ["participant"])
    op.create_table(
        "vens",
        sa.Column("id", sa.Text(collation="C"), nullable=False),
        sa.Column("registration_id", sa.Text(), nullable=True),
        sa.Column("last_contact", sa.DateTime(timezone=True), nullable=False),
        sa.Column("deviation", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
