"""How each channel and each address has fared, and when the service itself was not running."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_notification.tables.base import NotificationRecord
from peakcall_runtime.db.records import Key


class ChannelRow(NotificationRecord):
    """E-mail, SMS or voice. Each has one provider, whose limits and faults every message shares."""

    __tablename__ = "channels"

    id: Mapped[Key] = mapped_column(primary_key=True)
    last_success_at: Mapped[datetime | None] = mapped_column(default=None)
    last_failure_at: Mapped[datetime | None] = mapped_column(default=None)
    last_failure: Mapped[str | None] = mapped_column(default=None)
    """What the provider last said that was about itself or the sender, and not about one address."""
    down_since: Mapped[datetime | None] = mapped_column(default=None)
    is_announced: Mapped[bool] = mapped_column(server_default="false", default=False)
    """Whether operators have been told that the channel is down, and not yet that it is back."""
    probed_at: Mapped[datetime | None] = mapped_column(default=None)
    """This instant and the two below are real time, also in a sandbox."""
    free_at: Mapped[datetime | None] = mapped_column(default=None)
    """The provider's rate allows the next message from then on."""
    held_until: Mapped[datetime | None] = mapped_column(default=None)
    held_by: Mapped[str | None] = mapped_column(default=None)
    """Where connections are limited, only this replica sends, until `held_until`."""


class AddressRow(NotificationRecord):
    """An e-mail address, a phone number or a webhook, on one channel."""

    __tablename__ = "addresses"

    channel: Mapped[Key] = mapped_column(primary_key=True)
    address: Mapped[Key] = mapped_column(primary_key=True)
    """As the contact or the home has it."""
    last_success_at: Mapped[datetime | None] = mapped_column(default=None)
    last_failure_at: Mapped[datetime | None] = mapped_column(default=None)
    last_failure: Mapped[str | None] = mapped_column(default=None)
    stopped_at: Mapped[datetime | None] = mapped_column(default=None)
    """The number replied STOP, or the webhook answered 410. Nothing is sent there while this is set."""


class HeartbeatRow(NotificationRecord):
    """When any replica was last running. The table has one row."""

    __tablename__ = "heartbeat"

    id: Mapped[Key] = mapped_column(primary_key=True)
    at: Mapped[datetime]
    real_at: Mapped[datetime]
    """This instant is real time, also in a sandbox."""


class OutageRow(NotificationRecord):
    """A time in which no replica ran, and in which something was missed."""

    __tablename__ = "outages"

    id: Mapped[int] = mapped_column(sa.Identity(), primary_key=True, init=False)
    start: Mapped[datetime]
    end: Mapped[datetime]
    missed: Mapped[list[str]]
    """A paragraph for each event."""
