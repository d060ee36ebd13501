"""A statement's rows in the ledger: what each version was invoiced for, and what a later one would be."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.money import ZERO
from peakcall_rules.enrollment.models import Payee
from peakcall_rules.statements.billing import CURRENCY, say_direction, split_among_payees
from peakcall_rules.statements.models import Share
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.creates import new_id
from peakcall_settlement.ledger.accounts import Account, sum_of
from peakcall_settlement.ledger.models import Invoice, Owed
from peakcall_settlement.tables.inputs import OrderedAdjustmentRow
from peakcall_settlement.tables.ledger import INVOICE_KINDS, EntryKind, InvoiceNumberRow, LedgerRow
from peakcall_settlement.tables.statements import StatementRow, StatementVersionRow
from peakcall_settlement.tables.stored_json import SummaryJson


@dataclass(frozen=True)
class StatementLedger:
    statement: StatementRow
    rows: Sequence[LedgerRow]

    def invoice_rows_before(self, version: int) -> list[LedgerRow]:
        return [row for row in self.rows if row.kind in INVOICE_KINDS and (row.version or 0) < version]

    def invoice(self, version: int) -> Invoice | None:
        rows = [row for row in self.rows if row.kind in INVOICE_KINDS and row.version == version]
        if not rows:
            return None
        by_place = defaultdict(list)
        for row in rows:
            by_place[row.payee_place].append(row)
        return Invoice(
            number=rows[0].reference,
            dated=rows[0].dated,
            due_on=rows[0].due_on or rows[0].dated,
            amount=sum_of(rows),
            invoiced_before=sum_of(self.invoice_rows_before(version)),
            payees=[Share(own[0].payee, own[0].payee_percent or ZERO, sum_of(own)) for own in by_place.values()],
        )

    def owed(self, version: StatementVersionRow) -> Owed:
        earlier = self.invoice_rows_before(version.version)
        due_on: date | None
        if invoice := self.invoice(version.version):
            amount, due_on, payees = invoice.amount, invoice.due_on, invoice.payees
        else:
            amount = Decimal(version.summary["total"]) - sum_of(earlier)
            due_on = None if earlier else date.fromisoformat(version.summary["due_on"])
            payees = split_among_payees(amount, self.payees(version))
        return Owed(
            amount=amount,
            direction=say_direction(amount),
            invoiced_before=sum_of(earlier),
            due_on=due_on,
            payees=payees,
            outstanding=sum_of(row for row in self.rows if row.version == version.version) if invoice else None,
        )

    def payees(self, version: StatementVersionRow) -> list[Payee]:
        """A void version takes the money back from the payees of the last invoice."""
        earlier = self.invoice_rows_before(version.version)
        if version.status == "void" and earlier and (last := self.invoice(earlier[-1].version or 0)):
            return [Payee(name=share.name, percent=share.percent) for share in last.payees]
        named = [Payee(name=share["name"], percent=share["percent"]) for share in version.summary["payees"]]
        return named or [Payee(name=self.statement.participant)]


async def statement_ledgers(tx: Transaction, statements: Iterable[StatementRow]) -> dict[str, StatementLedger]:
    """Return each statement's rows, by the statement's id."""
    by_id, rows = {statement.id: statement for statement in statements}, defaultdict(list)
    for row in await tx.all(sa.select(LedgerRow).where(among(LedgerRow.statement_id, by_id)).order_by(LedgerRow.seq)):
        rows[row.statement_id].append(row)
    return {statement_id: StatementLedger(statement, rows[statement_id]) for statement_id, statement in by_id.items()}


async def statement_ledger(tx: Transaction, statement: StatementRow) -> StatementLedger:
    return (await statement_ledgers(tx, [statement]))[statement.id]


async def write_invoice(tx: Transaction, statement: StatementRow, version: StatementVersionRow, *, by: str) -> None:
    """Invoice what the version owes, under the next number. The caller holds the statement's lock.

    Each payee gets a row. The part of a payee's share that refunds metering gets a row of its own.
    """
    ledger, program = await statement_ledger(tx, statement), tx.programs[statement.program]
    owed, earlier = ledger.owed(version), ledger.invoice_rows_before(version.version)
    period, today = Period.model_validate(version.summary["period"]), program.day_of(tx.now)
    due_on = program.on(period.start).billing.invoice_due_on(period, owed.amount, today)
    refund = await _new_refunds(tx, statement, version, earlier[-1].version if earlier else None)
    account = Account(tx, f"PC-{await _next_invoice_number(tx):06}", [])

    def row(kind: EntryKind, source: str, place: int, amount: Decimal) -> LedgerRow:
        return LedgerRow(
            id=new_id(),
            source=f"{source}/{statement.id}/{version.version}#{place}",
            kind=kind,
            reference=account.reference,
            participant=statement.participant,
            program=statement.program,
            payee=owed.payees[place - 1].name,
            currency=CURRENCY,
            amount=amount,
            description=f"Statement {statement.id}, version {version.version}",
            dated=today,
            due_on=due_on,
            statement_id=statement.id,
            version=version.version,
            payee_place=place,
            payee_percent=owed.payees[place - 1].percent,
            by=by,
            at=tx.now,
        )

    kind: EntryKind = "true_up" if earlier else "debt" if owed.amount < 0 else "invoice"
    refund_shares = split_among_payees(refund, ledger.payees(version))
    for place, (share, refunded) in enumerate(zip(owed.payees, refund_shares, strict=True), 1):
        await account.append(row(kind, "statement", place, share.amount - refunded.amount))
        if refunded.amount:
            await account.append(row("refund", "refund", place, refunded.amount))
    await account.publish()


async def _new_refunds(
    tx: Transaction, statement: StatementRow, version: StatementVersionRow, last_invoiced: int | None
) -> Decimal:
    """Return the metering refunds among the version's lines, less those of the version that was last invoiced."""
    orders = await tx.all(
        sa.select(OrderedAdjustmentRow.adjustment).where(
            OrderedAdjustmentRow.enrollment == statement.enrollment, OrderedAdjustmentRow.id.startswith("refund/")
        )
    )
    reasons = {order["reason"] for order in orders}

    def refunds_in(summary: SummaryJson) -> Decimal:
        return sum((Decimal(line["amount"]) for line in summary["lines"] if line["arithmetic"] in reasons), ZERO)

    is_last = (StatementVersionRow.statement_id == statement.id) & (StatementVersionRow.version == last_invoiced)
    last = await tx.first(sa.select(StatementVersionRow.summary).where(is_last))
    return refunds_in(version.summary) - (refunds_in(last) if last else ZERO)


async def _next_invoice_number(tx: Transaction) -> int:
    first = insert(InvoiceNumberRow).values({InvoiceNumberRow.id: "invoices", InvoiceNumberRow.last: 1})
    counted_up = first.on_conflict_do_update(
        index_elements=[InvoiceNumberRow.id], set_={InvoiceNumberRow.last: InvoiceNumberRow.last + 1}
    )
    return await tx.one(counted_up.returning(InvoiceNumberRow.last))
