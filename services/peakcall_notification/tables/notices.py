"""The queue of notices, and the programs' own templates."""

from datetime import datetime, timedelta

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_notification.tables.base import ChannelQueueRow, NotificationRecord
from peakcall_runtime.db.records import Key
from peakcall_runtime.delivery.worker import due_index


class NoticeRow(NotificationRecord, ChannelQueueRow):
    """One message to one address.

    A participant's notice of an event is put into words when it is sent. Any other message, such as an alert to
    operators, has no `participant` and brings its own `text`.
    """

    __tablename__ = "notices"
    __table_args__ = (
        due_index("notices"),
        sa.Index(
            "notices_by_urgency",
            "channel",
            "goes_last",
            "needed_by",
            "id",
            postgresql_where=sa.text("status = 'waiting'"),
        ),
        sa.Index("notices_to_recall", "id", postgresql_where=sa.text("carrier_id IS NOT NULL")),
        sa.Index("notices_by_participant", "event_id", "participant"),
        sa.Index("notices_by_phone", "address", postgresql_where=sa.text("channel = 'sms'")),
    )

    event_id: Mapped[Key | None] = mapped_column(default=None)
    """A foreign key here would lock the event after the queue, while a revision locks the event first."""
    revision: Mapped[int | None] = mapped_column(default=None)
    purpose: Mapped[str]
    """A `Purpose` for a participant's notice of an event. Otherwise `operator`, `letter` or `test`."""
    participant: Mapped[Key | None] = mapped_column(default=None)
    contact: Mapped[Key | None] = mapped_column(default=None)
    text: Mapped[str | None] = mapped_column(default=None)
    name: Mapped[str]
    first_due_at: Mapped[datetime | None] = mapped_column(default=None)
    """The latency of a participant's notice counts from here, since each retry moves `due_at`."""
    needed_by: Mapped[datetime] = mapped_column(server_default=sa.func.now())
    """The next moment at which it matters whether this has arrived. The earliest is sent first."""
    goes_last: Mapped[bool] = mapped_column(server_default="false", default=False)
    """Its address has stalled or has put it off, so it is tried behind the healthy ones."""
    fell_back: Mapped[bool] = mapped_column(server_default="false", default=False)
    """Whether its trouble has already brought in another channel."""
    unknown_outcomes: Mapped[int] = mapped_column(server_default="0", default=0)
    """How often it was handed over with no word on whether it was kept."""
    carrier_id: Mapped[str | None] = mapped_column(default=None)
    """Twilio's id of a call, for as long as the call may still have to be cancelled."""

    @classmethod
    def may_have_arrived(cls) -> sa.ColumnElement[bool]:
        """A call that went to voicemail has failed, and may still have been heard."""
        return cls.sent_at.is_not(None) | (cls.status == "sent") | (cls.unknown_outcomes > 0)

    @classmethod
    def is_stale(cls, now: datetime, clock_offset: timedelta) -> sa.ColumnElement[bool]:
        """A jump of a sandbox's clock does not overtake a first attempt that was due."""
        own_offset = sa.func.coalesce(sa.case((cls.attempts == 0, cls.clock_offset)), clock_offset)
        return cls.expires_at - own_offset < now - clock_offset


class TemplateRow(NotificationRecord):
    __tablename__ = "templates"

    program: Mapped[Key] = mapped_column(primary_key=True)
    channel: Mapped[Key] = mapped_column(primary_key=True)
    text: Mapped[str]
