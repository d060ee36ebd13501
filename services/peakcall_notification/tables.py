import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from peakcall_runtime.legacy.tables import Instant, Key, required
from peakcall_runtime.legacy.worker import queue_columns

metadata = sa.MetaData()

participants = sa.Table(
    "participants",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("name", sa.Text),
    required("contacts", JSONB),
)

enrollments = sa.Table(
    "enrollments",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("participant", Key),
    required("program", sa.Text, index=True),
    required("period_start", sa.Date),
    required("period_end", sa.Date),
    sa.Column("enrolled_on", sa.Date),
    sa.Column("withdrawn_on", sa.Date),
    required("committed_kw", sa.Double),
    required("technology", sa.Text),
    required("residential", sa.Boolean),
    required("participating_since", sa.Date),
    sa.Column("call_window", JSONB(none_as_null=True)),
    required("service_windows", JSONB, server_default="[]"),
    sa.Column("min_run_minutes", sa.Integer),
)

commitments = sa.Table(
    "commitments",
    metadata,
    sa.Column("enrollment", Key, primary_key=True),
    sa.Column("on", sa.Date, primary_key=True),
    required("committed_kw", sa.Double),
)

# A row for each stay.
enrolled_sites = sa.Table(
    "enrolled_sites",
    metadata,
    sa.Column("enrollment", Key, primary_key=True),
    sa.Column("site", Key, primary_key=True),
    sa.Column("joined_on", sa.Date, primary_key=True, server_default="-infinity"),
    required("left_on", sa.Date, server_default="infinity"),
    required("pledged_kw", sa.Double),
)

sites = sa.Table(
    "sites",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("participant", Key),
    *(sa.Column(name, sa.Text) for name in ("area", "feeder", "node", "rate_class", "email", "phone", "controls")),
)

charges = sa.Table(
    "charges", metadata, sa.Column("id", Key, primary_key=True), required("percent", sa.Double), required("at", Instant)
)

forecasts = sa.Table(
    "forecasts",
    metadata,
    sa.Column("seq", sa.Integer, sa.Identity(), primary_key=True),
    required("id", Key, unique=True),
    required("program", sa.Text),
    required("date", sa.Date, index=True),
    required("share", sa.Double),
    required("request", JSONB),
)

events = sa.Table(
    "events",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("revision", sa.Integer),
    required("program", sa.Text),
    required("program_name", sa.Text),
    required("timezone", sa.Text),
    required("kind", sa.Text),
    required("status", sa.Text, index=True),
    required("start", Instant, index=True),
    required("end", Instant),
    required("called_at", Instant),
    required("revised_at", Instant),
    required("answer_by", Instant),
    sa.Column("notice_deadline", Instant),
    sa.Column("confirm_by", Instant),
    # Null once operators have been reminded to confirm.
    sa.Column("remind_at", Instant),
    required("change", sa.Text),
    required("asked_at_revision", sa.Integer),
    required("notify_at", Instant),
    required("narrowed", sa.Boolean),
    required("excused_sites", sa.ARRAY(sa.Text)),
    required("prices", JSONB, server_default="{}"),
    required("prices_version", sa.Integer, server_default="0"),
    sa.Column("linked_to", Key, sa.ForeignKey("events.id"), index=True),
    sa.Column("reason", sa.Text),
    required("late", sa.Boolean),
    required("warnings", JSONB),
    # Its call's. Every revision and notice goes on with that trace.
    sa.Column("traceparent", sa.Text),
    # Null for an event that no caller asked for.
    sa.Column("request", JSONB(none_as_null=True)),
)

recipients = sa.Table(
    "recipients",
    metadata,
    sa.Column("event_id", Key, sa.ForeignKey("events.id"), primary_key=True),
    sa.Column("participant", Key, primary_key=True, index=True),
    required("enrollments", sa.ARRAY(sa.Text)),
    # Where only some of its sites are called: those sites.
    sa.Column("sites", sa.ARRAY(sa.Text)),
    required("committed_kw", sa.Double),
)

revisions = sa.Table(
    "revisions",
    metadata,
    sa.Column("event_id", Key, sa.ForeignKey("events.id"), primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    required("change", sa.Text),
    required("status", sa.Text),
    required("start", Instant),
    required("end", Instant),
    required("at", Instant),
    required("by", sa.Text),
    sa.Column("reason", sa.Text),
)

# Each way to reach each contact.
routes = sa.Table(
    "routes",
    metadata,
    # The participant's id, a slash, and the contact's place in its list.
    sa.Column("contact", Key, primary_key=True),
    sa.Column("rank", sa.Integer, primary_key=True),
    required("participant", Key, index=True),
    required("role", sa.Text),
    required("name", sa.Text),
    required("channel", sa.Text),
    required("address", sa.Text),
    required("lane", sa.Text),
    # False for one that waits for a failure or for silence.
    required("at_once", sa.Boolean),
)

# No foreign key: its lock on the event would be taken in the other order from a revision's.
notices = sa.Table(
    "notices",
    metadata,
    *queue_columns("notices"),
    sa.Column("event_id", Key),
    sa.Column("revision", sa.Integer),
    required("purpose", sa.Text),
    # A message to an operator has no participant, and has its own text.
    sa.Column("participant", Key),
    sa.Column("contact", Key),
    sa.Column("text", sa.Text),
    required("name", sa.Text),
    required("channel", sa.Text),
    required("address", sa.Text),
    required("expires_at", Instant),
    sa.Column("sent_at", Instant),
    # For a participant's. Each retry moves `due_at`.
    sa.Column("first_due_at", Instant),
    sa.Index("notices_by_participant", "event_id", "participant"),
    sa.Index("notices_by_phone", "address", postgresql_where=sa.text("channel = 'sms'")),
)

# One participant's homes in one event.
thermostat_runs = sa.Table(
    "thermostat_runs",
    metadata,
    sa.Column("event_id", Key, primary_key=True),
    sa.Column("participant", Key, primary_key=True),
    # Null while nothing more is to be done.
    sa.Column("due_at", Instant, index=True),
    # The event's revision that has been acted on.
    required("revision", sa.Integer, server_default="0"),
    # The last that was sent. `restore` is also before the first.
    required("step", sa.Text, server_default="restore"),
    required("mode", sa.Text, server_default=""),
    required("homes", sa.ARRAY(sa.Text), server_default="{}"),
    # What the homes were last told.
    required("told", sa.Text, server_default=""),
)

# Each is an OpenADR event.
thermostat_signals = sa.Table(
    "thermostat_signals",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("event_id", Key, index=True),
    required("participant", Key),
    required("revision", sa.Integer),
    required("created_at", Instant),
    required("is_reissue", sa.Boolean),
    required("is_cancelled", sa.Boolean),
    required("homes", sa.ARRAY(sa.Text)),
)

# Commands and notices, each for many homes. They are kept as the audit trail.
home_messages = sa.Table(
    "home_messages",
    metadata,
    *queue_columns("home_messages"),
    required("event_id", Key),
    required("participant", Key),
    # A step, `schedule` or `cancellation` for what a VEN fetched, or `notice`.
    required("purpose", sa.Text),
    required("channel", sa.Text),
    # A webhook's URL, a VEN's id or a phone number. Empty for e-mail.
    required("address", sa.Text),
    required("homes", sa.ARRAY(sa.Text)),
    # For e-mail, each home's.
    sa.Column("addresses", sa.ARRAY(sa.Text)),
    sa.Column("mode", sa.Text),
    sa.Column("offset_f", sa.Double),
    sa.Column("text", sa.Text),
    # Rows of one round can travel together, and wait for those of earlier rounds.
    required("queued_at", Instant),
    required("expires_at", Instant),
    sa.Column("sent_at", Instant),
    sa.Index("home_messages_by_run", "event_id", "participant"),
    sa.Index("home_messages_away", "event_id", postgresql_where=sa.text("leased_until IS NOT NULL")),
)

overrides = sa.Table(
    "overrides",
    metadata,
    sa.Column("event_id", Key, primary_key=True),
    sa.Column("site", Key, primary_key=True, index=True),
    sa.Column("at", Instant, primary_key=True),
    required("participant", Key),
    sa.Column("offset_f", sa.Double),
    sa.Column("set_point_f", sa.Double),
    required("by", sa.Text),
    required("gives_up_relief", sa.Boolean),
    # When its re-issue is due. Null once that is sent, or if there is to be none.
    sa.Column("reissue_at", Instant),
    required("is_undone", sa.Boolean, server_default="false"),
)

templates = sa.Table(
    "templates",
    metadata,
    sa.Column("program", Key, primary_key=True),
    sa.Column("channel", Key, primary_key=True),
    required("text", sa.Text),
)

vens = sa.Table(
    "vens",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("participant", Key, index=True),
    required("silent", sa.Boolean),
    sa.Column("last_contact", Instant),
)

ven_absences = sa.Table(
    "ven_absences",
    metadata,
    required("ven_id", Key, index=True),
    required("start", Instant),
    required("end", Instant),
    # Empty for every program.
    required("program", sa.Text),
)

# What a sandbox sent: an e-mail's bytes, or the form that Twilio would have got, as JSON.
caught = sa.Table(
    "caught",
    metadata,
    sa.Column("id", sa.Integer, sa.Identity(), primary_key=True),
    required("at", Instant),
    required("channel", sa.Text),
    required("to", sa.Text, index=True),
    required("raw", sa.LargeBinary),
)
