"""An award's prices: at each moment, what was published for its sub-LAP, or for all, or else what came with it."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

import sqlalchemy as sa

from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_market.wholesale.awards.models import Part
from peakcall_market.wholesale.awards.parts import parts_as_called
from peakcall_market.wholesale.tables import (
    ALL_SUB_LAPS,
    PRICE_NAMES,
    AwardRow,
    HourlyPrices,
    PriceRow,
    is_active_award,
    price_overlaps,
)
from peakcall_rules.markets.intervals import ValuedInterval, hourly_means, overlaid
from peakcall_rules.markets.wholesale import Market
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.creates import new_id


def decimal_strings(values: Iterable[Decimal]) -> list[str]:
    """The strings have no exponent and no trailing zeros, so equal values give equal strings."""
    return [f"{value.normalize():f}" for value in values]


async def hourly_prices(
    tx: Transaction, program_id: str, sub_lap: str, market: Market, parts: Sequence[Part]
) -> HourlyPrices:
    """Return each hour's mean prices. A price that does not yet cover all of the parts is left out."""
    start, end = parts[0].start, parts[-1].end
    published = await tx.all(
        sa.select(PriceRow).where(
            PriceRow.program == program_id, PriceRow.sub_lap.in_([sub_lap, ALL_SUB_LAPS]), price_overlaps(start, end)
        )
    )
    given_with_award = [ValuedInterval(part.start, part.end, part.price) for part in parts if part.price is not None]
    prices = HourlyPrices()
    for name in PRICE_NAMES:
        intervals = given_with_award if name == f"{market}_price" else []
        for scope in (ALL_SUB_LAPS, sub_lap):
            rows = (row for row in published if (row.name, row.sub_lap) == (name, scope))
            intervals = overlaid(intervals, [ValuedInterval(row.start, row.end, row.value) for row in rows])
        if means := hourly_means(intervals, start, end):
            prices[name] = decimal_strings(means)
    return prices


async def reprice_award(tx: Transaction, award: AwardRow, by: str) -> bool:
    """Send any change in the award's prices to its event, and say whether there was one. `by` is the caller's name."""
    parts = parts_as_called(award)
    if not parts:
        return False
    prices = await hourly_prices(tx, award.program, award.sub_lap, award.market, parts)
    if prices == award.priced:
        return False
    await tx.execute(sa.update(AwardRow).where(AwardRow.id == award.id).values({AwardRow.priced: prices}))
    tx.publish(EventRequested(request_id=new_id(), action="price", event_id=award.id, by=by, **prices), key=award.id)
    return True


async def reprice_awards_between(
    tx: Transaction, program_id: str, start: datetime, end: datetime, by: str
) -> list[str]:
    """Return the ids of the awards whose prices changed."""
    awards = await tx.all(
        sa.select(AwardRow)
        .where(AwardRow.program == program_id, is_active_award(), AwardRow.start < end, AwardRow.end > start)
        .order_by(AwardRow.start, AwardRow.id)
    )
    return [award.id for award in awards if await reprice_award(tx, award, by)]
