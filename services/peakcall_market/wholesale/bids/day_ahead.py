"""A resource's day-ahead bids, which count toward its month's requirement, and so are published for settlement."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.market_pb2 import BidsRecorded
from peakcall_market.registry_copies.tables import EnrollmentRow
from peakcall_market.wholesale.resources.resource import Resource
from peakcall_market.wholesale.tables import BidDayRow, BidVersionRow, EnergyBidRow
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.enrollment.models import Bid
from peakcall_rules.markets.intervals import ONE_HOUR
from peakcall_runtime.db.filters import among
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
    await tx.upsert(BidDayRow, [BidDayRow(resource=resource.id, day=day, version=version) for day in days])
    await _publish_days(tx, resource.id, resource.program.zone, dict.fromkeys(days, version))


async def publish_bids_again(tx: Transaction, resource_ids: Sequence[str]) -> None:
    """A day whose own version was not kept goes out under its resource's latest."""
    # Bids are changed under their version's row, so its lock keeps the two in step.
    query = sa.select(BidVersionRow.id, BidVersionRow.version, EnrollmentRow.program).join(
        EnrollmentRow, EnrollmentRow.id == BidVersionRow.id
    )
    locked = query.where(among(BidVersionRow.id, resource_ids)).with_for_update(read=True, of=BidVersionRow)
    for resource_id, latest, program_id in await tx.rows(locked):
        program = tx.programs[program_id]
        hours = sa.select(EnergyBidRow.start).where(
            EnergyBidRow.resource == resource_id, EnergyBidRow.market == "day_ahead"
        )
        versions = dict.fromkeys(map(program.day_of, await tx.all(hours)), latest)
        versions.update(
            await tx.rows(sa.select(BidDayRow.day, BidDayRow.version).where(BidDayRow.resource == resource_id))
        )
        await _publish_days(tx, resource_id, program.zone, versions)


async def _publish_days(tx: Transaction, resource_id: str, zone: ZoneInfo, versions: Mapping[date, int]) -> None:
    for day, version in versions.items():
        bids = await day_ahead_bids(tx, resource_id, at_clock(day, 0, zone), at_clock(day + ONE_DAY, 0, zone))
        message = BidsRecorded(
            enrollment=resource_id,
            version=version,
            day=str(day),
            bids=[to_message(BidsRecorded.Bid, bid.model_dump(mode="json")) for bid in bids],
        )
        tx.publish(message, key=resource_id)
