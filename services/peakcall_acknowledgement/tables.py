"""The tables have no foreign keys. Topics are not ordered against each other, so an answer can precede its event."""

from datetime import datetime
from typing import Any, Literal, TypedDict

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSON
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key, Record

metadata = sa.MetaData()

ActivityType = Literal["event", "delivery", "answer", "escalation", "deadline", "ven"]


class AcknowledgementRecord(Record):
    __abstract__ = True
    metadata = metadata


class StoredContact(TypedDict):
    """An address that the contact does not have is empty."""

    name: str
    role: str
    email: str
    phone: str
    webhook_url: str


class ParticipantRow(AcknowledgementRecord):
    __tablename__ = "participants"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    name: Mapped[str]
    contacts: Mapped[list[StoredContact] | None] = mapped_column(JSON)
    """Null in a row from before contacts were kept, until the registry has published the participant again."""


class EventRow(AcknowledgementRecord):
    """An event's latest revision."""

    __tablename__ = "events"

    id: Mapped[Key] = mapped_column(primary_key=True)
    revision: Mapped[int]
    message: Mapped[bytes]
    """The EventRevised message, without its recipients."""


class RevisionRow(AcknowledgementRecord):
    """Every revision of an event is kept, since a proof of notice lists them all."""

    __tablename__ = "revisions"

    id: Mapped[Key] = mapped_column(primary_key=True)
    revision: Mapped[int] = mapped_column(primary_key=True)
    message: Mapped[bytes]
    """The EventRevised message, without its recipients."""


class RecipientRow(AcknowledgementRecord):
    """A participant that an event's latest revision calls."""

    __tablename__ = "recipients"

    event_id: Mapped[Key] = mapped_column(primary_key=True)
    participant: Mapped[Key] = mapped_column(primary_key=True)
    committed_kw: Mapped[float]


class HistoryRow(AcknowledgementRecord):
    """The columns of anything that happened to one participant about one revision of an event."""

    __abstract__ = True

    seq: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    event_id: Mapped[Key]
    revision: Mapped[int]
    participant: Mapped[Key]
    at: Mapped[datetime]


def _participant_index(table_name: str) -> sa.Index:
    return sa.Index(f"{table_name}_by_participant", "event_id", "participant")


class DeliveryRow(HistoryRow):
    """An attempt to deliver a notice, whether or not it succeeded."""

    __tablename__ = "deliveries"
    __table_args__ = (_participant_index("deliveries"),)

    channel: Mapped[str]
    address: Mapped[str]
    purpose: Mapped[str]
    outcome: Mapped[str]
    detail: Mapped[str]


class AnswerRow(HistoryRow):
    __tablename__ = "answers"
    __table_args__ = (_participant_index("answers"),)

    channel: Mapped[str]
    address: Mapped[str]
    answer: Mapped[str]
    """The answer is accepted, declined, started or stopped; or received, which only confirms receipt; or retracted."""
    read_revision: Mapped[int | None] = mapped_column(default=None)
    """Set if the sender is known to have read only this revision, which is earlier than the one that it answered."""


class EscalationRow(HistoryRow):
    """A follow-up that a participant's silence caused."""

    __tablename__ = "escalations"
    __table_args__ = (_participant_index("escalations"),)

    step: Mapped[str]


class StepRow(AcknowledgementRecord):
    """Something that is still to be done for an event's latest revision."""

    __tablename__ = "steps"

    seq: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    event_id: Mapped[Key] = mapped_column(index=True)
    step: Mapped[str]
    due_at: Mapped[datetime] = mapped_column(index=True)


class JudgmentRow(AcknowledgementRecord):
    """The last NoticesJudged message that was published for an event."""

    __tablename__ = "judgments"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    digest: Mapped[str]
    """The digest is empty if no notice was late, or may yet prove so."""


class ActivityRow(AcknowledgementRecord):
    __tablename__ = "activity"

    id: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    type: Mapped[ActivityType] = mapped_column(sa.Text)
    at: Mapped[datetime]
    event_id: Mapped[Key | None]
    participant: Mapped[Key | None]
    data: Mapped[dict[str, Any]] = mapped_column(JSON)
    """The fields depend on the type. Readers get them as they are stored."""
    noted_at: Mapped[datetime] = mapped_column(server_default=sa.func.now(), init=False)
    """This instant is real time, also in a sandbox."""


class HeldAnswerRow(AcknowledgementRecord):
    """An answer to a revision that has not arrived."""

    __tablename__ = "held_answers"

    seq: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    event_id: Mapped[Key] = mapped_column(index=True)
    participant: Mapped[Key]
    revision: Mapped[int | None]
    """Null for an answer to whichever revision stood when it was given."""
    recorded_for: Mapped[int] = mapped_column(default=0)
    """The latest revision for which an answer with no `revision` has been recorded."""
    answer: Mapped[str]
    channel: Mapped[str]
    address: Mapped[str]
    at: Mapped[datetime]
