"""No foreign keys: topics are not ordered against each other, so an answer can come before its event."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSON

from peakcall_runtime.legacy.tables import Instant, Key, required

metadata = sa.MetaData()

participants = sa.Table(
    "participants",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("name", sa.Text),
)

# The lock that has its name is held by whatever changes an event's record.
events = sa.Table(
    "events",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("revision", sa.Integer),
    # The EventRevised message, less its recipients.
    required("message", sa.LargeBinary),
)

revisions = sa.Table(
    "revisions",
    metadata,
    sa.Column("id", Key, primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    required("message", sa.LargeBinary),
)

recipients = sa.Table(
    "recipients",
    metadata,
    sa.Column("event_id", Key, primary_key=True),
    sa.Column("participant", Key, primary_key=True),
    required("committed_kw", sa.Double),
)


def _contacts(name: str, *texts: str) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        sa.Column("seq", sa.BigInteger, sa.Identity(), primary_key=True),
        required("event_id", Key),
        required("revision", sa.Integer),
        required("participant", Key),
        required("at", Instant),
        *(required(each, sa.Text) for each in texts),
        sa.Index(f"{name}_by_participant", "event_id", "participant"),
    )


deliveries = _contacts("deliveries", "channel", "address", "purpose", "outcome", "detail")
answers = _contacts("answers", "channel", "address", "answer")
escalations = _contacts("escalations", "step")

# What is still to be done for each event's latest revision.
steps = sa.Table(
    "steps",
    metadata,
    sa.Column("seq", sa.BigInteger, sa.Identity(), primary_key=True),
    required("event_id", Key, index=True),
    required("step", sa.Text),
    required("due_at", Instant, index=True),
)

# Each event's last NoticesJudged. The digest is empty if nobody was late.
judgments = sa.Table(
    "judgments",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("digest", sa.Text),
)

activity = sa.Table(
    "activity",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    required("type", sa.Text),
    required("at", Instant),
    sa.Column("event_id", Key),
    sa.Column("participant", Key),
    required("data", JSON),
    # In real time, also in a sandbox.
    required("noted_at", Instant, server_default=sa.func.now()),
)
