"""What OpenADR 3 clients store in the VTN, and the notifications that wait to go to subscribers."""

from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_runtime.delivery.worker import QueueRow, due_index
from peakcall_vtn.tables import VtnRecord

StoredType = Literal["REPORT", "RESOURCE", "SUBSCRIPTION"]


class ObjectRow(VtnRecord):
    """A report, a resource or a subscription."""

    __tablename__ = "objects"
    __table_args__ = (sa.Index("objects_by_owner", "owner", "type"),)

    id: Mapped[Key] = mapped_column(primary_key=True)
    seq: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), init=False)
    type: Mapped[StoredType] = mapped_column(sa.Text)
    owner: Mapped[Key]
    """The id of a VEN's credential, or of an operator's."""
    version: Mapped[str]
    """The version of OpenADR in which the object was created."""
    body: Mapped[dict[str, Any]]
    """The object as its client wrote it, under the specification's field names."""
    created_at: Mapped[datetime]
    modified_at: Mapped[datetime]


class HookRow(VtnRecord):
    """A subscription has one hook for each type of object in each of its `objectOperations`."""

    __tablename__ = "hooks"

    id: Mapped[Key] = mapped_column(primary_key=True)
    subscription_id: Mapped[Key] = mapped_column(sa.ForeignKey("objects.id", ondelete="CASCADE"), index=True)
    owner: Mapped[Key]
    participant: Mapped[Key | None]
    """The participant is null if the hook is an operator's."""
    version: Mapped[str]
    program_object_id: Mapped[Key | None]
    type: Mapped[str]
    operations: Mapped[list[str]]
    url: Mapped[str]
    lane: Mapped[str]
    token: Mapped[str | None]


class PushRow(VtnRecord, QueueRow):
    """A notification to one hook."""

    __tablename__ = "pushes"
    __table_args__ = (due_index("pushes"), sa.Index("pushes_by_object", "hook_id", "object_id"))

    hook_id: Mapped[Key]
    object_id: Mapped[Key]
    revision: Mapped[int | None]
    """Only an event's push has a revision."""
    body: Mapped[bytes | None]
    """An event's push has no body, since the event is written as it is when the push leaves."""
    expires_at: Mapped[datetime]


class RequestAnswerRow(VtnRecord):
    """Only a replica of 0.1.0 uses this table, during an upgrade. The release after 0.2.0 may drop it."""

    __tablename__ = "request_answers"

    request_id: Mapped[Key] = mapped_column(primary_key=True)
    status: Mapped[int]
    problem: Mapped[str]
    answered_at: Mapped[datetime] = mapped_column(server_default=sa.func.now(), init=False)
