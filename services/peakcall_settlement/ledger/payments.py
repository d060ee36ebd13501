"""The routes that add to the ledger: a payment, and the reversal of a mistake."""

from decimal import Decimal

from peakcall_rules.basics.fields import Id
from peakcall_rules.basics.phrases import say_money
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import Analyst, OperatorOrAnalyst
from peakcall_runtime.web.creates import find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_row
from peakcall_runtime.web.revisions import STEP, require_unchanged
from peakcall_settlement.ledger.accounts import Account, lock_account
from peakcall_settlement.ledger.entries import find_entries
from peakcall_settlement.ledger.models import LedgerEntry, NewPayment, Reversal
from peakcall_settlement.ledger.ordered_adjustments import add_opposite_line
from peakcall_settlement.stale.marks import mark_stale
from peakcall_settlement.tables.inputs import EnrollmentRow, OrderedAdjustmentRow
from peakcall_settlement.tables.ledger import INVOICE_KINDS, LedgerRow

router = api_router("Ledger")


@router.post("/payments", status_code=201, dependencies=STEP)
async def record_ledger_payment(body: NewPayment, runtime: CurrentRuntime, caller: OperatorOrAnalyst) -> LedgerEntry:
    """Record a payment of all or part of an invoice or a fee. Whichever side owed the amount has paid it.

    If-Match takes the ETag of the invoice's or the fee's row.
    """
    async with runtime.transaction() as tx:
        if not await find_repeat(tx, LedgerRow, "payment", body.id, body):
            account = await lock_account(tx, body.reference)
            require_unchanged("invoice or fee", *await find_entries(tx, LedgerRow.reference == body.reference))
            await account.append(_payment_row(account, body, caller.name))
            await account.publish()
        [entry] = await find_entries(tx, LedgerRow.id == body.id)
    return entry


def _payment_row(account: Account, payment: NewPayment, by: str) -> LedgerRow:
    if not account.rows:
        raise invalid_field("reference", "the ledger has no invoice with this number, and no fee with this id.")
    if payment.paid_on and payment.paid_on > account.today:
        raise invalid_field("paid_on", f"it is after today, {account.today}.")
    payee, outstanding = _payee_and_outstanding(account, payment.payee)
    if payment.amount > abs(outstanding):
        message = f"Only {say_money(abs(outstanding))} of {account.reference} is outstanding for {payee}."
        raise Problem(409, "more_than_outstanding", message)
    amount, direction = (-payment.amount, "to") if outstanding > 0 else (payment.amount, "by")
    description = f"Paid {direction} the participant" + (f": {payment.note}" if payment.note else "")
    row = account.draft("payment", f"payment/{payment.id}", payee, amount, description, by=by)
    row.id, row.dated, row.request = payment.id, payment.paid_on or row.dated, payment.model_dump(mode="json")
    return row


def _payee_and_outstanding(account: Account, payee: str | None) -> tuple[str, Decimal]:
    outstanding, payees = account.outstanding_by_payee(), list(dict.fromkeys(row.payee for row in account.rows))
    if (payee and payee not in payees) or (not payee and len(outstanding) > 1):
        raise invalid_field("payee", f"name one of the payees of {account.reference}: {', '.join(payees)}.")
    payee = payee or next(iter(outstanding), payees[0])
    if payee not in outstanding:
        raise Problem(409, "nothing_outstanding", f"Nothing of {account.reference} is outstanding for {payee}.")
    return payee, outstanding[payee]


@router.post("/ledger/{id}/reverse", dependencies=STEP)
async def reverse_ledger_entry(id: Id, body: Reversal, runtime: CurrentRuntime, caller: Analyst) -> LedgerEntry:
    """Add the opposite of a payment, an offset or a fee, and return the new row. A true-up corrects an invoice."""
    async with runtime.transaction() as tx:
        row = await find_row(tx, LedgerRow, "ledger row", id)
        account = await lock_account(tx, row.reference)
        require_unchanged("ledger row", *await find_entries(tx, LedgerRow.id == id))
        if (reversal := account.reversal_of(row)) is None:
            _require_reversible(account, row)
            reversal = await account.reverse(row, body.reason, by=caller.name)
            if row.kind == "offset":
                await _give_back_offset(tx, row, body.reason)
            await account.publish()
        elif reversal.description != body.reason:
            raise Problem(409, "already_reversed", f"{reversal.by} has reversed this row: {reversal.description}")
        [entry] = await find_entries(tx, LedgerRow.id == reversal.id)
    return entry


def _require_reversible(account: Account, row: LedgerRow) -> None:
    if row.kind in INVOICE_KINDS:
        message = f"An invoice follows its statement. Adjust {row.statement_id}, and finalize it for a true-up."
        raise Problem(409, "not_reversible", message)
    if row.kind == "reversal":
        raise Problem(409, "not_reversible", "This row is a reversal. Record the amount again instead.")
    if row.kind == "fee" and account.standing_payments():
        raise Problem(409, "not_reversible", "This fee has been paid or offset, in whole or part. Reverse that first.")


async def _give_back_offset(tx: Transaction, offset: LedgerRow, reason: str) -> None:
    """The statement that lost the amount gets the opposite line, or the participant would pay twice."""
    order = await tx.get(OrderedAdjustmentRow, offset.source.rpartition("#")[0])
    if order is None:
        raise Problem(409, "not_current", "The offset has not reached its statement yet. Try again shortly.")
    await add_opposite_line(tx, order, offset, reason)
    await mark_stale(tx, EnrollmentRow.id == order.enrollment)
