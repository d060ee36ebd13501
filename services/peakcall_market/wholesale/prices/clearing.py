"""A small residential resource gets no awards from the ISO. Its bids clear against the published day-ahead prices."""

from datetime import datetime
from decimal import Decimal

import sqlalchemy as sa

from peakcall_market.registry_copies.tables import EnrollmentRow
from peakcall_market.wholesale.awards.events import create_awards
from peakcall_market.wholesale.awards.models import Award, Part
from peakcall_market.wholesale.awards.parts import parts_as_called, parts_of
from peakcall_market.wholesale.awards.pricing import hourly_prices
from peakcall_market.wholesale.bids.day_ahead import day_ahead_bids
from peakcall_market.wholesale.resources.resource import Resource, load_resource, select_resources
from peakcall_market.wholesale.tables import AwardRow, awarded_start
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.money import exact
from peakcall_rules.markets.wholesale import clears
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction


async def clear_bids(tx: Transaction, program: Program, start: datetime, end: datetime, by: str) -> list[Award]:
    """Award the bids that clear, among the hours in this time that have had no award. `by` is the caller's name."""
    residential = select_resources(tx).where(
        EnrollmentRow.program == program.id, EnrollmentRow.terms["residential"].as_boolean()
    )
    awards = []
    for row in await tx.all(residential):
        resource = await load_resource(tx, row)
        if parts := await _cleared_parts(tx, resource, start, end):
            awards += await create_awards(tx, resource, "day_ahead", parts, by, dry_run=False)
    return awards


async def _cleared_parts(tx: Transaction, resource: Resource, start: datetime, end: datetime) -> list[Part]:
    is_recent = (AwardRow.end > start) | (awarded_start() > start - ONE_DAY)
    earlier_awards = await tx.all(
        sa.select(AwardRow).where(AwardRow.resource == resource.id, is_recent, AwardRow.status != "refused")
    )
    # The hours that an event was moved from, or ended before, do not clear a second time.
    taken = [part for award in earlier_awards for part in (*parts_of(award), *parts_as_called(award))]
    parts = []
    for bid in await day_ahead_bids(tx, resource.id, start, end):
        day = resource.program.day_of(bid.start)
        has_had_award = any(part.start < bid.end and bid.start < part.end for part in taken)
        if has_had_award or not resource.takes_part_on(day) or not resource.is_outside_market(day):
            continue
        part = Part(start=bid.start, end=bid.end, kw=exact(bid.kw), price=None)
        prices = await hourly_prices(tx, resource.program.id, resource.sub_lap, "day_ahead", [part])
        if "day_ahead_price" in prices and clears(bid.price, Decimal(prices["day_ahead_price"][0])):
            parts.append(part)
    return parts
