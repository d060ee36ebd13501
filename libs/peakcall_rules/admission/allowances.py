"""What an enrolled site may claim: shutdown days, and its metering's cost."""

from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal

from peakcall_core.findings import Finding
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.money import ZERO, cents
from peakcall_rules.enrollment.terms import Shutdowns
from peakcall_rules.programs.program import Program


def shutdown_season(program: Program, day: date) -> Period | None:
    """Return the season that a shutdown on `day` counts toward.

    The result is None if the program allows no shutdowns, or if the day is too early for any baseline to use it.
    """
    season = program.season_from(day)
    rules = program.on(season.start).admission.shutdowns
    return season if rules and (season.start - day).days <= rules.days_before_season else None


def shutdown_violations(
    rules: Shutdowns, days: Collection[date], earlier: Collection[date], today: date
) -> Iterator[Finding]:
    """Check newly reported shutdown days. `days` and `earlier` must belong to one site and one season."""
    first = today + rules.notice_days * ONE_DAY
    if min(days) < first:
        message = f"A shutdown needs {rules.notice_days} days of notice, so the first that can be reported is {first}."
        yield Finding("notice_too_short", message)
    count = len({*days, *earlier})
    if count > rules.most_in_season:
        message = f"A site may have {rules.most_in_season} shutdown days in a season, and this would make {count}."
        yield Finding("shutdown_limit_reached", message)


def metering_refund(limit: Decimal, cost: Decimal, refunded: Decimal) -> Decimal:
    """Return the refund for one meter: its cost, up to what is left of the limit."""
    return cents(max(min(cost, limit - refunded), ZERO))
