"""The VENs, their last messages, and their opts."""

from datetime import datetime
from typing import Any, Literal, TypedDict

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSON
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_vtn.tables import VtnRecord

Order = Literal["reregister", "cancel"]
_INSTANTS = sa.ARRAY(sa.DateTime(timezone=True))


class StoredDeviation(TypedDict):
    message: str
    at: str


class VenRow(VtnRecord):
    """A VEN's row stays locked while its request is handled, so its requests take turns, also across replicas."""

    __tablename__ = "vens"

    id: Mapped[Key] = mapped_column(primary_key=True)
    """A VEN has the id of its credential."""
    object_id: Mapped[Key] = mapped_column(unique=True)
    participant: Mapped[Key] = mapped_column(index=True)
    created_at: Mapped[datetime]
    fingerprint: Mapped[str | None] = mapped_column(unique=True, init=False)
    signs: Mapped[bool] = mapped_column(server_default="false", init=False)
    load_dispatch: Mapped[bool] = mapped_column(server_default="false", init=False)
    silent_minutes: Mapped[float | None] = mapped_column(init=False)
    protocol: Mapped[str | None] = mapped_column(init=False)
    registration_id: Mapped[str | None] = mapped_column(init=False)
    cancelled: Mapped[bool] = mapped_column(server_default="false", init=False)
    order: Mapped[Order | None] = mapped_column(sa.Text, init=False)
    """What an operator has asked of the VEN, until the VEN complies."""
    order_due_at: Mapped[datetime | None] = mapped_column(init=False)
    reports_due_at: Mapped[datetime | None] = mapped_column(init=False)
    """When the VEN is next asked for the reports that it has not agreed to."""
    last_contact: Mapped[datetime | None] = mapped_column(init=False)
    heard_at: Mapped[datetime] = mapped_column(server_default=sa.func.now(), init=False)
    """The last contact in real time, also in a sandbox."""
    deviations: Mapped[list[StoredDeviation]] = mapped_column(JSON, server_default="[]", init=False)
    message_count: Mapped[int] = mapped_column(server_default="0", init=False)
    silent: Mapped[bool] = mapped_column(server_default="false", init=False)
    status_version: Mapped[int] = mapped_column(server_default="0", init=False)
    profile: Mapped[dict[str, Any]] = mapped_column(server_default="{}", init=False)
    """What the VEN has said of itself in OpenADR 3."""


class MessageRow(VtnRecord):
    """A request and its reply. Each VEN has a ring of slots, in which a new message replaces the oldest."""

    __tablename__ = "messages"

    ven_id: Mapped[Key] = mapped_column(primary_key=True)
    slot: Mapped[int] = mapped_column(primary_key=True)
    number: Mapped[int]
    at: Mapped[datetime]
    name: Mapped[str]
    request: Mapped[bytes]
    reply: Mapped[bytes]


class OptRow(VtnRecord):
    """An opt is either for one event, or a schedule of times."""

    __tablename__ = "opts"

    ven_id: Mapped[Key] = mapped_column(primary_key=True)
    id: Mapped[Key] = mapped_column(primary_key=True)
    seq: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), init=False)
    opts_in: Mapped[bool]
    event_id: Mapped[Key | None]
    program: Mapped[str]
    """The program is empty if the opt counts for every program."""
    starts: Mapped[list[datetime]] = mapped_column(_INSTANTS)
    ends: Mapped[list[datetime]] = mapped_column(_INSTANTS)
    expires_at: Mapped[datetime]
