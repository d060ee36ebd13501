import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSON, JSONB

from peakcall_runtime.legacy.tables import Instant, Key, required

metadata = sa.MetaData()

sites = sa.Table(
    "sites",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("participant", Key, index=True),
    # Readings may be waiting for it.
    required("is_new", sa.Boolean, server_default="true"),
    sa.Index("sites_new", "id", postgresql_where=sa.text("is_new")),
)

# The options that are saved for a sender's files.
senders = sa.Table("senders", metadata, sa.Column("id", Key, primary_key=True), required("options", JSONB))

mappings = sa.Table(
    "mappings",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("sender", Key),
    # A meter's id in that sender's files.
    required("source", Key),
    required("site", Key, index=True),
    required("meter", Key),
    required("is_new", sa.Boolean, server_default="true"),
    required("request", JSONB),
    sa.UniqueConstraint("sender", "source", name="mappings_by_source"),
    sa.Index("mappings_new", "id", postgresql_where=sa.text("is_new")),
)

uploads = sa.Table(
    "uploads",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("seq", sa.Integer, sa.Identity(), unique=True),
    # Null for staff, who may send any site's readings.
    sa.Column("participant", Key),
    required("sender", Key),
    required("sent_by", sa.Text),
    # file, json or topic
    required("via", sa.Text),
    required("filename", sa.Text),
    required("bytes", sa.BigInteger),
    # Of the content, the options and the sender: the same three again are the same upload.
    required("fingerprint", sa.Text, index=True),
    required("options", JSONB),
    required("weather", sa.Boolean),
    required("received_at", Instant),
    required("status", sa.Text, server_default="processing", index=True),
    required("attempts", sa.Integer, server_default="0"),
    required("errors", JSON, server_default="[]"),
    required("warnings", JSON, server_default="[]"),
    required("understood", JSON, server_default="[]"),
    required("meter_count", sa.Integer, server_default="0"),
    # Its last row in the outbox.
    sa.Column("last_message", sa.BigInteger),
)

# Each part is a Zstandard frame.
originals = sa.Table(
    "originals",
    metadata,
    sa.Column("upload_id", Key, sa.ForeignKey("uploads.id"), primary_key=True),
    sa.Column("part", sa.Integer, primary_key=True),
    required("content", sa.LargeBinary),
)

# Each meter's totals in an upload.
totals = sa.Table(
    "totals",
    metadata,
    sa.Column("upload_id", Key, primary_key=True),
    sa.Column("place", sa.Integer, primary_key=True),
    required("summary", sa.Text),
)

flags = sa.Table(
    "flags",
    metadata,
    sa.Column("id", sa.Integer, sa.Identity(), primary_key=True),
    required("upload_id", Key, index=True),
    required("site", Key, index=True),
    required("meter", Key),
    # While its meter waits for a site, `site` and `meter` are as the file names them.
    required("is_held", sa.Boolean),
    required("start", Instant),
    required("end", Instant),
    required("code", sa.Text),
    required("message", sa.Text),
)

meters = sa.Table(
    "meters",
    metadata,
    sa.Column("site", Key, primary_key=True),
    sa.Column("meter", Key, primary_key=True),
    required("first_day", sa.Integer),
    # Seconds since 1970.
    required("last_end", sa.BigInteger),
    required("first_version", sa.BigInteger),
    required("last_version", sa.BigInteger),
    sa.Column("interval_seconds", sa.Integer),
    sa.Column("usual_kw", sa.Double),
    sa.Column("usual_low_kw", sa.Double),
)

# Meters that wait to be mapped, or for their site to be registered. `site` and `meter` are as their files name them.
unknown_meters = sa.Table(
    "unknown_meters",
    metadata,
    sa.Column("sender", Key, primary_key=True),
    sa.Column("site", Key, primary_key=True, index=True),
    sa.Column("meter", Key, primary_key=True),
    required("source", Key, index=True),
    required("interval_seconds", sa.Integer),
    required("first_start", Instant),
    required("last_end", Instant),
    required("upload_id", Key),
)

held_days = sa.Table(
    "held_days",
    metadata,
    sa.Column("sender", Key, primary_key=True),
    sa.Column("site", Key, primary_key=True),
    sa.Column("meter", Key, primary_key=True),
    sa.Column("upload_seq", sa.Integer, primary_key=True),
    sa.Column("day", sa.Integer, primary_key=True),
    required("kwh", sa.LargeBinary),
)

# Each time that readings became known. Its id is their version.
batches = sa.Table(
    "batches",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    # Null for telemetry and estimates.
    sa.Column("upload_id", Key, sa.ForeignKey("uploads.id")),
    required("known_at", Instant),
)

# Append-only. Each row is the whole day as known at that version.
meter_days = sa.Table(
    "meter_days",
    metadata,
    sa.Column("site", Key, primary_key=True),
    sa.Column("meter", Key, primary_key=True),
    sa.Column("day", sa.Integer, primary_key=True),
    sa.Column("version", sa.BigInteger, primary_key=True),
    required("kwh", sa.LargeBinary),
)

# What VENs have reported lately, as they sent it.
samples = sa.Table(
    "samples",
    metadata,
    sa.Column("site", Key, primary_key=True),
    # Seconds since 1970.
    sa.Column("start", sa.Double, primary_key=True),
    sa.Column("source", Key, primary_key=True),
    sa.Column("quantity", Key, primary_key=True),
    required("seconds", sa.Double),
    required("value", sa.Double),
    required("received_at", Instant, server_default=sa.func.now()),
)

# Days that have new samples.
unrolled = sa.Table(
    "unrolled",
    metadata,
    sa.Column("site", Key, primary_key=True),
    sa.Column("day", sa.Integer, primary_key=True),
    required("sources", sa.ARRAY(sa.Text)),
)
