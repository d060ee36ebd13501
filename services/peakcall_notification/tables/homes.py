"""Thermostats in an event: how far each run has come, what was sent, and what people overrode."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_notification.tables.base import ChannelQueueRow, NotificationRecord
from peakcall_rules.homes.thermostats import ThermostatStep
from peakcall_runtime.db.records import Key
from peakcall_runtime.delivery.worker import due_index


class ThermostatRunRow(NotificationRecord):
    """A run is one participant's homes in one event."""

    __tablename__ = "thermostat_runs"

    event_id: Mapped[Key] = mapped_column(primary_key=True)
    participant: Mapped[Key] = mapped_column(primary_key=True)
    due_at: Mapped[datetime | None] = mapped_column(index=True)
    """Null while nothing more is to be done."""
    revision: Mapped[int] = mapped_column(server_default="0", init=False)
    """The event's last revision that the run has acted on."""
    step: Mapped[ThermostatStep] = mapped_column(sa.Text, server_default="restore", init=False)
    """The last step that was sent. A run that has sent none is also at `restore`."""
    mode: Mapped[str] = mapped_column(server_default="", init=False)
    homes: Mapped[list[str]] = mapped_column(server_default="{}", init=False)
    told: Mapped[str] = mapped_column(server_default="", init=False)
    """What the homes were last told: whether the event is on, and its times."""


class ThermostatSignalRow(NotificationRecord):
    """A signal is an OpenADR event that gives VENs the schedule of some homes."""

    __tablename__ = "thermostat_signals"

    id: Mapped[Key] = mapped_column(primary_key=True)
    event_id: Mapped[Key] = mapped_column(index=True)
    participant: Mapped[Key]
    revision: Mapped[int]
    created_at: Mapped[datetime]
    is_reissue: Mapped[bool]
    is_cancelled: Mapped[bool]
    homes: Mapped[list[str]]
    message: Mapped[bytes | None] = mapped_column(default=None)
    """The latest revision's EventRevised message, without its recipients. Version 0.1.0 did not keep it."""


class HomeMessageRow(NotificationRecord, ChannelQueueRow):
    """A command or a notice for many homes. The rows are kept as the audit trail.

    `address` is a webhook's URL, a VEN's id or a phone number. It is empty for e-mail.
    """

    __tablename__ = "home_messages"
    __table_args__ = (
        due_index("home_messages"),
        sa.Index("home_messages_by_channel", "channel", "due_at", "id", postgresql_where=sa.text("status = 'waiting'")),
        sa.Index("home_messages_by_run", "event_id", "participant"),
        sa.Index("home_messages_away", "event_id", postgresql_where=sa.text("leased_until IS NOT NULL")),
    )

    event_id: Mapped[Key]
    participant: Mapped[Key]
    purpose: Mapped[str]
    """A thermostat step, `notice`, or `schedule` or `cancellation` for what a VEN fetched."""
    homes: Mapped[list[str]]
    addresses: Mapped[list[str] | None] = mapped_column(default=None)
    """An e-mail has one address for each of `homes`."""
    mode: Mapped[str | None] = mapped_column(default=None)
    offset_f: Mapped[float | None] = mapped_column(default=None)
    text: Mapped[str | None] = mapped_column(default=None)
    queued_at: Mapped[datetime]
    """Rows that were queued together may be sent together, and wait for rows that were queued earlier."""


class OverrideRow(NotificationRecord):
    """A set point that someone changed at the thermostat."""

    __tablename__ = "overrides"

    event_id: Mapped[Key] = mapped_column(primary_key=True)
    site: Mapped[Key] = mapped_column(primary_key=True, index=True)
    at: Mapped[datetime] = mapped_column(primary_key=True)
    participant: Mapped[Key]
    offset_f: Mapped[float | None]
    set_point_f: Mapped[float | None]
    by: Mapped[str]
    gives_up_relief: Mapped[bool]
    reissue_at: Mapped[datetime | None]
    """When the offset is to be sent again. Null once it has been, or if it is not to be."""
    is_undone: Mapped[bool] = mapped_column(server_default="false", init=False)
