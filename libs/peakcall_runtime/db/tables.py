"""The tables that every service has in its own schema."""

from typing import Any

import sqlalchemy as sa

Instant = sa.DateTime(timezone=True)
Key = sa.Text(collation="C")
"""Ids sort by their bytes, so that page cursors mean the same on every server."""


def required(name: str, kind: Any, *args: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *args, nullable=False, **options)


metadata = sa.MetaData()

outbox = sa.Table(
    "outbox",
    metadata,
    sa.Column("seq", sa.BigInteger, sa.Identity(), primary_key=True),
    required("id", sa.Uuid),
    required("topic", sa.Text),
    required("key", sa.Text),
    required("type", sa.Text),
    required("payload", sa.LargeBinary),
    required("occurred_at", Instant),
    sa.Column("traceparent", sa.Text),
    # In real time, also in a sandbox.
    required("written_at", Instant, server_default=sa.func.clock_timestamp()),
    # Where it was published. Null while it waits.
    sa.Column("cluster", sa.Text),
    sa.Column("partition", sa.Integer),
    sa.Column("offset", sa.BigInteger),
    sa.Index("outbox_waiting", "seq", postgresql_where=sa.text("cluster IS NULL")),
)

inbox = sa.Table(
    "inbox",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    required("received_at", Instant, server_default=sa.func.now(), index=True),
)

parked = sa.Table(
    "parked",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("topic", sa.Text),
    required("type", sa.Text),
    required("payload", sa.LargeBinary),
    sa.Column("traceparent", sa.Text),
    required("error", sa.Text),
    required("parked_at", Instant),
)

credentials = sa.Table(
    "credentials",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("token_hash", sa.Text, index=True),
    required("role", sa.Text),
    required("name", sa.Text),
    sa.Column("participant", Key, index=True),
    sa.Column("ven_id", Key),
    sa.Column("revoked_at", Instant),
    sa.Column("expires_at", Instant),
)
SESSION_PREFIX = "session/"
"""How the id of a person's session in the console begins. No other id holds a slash."""


def is_valid_credential() -> sa.ColumnElement[bool]:
    return credentials.c.revoked_at.is_(None) & sa.func.coalesce(credentials.c.expires_at > sa.func.now(), True)


def is_automation() -> sa.ColumnElement[bool]:
    """A valid token that a system holds, and not a person."""
    return is_valid_credential() & ~credentials.c.id.startswith(SESSION_PREFIX)


clock_moves = sa.Table("clock_moves", metadata, sa.Column("offset_seconds", sa.Double, primary_key=True))

# One row.
allowed_networks = sa.Table(
    "allowed_networks",
    metadata,
    sa.Column("id", Key, primary_key=True),
    required("version", sa.Integer),
    required("networks", sa.ARRAY(sa.Text)),
)
