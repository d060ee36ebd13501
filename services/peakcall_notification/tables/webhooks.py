"""This service's copy of what the webhooks' secrets are derived from."""

from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from peakcall_notification.tables.base import NotificationRecord
from peakcall_runtime.db.records import Key


class WebhookSaltRow(NotificationRecord):
    """A participant whose secrets were never rotated has no row."""

    __tablename__ = "webhook_salts"

    participant: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    salt: Mapped[str]
    previous_salt: Mapped[str]
    overlap_until: Mapped[datetime]
