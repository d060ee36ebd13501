"""Splitting a resource's bids into hours, and storing them."""

from collections.abc import Iterable
from datetime import datetime

import sqlalchemy as sa

from peakcall_market.wholesale.bids.checks import load_bid_limits, unqualified_day_warnings
from peakcall_market.wholesale.bids.day_ahead import publish_day_ahead_bids
from peakcall_market.wholesale.bids.models import HourlyBid, TakenBids
from peakcall_market.wholesale.resources.resource import Resource, find_resource
from peakcall_market.wholesale.tables import EnergyBidRow
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.markets.intervals import hours_of, valid_spans
from peakcall_rules.markets.wholesale import EnergyBid, Market
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.forms import refuse_mistakes


async def record_energy_bids(
    tx: Transaction, caller: Caller, resource_id: str, filled: FilledForm[EnergyBid], *, dry_run: bool
) -> TakenBids:
    """All of the bids are taken, or none."""
    resource = await find_resource(tx, caller, resource_id)
    hourly_bids = await _checked_hourly_bids(tx, resource, filled)
    day_ahead = {hour: bid for (market, hour), bid in hourly_bids.items() if market == "day_ahead"}
    days = sorted({resource.program.day_of(hour) for hour in day_ahead})
    filled.warnings += await unqualified_day_warnings(tx, resource, days, day_ahead)
    if not dry_run:
        await _store_bids(tx, resource_id, hourly_bids.values())
        await publish_day_ahead_bids(tx, resource, days)
    return TakenBids(items=list(hourly_bids.values()), warnings=filled.warnings)


async def _checked_hourly_bids(
    tx: Transaction, resource: Resource, filled: FilledForm[EnergyBid]
) -> dict[tuple[Market, datetime], HourlyBid]:
    """Return a bid for each market and hour. The keys are in UTC, and the bids' starts are in the program's zone."""
    zone = resource.program.zone
    limits = await load_bid_limits(tx, resource)
    listed = [
        (location, bid, hour)
        for location, bid, start, end in valid_spans(filled, zone, lambda _: 60)
        for hour, _ in hours_of(start, end)
    ]
    hours = [hour for _, _, hour in listed]
    stored_rows = await tx.all(
        sa.select(EnergyBidRow).where(
            EnergyBidRow.resource == resource.id,
            EnergyBidRow.start.between(min(hours, default=tx.now), max(hours, default=tx.now)),
        )
    )
    stored_bids = {(row.market, row.start): row for row in stored_rows}
    hourly_bids: dict[tuple[Market, datetime], HourlyBid] = {}
    for location, bid, hour in listed:
        key = (bid.market, hour)
        if key in hourly_bids:
            filled.note(location, Reason("start", "listed_twice", "another bid here is for the same hour."))
        stored = stored_bids.get(key)
        if stored and (stored.kw, stored.price) == (bid.kw, bid.price):
            # An unchanged hour is not checked, so a month's file can be sent again after some of its days have closed.
            price, submitted_at = stored.price, stored.submitted_at
        else:
            price, submitted_at = bid.price, tx.now
            for reason in limits.reasons_against(bid, hour, tx.now):
                filled.note(location, reason)
        hourly_bids[key] = HourlyBid(
            resource=resource.id,
            market=bid.market,
            start=hour.astimezone(zone),
            kw=bid.kw,
            price=price,
            submitted_at=submitted_at,
        )
    refuse_mistakes(filled, "bid_refused")
    return hourly_bids


async def _store_bids(tx: Transaction, resource_id: str, bids: Iterable[HourlyBid]) -> None:
    """A bid of 0 kW withdraws the hour's bid."""
    rows: list[Values] = [
        {
            EnergyBidRow.resource: bid.resource,
            EnergyBidRow.start: bid.start,
            EnergyBidRow.market: bid.market,
            EnergyBidRow.kw: bid.kw,
            EnergyBidRow.price: bid.price,
            EnergyBidRow.submitted_at: bid.submitted_at,
        }
        for bid in bids
    ]
    await tx.upsert(EnergyBidRow, rows)
    await tx.execute(sa.delete(EnergyBidRow).where(EnergyBidRow.resource == resource_id, EnergyBidRow.kw == 0))
