"""What refuses a resource's bid for an hour, and what draws a warning."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache, partial

import sqlalchemy as sa

from peakcall_core.findings import Finding, some_of
from peakcall_market.wholesale.bids.day_ahead import day_ahead_bids
from peakcall_market.wholesale.bids.models import HourlyBid
from peakcall_market.wholesale.resources.resource import Resource
from peakcall_market.wholesale.tables import NetBenefitsRow
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.enrollment.models import Bid
from peakcall_rules.markets.intervals import ONE_HOUR
from peakcall_rules.markets.wholesale import (
    EnergyBid,
    NetBenefits,
    hour_reasons,
    max_bid_kw,
    qualified_bid_needs,
    real_time_reasons,
    unqualified_days,
)
from peakcall_runtime.db.tables import CredentialRow, is_valid_system_token
from peakcall_runtime.db.transaction import Transaction


@dataclass(frozen=True)
class BidLimits:
    """What a resource's bids are checked against. The limits are loaded once for all the hours of a request."""

    resource: Resource
    max_kw_on: Callable[[date], float]
    floor_prices_by_month: Mapping[date, NetBenefits]
    is_automated: bool

    def reasons_against(self, bid: EnergyBid, hour: datetime, now: datetime) -> Iterator[Reason]:
        resource, program = self.resource, self.resource.program
        day = program.day_of(hour)
        if not (resource.takes_part_on(day) and resource.has_nominated(day)):
            cause = f"the resource has no nomination for {day:%B %Y}, or is not enrolled then."
            yield Reason("start", "not_nominated", cause)
        if bid.market == "real_time" and bid.kw:
            yield from real_time_reasons(
                program, resource.enrollment, resource.period, day, is_automated=self.is_automated
            )
        floor_prices = self.floor_prices_by_month.get(day.replace(day=1))
        yield from hour_reasons(program, resource.rules_on(day), bid, hour, self.max_kw_on(day), floor_prices, now)


async def load_bid_limits(tx: Transaction, resource: Resource) -> BidLimits:
    months = await tx.all(sa.select(NetBenefitsRow).where(NetBenefitsRow.program == resource.program.id))
    return BidLimits(
        resource=resource,
        max_kw_on=cache(partial(max_bid_kw, resource.enrollment)),
        floor_prices_by_month={row.month: NetBenefits(on_peak=row.on_peak, off_peak=row.off_peak) for row in months},
        is_automated=await tx.exists(CredentialRow.participant == resource.participant, is_valid_system_token()),
    )


async def unqualified_day_warnings(
    tx: Transaction, resource: Resource, days: Sequence[date], new_bids: Mapping[datetime, HourlyBid]
) -> list[Finding]:
    """Warn of the `days`, which are in order, that the new day-ahead bids would leave without a qualified bid.

    Without the warning, bidding a nomination that is below the qualified kW would silently forfeit the month.
    """
    if not days:
        return []
    program = resource.program
    start, end = at_clock(days[0] - ONE_DAY, 0, program.zone), at_clock(days[-1] + 2 * ONE_DAY, 0, program.zone)
    bids = [bid for bid in await day_ahead_bids(tx, resource.id, start, end) if bid.start not in new_bids]
    bids += [
        Bid(start=hour, end=hour + ONE_HOUR, kw=bid.kw, price=bid.price) for hour, bid in new_bids.items() if bid.kw
    ]
    enrollment = resource.enrollment_with_bids(bids)
    unqualified = unqualified_days(program, enrollment, days)
    if not unqualified:
        return []
    dates = some_of([str(day) for day in unqualified])
    needs = qualified_bid_needs(program, enrollment, unqualified[0])
    return [Finding("not_qualified", f"No qualified bid on {dates}. To count toward the month, one is {needs}.")]
