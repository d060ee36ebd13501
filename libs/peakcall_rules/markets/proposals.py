"""A sealed, pay-as-bid request for proposals: what a bid must be, and how each is judged."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from pydantic import Field

from peakcall_meterdata.limits import YEARS
from peakcall_rules.admission.contracts import season_starting_in
from peakcall_rules.basics.fields import Id, Name, Price, Strict
from peakcall_rules.basics.money import ZERO, cents, rounded
from peakcall_rules.basics.phrases import say_money, say_number
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.payments.reservation_and_performance import ReservationAndPerformance
from peakcall_rules.programs.program import Program, Terms

Rate = Annotated[Decimal, Field(gt=0, le=1_000_000, decimal_places=2)]


class Lot(Strict):
    """What a procurement buys in one program."""

    program: Id
    ceiling: Price = Field(description="$/kW a season. Bidders are not shown it.")
    area: Name | None = Field(None, description="Where its sites must be.")
    max_kw: int | None = Field(None, ge=1, description="Absent: all that is worth its cost.")


class ProposedBid(Strict):
    program: Name = Field(description="Its id or its name. In a file, blank is the sheet's, or the only one on offer.")
    aggregation: int = Field(ge=1, le=10_000, description="Your own number for it, from 1.")
    kw: int = Field(ge=1, le=10**8, description="Whole kW of load relief.")
    rate: Rate = Field(description="$/kW a season, which is what is paid.")
    years: int = Field(ge=1, le=100, description="The contract's length.")
    vintage_year: int | None = Field(None, description="Blank is the procurement's.")


@dataclass(frozen=True)
class Verdict:
    is_awarded: bool
    code: str
    reason: str
    benefit: Decimal
    cost: Decimal
    """The benefit and the cost are both over the whole contract."""
    ratio: Decimal


def terms_of(program: Program, vintage_year: int) -> Terms:
    return program.on(season_starting_in(program, vintage_year).start)


def proposed_bid_reasons(program: Program, vintage_year: int, bid: ProposedBid) -> Iterator[Reason]:
    rules = terms_of(program, vintage_year).procurement
    assert rules
    if bid.kw < rules.min_kw:
        yield Reason("kw", "too_small", f"a bid is for at least {rules.min_kw} kW.")
    if not rules.min_years <= bid.years <= rules.max_years:
        yield Reason("years", "wrong_length", f"a contract runs for {rules.min_years} to {rules.max_years} years.")
    elif vintage_year + bid.years not in YEARS:
        yield Reason("years", "wrong_length", f"a contract must end before {YEARS[-1]}.")
    if bid.vintage_year not in (None, vintage_year):
        yield Reason("vintage_year", "wrong_vintage", f"this procurement is for {vintage_year}.")


def evaluate_bids(
    bids: Sequence[ProposedBid], lots: Sequence[Lot], terms: Mapping[str, Terms], benefit_per_kw: Decimal
) -> list[Verdict]:
    """Judge each bid on its own. Where a lot has a limit, the best ratios come first, and the earlier wins a tie."""
    by_program, taken = {lot.program: lot for lot in lots}, Counter[str]()
    worth = [_benefit_and_cost(bid, terms[bid.program], benefit_per_kw) for bid in bids]
    verdicts = {}
    for n in sorted(range(len(bids)), key=lambda n: -worth[n][0] / worth[n][1]):
        bid, lot, (benefit, cost) = bids[n], by_program[bids[n].program], worth[n]
        weighed = f"{say_money(cents(benefit))} of benefit for {say_money(cents(cost))} of cost"
        if bid.rate > lot.ceiling:
            code = "above_ceiling"
            reason = f"{say_money(bid.rate)}/kW is above the ceiling of {say_money(lot.ceiling)}."
        elif benefit < cost:
            code, reason = "cost_above_benefit", f"It gives only {weighed}."
        elif lot.max_kw and taken[bid.program] + bid.kw > lot.max_kw:
            left = say_number(lot.max_kw - taken[bid.program])
            code, reason = "not_needed", f"Better bids leave {left} kW to buy, and a bid is taken whole."
        else:
            code, reason = "awarded", f"It gives {weighed}."
            taken[bid.program] += bid.kw
        verdicts[n] = Verdict(code == "awarded", code, reason, cents(benefit), cents(cost), rounded(benefit / cost, 3))
    return [verdicts[n] for n in range(len(bids))]


def _benefit_and_cost(bid: ProposedBid, terms: Terms, benefit_per_kw: Decimal) -> tuple[Decimal, Decimal]:
    assert terms.procurement
    per_kwh = terms.payment.energy_rate_per_kwh if isinstance(terms.payment, ReservationAndPerformance) else ZERO
    cost_per_kw = bid.rate + per_kwh * terms.procurement.expected_event_hours
    return benefit_per_kw * terms.procurement.value_factor * bid.kw * bid.years, cost_per_kw * bid.kw * bid.years
