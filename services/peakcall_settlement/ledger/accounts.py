"""The rows of one invoice or fee, locked while something is added to them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import sqlalchemy as sa

from peakcall_contracts.v1.results_pb2 import BalanceChanged
from peakcall_rules.basics.money import ZERO, cents
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.creates import new_id
from peakcall_settlement.tables.ledger import INVOICE_KINDS, EntryKind, FeeVersionRow, LedgerRow


def sum_of(rows: Iterable[LedgerRow]) -> Decimal:
    return cents(sum((row.amount for row in rows), ZERO))


@dataclass
class Account:
    tx: Transaction
    reference: str
    rows: list[LedgerRow]
    """The rows are oldest first, so the first is of the invoice or the fee itself."""

    @property
    def today(self) -> date:
        program = next((program for program in self.tx.programs if program.id == self.rows[0].program), None)
        return program.day_of(self.tx.now) if program else self.tx.now.date()

    def outstanding_by_payee(self) -> dict[str, Decimal]:
        """A payee with nothing outstanding is left out."""
        sums = defaultdict[str, Decimal](Decimal)
        for row in self.rows:
            sums[row.payee] += row.amount
        return {payee: amount for payee, amount in sums.items() if amount}

    def reversal_of(self, row: LedgerRow) -> LedgerRow | None:
        return next((other for other in self.rows if other.reverses == row.id), None)

    def standing_payments(self) -> list[LedgerRow]:
        """Return the payments and offsets that have not been reversed."""
        return [row for row in self.rows if row.kind in ("payment", "offset") and not self.reversal_of(row)]

    def draft(
        self, kind: EntryKind, source: str, payee: str, amount: Decimal, description: str, *, by: str
    ) -> LedgerRow:
        """Build a row that follows the invoice or the fee, dated today. `append` stores it."""
        first = self.rows[0]
        return LedgerRow(
            id=new_id(),
            source=source,
            kind=kind,
            reference=self.reference,
            participant=first.participant,
            program=first.program,
            payee=payee,
            currency=first.currency,
            amount=cents(amount),
            description=description,
            dated=self.today,
            statement_id=first.statement_id,
            version=first.version,
            by=by,
            at=self.tx.now,
        )

    async def append(self, row: LedgerRow) -> LedgerRow:
        self.rows.append(await self.tx.insert(row))
        return self.rows[-1]

    async def reverse(self, row: LedgerRow, reason: str, *, by: str) -> LedgerRow:
        reversal = self.draft("reversal", f"reversal/{row.source}", row.payee, -row.amount, reason, by=by)
        reversal.reverses = row.id
        return await self.append(reversal)

    async def publish(self) -> None:
        """Call this once the rows of one change have been appended."""
        first, payments = self.rows[0], self.standing_payments()
        fee = await self.tx.get(FeeVersionRow, self.reference)
        fee_version = fee.version if fee else 0
        message = BalanceChanged(
            reference=self.reference,
            # Both parts only ever grow, and every change adds to one of them.
            version=len(self.rows) + fee_version,
            participant=first.participant,
            program=first.program,
            statement=first.statement_id,
            currency=first.currency,
            amount=str(sum_of(row for row in self.rows if row.kind in (*INVOICE_KINDS, "fee"))),
            outstanding=str(sum_of(self.rows)),
            due_on=str(first.due_on),
            last_paid_on=str(max(row.dated for row in payments)) if payments else None,
            is_reversed=self.reversal_of(first) is not None,
            fee_version=fee_version,
        )
        self.tx.publish(message, key=self.reference)


async def lock_account(tx: Transaction, reference: str) -> Account:
    """The account has no rows if the reference is unknown."""
    await tx.lock(Lock.LEDGER, reference)
    rows = await tx.all(sa.select(LedgerRow).where(LedgerRow.reference == reference).order_by(LedgerRow.seq))
    return Account(tx, reference, rows)


async def publish_balances_again(tx: Transaction, references: Sequence[str]) -> None:
    for reference in references:
        await (await lock_account(tx, reference)).publish()
