"""The ledger, and what it keeps beside it."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_settlement.tables.base import SettlementRecord

EntryKind = Literal["invoice", "true_up", "debt", "refund", "fee", "offset", "payment", "reversal"]
INVOICE_KINDS: tuple[EntryKind, ...] = ("invoice", "true_up", "debt", "refund")
"""A statement's rows of these kinds add up to the total of its last final version."""


class LedgerRow(SettlementRecord):
    """One amount between the utility and one payee. A trigger refuses to change or delete a row."""

    __tablename__ = "ledger"

    id: Mapped[Key] = mapped_column(primary_key=True)
    seq: Mapped[int] = mapped_column(sa.Identity(), init=False)
    source: Mapped[Key] = mapped_column(unique=True)
    """The source names the fact that the row records, so that no fact is recorded twice."""
    kind: Mapped[EntryKind] = mapped_column(sa.Text)
    reference: Mapped[Key] = mapped_column(index=True)
    """This is an invoice's number or a fee's id. The rows of one reference add up to what is outstanding on it."""
    participant: Mapped[Key] = mapped_column(index=True)
    program: Mapped[str]
    payee: Mapped[str]
    currency: Mapped[str]
    amount: Mapped[Decimal]
    """A positive amount adds to what is owed to the participant."""
    description: Mapped[str]
    dated: Mapped[date]
    due_on: Mapped[date | None] = mapped_column(default=None)
    statement_id: Mapped[Key | None] = mapped_column(index=True, default=None)
    version: Mapped[int | None] = mapped_column(default=None)
    payee_place: Mapped[int | None] = mapped_column(default=None)
    """The payee's place on the invoice counts from 1. Two payees may have one name."""
    payee_percent: Mapped[Decimal | None] = mapped_column(default=None)
    reverses: Mapped[Key | None] = mapped_column(unique=True, default=None)
    by: Mapped[str]
    at: Mapped[datetime]
    request: Mapped[dict[str, Any] | None] = mapped_column(JSONB(none_as_null=True), default=None)


class InvoiceNumberRow(SettlementRecord):
    """The table's one row is counted up in the transaction that makes an invoice, so that numbers have no gaps."""

    __tablename__ = "invoice_numbers"

    id: Mapped[Key] = mapped_column(primary_key=True)
    last: Mapped[int]


class FeeVersionRow(SettlementRecord):
    """The latest version of one of the registry's fees that the ledger has taken in."""

    __tablename__ = "fee_versions"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
