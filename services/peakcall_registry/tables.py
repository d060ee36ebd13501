from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from peakcall_runtime.legacy.tables import Instant, Key, required

metadata = sa.MetaData()

ENROLLING = "enrolling"
"""The lock that every change to an enrollment takes first, so that no two can both pass the checks on a site."""

participants = sa.Table(
    "participants",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("name", sa.Text),
    required("contacts", JSONB),
    # Why it may not bid or enroll.
    sa.Column("barred_for", sa.Text),
    required("request", JSONB),
)


def _owned(name: str, *columns: Any) -> sa.Table:
    owner = required("participant", Key, sa.ForeignKey("participants.id"), index=True)
    return sa.Table(name, metadata, sa.Column("id", Key, primary_key=True), owner, *columns)


def _decision() -> list[sa.Column[Any]]:
    return [sa.Column("decided_by", sa.Text), sa.Column("decided_at", Instant), sa.Column("reason", sa.Text)]


def _request() -> sa.Column[Any]:
    """Null for a row that no caller asked for by its id."""
    return sa.Column("request", JSONB(none_as_null=True))


sites = _owned(
    "sites",
    required("version", sa.Integer),
    # Its account number, without spaces, marks or leading zeros.
    sa.Column("account", sa.Text, index=True),
    required("details", JSONB),
    _request(),
)

enrollments = _owned(
    "enrollments",
    required("version", sa.Integer),
    required("program", sa.Text),
    # What its other seasons share: its contract's id, or its first season's.
    required("series", Key, index=True),
    required("origin", sa.Text),
    required("starts_on", sa.Date),
    # The period's last day, or the one before it withdrew.
    required("last_day", sa.Date),
    sa.Column("rolls_over_at", Instant, index=True),
    required("terms", JSONB),
    required("warnings", JSONB),
    _request(),
)

# A row for each stay.
enrolled_sites = sa.Table(
    "enrolled_sites",
    metadata,
    sa.Column("site", Key, primary_key=True),
    sa.Column("enrollment", Key, primary_key=True, index=True),
    sa.Column("first_day", sa.Date, primary_key=True),
    # The last of all dates for one that will roll over.
    required("last_day", sa.Date),
)

# The version of each that has been applied.
nominations = sa.Table(
    "nominations",
    metadata,
    sa.Column("enrollment", Key, primary_key=True),
    sa.Column("month", Key, primary_key=True),
    required("version", sa.Integer),
)

excluded_days = sa.Table("excluded_days", metadata, sa.Column("id", Key, primary_key=True), required("request", JSONB))

shutdowns = _owned(
    "shutdowns",
    required("site", Key, index=True),
    required("dates", sa.ARRAY(sa.Date)),
    required("reported_at", Instant),
    _request(),
)

refunds = _owned(
    "refunds",
    required("site", Key, index=True),
    required("meter", sa.Text),
    required("enrollment", Key),
    required("cost", sa.Numeric),
    required("amount", sa.Numeric),
    required("status", sa.Text),
    *_decision(),
    _request(),
)

qualifications = _owned(
    "qualifications",
    required("utility", sa.Text),
    required("status", sa.Text),
    required("submitted_at", Instant),
    *_decision(),
    _request(),
)

batches = _owned("batches", required("program", sa.Text), required("warnings", JSONB), required("digest", sa.Text))

applications = _owned(
    "applications",
    sa.Column("seq", sa.Integer, sa.Identity(), nullable=False, unique=True),
    sa.Column("batch", Key, index=True),
    required("program", sa.Text),
    required("site", Key, index=True),
    sa.Column("account", sa.Text, index=True),
    required("status", sa.Text),
    required("applied_on", sa.Date),
    required("first_day", sa.Date),
    required("form", JSONB),
    required("warnings", JSONB),
    sa.Column("rate", sa.Numeric),
    sa.Column("enrollment", Key),
    *_decision(),
    _request(),
)

assets = sa.Table(
    "assets",
    metadata,
    sa.Column("site", Key, primary_key=True),
    sa.Column("program", Key, primary_key=True),
    required("version", sa.Integer),
    required("participant", Key, index=True),
    required("utility", sa.Text),
    required("area", sa.Text),
    required("kw", sa.Double),
)

contracts = _owned(
    "contracts",
    required("program", sa.Text),
    # The procurement or the competition.
    required("source", sa.Text),
    required("vintage_year", sa.Integer),
    sa.Column("aggregation", sa.Integer),
    sa.Column("area", sa.Text),
    required("kw", sa.Double),
    required("rate", sa.Numeric),
    required("signed_at", Instant),
)

fees = _owned(
    "fees",
    sa.Column("contract", Key, index=True),
    required("kind", sa.Text),
    required("amount", sa.Numeric),
    required("arithmetic", sa.Text),
    required("due_on", sa.Date),
    required("program", sa.Text),
    sa.Column("paid_on", sa.Date),
    sa.Column("offset_against", Key),
    # For an unpaid exit: the cancellation whose fee took in its kW.
    sa.Column("replaced_by", Key),
    # For an early exit: what its payment takes off, and from which season.
    sa.Column("kw", sa.Double),
    sa.Column("from_day", sa.Date),
    _request(),
)

transfers = _owned(
    "transfers",
    required("contract", Key),
    required("recipient", Key, index=True),
    required("status", sa.Text),
    required("kw", sa.Double),
    required("from_day", sa.Date),
    sa.Column("new_contract", Key),
    required("sites", sa.ARRAY(sa.Text)),
    # When the sites become the recipient's. Null once they have.
    sa.Column("hands_over_at", Instant, index=True),
    _request(),
)

# Each statement of a program that has contracts.
season_results = sa.Table(
    "season_results",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("enrollment", Key, index=True),
    required("last_day", sa.Date),
    required("is_negative", sa.Boolean),
)

strata = _owned(
    "strata",
    required("program", sa.Text),
    required("name", sa.Text),
    required("rate", sa.Numeric),
    # When it is next looked at for a retest.
    sa.Column("check_at", Instant, index=True),
    sa.UniqueConstraint("participant", "program", "name"),
)

homes = sa.Table(
    "homes",
    metadata,
    sa.Column("application", Key, primary_key=True),
    required("site", Key, index=True),
    required("stratum", Key, sa.ForeignKey("strata.id"), index=True),
    required("kw", sa.Double),
    required("added_at", Instant),
    sa.Column("joins_on", sa.Date),
    sa.Column("sampled_on", sa.Date),
    sa.Column("left_at", Instant),
)

draws = sa.Table(
    "draws",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("stratum", Key, index=True),
    sa.Column("seed", sa.Text),
    required("sites", sa.ARRAY(sa.Text)),
    required("by", sa.Text),
    required("at", Instant),
    _request(),
)

variance_tests = sa.Table(
    "variance_tests",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("stratum", Key, index=True),
    required("month", sa.Date),
    required("at", Instant),
    required("status", sa.Text),
    sa.Column("sample_size", sa.Integer),
    sa.Column("homes", sa.Integer),
    sa.Column("hours", sa.Integer),
    required("remarks", sa.ARRAY(sa.Text), server_default="{}"),
)

issued_tokens = sa.Table(
    "issued_tokens",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("salt", sa.LargeBinary),
    required("issued_at", Instant),
    required("request", JSONB),
)

users = sa.Table(
    "users",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("email", sa.Text, unique=True),
    required("name", sa.Text),
    required("role", sa.Text),
    sa.Column("participant", Key),
    required("disabled", sa.Boolean),
    sa.Column("password_hash", sa.Text),
    # The OpenID provider and its subject, with a space between.
    sa.Column("subject", sa.Text),
    sa.Column("signed_in_at", Instant),
    _request(),
)

# The id is the key's hash. One without a user makes the first admin.
sign_in_links = sa.Table(
    "sign_in_links",
    metadata,
    sa.Column("id", Key, primary_key=True),
    sa.Column("user_id", Key),
    required("expires_at", Instant),
)

sign_in_attempts = sa.Table(
    "sign_in_attempts",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("failures", sa.Integer),
    required("since", Instant),
)

audit_log = sa.Table(
    "audit_log",
    metadata,
    sa.Column("seq", sa.BigInteger, sa.Identity(), primary_key=True),
    required("at", Instant),
    *(
        required(name, sa.Text)
        for name in ("by", "role", "credential", "service", "action", "method", "path", "subject")
    ),
)
