"""The requests and replies of the ledger's routes, and what a statement shows of the ledger."""

from datetime import date, datetime
from decimal import Decimal

from pydantic import BaseModel, Field

from peakcall_rules.basics.fields import Day, Id, Name, Remark, Strict
from peakcall_rules.statements.models import Share
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.revisions import Reviewable
from peakcall_settlement.tables.ledger import EntryKind


class NewPayment(Strict):
    id: OptionalId
    reference: Id = Field(description="The invoice's number, or the fee's id.")
    amount: Decimal = Field(gt=0, le=10**12, decimal_places=2, description="What was paid, whichever side paid it.")
    payee: Name | None = Field(None, description="Needed while more than one payee has an amount outstanding.")
    paid_on: Day | None = Field(None, description="Absent: today.")
    note: Remark | None = Field(None, description="Such as a check's number. The participant is shown it.")


class Reversal(Strict):
    reason: Remark = Field(description="The participant is shown it.")


class LedgerEntry(Reviewable):
    id: str
    source: str = Field(description="The fact that the row records. No two rows have the same.")
    kind: EntryKind
    reference: str = Field(description="The invoice's number, or the fee's id.")
    participant: str
    program: str
    payee: str
    currency: str
    amount: Decimal = Field(description="A positive amount adds to what is owed to the participant.")
    outstanding: Decimal = Field(description="The sum of all rows with this reference and payee, as of now.")
    description: str
    dated: date
    due_on: date | None
    statement: str | None
    version: int | None
    reverses: str | None
    reversed_by: str | None
    by: str
    at: datetime


class Balance(BaseModel):
    participant: str
    payee: str
    currency: str
    owed_to_participant: Decimal
    owed_by_participant: Decimal
    balance: Decimal = Field(description="The sum of the payee's rows. Positive is owed to the participant.")


class Invoice(BaseModel):
    number: str
    dated: date
    due_on: date
    amount: Decimal = Field(description="The total, less the invoices for this statement's earlier versions.")
    invoiced_before: Decimal
    payees: list[Share]


class Owed(BaseModel):
    """What a version's invoice is for, or would be for if the version were made final."""

    amount: Decimal = Field(description="The total, less `invoiced_before`. Positive is owed to the participant.")
    direction: str = Field(description='The sign in words, such as "Owed by the participant".')
    invoiced_before: Decimal
    due_on: date | None = Field(description="A true-up has no due date until it is invoiced.")
    payees: list[Share]
    outstanding: Decimal | None = Field(description="What is left to pay of the invoice, once there is one.")
