"""A resource's day-ahead bids, which count toward its month's requirement, and so are published for settlement."""

from collections.abc import Sequence
from datetime import date, datetime

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.market_pb2 import BidsRecorded
from peakcall_market.wholesale.resources.resource import Resource
from peakcall_market.wholesale.tables import BidVersionRow, EnergyBidRow
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.enrollment.models import Bid
from peakcall_rules.markets.intervals import ONE_HOUR
from peakcall_runtime.db.transaction import Transaction


async def day_ahead_bids(tx: Transaction, resource_id: str, start: datetime, end: datetime) -> list[Bid]:
    """Return a bid for each hour that begins at `start` or later, and before `end`, in order."""
    query = (
        sa.select(EnergyBidRow.start, EnergyBidRow.kw, EnergyBidRow.price)
        .where(
            EnergyBidRow.resource == resource_id,
            EnergyBidRow.market == "day_ahead",
            EnergyBidRow.start >= start,
            EnergyBidRow.start < end,
        )
        .order_by(EnergyBidRow.start)
    )
    return [Bid(start=hour, end=hour + ONE_HOUR, kw=kw, price=price) for hour, kw, price in await tx.rows(query)]


async def publish_day_ahead_bids(tx: Transaction, resource: Resource, days: Sequence[date]) -> None:
    """Each local day gets a message with all of its bids, under the resource's next version."""
    version = await tx.one(
        insert(BidVersionRow)
        .values({BidVersionRow.id: resource.id, BidVersionRow.version: 1})
        .on_conflict_do_update(
            index_elements=[BidVersionRow.id], set_={BidVersionRow.version: BidVersionRow.version + 1}
        )
        .returning(BidVersionRow.version)
    )
    zone = resource.program.zone
    for day in days:
        bids = await day_ahead_bids(tx, resource.id, at_clock(day, 0, zone), at_clock(day + ONE_DAY, 0, zone))
        message = BidsRecorded(
            enrollment=resource.id,
            version=version,
            day=str(day),
            bids=[to_message(BidsRecorded.Bid, bid.model_dump(mode="json")) for bid in bids],
        )
        tx.publish(message, key=resource.id)
