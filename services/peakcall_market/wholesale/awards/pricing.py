"""An award's prices: at each moment, what was published for its sub-LAP, or for all, or else what came with it."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from pydantic import BaseModel

from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_market.tables import awards, prices
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.markets.intervals import ValuedInterval, hourly_means, overlaid
from peakcall_rules.markets.wholesale import Market
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.creates import new_id

PRICE_NAMES = ("day_ahead_price", "real_time_price", "loss_factor")


class Part(BaseModel):
    """An hour of an award, or less."""

    start: datetime
    end: datetime
    kw: Decimal
    price: Decimal | None


def parts_of(award: Row) -> list[Part]:
    return [Part(**each) for each in award.parts]


def standing_parts(award: Row) -> list[Part]:
    """An event that ended early ends its award."""
    return [
        each.model_copy(update={"end": min(each.end, award.end)}) for each in parts_of(award) if each.start < award.end
    ]


async def prices_for(
    tx: Transaction, program_id: str, sub_lap: str, market: Market, parts: Sequence[Part]
) -> dict[str, list[str]]:
    """For each hour. A price that does not yet cover the whole award is left out."""
    start, end, c, found = parts[0].start, parts[-1].end, prices.c, {}
    query = prices.select().filter_by(program=program_id).where(c.sub_lap.in_([sub_lap, ""]))
    rows = await tx.legacy.all(query.where(c.start > start - 2 * ONE_DAY, c.start < end, c.end > start))
    for name in PRICE_NAMES:
        own = [ValuedInterval(each.start, each.end, each.price) for each in parts if each.price is not None]
        known = own if name == f"{market}_price" else []
        for place in ("", sub_lap):
            published = (row for row in rows if (row.name, row.sub_lap) == (name, place))
            known = overlaid(known, [ValuedInterval(row.start, row.end, row.value) for row in published])
        if means := hourly_means(known, start, end):
            found[name] = [f"{each.normalize():f}" for each in means]
    return found


async def reprice(tx: Transaction, award: Row, by: str) -> bool:
    """Passes any change on to its event, and says whether there was one."""
    if not (parts := standing_parts(award)):
        return False
    priced: dict[str, Any] = await prices_for(tx, award.program, award.sub_lap, award.market, parts)
    if priced == award.priced:
        return False
    await tx.execute(awards.update().filter_by(id=award.id).values(priced=priced))
    tx.publish(EventRequested(request_id=new_id(), action="price", event_id=award.id, by=by, **priced), key=award.id)
    return True
