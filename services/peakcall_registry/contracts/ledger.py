"""Keep the fees in step with settlement's ledger: publish each change, and act on the balances that come back."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from peakcall_contracts.v1.registry_pb2 import FeeRecorded
from peakcall_contracts.v1.results_pb2 import BalanceChanged
from peakcall_registry.contracts.reductions import reduce_season
from peakcall_registry.enrollments.queries import seasons_of
from peakcall_registry.tables.contracts import FeeRow
from peakcall_rules.admission.contracts import season_after
from peakcall_runtime.copies.declarations import CustomCopy
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction

_UNPAID: Values = {
    FeeRow.paid_on: None,
    FeeRow.offset_against: None,
    FeeRow.offset_adjustment: None,
    FeeRow.offset_amount: None,
}


async def publish_change(tx: Transaction, fee_id: str) -> FeeRow:
    """Publish the fee as it is now stored, under its next version."""
    fee = await tx.update(FeeRow, fee_id, {FeeRow.version: FeeRow.version + 1})
    publish_fee(tx, fee)
    return fee


def publish_fee(tx: Transaction, fee: FeeRow) -> None:
    offset = None
    if fee.offset_against:
        offset = FeeRecorded.Offset(
            adjustment=fee.offset_adjustment, enrollment=fee.offset_against, amount=str(fee.offset_amount)
        )
    message = FeeRecorded(
        id=fee.id,
        version=fee.version,
        participant=fee.participant,
        program=fee.program,
        contract=fee.contract,
        kind=fee.kind,
        amount=str(fee.amount),
        arithmetic=fee.arithmetic,
        due_on=str(fee.due_on),
        paid_on=str(fee.paid_on) if fee.paid_on else None,
        offset=offset,
        replaced_by=fee.replaced_by,
    )
    tx.publish(message, key=fee.id)


async def mark_paid(tx: Transaction, fee: FeeRow, paid_on: date) -> None:
    """An exit that is paid late takes nothing from a season that has started."""
    if fee.kind == "early_exit" and fee.contract and fee.from_day and fee.kw and not fee.took_kw:
        program = tx.programs[fee.program]
        next_season = season_after(program, program.day_of(tx.now))
        for season in await seasons_of(tx, fee.contract, max(fee.from_day, next_season.start)):
            await reduce_season(tx, season, fee.kw)
    await tx.update(FeeRow, fee.id, {FeeRow.paid_on: paid_on, FeeRow.took_kw: fee.kind == "early_exit"})


async def _keep_balances(tx: Transaction, balances: Sequence[BalanceChanged]) -> None:
    for balance in balances:
        await _keep_balance(tx, balance)


async def _keep_balance(tx: Transaction, balance: BalanceChanged) -> None:
    """A negative invoice of any program becomes a debt. A fee or a debt is paid while nothing of it is outstanding."""
    if Decimal(balance.amount) >= 0:
        return
    await tx.lock(Lock.PORTFOLIO, balance.participant)
    fee = await tx.get(FeeRow, balance.reference)
    if fee is None:
        if not balance.HasField("statement"):
            raise ValueError(f"the registry has no fee {balance.reference}")
        fee = await tx.insert(_debt(balance))
    # A balance that does not yet hold the registry's last change is followed by one that does.
    if balance.version < fee.ledger_version or balance.fee_version < fee.version:
        return
    left = -Decimal(balance.outstanding)
    copied: Values = {
        FeeRow.ledger_version: balance.version,
        FeeRow.paid_amount: fee.amount - left,
        FeeRow.is_reversed: balance.is_reversed,
    }
    is_paid = left <= 0 and not balance.is_reversed and not fee.replaced_by
    await tx.update(FeeRow, fee.id, copied if is_paid else {**copied, **_UNPAID})
    if is_paid and not fee.paid_on:
        await mark_paid(tx, fee, date.fromisoformat(balance.last_paid_on))


def _debt(invoice: BalanceChanged) -> FeeRow:
    return FeeRow(
        id=invoice.reference,
        participant=invoice.participant,
        program=invoice.program,
        kind="statement_debt",
        amount=-Decimal(invoice.amount),
        arithmetic=f"Invoice {invoice.reference}, for statement {invoice.statement}",
        due_on=date.fromisoformat(invoice.due_on),
    )


BALANCES = CustomCopy(BalanceChanged, [], _keep_balances, is_batched=False)
"""A balance is kept in columns of the registry's own fee, and so has no table."""
