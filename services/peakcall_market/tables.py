import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from peakcall_runtime.legacy.tables import Instant, Key, required

metadata = sa.MetaData()

participants = sa.Table(
    "participants",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("barred", sa.Boolean),
)

# Only those that have a sub-LAP.
sites = sa.Table(
    "sites",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("sub_lap", sa.Text),
)

assets = sa.Table(
    "assets",
    metadata,
    sa.Column("site", Key, primary_key=True),
    sa.Column("program", Key, primary_key=True),
    required("version", sa.Integer),
    required("participant", Key, index=True),
    # Both as `as_key` gives them.
    required("utility", sa.Text),
    required("area", sa.Text),
    required("kw", sa.Double),
)

# Only those of programs that have a wholesale market, or competitions.
enrollments = sa.Table(
    "enrollments",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("participant", Key, index=True),
    required("program", sa.Text),
    required("period", JSONB),
    required("terms", JSONB),
)

procurements = sa.Table(
    "procurements",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("utility", sa.Text),
    required("vintage_year", sa.Integer),
    required("closes_at", Instant),
    sa.Column("awarded_at", Instant),
    required("request", JSONB),
)

proposals = sa.Table(
    "proposals",
    metadata,
    sa.Column("id", Key, primary_key=True),
    sa.Column("seq", sa.Integer, sa.Identity(), nullable=False, unique=True),
    required("procurement", Key, index=True),
    required("participant", Key),
    required("submitted_at", Instant),
    # The token that sent it. Before the close, no other can read it.
    required("credential", Key),
    # In the receipt's hash, so that it cannot be used to guess the bids.
    required("salt", sa.Text),
    required("bids", JSONB),
    sa.Column("verdicts", JSONB(none_as_null=True)),
)

competitions = sa.Table(
    "competitions",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("program", sa.Text),
    required("utility", sa.Text),
    required("area", sa.Text),
    required("opens_at", Instant),
    required("closes_at", Instant, index=True),
    sa.Column("awarded_at", Instant),
    required("request", JSONB),
)

invitations = sa.Table(
    "invitations",
    metadata,
    sa.Column("competition", Key, primary_key=True),
    sa.Column("participant", Key, primary_key=True),
    required("at", Instant),
)

competition_bids = sa.Table(
    "competition_bids",
    metadata,
    sa.Column("id", Key, primary_key=True),
    sa.Column("seq", sa.Integer, sa.Identity(), nullable=False, unique=True),
    required("competition", Key, index=True),
    required("participant", Key, index=True),
    required("submitted_at", Instant),
    # The token that sent it. Before the close, no other can read it.
    required("credential", Key),
    required("status", sa.Text),
    sa.Column("reason", sa.Text),
    sa.Column("offer", Key),
    # With its windows and assets spelled out.
    required("bid", JSONB),
    required("request", JSONB),
)

offers = sa.Table(
    "offers",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("participant", Key, index=True),
    required("source", Key),
    required("status", sa.Text),
    required("accept_by", Instant),
    sa.Column("answered_at", Instant),
    # Each is a ContractSigned.
    required("contracts", JSONB),
)

# Those that the registry has made enrollments for.
contracts = sa.Table(
    "contracts", metadata, sa.Column("id", Key, primary_key=True), required("enrollments", sa.ARRAY(sa.Text))
)

steps = sa.Table(
    "steps",
    metadata,
    sa.Column("resource", Key, primary_key=True),
    sa.Column("step", Key, primary_key=True),
    required("by", sa.Text),
    required("at", Instant),
)

capacity_tests = sa.Table(
    "capacity_tests",
    metadata,
    sa.Column("resource", Key, primary_key=True),
    sa.Column("event_id", Key, primary_key=True),
    # Of the statement that gave it.
    required("version", sa.Integer),
    required("at", Instant),
    # Null while it has no readings.
    sa.Column("kw", sa.Double),
)

lowerings = sa.Table(
    "lowerings",
    metadata,
    sa.Column("resource", Key, primary_key=True),
    sa.Column("at", Instant, primary_key=True),
    required("kw", sa.Double),
    required("by", sa.Text),
    required("reason", sa.Text),
)

nominations = sa.Table(
    "nominations",
    metadata,
    sa.Column("resource", Key, primary_key=True),
    sa.Column("month", sa.Date, primary_key=True),
    required("version", sa.Integer),
    required("kw", sa.Double),
    required("qualified_kw", sa.Double),
)

net_benefits = sa.Table(
    "net_benefits",
    metadata,
    sa.Column("program", Key, primary_key=True),
    sa.Column("month", sa.Date, primary_key=True),
    required("on_peak", sa.Numeric),
    required("off_peak", sa.Numeric),
)

# A row for each hour.
energy_bids = sa.Table(
    "energy_bids",
    metadata,
    sa.Column("resource", Key, primary_key=True),
    sa.Column("start", Instant, primary_key=True),
    sa.Column("market", Key, primary_key=True),
    required("kw", sa.Double),
    required("price", sa.Numeric),
    required("submitted_at", Instant),
)

# How often each resource's bids have changed.
bid_versions = sa.Table(
    "bid_versions", metadata, sa.Column("id", Key, primary_key=True), required("version", sa.Integer)
)

prices = sa.Table(
    "prices",
    metadata,
    sa.Column("program", Key, primary_key=True),
    sa.Column("start", Instant, primary_key=True),
    # As `as_key` gives it. Empty for all.
    sa.Column("sub_lap", Key, primary_key=True),
    sa.Column("name", Key, primary_key=True),
    required("end", Instant),
    required("value", sa.Numeric),
)

# A row for each event, whose id it has.
awards = sa.Table(
    "awards",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("resource", Key, index=True),
    required("participant", Key),
    required("program", sa.Text),
    required("sub_lap", sa.Text),
    required("market", sa.Text),
    required("start", Instant, index=True),
    required("end", Instant),
    # Each has a start, an end, its kW, and any price that came with it.
    required("parts", JSONB),
    required("status", sa.Text),
    sa.Column("refusal", sa.Text),
    # The EventRevised that last changed it.
    required("revision", sa.Integer, server_default="0"),
    required("priced", JSONB),
)
