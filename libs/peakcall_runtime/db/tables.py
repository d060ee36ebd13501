"""The tables that every service has in its own schema."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key, Record
from peakcall_runtime.db.stored_findings import StoredFinding

metadata = sa.MetaData()

SESSION_PREFIX = "session/"
"""The start of the id of a person's session in the console. No other credential's id holds a slash."""
REFUSED = "(refused)"
"""This stands in place of the cluster of an outbox row that the broker would not take."""


class RuntimeRecord(Record):
    __abstract__ = True
    metadata = metadata


class OutboxRow(RuntimeRecord):
    """A message that this service has committed, kept until every reader has applied it."""

    __tablename__ = "outbox"
    __table_args__ = (sa.Index("outbox_waiting", "seq", postgresql_where=sa.text("cluster IS NULL")),)

    seq: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    id: Mapped[UUID]
    topic: Mapped[str]
    key: Mapped[str]
    type: Mapped[str]
    payload: Mapped[bytes]
    occurred_at: Mapped[datetime]
    traceparent: Mapped[str | None]
    written_at: Mapped[datetime] = mapped_column(server_default=sa.func.clock_timestamp(), init=False)
    """This instant is real time, also in a sandbox."""
    cluster: Mapped[str | None] = mapped_column(default=None)
    """The Kafka cluster that the message was published to. Null while the message waits."""
    partition: Mapped[int | None] = mapped_column(default=None)
    offset: Mapped[int | None] = mapped_column(sa.BigInteger, default=None)
    was_refused: Mapped[bool] = mapped_column(server_default=sa.false(), default=False)
    """Whether the message has a parked row, which must go once the message is published."""


class PartRow(RuntimeRecord):
    """A part of a large message, kept until the others have come."""

    __tablename__ = "message_parts"

    message_id: Mapped[Key] = mapped_column(primary_key=True)
    total: Mapped[int] = mapped_column(primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    data: Mapped[bytes]
    received_at: Mapped[datetime] = mapped_column(server_default=sa.func.now(), init=False)


class InboxRow(RuntimeRecord):
    """The id of a message that this service has applied."""

    __tablename__ = "inbox"

    id: Mapped[str] = mapped_column(primary_key=True)
    received_at: Mapped[datetime] = mapped_column(server_default=sa.func.now(), index=True, init=False)


class ParkedRow(RuntimeRecord):
    """A message whose handler failed, or that came too early."""

    __tablename__ = "parked"

    id: Mapped[Key] = mapped_column(primary_key=True)
    topic: Mapped[str]
    type: Mapped[str]
    payload: Mapped[bytes]
    traceparent: Mapped[str | None]
    error: Mapped[str]
    parked_at: Mapped[datetime]
    set_aside_by: Mapped[str | None] = mapped_column(default=None)
    """The admin who decided that nothing need wait for this message. It can still be replayed."""
    is_unsent: Mapped[bool] = mapped_column(server_default=sa.false(), default=False)
    """Whether this is a message of the service's own that the broker refused. The outbox still has it."""
    waits_for: Mapped[str | None] = mapped_column(default=None)
    """What a deferred message needs and the service has not heard of. Null for a parked one."""
    deferred_at: Mapped[datetime | None] = mapped_column(default=None)
    retry_at: Mapped[datetime | None] = mapped_column(default=None)
    """When a deferred message is next tried. This instant and `deferred_at` are real time, also in a sandbox."""


class EarlierReleaseRow(RuntimeRecord):
    """A release under which this schema was in use, and whose readers may still be running."""

    __tablename__ = "earlier_releases"

    version: Mapped[Key] = mapped_column(primary_key=True)


class RepublishingRow(RuntimeRecord):
    """A kind of record that this service has yet to publish again."""

    __tablename__ = "republishing"

    name: Mapped[Key] = mapped_column(primary_key=True)
    after: Mapped[str] = mapped_column(server_default="")
    """The key of the last record that has been published."""


class RepublishingRunRow(RuntimeRecord):
    """The latest time that a kind of record was published again, and how far that has come."""

    __tablename__ = "republishing_runs"

    name: Mapped[Key] = mapped_column(primary_key=True)
    started_by: Mapped[str | None]
    """This is null if a migration asked for the run."""
    started_at: Mapped[datetime]
    finished_at: Mapped[datetime | None]
    done: Mapped[int]
    total: Mapped[int]


class TombstoneRow(RuntimeRecord):
    """A copied record that its owner removed. The row stays for good, so that no older message brings it back."""

    __tablename__ = "tombstones"

    copy: Mapped[Key] = mapped_column(primary_key=True)
    """The name of the copy's table."""
    key: Mapped[list[str]] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(sa.BigInteger)


class EnrollmentHeadRow(RuntimeRecord):
    """A revision of an enrollment that comes in parts: the one that this service shows, or a later one that waits."""

    __tablename__ = "enrollment_heads"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(primary_key=True)
    part_versions: Mapped[list[int]] = mapped_column(sa.ARRAY(sa.Integer))
    payload: Mapped[bytes]
    """An `EnrollmentRevised`."""
    is_current: Mapped[bool] = mapped_column(server_default="false")


class EnrollmentPartRow(RuntimeRecord):
    """A part of an enrollment's current revision, or of a later one."""

    __tablename__ = "enrollment_parts"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(primary_key=True)
    shares_meters: Mapped[bool]
    """Whether one of its sites has a generator, whose meter other parts may name too."""
    payload: Mapped[bytes]
    """An `EnrollmentPart`."""


class CredentialRow(RuntimeRecord):
    """A token or a session. The registry owns credentials, and every other service keeps a copy."""

    __tablename__ = "credentials"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    token_hash: Mapped[str] = mapped_column(index=True)
    role: Mapped[str]
    name: Mapped[str]
    participant: Mapped[Key | None] = mapped_column(index=True)
    ven_id: Mapped[Key | None]
    revoked_at: Mapped[datetime | None]
    expires_at: Mapped[datetime | None]


def is_valid_credential() -> sa.ColumnElement[bool]:
    return CredentialRow.revoked_at.is_(None) & sa.func.coalesce(CredentialRow.expires_at > sa.func.now(), True)


def is_valid_system_token() -> sa.ColumnElement[bool]:
    """Whether a credential is a valid token that a system holds, and not a person's session."""
    return is_valid_credential() & ~CredentialRow.id.startswith(SESSION_PREFIX)


class ClockMoveRow(RuntimeRecord):
    """How far ahead of real time a sandbox's clock was set. The greatest offset holds."""

    __tablename__ = "clock_moves"

    offset_seconds: Mapped[float] = mapped_column(primary_key=True)


class AllowedNetworksRow(RuntimeRecord):
    """The private networks that webhooks may reach. The table has one row."""

    __tablename__ = "allowed_networks"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    networks: Mapped[list[str]]


OperationStatus = Literal["pending", "done", "failed"]


class OperationRow(RuntimeRecord):
    """Work that this service has started, and that another finishes."""

    __tablename__ = "operations"
    __table_args__ = (sa.Index("operations_awaited", "awaited", postgresql_using="gin"),)

    id: Mapped[Key] = mapped_column(primary_key=True)
    seq: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), init=False)
    kind: Mapped[str]
    subject: Mapped[Key] = mapped_column(index=True)
    result: Mapped[str]
    """The path, below `/api/v1`, that shows what the operation changes."""
    by: Mapped[str]
    participant: Mapped[Key | None]
    waits_for: Mapped[str]
    """The service that finishes the operation."""
    awaited: Mapped[list[str]]
    """The keys of the answers that have yet to come. A finished operation has none."""
    status: Mapped[OperationStatus] = mapped_column(sa.Text, server_default="pending", init=False)
    refusal: Mapped[dict[str, Any] | None] = mapped_column(init=False)
    """The problem that failed the operation, as a reply would give it."""
    warnings: Mapped[list[StoredFinding]] = mapped_column(JSONB, server_default="[]", init=False)
    started_at: Mapped[datetime]
    finished_at: Mapped[datetime | None] = mapped_column(default=None)
