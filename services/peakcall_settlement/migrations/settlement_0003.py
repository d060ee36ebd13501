"""Changes, kept measurements, doubts, events' revisions, and what ingest says of meters. All is settled again."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "settlement_0003"
down_revision = "settlement_0002"

_KEY = sa.Text(collation="C")
_INSTANT = sa.DateTime(timezone=True)


def upgrade() -> None:
    _add_pipeline()
    _add_event_history()
    _add_meters()
    op.add_column("statements", sa.Column("doubts", JSONB(), server_default="[]", nullable=False))
    op.add_column("statements", sa.Column("later_warnings", JSONB(), server_default="[]", nullable=False))
    op.add_column("enrollments", sa.Column("recorded_on", sa.Date(), nullable=True))
    # An enrollment's first statement was worked out as soon as the enrollment was recorded.
    op.execute("""
        UPDATE enrollments SET recorded_on = first.day
        FROM (SELECT enrollment, CAST(min(computed_at) AT TIME ZONE 'UTC' AS date) AS day
              FROM statements JOIN statement_versions ON statement_id = id GROUP BY enrollment) AS first
        WHERE first.enrollment = enrollments.id
    """)
    op.execute("INSERT INTO changes (kind, subject) SELECT 'own_terms', id FROM enrollments")


def _add_pipeline() -> None:
    op.create_table(
        "changes",
        sa.Column("seq", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("due_at", _INSTANT, nullable=True, index=True),
        sa.Column("subject", sa.Text(), server_default="", nullable=False),
        sa.Column("sites", sa.ARRAY(sa.Text()), server_default="{}", nullable=False),
        sa.Column("first_days", sa.ARRAY(sa.Integer()), server_default="{}", nullable=False),
        sa.Column("last_days", sa.ARRAY(sa.Integer()), server_default="{}", nullable=False),
    )
    op.add_column("stale", sa.Column("readings_from", sa.Integer(), nullable=True))
    op.add_column("stale", sa.Column("readings_through", sa.Integer(), nullable=True))
    op.add_column("horizons", sa.Column("program_version", sa.Text(), nullable=True))
    op.create_table(
        "measurements",
        sa.Column("enrollment", _KEY, primary_key=True),
        sa.Column("event_id", _KEY, primary_key=True),
        sa.Column("facts_digest", sa.Text(), nullable=False),
        sa.Column("first_day", sa.Integer(), nullable=False),
        sa.Column("last_day", sa.Integer(), nullable=False),
        sa.Column("relief", sa.LargeBinary(), nullable=False),
        sa.Column("reading_ids", sa.LargeBinary(), nullable=False),
        sa.Column("stand_ins", sa.JSON(), nullable=False),
    )


def _add_event_history() -> None:
    op.create_table(
        "event_revisions",
        sa.Column("event_id", _KEY, primary_key=True),
        sa.Column("revision", sa.Integer(), primary_key=True),
        sa.Column("is_scheduled", sa.Boolean(), nullable=False),
        sa.Column("is_move", sa.Boolean(), nullable=False),
        sa.Column("start", _INSTANT, nullable=False),
        sa.Column("end", _INSTANT, nullable=False),
        sa.Column("at", _INSTANT, nullable=True),
    )
    op.execute("""
        INSERT INTO event_revisions (event_id, revision, is_scheduled, is_move, start, "end")
        SELECT id, revision, status = 'scheduled', false, start, "end" FROM events
    """)
    op.execute(
        "INSERT INTO changes (kind, subject, due_at) SELECT 'event', id, due_at FROM events WHERE due_at IS NOT NULL"
    )
    op.drop_column("events", "due_at")
    op.add_column("choices", sa.Column("revision", sa.Integer(), server_default="0", nullable=False))


def _add_meters() -> None:
    op.add_column("meter_days", sa.Column("marks", sa.SmallInteger(), server_default="0", nullable=False))
    op.add_column("meter_days", sa.Column("empty_slots", sa.SmallInteger(), server_default="0", nullable=False))
    op.create_table(
        "service_dates",
        sa.Column("site", _KEY, primary_key=True),
        sa.Column("meter", _KEY, primary_key=True),
        sa.Column("version", sa.BigInteger(), primary_key=True),
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("in_service_from", _INSTANT, nullable=True),
        sa.Column("in_service_until", _INSTANT, nullable=True),
        sa.Column("is_removed", sa.Boolean(), nullable=False),
    )
    op.create_table(
        "reviews",
        sa.Column("id", _KEY, primary_key=True),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("site", _KEY, nullable=False, index=True),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("is_waiting", sa.Boolean(), nullable=False),
        sa.Column("start", _INSTANT, nullable=False),
        sa.Column("end", _INSTANT, nullable=False),
        sa.Column("counts", sa.Boolean(), nullable=False),
    )
    op.create_table(
        "uploads",
        sa.Column("id", _KEY, primary_key=True),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("is_processing", sa.Boolean(), nullable=False),
        sa.Column("participant", _KEY, nullable=True),
        sa.Column("parked_message", sa.Text(), nullable=True),
    )
    op.create_index("uploads_processing", "uploads", ["id"], postgresql_where=sa.text("is_processing"))
