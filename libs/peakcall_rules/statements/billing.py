"""How a program divides a season into statements, when they are due, and who is paid."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Literal

from pydantic import Field, model_validator

from peakcall_rules.basics.calendars import ONE_DAY, MonthDay, next_month
from peakcall_rules.basics.fields import Period, Strict, refuse
from peakcall_rules.basics.money import ZERO, cents
from peakcall_rules.enrollment.models import Payee
from peakcall_rules.statements.models import Share

CURRENCY = "USD"
"""Every program's rates are in dollars."""


class Due(Strict):
    """A due date: the next given month and day after a statement's period, or a number of days after the period."""

    on: MonthDay | None = None
    days: int | None = Field(None, ge=0, le=730)

    @model_validator(mode="after")
    def _one_way(self) -> "Due":
        if (self.on is None) == (self.days is None):
            raise refuse("give either `on` or `days`.")
        return self

    def after(self, end: date) -> date:
        if self.on:
            year = end.year + 1 if self.on <= (end.month, end.day) else end.year
            return date(year, *self.on)
        return end + (self.days or 0) * ONE_DAY


class Billing(Strict):
    statements: Literal["each_season", "each_month", "months_with_events"] = "each_season"
    payment_due: Due = Due(days=30)
    debt_due: Due | None = None
    """This due date applies when the participant owes money. The default is `payment_due`."""
    late_invoice_days: int = Field(30, ge=0, le=365)
    """An invoice written after its usual due date, such as a true-up, is due this many days later."""
    agree_before_invoice: bool = False
    adjust_within_rate: bool = False
    """No adjustment may take the total above the rate times the commitment."""

    def periods(self, season: Period) -> list[Period]:
        if self.statements == "each_season":
            return [season]
        months, start = [], season.start
        while start <= season.end:
            following = next_month(start)
            months.append(Period(start=start, end=min(following - ONE_DAY, season.end)))
            start = following
        return months

    def due_on(self, period: Period, amount: Decimal) -> date:
        return (self.debt_due if amount < 0 and self.debt_due else self.payment_due).after(period.end)

    def invoice_due_on(self, period: Period, amount: Decimal, today: date) -> date:
        due_on = self.due_on(period, amount)
        return due_on if today <= due_on else today + self.late_invoice_days * ONE_DAY


def say_direction(amount: Decimal) -> str:
    if not amount:
        return "Nothing is owed"
    return "Owed by the participant" if amount < 0 else "Owed to the participant"


def split_among_payees(amount: Decimal, payees: Sequence[Payee]) -> list[Share]:
    """Return each payee's share. The first payee takes the rounding, so that the shares sum to the amount."""
    others = [Share(payee.name, payee.percent, cents(amount * payee.percent / 100)) for payee in payees[1:]]
    rest = amount - sum((share.amount for share in others), ZERO)
    return [Share(first.name, first.percent, rest) for first in payees[:1]] + others
