import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from peakcall_runtime.tables import Instant, Key, required

metadata = sa.MetaData()

enrollments = sa.Table(
    "enrollments",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("participant", Key),
    required("program", sa.Text, index=True),
    required("period", JSONB),
    # As in a case file.
    required("terms", JSONB),
)

enrolled_sites = sa.Table(
    "enrolled_sites",
    metadata,
    sa.Column("enrollment", Key, primary_key=True),
    sa.Column("site", Key, primary_key=True, index=True),
)

excluded_days = sa.Table(
    "excluded_days",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    sa.Column("program", sa.Text),
    required("date", sa.Date),
    required("reason", sa.Text),
    required("sites", sa.ARRAY(sa.Text)),
)

events = sa.Table(
    "events",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("revision", sa.Integer),
    required("program", sa.Text),
    required("timezone", sa.Text),
    required("kind", sa.Text),
    required("status", sa.Text),
    required("start", Instant),
    required("end", Instant),
    required("narrowed", sa.Boolean),
    # When the statements that it bears on go stale. Null once they have been marked.
    sa.Column("due_at", Instant, index=True),
)

called = sa.Table(
    "called",
    metadata,
    sa.Column("event_id", Key, primary_key=True),
    sa.Column("enrollment", Key, primary_key=True, index=True),
)

meter_days = sa.Table(
    "meter_days",
    metadata,
    sa.Column("site", Key, primary_key=True),
    sa.Column("meter", Key, primary_key=True),
    sa.Column("day", sa.Integer, primary_key=True),
    required("version", sa.BigInteger),
    required("kwh", sa.LargeBinary),
)

# Enrollments whose statements need working out again. A change during that work raises `changes`.
stale = sa.Table(
    "stale",
    metadata,
    sa.Column("enrollment", Key, primary_key=True),
    required("changes", sa.BigInteger, server_default="1"),
    required("due_at", Instant, server_default=sa.func.now()),
    sa.Column("error", sa.Text),
)

statements = sa.Table(
    "statements",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("enrollment", Key, index=True),
    required("participant", Key, index=True),
    required("program", sa.Text),
    required("digest", sa.Text),
)

statement_versions = sa.Table(
    "statement_versions",
    metadata,
    sa.Column("statement_id", Key, sa.ForeignKey("statements.id"), primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    required("computed_at", Instant),
    # The newest version of any reading that it used.
    required("readings_version", sa.BigInteger),
    # JSON, as `peakcall settle` prints a statement.
    required("body", sa.LargeBinary),
)
