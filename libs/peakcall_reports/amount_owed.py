"""What a statement's files say is owed. The ledger decides it; a statement settled offline owes its total."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from peakcall_rules.basics.money import ZERO
from peakcall_rules.basics.phrases import say_money
from peakcall_rules.statements.billing import say_direction
from peakcall_rules.statements.models import Share


@dataclass(frozen=True)
class AmountOwed:
    amount: Decimal
    invoiced_before: Decimal
    due_on: str | None
    payees: list[Share]
    outstanding: Decimal | None = None


def shares_of(shares: Sequence[dict[str, Any]]) -> list[Share]:
    return [Share(share["name"], Decimal(share["percent"]), Decimal(share["amount"])) for share in shares]


def owed_of(statement: dict[str, Any]) -> AmountOwed:
    if owed := statement.get("owed"):
        amount, before = Decimal(owed["amount"]), Decimal(owed["invoiced_before"])
        outstanding = None if owed["outstanding"] is None else Decimal(owed["outstanding"])
        return AmountOwed(amount, before, owed["due_on"], shares_of(owed["payees"]), outstanding)
    total = Decimal(statement["total"])
    sole_payee = Share(statement.get("participant", statement["enrollment"]), Decimal(100), total)
    return AmountOwed(total, ZERO, statement["due_on"], shares_of(statement["payees"]) or [sole_payee])


def total_shares(statement: dict[str, Any], payees: Sequence[Share]) -> list[Decimal]:
    """Return each payee's share of the statement's total. A statement names no payees if it has one, or is void."""
    named = [share.amount for share in shares_of(statement["payees"])]
    return named if len(named) == len(payees) else [Decimal(statement["total"])] * len(payees)


def say_owed(owed: AmountOwed) -> str:
    sentence = say_direction(owed.amount)
    if owed.amount:
        when = f"by {owed.due_on}" if owed.due_on else "once it is invoiced"
        sentence += f": {say_money(abs(owed.amount))}, {when}"
    if owed.outstanding is not None and owed.outstanding != owed.amount:
        sentence += f". {say_money(abs(owed.amount - owed.outstanding))} has been paid"
    return sentence
