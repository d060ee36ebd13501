"""Events, their revisions and recipients, and the forecasts and battery charges that bear on a call."""

import datetime as dt
from datetime import datetime
from typing import Any, Literal
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_notification.tables.base import NotificationRecord
from peakcall_rules.notice.kinds import Kind
from peakcall_runtime.db.records import Key
from peakcall_runtime.db.stored_findings import StoredFinding

StoredStatus = Literal["advisory", "scheduled", "cancelled", "lapsed"]
Status = Literal["advisory", "scheduled", "active", "completed", "cancelled", "lapsed"]
"""`active` and `completed` follow from the clock, and are never stored. `events/states.py` has the transitions."""

STANDING_STATUSES: tuple[StoredStatus, ...] = ("advisory", "scheduled")
"""An event stands unless it was cancelled or has lapsed."""


class EventRow(NotificationRecord):
    """An event, as of its latest revision."""

    __tablename__ = "events"

    id: Mapped[Key] = mapped_column(primary_key=True)
    revision: Mapped[int]
    program: Mapped[str]
    program_name: Mapped[str]
    timezone: Mapped[str]
    kind: Mapped[Kind] = mapped_column(sa.Text)
    status: Mapped[StoredStatus] = mapped_column(sa.Text, index=True)
    start: Mapped[datetime] = mapped_column(index=True)
    end: Mapped[datetime]
    called_at: Mapped[datetime]
    revised_at: Mapped[datetime]
    answer_by: Mapped[datetime]
    notice_deadline: Mapped[datetime | None]
    confirm_by: Mapped[datetime | None]
    remind_at: Mapped[datetime | None]
    """When operators are to be reminded to confirm the advisory. Null once they have been."""
    change: Mapped[str]
    """What the latest revision did."""
    asked_at_revision: Mapped[int]
    """The last revision that asked participants for an answer."""
    notify_at: Mapped[datetime]
    """Participants are not told of the event before this instant."""
    resumed_at: Mapped[datetime | None] = mapped_column(default=None)
    """When the service came back from an outage that this event was caught in. Silence counts only from then."""
    narrowed: Mapped[bool]
    """Whether the event calls only a part of its program."""
    excused_sites: Mapped[list[str]]
    prices: Mapped[dict[str, str | list[str]]] = mapped_column(JSONB, server_default="{}", init=False)
    """The event's `Prices`, as JSON."""
    prices_version: Mapped[int] = mapped_column(server_default="0", init=False)
    linked_to: Mapped[Key | None] = mapped_column(sa.ForeignKey("events.id"), index=True)
    """The event whose confirmation called this one."""
    reason: Mapped[str | None]
    late: Mapped[bool]
    warnings: Mapped[list[StoredFinding]] = mapped_column(JSONB)
    traceparent: Mapped[str | None]
    """The trace of the call, which every revision and notice continues."""
    request: Mapped[dict[str, Any] | None] = mapped_column(JSONB(none_as_null=True))
    """The `NewEvent` that called the event, as JSON. Null for a linked event, which no caller asked for."""
    unheard_request: Mapped[dict[str, Any] | None] = mapped_column(JSONB(none_as_null=True), default=None)
    """The `NewEvent`, also of a linked event, if it was called before the registry's latest changes had arrived."""
    recheck_at: Mapped[datetime | None] = mapped_column(default=None)
    """When such an event's audience is next checked, in real time. Null once that was done with nothing unheard."""
    left_out: Mapped[list[str]] = mapped_column(server_default="{}", init=False)
    """The enrollments that the call would have reached, or reached more sites of, had their records been here."""

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def lapses_after(self) -> datetime:
        """`confirm_by`, for an event that was called as an advisory and therefore has one."""
        assert self.confirm_by is not None
        return self.confirm_by

    def status_at(self, now: datetime) -> Status:
        if self.status == "advisory" and now.replace(microsecond=0) > self.lapses_after:
            return "lapsed"
        if self.status == "scheduled" and now >= self.start:
            return "completed" if now >= self.end else "active"
        return self.status

    @classmethod
    def is_standing(cls) -> sa.ColumnElement[bool]:
        return cls.status.in_(STANDING_STATUSES)


class RecipientRow(NotificationRecord):
    """What one event calls of one participant."""

    __tablename__ = "recipients"

    event_id: Mapped[Key] = mapped_column(sa.ForeignKey("events.id"), primary_key=True)
    participant: Mapped[Key] = mapped_column(primary_key=True, index=True)
    enrollments: Mapped[list[str]]
    sites: Mapped[list[str] | None]
    """Null if the event calls every site of those enrollments."""
    committed_kw: Mapped[float]


class RevisionRow(NotificationRecord):
    __tablename__ = "revisions"

    event_id: Mapped[Key] = mapped_column(sa.ForeignKey("events.id"), primary_key=True)
    revision: Mapped[int] = mapped_column(primary_key=True)
    change: Mapped[str]
    status: Mapped[StoredStatus] = mapped_column(sa.Text)
    start: Mapped[datetime]
    end: Mapped[datetime]
    at: Mapped[datetime]
    by: Mapped[str]
    reason: Mapped[str | None]
    message: Mapped[bytes | None]
    """The EventRevised message as it was first published, without its recipients. Version 0.1.0 did not keep it."""


class ForecastRow(NotificationRecord):
    __tablename__ = "forecasts"
    # A forecast is looked up by its id. The table's own key gives the order of posting.
    __mapper_args__ = {"primary_key": ["id"]}  # noqa: RUF012

    seq: Mapped[int] = mapped_column(sa.Identity(), primary_key=True, init=False)
    id: Mapped[Key] = mapped_column(unique=True)
    program: Mapped[str]
    date: Mapped[dt.date] = mapped_column(index=True)
    share: Mapped[float]
    """The day's forecast peak, as a share of the season's."""
    request: Mapped[dict[str, Any]]
    """The `NewForecast` that was posted, as JSON."""


class ChargeRow(NotificationRecord):
    """The latest charge that a site's battery reported."""

    __tablename__ = "charges"

    id: Mapped[Key] = mapped_column(primary_key=True)
    """The site's id."""
    percent: Mapped[float]
    at: Mapped[datetime]
