"""The registry's fees become rows, and so do the payments and offsets that staff record there."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from peakcall_contracts.v1.registry_pb2 import FeeRecorded
from peakcall_rules.basics.money import cents
from peakcall_rules.statements.billing import CURRENCY
from peakcall_runtime.copies.declarations import Copy, Stored
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.creates import new_id
from peakcall_settlement.ledger.accounts import Account, lock_account
from peakcall_settlement.tables.ledger import FeeVersionRow, LedgerRow

_BY = "registry"


async def _lock_accounts(tx: Transaction, fees: Sequence[FeeRecorded]) -> None:
    await tx.lock_all(Lock.LEDGER, [fee.id for fee in fees])


async def _enter_new_versions(tx: Transaction, stored: Sequence[Stored[FeeRecorded, FeeVersionRow]]) -> None:
    for each in stored:
        if each.is_newer:
            await _enter_fee(tx, each.message)


async def _enter_fee(tx: Transaction, fee: FeeRecorded) -> None:
    """The ledger is no copy, and so may hold this version's rows already when the copy is rebuilt."""
    account = await lock_account(tx, fee.id)
    if not account.rows:
        # A statement's debt is its invoice, whose rows are here before the registry hears of it.
        if fee.kind == "statement_debt":
            raise ValueError(f"the ledger has no invoice {fee.id}")
        await account.append(_fee_row(tx, fee))
    if fee.HasField("offset"):
        await _record_offset(account, fee)
    elif fee.HasField("paid_on"):
        await _record_payment(account, fee)
    if fee.HasField("replaced_by") and not account.reversal_of(account.rows[0]):
        await account.reverse(account.rows[0], f"The fee of cancellation {fee.replaced_by} replaces it.", by=_BY)
    await account.publish()


def _fee_row(tx: Transaction, fee: FeeRecorded) -> LedgerRow:
    due_on = date.fromisoformat(fee.due_on)
    # A fee that is published again may be years old, and the registry does not keep the day on which it arose.
    known_days = [tx.programs[fee.program].day_of(tx.now), due_on]
    if fee.HasField("paid_on"):
        known_days.append(date.fromisoformat(fee.paid_on))
    return LedgerRow(
        id=new_id(),
        source=f"fee/{fee.id}",
        kind="fee",
        reference=fee.id,
        participant=fee.participant,
        program=fee.program,
        payee=fee.participant,
        currency=CURRENCY,
        amount=cents(-Decimal(fee.amount)),
        description=f"{fee.kind.replace('_', ' ').capitalize()} from contract {fee.contract}: {fee.arithmetic}",
        dated=min(known_days),
        due_on=due_on,
        by=_BY,
        at=tx.now,
    )


async def _record_payment(account: Account, fee: FeeRecorded) -> None:
    """The fee is paid in full, so the payment is whatever the ledger does not hold yet."""
    if _has_source(account, f"paid/{fee.id}/{fee.version}"):
        return
    for place, (payee, outstanding) in enumerate(account.outstanding_by_payee().items(), 1):
        if outstanding < 0:
            source = f"paid/{fee.id}/{fee.version}#{place}"
            row = account.draft("payment", source, payee, -outstanding, "Paid by the participant", by=_BY)
            row.dated = date.fromisoformat(fee.paid_on)
            await account.append(row)


async def _record_offset(account: Account, fee: FeeRecorded) -> None:
    """The amount leaves this account, since another statement's line, and so its invoice, now carries it.

    The rows add up to that line. If a payment crossed the offset, the surplus is therefore owed back.
    """
    if _has_source(account, fee.offset.adjustment):
        return
    shares = {payee: -amount for payee, amount in account.outstanding_by_payee().items()}
    first_payee = account.rows[0].payee
    shares[first_payee] = Decimal(fee.offset.amount) - sum(shares[payee] for payee in shares if payee != first_payee)
    description = f"Taken from a statement of {fee.offset.enrollment}"
    for place, (payee, amount) in enumerate(shares.items(), 1):
        if amount:
            row = account.draft("offset", f"{fee.offset.adjustment}#{place}", payee, amount, description, by=_BY)
            row.dated = date.fromisoformat(fee.paid_on)
            await account.append(row)


def _has_source(account: Account, source: str) -> bool:
    return any(row.source.startswith(f"{source}#") for row in account.rows)


FEE_COPY = Copy(
    FeeRecorded,
    FeeVersionRow.version,
    lambda fee: FeeVersionRow(id=fee.id, version=fee.version),
    prepare=_lock_accounts,
    after=_enter_new_versions,
    is_batched=False,
)
