"""The VTN's copy of each event, and its record of what passed with each VEN."""

from datetime import datetime

from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_vtn.tables import VtnRecord


class EventRow(VtnRecord):
    __tablename__ = "events"

    id: Mapped[Key] = mapped_column(primary_key=True)
    object_id: Mapped[Key] = mapped_column(unique=True)
    revision: Mapped[int]
    program: Mapped[str]
    served_from: Mapped[datetime | None]
    """This instant is null for an event that was withdrawn before anyone was told."""
    served_until: Mapped[datetime] = mapped_column(index=True)
    message: Mapped[bytes]
    """The EventRevised message, without its recipients."""
    targets: Mapped[dict[str, list[str]] | None] = mapped_column(JSONB, init=False)
    """If OpenADR 3 business logic called the event, these are the names that it gave for each type of target."""


class RecipientRow(VtnRecord):
    __tablename__ = "recipients"

    participant: Mapped[Key] = mapped_column(primary_key=True)
    event_id: Mapped[Key] = mapped_column(primary_key=True, index=True)
    committed_kw: Mapped[float]
    sites: Mapped[list[str] | None]
    """The sites that are called, or null if all of the participant's sites are."""


class ExchangeRow(VtnRecord):
    """What has passed between one VEN and the VTN about one event."""

    __tablename__ = "exchanges"

    ven_id: Mapped[Key] = mapped_column(primary_key=True)
    event_id: Mapped[Key] = mapped_column(primary_key=True)
    sent_revision: Mapped[int | None]
    sent_at: Mapped[datetime | None]
    answered_revision: Mapped[int | None]
    answer: Mapped[str | None]
    opted: Mapped[bool | None]
    """Whether the answer came in oadrCreateOpt or a report, which oadrCreatedEvent cannot override."""
    is_owed: Mapped[bool]
    """Whether the event must be sent again, even if the VEN has answered it."""
