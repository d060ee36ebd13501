"""Rows as the API gives them, each with what is outstanding on its invoice or fee."""

from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy.orm import aliased

from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.ledger.models import LedgerEntry
from peakcall_settlement.tables.ledger import LedgerRow

_other = aliased(LedgerRow)
OUTSTANDING = (
    sa.select(sa.func.sum(_other.amount))
    .where(_other.reference == LedgerRow.reference, _other.payee == LedgerRow.payee)
    .scalar_subquery()
)
_REVERSED_BY = sa.select(_other.id).where(_other.reverses == LedgerRow.id).scalar_subquery()
ENTRIES = sa.select(LedgerRow, OUTSTANDING, _REVERSED_BY)
"""`entry_view` takes the three columns of this query."""


def entry_view(row: LedgerRow, outstanding: Decimal, reversed_by: str | None) -> LedgerEntry:
    return LedgerEntry(
        id=row.id,
        source=row.source,
        kind=row.kind,
        reference=row.reference,
        participant=row.participant,
        program=row.program,
        payee=row.payee,
        currency=row.currency,
        amount=row.amount,
        outstanding=outstanding,
        description=row.description,
        dated=row.dated,
        due_on=row.due_on,
        statement=row.statement_id,
        version=row.version,
        reverses=row.reverses,
        reversed_by=reversed_by,
        by=row.by,
        at=row.at,
    )


async def find_entries(tx: Transaction, *conditions: sa.ColumnElement[bool]) -> list[LedgerEntry]:
    return [entry_view(*row) for row in await tx.rows(ENTRIES.where(*conditions).order_by(LedgerRow.seq))]
