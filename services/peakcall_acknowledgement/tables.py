"""No foreign keys: topics are not ordered against each other, so an answer can come before its event."""

import sqlalchemy as sa

from peakcall_runtime.tables import Instant, Key, required

metadata = sa.MetaData()

participants = sa.Table(
    "participants",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("name", sa.Text),
)

events = sa.Table(
    "events",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("revision", sa.Integer),
    # The EventRevised message, less its recipients.
    required("message", sa.LargeBinary),
)

recipients = sa.Table(
    "recipients",
    metadata,
    sa.Column("event_id", Key, primary_key=True),
    sa.Column("participant", Key, primary_key=True),
    required("committed_kw", sa.Double),
)


def _contacts(name: str, *columns: sa.Column[str]) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        sa.Column("seq", sa.BigInteger, sa.Identity(), primary_key=True),
        required("event_id", Key),
        required("revision", sa.Integer),
        required("participant", Key),
        required("channel", sa.Text),
        required("address", sa.Text),
        required("at", Instant),
        *columns,
        sa.Index(f"{name}_by_participant", "event_id", "participant"),
    )


deliveries = _contacts("deliveries", required("outcome", sa.Text), required("detail", sa.Text))
answers = _contacts("answers", required("answer", sa.Text))
