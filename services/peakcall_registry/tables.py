import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from peakcall_runtime.tables import Instant, Key, required

metadata = sa.MetaData()

participants = sa.Table(
    "participants",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("name", sa.Text),
    required("contacts", JSONB),
    required("request", JSONB),
)

sites = sa.Table(
    "sites",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("participant", Key, sa.ForeignKey("participants.id"), index=True),
    required("request", JSONB),
)

enrollments = sa.Table(
    "enrollments",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("participant", Key, sa.ForeignKey("participants.id"), index=True),
    required("program", sa.Text),
    # The period, less any days before it was enrolled or after it withdrew.
    required("first_day", sa.Date),
    required("last_day", sa.Date),
    required("warnings", JSONB),
    required("request", JSONB),
)

enrolled_sites = sa.Table(
    "enrolled_sites",
    metadata,
    sa.Column("site", Key, sa.ForeignKey("sites.id"), primary_key=True),
    sa.Column("enrollment", Key, sa.ForeignKey("enrollments.id"), primary_key=True),
)

excluded_days = sa.Table("excluded_days", metadata, sa.Column("id", Key, primary_key=True), required("request", JSONB))

issued_tokens = sa.Table(
    "issued_tokens",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("salt", sa.LargeBinary),
    required("issued_at", Instant),
    required("request", JSONB),
)
