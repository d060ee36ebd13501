"""Settlement's copies of other services' records."""

import datetime as dt
from typing import Any

from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_settlement.tables.base import SettlementRecord
from peakcall_settlement.tables.stored_json import AdjustmentJson, BidJson, PeriodJson


class EnrollmentRow(SettlementRecord):
    __tablename__ = "enrollments"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    participant: Mapped[Key]
    program: Mapped[str] = mapped_column(index=True)
    period: Mapped[PeriodJson] = mapped_column(JSONB)
    terms: Mapped[dict[str, Any]]
    """An `Enrollment`, written as in a case file. A large one lacks its lists, which `whole_enrollments` adds."""
    recorded_on: Mapped[dt.date | None] = mapped_column(default=None)


class EnrolledSiteRow(SettlementRecord):
    """One span of days in which an enrollment reads a site's meters."""

    __tablename__ = "enrolled_sites"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    site: Mapped[Key] = mapped_column(primary_key=True, index=True)
    joined_on: Mapped[dt.date] = mapped_column(primary_key=True)
    left_on: Mapped[dt.date]
    is_enrolled: Mapped[bool]
    """A control site or a generator's meter is read, but is not enrolled."""


class BidDayRow(SettlementRecord):
    __tablename__ = "bid_days"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    day: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    bids: Mapped[list[BidJson]] = mapped_column(JSONB)


class OrderedAdjustmentRow(SettlementRecord):
    """A refund or an offset that the registry ordered."""

    __tablename__ = "ordered_adjustments"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(server_default="0")
    enrollment: Mapped[Key] = mapped_column(index=True)
    adjustment: Mapped[AdjustmentJson] = mapped_column(JSONB)


class ExcludedDayRow(SettlementRecord):
    """A day that baselines skip. With no program or no sites, the day is skipped for all of them."""

    __tablename__ = "excluded_days"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    program: Mapped[str | None]
    date: Mapped[dt.date]
    reason: Mapped[str]
    sites: Mapped[list[str]]
    removed: Mapped[bool] = mapped_column(server_default="false", default=False)
    """A removed day has no row, unless a replica from before tombstones stored its removal."""


class EventRow(SettlementRecord):
    """An event as it is settled. One that was cancelled while it ran is `scheduled` here, and ends then."""

    __tablename__ = "events"

    id: Mapped[Key] = mapped_column(primary_key=True)
    revision: Mapped[int]
    program: Mapped[str]
    timezone: Mapped[str]
    kind: Mapped[str]
    status: Mapped[str]
    start: Mapped[dt.datetime]
    end: Mapped[dt.datetime]
    narrowed: Mapped[bool]
    excused_sites: Mapped[list[str]]
    traceparent: Mapped[str | None]
    """The trace is that of the request that called or last revised the event."""


class EventRevisionRow(SettlementRecord):
    __tablename__ = "event_revisions"

    event_id: Mapped[Key] = mapped_column(primary_key=True)
    revision: Mapped[int] = mapped_column(primary_key=True)
    is_scheduled: Mapped[bool]
    is_move: Mapped[bool]
    start: Mapped[dt.datetime]
    end: Mapped[dt.datetime]
    at: Mapped[dt.datetime | None]
    """Version 0.1.0 did not keep when a revision was made."""


class CalledEnrollmentRow(SettlementRecord):
    __tablename__ = "called"

    event_id: Mapped[Key] = mapped_column(primary_key=True)
    enrollment: Mapped[Key] = mapped_column(primary_key=True, index=True)
    site_list: Mapped[Key | None]
    """Where the event called only some of the participant's sites, this names their list in `called_sites`."""


class CalledSiteRow(SettlementRecord):
    """A participant's enrollments share one list, since a list for each would grow as the square of its size."""

    __tablename__ = "called_sites"

    event_id: Mapped[Key] = mapped_column(primary_key=True)
    site_list: Mapped[Key] = mapped_column(primary_key=True)
    site: Mapped[Key] = mapped_column(primary_key=True)


class EventPricesRow(SettlementRecord):
    __tablename__ = "prices"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    hourly: Mapped[dict[str, list[str]]] = mapped_column(JSONB)
    """The keys are fields of `Prices`. Each has one value for the whole event, or one for each hour."""


class ChoiceRow(SettlementRecord):
    """A participant's latest answer to an event. Only a discretionary request is settled by the answer."""

    __tablename__ = "choices"

    event_id: Mapped[Key] = mapped_column(primary_key=True)
    participant: Mapped[Key] = mapped_column(primary_key=True)
    accepted: Mapped[bool]
    at: Mapped[dt.datetime]
    revision: Mapped[int] = mapped_column(server_default="0")
    """This is the revision that was answered. Version 0.1.0 did not keep it, and then it is 0."""


class NoticeJudgmentRow(SettlementRecord):
    """The version of an event's latest `NoticesJudged`."""

    __tablename__ = "judgments"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]


class LateNoticeRow(SettlementRecord):
    __tablename__ = "late_notices"

    participant: Mapped[Key] = mapped_column(primary_key=True)
    event_id: Mapped[Key] = mapped_column(primary_key=True, index=True)
    rule: Mapped[Key] = mapped_column(primary_key=True)
    deadline: Mapped[dt.datetime]
    told_at: Mapped[dt.datetime | None]
