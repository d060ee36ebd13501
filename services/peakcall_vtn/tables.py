import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSON, JSONB

from peakcall_runtime.legacy.tables import Instant, Key, required
from peakcall_runtime.legacy.worker import queue_columns

metadata = sa.MetaData()

# A VEN's row stays locked while its request is handled, so its requests take turns, also across replicas.
vens = sa.Table(
    "vens",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("object_id", Key, unique=True),
    required("participant", Key, index=True),
    required("created_at", Instant),
    sa.Column("fingerprint", sa.Text, unique=True),
    required("signs", sa.Boolean, server_default="false"),
    required("load_dispatch", sa.Boolean, server_default="false"),
    sa.Column("silent_minutes", sa.Double),
    sa.Column("protocol", sa.Text),
    sa.Column("registration_id", sa.Text),
    required("cancelled", sa.Boolean, server_default="false"),
    # What an operator has asked of it: reregister or cancel.
    sa.Column("order", sa.Text),
    sa.Column("order_due_at", Instant),
    # When it is next asked for the reports that it has not agreed to.
    sa.Column("reports_due_at", Instant),
    sa.Column("last_contact", Instant),
    # In real time, also in a sandbox.
    required("heard_at", Instant, server_default=sa.func.now()),
    required("deviations", JSON, server_default="[]"),
    required("message_count", sa.Integer, server_default="0"),
    required("silent", sa.Boolean, server_default="false"),
    required("status_version", sa.Integer, server_default="0"),
    # What it has said of itself in OpenADR 3.
    required("profile", JSONB, server_default="{}"),
)

# A ring for each VEN: a new message takes the slot of the oldest.
messages = sa.Table(
    "messages",
    metadata,
    sa.Column("ven_id", Key, primary_key=True),
    sa.Column("slot", sa.Integer, primary_key=True),
    required("number", sa.Integer),
    required("at", Instant),
    required("name", sa.Text),
    required("request", sa.LargeBinary),
    required("reply", sa.LargeBinary),
)

nonces = sa.Table(
    "nonces",
    metadata,
    sa.Column("ven_id", Key, primary_key=True),
    sa.Column("nonce", Key, primary_key=True),
    required("signed_at", Instant),
)

sites = sa.Table(
    "sites",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("participant", Key),
)

events = sa.Table(
    "events",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("object_id", Key, unique=True),
    required("revision", sa.Integer),
    required("program", sa.Text),
    # Null for an event that was withdrawn before anyone was told.
    sa.Column("served_from", Instant),
    required("served_until", Instant, index=True),
    # The EventRevised message, less its recipients.
    required("message", sa.LargeBinary),
    # As business logic gave them, if it called the event.
    sa.Column("targets", JSONB),
)

recipients = sa.Table(
    "recipients",
    metadata,
    sa.Column("participant", Key, primary_key=True),
    sa.Column("event_id", Key, primary_key=True, index=True),
    required("committed_kw", sa.Double),
    # Where only some of its sites are called: those sites.
    sa.Column("sites", sa.ARRAY(sa.Text)),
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
    # It is to be sent again although it was answered.
    required("is_owed", sa.Boolean),
)

# Each is for one event, or is a schedule.
opts = sa.Table(
    "opts",
    metadata,
    sa.Column("ven_id", Key, primary_key=True),
    sa.Column("id", Key, primary_key=True),
    required("seq", sa.BigInteger, sa.Identity()),
    required("opts_in", sa.Boolean),
    sa.Column("event_id", Key),
    # Empty for every program.
    required("program", sa.Text),
    required("starts", sa.ARRAY(Instant)),
    required("ends", sa.ARRAY(Instant)),
    required("expires_at", Instant),
)

# A 2.0b report that a VEN offers. Its points give the readings their meaning.
report_requests = sa.Table(
    "report_requests",
    metadata,
    sa.Column("ven_id", Key, primary_key=True),
    sa.Column("id", Key, primary_key=True),
    required("specifier", sa.Text),
    required("name", sa.Text),
    required("period_seconds", sa.Double),
    required("points", JSONB),
    # not_wanted, asked, agreed, refused, or withdrawn by a later registration
    required("status", sa.Text),
    required("times_asked", sa.Integer),
    sa.Column("last_report", Instant),
)

resource_sites = sa.Table(
    "resource_sites",
    metadata,
    sa.Column("ven_id", Key, primary_key=True),
    sa.Column("resource", Key, primary_key=True),
    required("site", Key, index=True),
)

# Readings of resources that are no site's yet.
held_readings = sa.Table(
    "held_readings",
    metadata,
    sa.Column("seq", sa.BigInteger, sa.Identity(), primary_key=True),
    required("ven_id", Key, index=True),
    required("resource", Key, index=True),
    required("message", sa.LargeBinary),
    required("held_at", Instant, server_default=sa.func.now()),
)

# OpenADR 3 reports, resources and subscriptions.
objects = sa.Table(
    "objects",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("seq", sa.BigInteger, sa.Identity()),
    required("type", sa.Text),
    # The id of a credential: a VEN's, or an operator's.
    required("owner", Key),
    required("version", sa.Text),
    required("body", JSONB),
    required("created_at", Instant),
    required("modified_at", Instant),
    sa.Index("objects_by_owner", "owner", "type"),
)

# One for each kind of object in each of a subscription's operations.
hooks = sa.Table(
    "hooks",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("subscription_id", Key, sa.ForeignKey("objects.id", ondelete="CASCADE"), index=True),
    required("owner", Key),
    # Null for an operator's.
    sa.Column("participant", Key),
    required("version", sa.Text),
    sa.Column("program_object_id", Key),
    required("type", sa.Text),
    required("operations", sa.ARRAY(sa.Text)),
    required("url", sa.Text),
    required("lane", sa.Text),
    sa.Column("token", sa.Text),
)

pushes = sa.Table(
    "pushes",
    metadata,
    *queue_columns("pushes"),
    required("hook_id", Key),
    required("object_id", Key),
    # An event is written as it is when it leaves. Any other object's notification is ready.
    sa.Column("revision", sa.Integer),
    sa.Column("body", sa.LargeBinary),
    required("expires_at", Instant),
    sa.Index("pushes_by_object", "hook_id", "object_id"),
)

request_answers = sa.Table(
    "request_answers",
    metadata,
    sa.Column("request_id", Key, primary_key=True),
    required("status", sa.Integer),
    required("problem", sa.Text),
    required("answered_at", Instant, server_default=sa.func.now()),
)
