"""Leaving a contract early, and what that costs."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal

from peakcall_rules.admission.deadlines import business_days_from
from peakcall_rules.basics.calendars import ONE_DAY, last_before
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.money import cents, exact
from peakcall_rules.basics.phrases import say_money, say_number
from peakcall_rules.enrollment.terms import ContractRules
from peakcall_rules.programs.program import Program

CancellationGround = Literal["negative_factor", "diesel", "unpaid_fee", "unpaid_debt"]


@dataclass(frozen=True)
class ExitFee:
    amount: Decimal
    arithmetic: str


def contract_period(program: Program, vintage_year: int, years: int) -> Period:
    first, last = (season_starting_in(program, year) for year in (vintage_year, vintage_year + years - 1))
    return Period(start=first.start, end=last.end)


def season_starting_in(program: Program, year: int) -> Period:
    season = program.season_from(date(year, 1, 1))
    return season if season.start.year == year else program.season_from(season.end + ONE_DAY)


def season_after(program: Program, today: date) -> Period:
    """Return the first season that has not started."""
    season = program.season_from(today)
    return season if season.start > today else program.season_from(season.end + ONE_DAY)


def first_season_to_exit(program: Program, rules: ContractRules, today: date) -> Period:
    """Return the first season that can be given up.

    A declaration after one season's deadline is in time for the next.
    """
    season = season_after(program, today)
    return season if today <= last_before(season.start, rules.exit_by) else season_after(program, season.start)


def exit_fee(rules: ContractRules, rate: Decimal, kw_by_year: list[float]) -> ExitFee:
    """Return the fee for leaving early. `kw_by_year` holds the kW given up in each remaining year."""
    kw = [exact(year_kw) for year_kw in kw_by_year]
    share = f"{say_number(rules.exit_fee_share * 100)}%"
    years = f"{len(kw)} years" if len(kw) > 1 else "1 year"
    arithmetic = f"{say_number(kw[0])} kW × {say_money(rate)}/kW × {share} × {years}"
    if len(set(kw)) > 1:
        arithmetic = f"({' + '.join(map(say_number, kw))}) kW × {say_money(rate)}/kW × {share}"
    return ExitFee(cents(sum(kw) * rate * rules.exit_fee_share), arithmetic)


def exit_fee_due(rules: ContractRules, season: Period) -> date:
    """Return the day on which the exit fee is due. A date on a weekend moves to Monday."""
    return business_days_from(last_before(season.start, rules.exit_fee_due) - ONE_DAY, 1, "none")


def cancellation_fee_due(program: Program, rules: ContractRules, ground: CancellationGround, today: date) -> date:
    if ground == "unpaid_fee":
        return business_days_from(today, rules.default_fee_business_days, program.on(today).admission.business_holidays)
    return today + rules.cancellation_fee_days * ONE_DAY
