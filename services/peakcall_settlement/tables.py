from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSON, JSONB

from peakcall_runtime.legacy.tables import Instant, Key, required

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
    sa.Column("joined_on", sa.Date, primary_key=True),
    required("left_on", sa.Date),
    # False for a control site or a generator's meter, which it only reads.
    required("is_enrolled", sa.Boolean),
)

bid_days = sa.Table(
    "bid_days",
    metadata,
    sa.Column("enrollment", Key, primary_key=True),
    sa.Column("day", Key, primary_key=True),
    required("version", sa.Integer),
    required("bids", JSONB),
)

# Refunds and offsets, from the registry. The values are as in a case file.
ordered_adjustments = sa.Table(
    "ordered_adjustments",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("enrollment", Key, index=True),
    required("adjustment", JSONB),
)

# Until each is answered.
variance_requests = sa.Table(
    "variance_requests",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("program", sa.Text),
    required("month", sa.Text),
    required("sites", sa.ARRAY(sa.Text)),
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
    required("excused_sites", sa.ARRAY(sa.Text)),
    # Its call's.
    sa.Column("traceparent", sa.Text),
    # When the statements that it bears on go stale. Null once they have been marked.
    sa.Column("due_at", Instant, index=True),
)

called = sa.Table(
    "called",
    metadata,
    sa.Column("event_id", Key, primary_key=True),
    sa.Column("enrollment", Key, primary_key=True, index=True),
    # Where only some of its participant's sites were called: those sites.
    sa.Column("sites", sa.ARRAY(sa.Text)),
)

prices = sa.Table(
    "prices",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("hourly", JSONB),
)

# Each participant's latest choice. Only a discretionary request depends on it.
choices = sa.Table(
    "choices",
    metadata,
    sa.Column("event_id", Key, primary_key=True),
    sa.Column("participant", Key, primary_key=True),
    required("accepted", sa.Boolean),
    required("at", Instant),
)

# Each event's last NoticesJudged.
judgments = sa.Table("judgments", metadata, sa.Column("id", Key, primary_key=True), required("version", sa.Integer))

late_notices = sa.Table(
    "late_notices",
    metadata,
    sa.Column("participant", Key, primary_key=True),
    sa.Column("event_id", Key, primary_key=True, index=True),
    sa.Column("rule", Key, primary_key=True),
    required("deadline", Instant),
    sa.Column("told_at", Instant),
)

# Append-only, so that any version of a statement can name the very rows that it used.
meter_days = sa.Table(
    "meter_days",
    metadata,
    sa.Column("site", Key, primary_key=True),
    sa.Column("meter", Key, primary_key=True),
    sa.Column("day", sa.Integer, primary_key=True),
    sa.Column("version", sa.BigInteger, primary_key=True),
    required("id", sa.BigInteger, sa.Identity()),
    required("kwh", sa.LargeBinary),
)

# A day of each meter is always read, so that a meter that has gone silent is a gap and is not overlooked.
meters = sa.Table(
    "meters",
    metadata,
    sa.Column("site", Key, primary_key=True),
    sa.Column("meter", Key, primary_key=True),
    required("any_day", sa.Integer),
)

# Every program file that a statement has used, by its version.
program_files = sa.Table("program_files", metadata, sa.Column("id", Key, primary_key=True), required("text", sa.Text))

# Enrollments whose statements need working out again. A change during that work raises `changes`.
stale = sa.Table(
    "stale",
    metadata,
    sa.Column("enrollment", Key, primary_key=True),
    required("changes", sa.BigInteger, server_default="1"),
    required("due_at", Instant, server_default=sa.func.now(), index=True),
    sa.Column("error", sa.Text),
    # The first UTC day whose readings have changed; or 0, where anything else has.
    required("first_day", sa.Integer, server_default="0"),
)

# The last UTC day whose readings an enrollment's statements depend on.
horizons = sa.Table(
    "horizons", metadata, sa.Column("enrollment", Key, primary_key=True), required("last_day", sa.Integer)
)

# Each site that an event could not measure, as of its enrollment's latest statements.
blockers = sa.Table(
    "blockers",
    metadata,
    sa.Column("enrollment", Key, primary_key=True),
    sa.Column("event_id", Key, primary_key=True),
    sa.Column("site", Key, primary_key=True),
    required("cause", sa.Text),
    required("kw", sa.Double),
)

estimates = sa.Table(
    "estimates",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("seq", sa.Integer, sa.Identity()),
    required("site", Key, index=True),
    required("participant", Key),
    required("status", sa.Text),
    required("runs", JSON),
    required("proposed_by", sa.Text),
    required("proposed_at", Instant),
    sa.Column("decided_by", sa.Text),
    sa.Column("decided_at", Instant),
    required("request", JSONB),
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
    # The latest version that was issued. Agreement, disputes and the invoice are about that one.
    sa.Column("issued_version", sa.Integer),
)

statement_versions = sa.Table(
    "statement_versions",
    metadata,
    sa.Column("statement_id", Key, sa.ForeignKey("statements.id"), primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    required("status", sa.Text),
    required("computed_at", Instant),
    # JSON, as `peakcall settle` prints a statement: without its sites, and whole but compressed.
    required("summary", JSON),
    required("body", sa.LargeBinary),
    # Compressed JSON: for each event, a few fields of each site, so that a list need not open the body.
    required("site_index", sa.LargeBinary),
    # What it was worked out from: a case document, a program file, and rows of meter_days.
    required("facts", sa.LargeBinary),
    required("program_version", Key, sa.ForeignKey("program_files.id")),
    required("reading_ids", sa.LargeBinary),
    # For each of its events, the trace of the call.
    required("trace_ids", JSONB, server_default="{}"),
    sa.Column("true_up", JSON(none_as_null=True)),
    sa.Column("invoice", JSON(none_as_null=True)),
    # Each change of status, with who made it and when.
    required("steps", JSONB, server_default="[]"),
)


def _about_a_statement(name: str, *columns: sa.Column[Any]) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        sa.Column("id", Key, primary_key=True),
        required("seq", sa.Integer, sa.Identity()),
        required("statement_id", Key, sa.ForeignKey("statements.id"), index=True),
        required("by", sa.Text),
        required("at", Instant),
        *columns,
    )


adjustments = _about_a_statement(
    "adjustments", required("amount", sa.Numeric), required("reason", sa.Text), required("request", JSONB)
)
disputes = _about_a_statement(
    "disputes",
    required("version", sa.Integer),
    required("line", sa.Text),
    required("reason", sa.Text),
    sa.Column("resolution", sa.Text),
    sa.Column("resolved_by", sa.Text),
    required("request", JSONB),
)
reconciliations = _about_a_statement(
    "reconciliations",
    required("version", sa.Integer),
    required("source", sa.Text),
    required("original", sa.LargeBinary),
    required("result", JSON),
)

# One row, counted up in the invoicing transaction, so that numbers have no gaps.
invoice_numbers = sa.Table(
    "invoice_numbers", metadata, sa.Column("id", Key, primary_key=True), required("last", sa.Integer)
)
