"""The first tables."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "registry_0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "excluded_days",
        sa.Column("id", sa.Text(collation="C"), nullable=False),
        sa.Column("request", postgresql.JSONB(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "issued_tokens",
        sa.Column("id", sa.Text(collation="C"), nullable=False),
        sa.Column("salt", sa.LargeBinary(), nullable=False),
        sa.Column("issued_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("request", postgresql.JSONB(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "participants",
        sa.Column("id", sa.Text(collation="C"), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("contacts", postgresql.JSONB(), nullable=False),
        sa.Column("request", postgresql.JSONB(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "enrollments",
        sa.Column("id", sa.Text(collation="C"), nullable=False),
        sa.Column("participant", sa.Text(collation="C"), nullable=False),
        sa.Column("program", sa.Text(), nullable=False),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("warnings", postgresql.JSONB(), nullable=False),
        sa.Column("request", postgresql.JSONB(), nullable=False),
        sa.ForeignKeyConstraint(["participant"], ["participants.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_enrollments_participant"), "enrollments", ["participant"])
    op.create_table(
        "sites",
        sa.Column("id", sa.Text(collation="C"), nullable=False),
        sa.Column("participant", sa.Text(collation="C"), nullable=False),
        sa.Column("request", postgresql.JSONB(), nullable=False),
        sa.ForeignKeyConstraint(["participant"], ["participants.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_sites_participant"), "sites", ["participant"])
    op.create_table(
        "enrolled_sites",
        sa.Column("site", sa.Text(collation="C"), nullable=False),
        sa.Column("enrollment", sa.Text(collation="C"), nullable=False),
        sa.ForeignKeyConstraint(["enrollment"], ["enrollments.id"]),
        sa.ForeignKeyConstraint(["site"], ["sites.id"]),
        sa.PrimaryKeyConstraint("site", "enrollment"),
    )
