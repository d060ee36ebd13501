from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_notification.tables.base import NotificationRecord


class SandboxMessageRow(NotificationRecord):
    """An e-mail, a text or a call that a sandbox kept instead of sending."""

    __tablename__ = "caught"

    id: Mapped[int] = mapped_column(sa.Identity(), primary_key=True, init=False)
    at: Mapped[datetime]
    channel: Mapped[str]
    to: Mapped[str] = mapped_column(index=True)
    raw: Mapped[bytes]
    """An e-mail's bytes, or the JSON of the form that Twilio would have received."""
