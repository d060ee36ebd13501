"""The wholesale market's tables. A `resource` column holds the id of the resource's enrollment."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, TypedDict

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_market.tables import MarketRecord
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.markets.wholesale import Market
from peakcall_runtime.db.records import KEY_TYPE, Key
from peakcall_runtime.db.stored_findings import StoredFinding

AwardStatus = Literal["requested", "called", "refused", "cancelled"]
PriceName = Literal["day_ahead_price", "real_time_price", "loss_factor"]

PRICE_NAMES: tuple[PriceName, ...] = ("day_ahead_price", "real_time_price", "loss_factor")
ALL_SUB_LAPS = ""


class HourlyPrices(TypedDict, total=False):
    """Each price is a decimal string for each hour of an award, as the EventRequested message takes it."""

    day_ahead_price: list[str]
    real_time_price: list[str]
    loss_factor: list[str]


class StepRow(MarketRecord):
    """A step that a resource has completed on its way into the market."""

    __tablename__ = "steps"

    resource: Mapped[Key] = mapped_column(primary_key=True)
    step: Mapped[Key] = mapped_column(primary_key=True)
    by: Mapped[str]
    at: Mapped[datetime]


class CapacityTestRow(MarketRecord):
    __tablename__ = "capacity_tests"

    resource: Mapped[Key] = mapped_column(primary_key=True)
    event_id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    """The version of the statement that gave the result."""
    at: Mapped[datetime]
    kw: Mapped[float | None]
    """The result is null while the test has no readings."""
    statement: Mapped[Key | None]
    """The statement that gave the result. It is null for a result that version 0.1.0 stored."""


class StatementVersionRow(MarketRecord):
    """The latest version heard of a resource's statement, which may have no tests."""

    __tablename__ = "statement_versions"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]


class KwLoweringRow(MarketRecord):
    """A cut that staff made to a resource's qualified kW. The cut holds until the resource's next test."""

    __tablename__ = "lowerings"

    resource: Mapped[Key] = mapped_column(primary_key=True)
    at: Mapped[datetime] = mapped_column(primary_key=True)
    kw: Mapped[float]
    by: Mapped[str]
    reason: Mapped[str]


class NominationRow(MarketRecord):
    __tablename__ = "nominations"

    resource: Mapped[Key] = mapped_column(primary_key=True)
    month: Mapped[date] = mapped_column(primary_key=True)
    version: Mapped[int]
    asked_kw: Mapped[float]
    qualified_kw_when_asked: Mapped[float]
    kw: Mapped[float]
    """The kW that count. These and `qualified_kw` are what `apply_caps` last worked out, and were published."""
    qualified_kw: Mapped[float]


class NetBenefitsRow(MarketRecord):
    """A month's lowest bid prices, in $/MWh."""

    __tablename__ = "net_benefits"

    program: Mapped[Key] = mapped_column(primary_key=True)
    month: Mapped[date] = mapped_column(primary_key=True)
    on_peak: Mapped[Decimal]
    off_peak: Mapped[Decimal]


class EnergyBidRow(MarketRecord):
    """A resource's bid for one hour in one market."""

    __tablename__ = "energy_bids"

    resource: Mapped[Key] = mapped_column(primary_key=True)
    start: Mapped[datetime] = mapped_column(primary_key=True)
    market: Mapped[Market] = mapped_column(KEY_TYPE, primary_key=True)
    kw: Mapped[float]
    price: Mapped[Decimal]
    submitted_at: Mapped[datetime]


class BidVersionRow(MarketRecord):
    """How often a resource's bids have changed. The id is the resource's."""

    __tablename__ = "bid_versions"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]


class BidDayRow(MarketRecord):
    """The version under which a local day's day-ahead bids were last published. The day may have none left."""

    __tablename__ = "bid_days"

    resource: Mapped[Key] = mapped_column(primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    version: Mapped[int]


class PriceRow(MarketRecord):
    __tablename__ = "prices"

    program: Mapped[Key] = mapped_column(primary_key=True)
    start: Mapped[datetime] = mapped_column(primary_key=True)
    sub_lap: Mapped[Key] = mapped_column(primary_key=True)
    """The sub-LAP is normalized by `as_key`, or is `ALL_SUB_LAPS`."""
    name: Mapped[PriceName] = mapped_column(KEY_TYPE, primary_key=True)
    end: Mapped[datetime]
    value: Mapped[Decimal]


class AwardRow(MarketRecord):
    """Awarded hours that touch. They are called as one event, which has the award's id."""

    __tablename__ = "awards"

    id: Mapped[Key] = mapped_column(primary_key=True)
    resource: Mapped[Key] = mapped_column(index=True)
    participant: Mapped[Key]
    program: Mapped[str]
    sub_lap: Mapped[str]
    market: Mapped[Market] = mapped_column(sa.Text)
    start: Mapped[datetime] = mapped_column(index=True)
    end: Mapped[datetime]
    """The start and the end follow the award's event. The parts keep the times that were awarded."""
    parts: Mapped[list[dict[str, Any]]] = mapped_column(JSONB)
    """Each part is the JSON form of a `Part`, which `parts_of` parses."""
    status: Mapped[AwardStatus] = mapped_column(sa.Text)
    refusal: Mapped[str | None] = mapped_column(default=None)
    warnings: Mapped[list[StoredFinding]] = mapped_column(JSONB, server_default="[]", init=False)
    """The warnings that the call of the award's event gave."""
    revision: Mapped[int] = mapped_column(server_default="0", init=False)
    """The revision of the event that last changed the award."""
    priced: Mapped[HourlyPrices] = mapped_column(JSONB)
    """The prices that were last sent to the award's event."""


def is_active_award() -> sa.ColumnElement[bool]:
    """The condition that an award has been neither refused nor cancelled."""
    return AwardRow.status.in_(["requested", "called"])


def awarded_start() -> sa.ColumnElement[datetime]:
    """The start that was awarded, wherever the award's event has been moved."""
    return sa.cast(AwardRow.parts[0]["start"].astext, sa.DateTime(timezone=True))


def price_overlaps(start: datetime, end: datetime) -> sa.ColumnElement[bool]:
    """The condition that a price overlaps this time. No price lasts two days, which bounds the scan of the index."""
    return sa.and_(PriceRow.start > start - 2 * ONE_DAY, PriceRow.start < end, PriceRow.end > start)
