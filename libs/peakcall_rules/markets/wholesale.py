"""A resource in a wholesale market: what it may nominate and bid, and how far it is toward the month's requirement."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Literal

from pydantic import Field

from peakcall_rules.basics.calendars import ONE_DAY, at_clock, month_of
from peakcall_rules.basics.fields import Id, Kilowatts, Period, Price, Strict
from peakcall_rules.basics.holidays import holiday_on
from peakcall_rules.basics.phrases import say_moment, say_money, say_number
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.enrollment.models import Enrollment, SignedPrice
from peakcall_rules.markets.intervals import ONE_HOUR, TimedRow, ValuedInterval, hours_of
from peakcall_rules.notice.service_windows import dispatch_violations
from peakcall_rules.payments.base import PaymentInputs
from peakcall_rules.payments.capacity_and_energy import CapacityAndEnergy
from peakcall_rules.programs.market_terms import WholesaleRules
from peakcall_rules.programs.program import Program

Market = Literal["day_ahead", "real_time"]


class NetBenefits(Strict):
    """A month's lowest prices, in $/MWh."""

    on_peak: Price
    off_peak: Price


class EnergyBid(TimedRow):
    market: Market = Field("day_ahead", description="Blank is day_ahead.")
    kw: Kilowatts = Field(description="The kW on offer. 0 withdraws the bid for these hours.")
    price: SignedPrice = Field(description="$/MWh")


class AwardedHours(TimedRow):
    resource: Id = Field(description="Its enrollment's id.")
    market: Market = Field("day_ahead", description="Blank is day_ahead.")
    kw: Price = Field(description="The kW awarded. 0 is no award.")
    price: SignedPrice | None = Field(None, description="That market's price in $/MWh, if it comes with the award.")


def min_nomination_kw(rules: WholesaleRules, resource: Enrollment, qualified_kw: float | None) -> float:
    """Return the smallest nomination. A residential resource large enough for the market has the market's minimum."""
    return rules.min_residential_kw if resource.residential and (qualified_kw or 0) < rules.min_kw else rules.min_kw


def nomination_reasons(
    rules: WholesaleRules, resource: Enrollment, qualified_kw: float | None, month: date, kw: float, today: date
) -> Iterator[Reason]:
    closed = month - rules.nomination_days_before * ONE_DAY
    if today > closed:
        yield Reason("month", "nominations_closed", f"nominations for {month:%B %Y} closed on {closed}.")
    min_kw = min_nomination_kw(rules, resource, qualified_kw)
    if kw < min_kw:
        yield Reason("kw", "too_small", f"a nomination is at least {say_number(min_kw)} kW.")
    if kw > rules.max_nomination_kw:
        yield Reason("kw", "too_large", f"a nomination is at most {say_number(rules.max_nomination_kw)} kW.")
    if qualified_kw is None:
        yield Reason("kw", "not_qualified", "the resource has no result from a capacity test yet.")
    elif kw > qualified_kw:
        yield Reason("kw", "above_qualified", f"the resource qualified for {say_number(qualified_kw)} kW.")


def bids_close(program: Program, rules: WholesaleRules, market: Market, hour: datetime) -> datetime:
    if market == "real_time":
        return hour - timedelta(minutes=rules.real_time_closes_minutes)
    return at_clock(program.day_of(hour) - ONE_DAY, rules.day_ahead_closes_at, program.zone)


def floor_price(program: Program, rules: WholesaleRules, prices: NetBenefits, hour: datetime) -> Decimal:
    is_off_peak = any(dispatch_violations([rules.on_peak], None, hour, hour + ONE_HOUR, program.zone))
    if is_off_peak or holiday_on(program.day_of(hour), program.at(hour).holidays):
        return prices.off_peak
    return prices.on_peak


def max_bid_kw(resource: Enrollment, day: date) -> float:
    """Return the larger of the resource's pledges and its qualified kW, less the sites that have left the market."""
    then = resource.as_on(day)
    whole_kw = max(sum(site.pledged_kw for site in then.sites), then.qualified_kw or then.committed_kw)
    return round(whole_kw * then.market_share(day), 6)


def hour_reasons(
    program: Program,
    rules: WholesaleRules,
    bid: EnergyBid,
    hour: datetime,
    able_kw: float,
    prices: NetBenefits | None,
    now: datetime,
) -> Iterator[Reason]:
    """Yield the reasons against one hour of a bid."""
    closed = bids_close(program, rules, bid.market, hour)
    if now.replace(microsecond=0) > closed:
        yield Reason("start", "bidding_closed", f"bidding closed {say_moment(closed, program.zone)}.")
    if not bid.kw:
        return
    if not rules.min_bid_kw <= bid.kw <= able_kw:
        limits = f"{say_number(rules.min_bid_kw)} kW to the resource's {say_number(able_kw)} kW"
        yield Reason("kw", "outside_limits", f"a bid is from {limits}.")
    ceiling = rules.max_real_time_price if bid.market == "real_time" else rules.max_price
    if bid.price > ceiling:
        yield Reason("price", "above_ceiling", f"the ceiling is {say_money(ceiling)}/MWh.")
    if prices is None:
        cause = f"the net-benefits prices for {program.day_of(hour):%B %Y} are not on record yet."
        yield Reason("price", "no_floor_price", cause)
    elif bid.price < (floor := floor_price(program, rules, prices, hour)):
        yield Reason("price", "below_floor", f"the net-benefits price is {say_money(floor)}/MWh.")


def real_time_reasons(
    program: Program, resource: Enrollment, period: Period, day: date, *, is_automated: bool
) -> Iterator[Reason]:
    rules = program.on(day).kinds.get("real_time")
    causes = (
        rules.reach.objections(resource.residential, is_automated, resource.since(period), day)
        if rules
        else ["is not in this program"]
    )
    yield from (Reason("market", "not_eligible", f"a real-time bid {cause}.") for cause in causes)


def award_warnings(rules: WholesaleRules, kw: Decimal, bid_kw: Decimal | None) -> Iterator[Reason]:
    """Yield what looks wrong with an award. These are only warnings, since the ISO's word stands."""
    if bid_kw is None:
        yield Reason("start", "award_without_bid", "the resource has no bid on record for that time.", refuses=False)
    elif kw > bid_kw:
        yield Reason("kw", "award_above_bid", f"the resource bid {say_number(bid_kw)} kW.", refuses=False)
    if kw < rules.min_bid_kw:
        yield Reason(
            "kw", "award_too_small", f"{say_number(kw)} kW is below the least bid. Is it in MW?", refuses=False
        )


def clears(bid_price: Decimal, published: Decimal) -> bool:
    return published >= bid_price


def unqualified_days(program: Program, resource: Enrollment, days: Sequence[date]) -> list[date]:
    """Return the `days` on which the resource has bids, but no qualified bid."""
    counted: set[date] = set()
    for month in {day.replace(day=1) for day in days}:
        payment, inputs = _payment_and_inputs(program, resource, month)
        counted |= payment.bid_days(inputs, payment.qualified_bids(inputs))
    return sorted({program.day_of(bid.start) for bid in resource.bids}.intersection(days) - counted)


def qualified_bid_needs(program: Program, resource: Enrollment, day: date) -> str:
    payment, inputs = _payment_and_inputs(program, resource, day.replace(day=1))
    kw = payment.least_bid_kw(inputs.enrollment, day)
    return f"{say_number(payment.qualified_bid_hours)} contiguous hours at {say_number(kw)} kW or more"


def _payment_and_inputs(program: Program, resource: Enrollment, month: date) -> tuple[CapacityAndEnergy, PaymentInputs]:
    payment = program.on(month).payment
    assert isinstance(payment, CapacityAndEnergy)
    return payment, PaymentInputs(resource.committed_on(month), month_of(month), program.zone, [])


@dataclass(frozen=True)
class Progress:
    bid_days: list[date]
    """These days have a qualified bid."""
    days_needed: int
    award_hours: int
    """Only award hours inside qualified bids count."""
    hours_needed: int
    days_still_open: int
    """A day is still open if it has no qualified bid and its bidding has not closed."""
    is_met: bool
    can_be_met_by_bids: bool


def requirement_progress(
    program: Program, resource: Enrollment, month: date, awards: Sequence[ValuedInterval], now: datetime
) -> Progress:
    """Return how far a resource is toward the month's bidding requirement. `resource` holds its day-ahead bids."""
    rules, period = program.on(month).wholesale, month_of(month)
    assert rules
    payment, inputs = _payment_and_inputs(program, resource, month)
    bids = payment.qualified_bids(inputs)
    days = payment.bid_days(inputs, bids)
    awarded = [
        hour
        for award in awards
        if period.holds(program.day_of(award.start))
        for hour in hours_of(award.start, award.end)
    ]
    hours = sum(any(a <= start and end <= b for a, b in bids) for start, end in awarded)
    days_without_bid = filter(resource.takes_part_on, {month + n * ONE_DAY for n in range(period.end.day)} - days)
    now = now.replace(microsecond=0)
    days_still_open = sum(
        now <= bids_close(program, rules, "day_ahead", at_clock(day, 0, program.zone)) for day in days_without_bid
    )
    is_met = len(days) >= payment.min_bid_days or hours >= payment.min_award_hours
    days_needed = payment.min_bid_days
    return Progress(
        sorted(days),
        days_needed,
        hours,
        payment.min_award_hours,
        days_still_open,
        is_met,
        len(days) + days_still_open >= days_needed,
    )
