import sqlalchemy as sa

from peakcall_runtime.tables import Instant, Key, required

metadata = sa.MetaData()

vens = sa.Table(
    "vens",
    metadata,
    sa.Column("id", Key, primary_key=True),
    sa.Column("registration_id", sa.Text),
    required("last_contact", Instant),
    # The latest way in which a request of this VEN's broke the schema.
    sa.Column("deviation", sa.Text),
)

events = sa.Table(
    "events",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("revision", sa.Integer),
    # Null for an event that was withdrawn before anyone was told.
    sa.Column("served_from", Instant),
    required("served_until", Instant, index=True),
    # The EventRevised message, less its recipients.
    required("message", sa.LargeBinary),
)

recipients = sa.Table(
    "recipients",
    metadata,
    sa.Column("event_id", Key, primary_key=True),
    sa.Column("participant", Key, primary_key=True, index=True),
)

# What has passed between one VEN and the VTN about one event.
exchanges = sa.Table(
    "exchanges",
    metadata,
    sa.Column("ven_id", Key, primary_key=True),
    sa.Column("event_id", Key, primary_key=True),
    sa.Column("sent_revision", sa.Integer),
    sa.Column("sent_at", Instant),
    sa.Column("answered_revision", sa.Integer),
    sa.Column("answer", sa.Text),
    # The answer came in oadrCreateOpt, which oadrCreatedEvent cannot override.
    sa.Column("opted", sa.Boolean),
)
