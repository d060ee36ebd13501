from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Record
from peakcall_runtime.delivery.worker import QueueRow

metadata = sa.MetaData()


class NotificationRecord(Record):
    __abstract__ = True
    metadata = metadata


class ChannelQueueRow(QueueRow):
    """The columns by which the sending policy treats the rows of both queues alike."""

    __abstract__ = True

    channel: Mapped[str]
    address: Mapped[str]
    expires_at: Mapped[datetime]
    sent_at: Mapped[datetime | None] = mapped_column(default=None)
