"""Copies of the registry's and the VTN's records. Of two messages about one record, the higher version stands."""

from datetime import date, datetime
from typing import NotRequired, TypedDict

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_notification.tables.base import NotificationRecord
from peakcall_runtime.db.records import Key


class StoredContact(TypedDict):
    name: str
    role: str
    email: str
    phone: NotRequired[str]
    webhook_url: NotRequired[str]
    channels: list[str]
    fallback_channels: list[str]


class ParticipantRow(NotificationRecord):
    __tablename__ = "participants"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    name: Mapped[str]
    contacts: Mapped[list[StoredContact]] = mapped_column(JSONB)


class ContactRouteRow(NotificationRecord):
    """One way to reach one contact: a channel and an address."""

    __tablename__ = "routes"

    contact: Mapped[Key] = mapped_column(primary_key=True)
    """The participant's id, a slash, and the contact's place in the participant's list."""
    rank: Mapped[int] = mapped_column(primary_key=True)
    participant: Mapped[Key] = mapped_column(index=True)
    role: Mapped[str]
    name: Mapped[str]
    channel: Mapped[str]
    address: Mapped[str]
    lane: Mapped[str]
    at_once: Mapped[bool]
    """False for a fallback route, which is used only after a failure or silence."""


class SiteRow(NotificationRecord):
    __tablename__ = "sites"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    participant: Mapped[Key]
    area: Mapped[str | None]
    feeder: Mapped[str | None]
    node: Mapped[str | None]
    rate_class: Mapped[str | None]
    email: Mapped[str | None]
    phone: Mapped[str | None]
    controls: Mapped[str | None]
    """What a home's thermostats control: cooling, heating or both."""


class EnrollmentRow(NotificationRecord):
    __tablename__ = "enrollments"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    participant: Mapped[Key]
    program: Mapped[str] = mapped_column(index=True)
    period_start: Mapped[date]
    period_end: Mapped[date]
    enrolled_on: Mapped[date | None]
    withdrawn_on: Mapped[date | None]
    committed_kw: Mapped[float]
    technology: Mapped[str]
    residential: Mapped[bool]
    participating_since: Mapped[date]
    call_window: Mapped[dict[str, str] | None] = mapped_column(JSONB(none_as_null=True))
    """A `Window`, as JSON."""
    service_windows: Mapped[list[dict[str, str | list[str]]]] = mapped_column(JSONB, server_default="[]")
    """Each item is a `ServiceWindow`, as JSON."""
    min_run_minutes: Mapped[int | None]


class CommitmentRow(NotificationRecord):
    """A commitment replaces its enrollment's kW from a day on."""

    __tablename__ = "commitments"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    on: Mapped[date] = mapped_column(primary_key=True)
    committed_kw: Mapped[float]


class EnrolledSiteRow(NotificationRecord):
    """One span of days for which a site is in an enrollment. A site that leaves and returns has two rows."""

    __tablename__ = "enrolled_sites"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    site: Mapped[Key] = mapped_column(primary_key=True)
    joined_on: Mapped[date] = mapped_column(primary_key=True, server_default="-infinity")
    left_on: Mapped[date] = mapped_column(server_default="infinity")
    """The first day on which the site is no longer in the enrollment."""
    pledged_kw: Mapped[float]

    @classmethod
    def is_enrolled_on(cls, day: date) -> sa.ColumnElement[bool]:
        return (cls.joined_on <= day) & (cls.left_on > day)


class VenRow(NotificationRecord):
    __tablename__ = "vens"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    participant: Mapped[Key] = mapped_column(index=True)
    silent: Mapped[bool]
    last_contact: Mapped[datetime | None]


class VenAbsenceRow(NotificationRecord):
    """A span of time that a VEN has opted out of."""

    __tablename__ = "ven_absences"
    # The table has no primary key, and a mapped class needs one.
    __mapper_args__ = {"primary_key": ["ven_id", "start", "end", "program"]}  # noqa: RUF012

    ven_id: Mapped[Key] = mapped_column(index=True)
    start: Mapped[datetime]
    end: Mapped[datetime]
    program: Mapped[str]
    """Empty if the absence is from every program."""
