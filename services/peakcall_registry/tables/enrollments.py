"""Enrollments, and what is reported or claimed for their sites."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_registry.tables.base import Json, OptionalRequest, RegistryRecord
from peakcall_registry.tables.participants import OwnedRow, SubmissionRow
from peakcall_runtime.db.records import Key
from peakcall_runtime.db.stored_findings import StoredFinding

Origin = Literal["staff", "application", "contract"]
StoredPledgeChanges = dict[str, tuple[int, str]]
"""What `PledgeTotals` holds: by day, a count of memberships and a decimal number of kW."""


class EnrollmentRow(OwnedRow):
    __tablename__ = "enrollments"

    version: Mapped[int]
    program: Mapped[str]
    series: Mapped[Key] = mapped_column(index=True)
    """The id that all seasons of the enrollment share: its contract's, or its first season's."""
    origin: Mapped[Origin] = mapped_column(sa.Text)
    starts_on: Mapped[date]
    last_day: Mapped[date]
    """The period's last day, or the day before the withdrawal."""
    rolls_over_at: Mapped[datetime | None] = mapped_column(index=True)
    terms: Mapped[Json]
    """An `EnrollmentTerms`, without its sites."""
    site_count: Mapped[int]
    """The number of the enrollment's rows in `enrolled_sites`."""
    pledge_changes: Mapped[StoredPledgeChanges] = mapped_column(JSONB)
    part_versions: Mapped[list[int]] = mapped_column(sa.ARRAY(sa.Integer))
    """For each part, the version in which it last changed. Empty while the enrollment is published in one message."""
    warnings: Mapped[list[StoredFinding]] = mapped_column(JSONB)
    request: Mapped[OptionalRequest] = mapped_column(default=None)
    """A `StoredRequest`."""
    recorded_on: Mapped[date | None] = mapped_column(default=None)
    """The day on which the enrollment was first entered. Version 0.1.0 did not keep it."""


class EnrolledSiteRow(RegistryRecord):
    """A membership: one unbroken run of days that a site spends in an enrollment."""

    __tablename__ = "enrolled_sites"
    __table_args__ = (sa.Index("enrolled_sites_by_site", "site", "enrollment"),)

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    """The site's place in the enrollment, which also decides the part that it is published in."""
    ordinal: Mapped[int] = mapped_column(primary_key=True)
    """The membership's place among those of its site."""
    site: Mapped[Key]
    details: Mapped[Json]
    """An `EnrolledSite`, without its empty fields."""
    first_day: Mapped[date]
    last_day: Mapped[date]
    """This is `date.max` for a membership that will roll over."""


HAS_DAYS = EnrolledSiteRow.first_day <= EnrolledSiteRow.last_day
"""A membership has no days if, for example, its enrollment was withdrawn before it began."""


class NominationRow(RegistryRecord):
    """The version of a month's nomination that has been applied."""

    __tablename__ = "nominations"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    month: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]


class ShutdownRow(OwnedRow):
    __tablename__ = "shutdowns"

    site: Mapped[Key] = mapped_column(index=True)
    dates: Mapped[list[date]] = mapped_column(sa.ARRAY(sa.Date))
    reported_at: Mapped[datetime]
    request: Mapped[OptionalRequest]


class RefundRow(SubmissionRow):
    __tablename__ = "refunds"

    site: Mapped[Key] = mapped_column(index=True)
    meter: Mapped[str]
    enrollment: Mapped[Key]
    cost: Mapped[Decimal]
    amount: Mapped[Decimal]
