"""What participants owe under contracts, and what the utility may do about an unpaid amount."""

from decimal import Decimal
from functools import partial

import sqlalchemy as sa
from pydantic import Field

from peakcall_registry.contracts.ledger import mark_paid, publish_change
from peakcall_registry.contracts.models import Fee, FeeStatus
from peakcall_registry.decisions import Grounds
from peakcall_registry.enrollments.adjustments import order_adjustment
from peakcall_registry.locks import lock_portfolio_of
from peakcall_registry.participants.models import Participant, participant_view
from peakcall_registry.participants.store import lock_participant, revise_participant
from peakcall_registry.tables.contracts import FeeKind, FeeRow
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_registry.tables.participants import ParticipantRow
from peakcall_rules.basics.fields import Id, Strict
from peakcall_rules.basics.money import ZERO, cents
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import Analyst, Operator, OperatorOrAnalyst, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Page, Paging
from peakcall_runtime.web.revisions import STEP, require_unchanged

router = api_router("Contracts")


class Offset(Strict):
    enrollment: Id = Field(description="An enrollment of the participant, whose current statement loses the amount.")


def _status(tx: Transaction, fee: FeeRow) -> FeeStatus:
    if fee.replaced_by:
        return "replaced"
    if fee.is_reversed:
        return "reversed"
    if fee.paid_on:
        return "paid"
    return "overdue" if tx.programs[fee.program].day_of(tx.now) > fee.due_on else "due"


def _status_column(tx: Transaction) -> sa.ColumnElement[str]:
    """`_status`, for a list to filter by."""
    today = sa.case({program.id: program.day_of(tx.now) for program in tx.programs}, value=FeeRow.program)
    return sa.case(
        (FeeRow.replaced_by.is_not(None), "replaced"),
        (FeeRow.is_reversed, "reversed"),
        (FeeRow.paid_on.is_not(None), "paid"),
        (FeeRow.due_on < today, "overdue"),
        else_="due",
    )


def _outstanding(fee: FeeRow) -> Decimal:
    return cents(ZERO if fee.paid_on or fee.replaced_by or fee.is_reversed else fee.amount - fee.paid_amount)


def fee_view(tx: Transaction, fee: FeeRow) -> Fee:
    return Fee(
        id=fee.id,
        participant=fee.participant,
        contract=fee.contract,
        kind=fee.kind,
        amount=fee.amount,
        outstanding=_outstanding(fee),
        arithmetic=fee.arithmetic,
        kw=fee.kw,
        from_day=fee.from_day,
        due_on=fee.due_on,
        status=_status(tx, fee),
        paid_on=fee.paid_on,
        offset_against=fee.offset_against,
        replaced_by=fee.replaced_by,
    )


async def has_overdue_fee(tx: Transaction, participant: str, *conditions: sa.ColumnElement[bool]) -> bool:
    fees = await tx.all(sa.select(FeeRow).where(FeeRow.participant == participant, *conditions))
    return any(_status(tx, fee) == "overdue" for fee in fees)


async def _mark_paid(tx: Transaction, fee: FeeRow) -> Fee:
    await mark_paid(tx, fee, tx.programs[fee.program].day_of(tx.now))
    return fee_view(tx, await publish_change(tx, fee.id))


@router.post("/fees/{id}/paid", dependencies=STEP)
async def record_payment(id: Id, runtime: CurrentRuntime, caller: OperatorOrAnalyst) -> Fee:
    """Record that a fee was paid in full. An early exit's kW then come off the contract."""
    async with runtime.transaction() as tx:
        await lock_portfolio_of(tx, caller, FeeRow, "fee", id)
        fee = await find_own(tx, caller, FeeRow, "fee", id)
        require_unchanged("fee", fee_view(tx, fee))
        if fee.replaced_by:
            raise Problem(409, "fee_replaced", f"The contract was cancelled, and {fee.replaced_by} is owed instead.")
        if fee.is_reversed:
            raise Problem(409, "fee_reversed", "This fee was reversed in the ledger, and is not owed.")
        return fee_view(tx, fee) if fee.paid_on else await _mark_paid(tx, fee)


@router.post("/fees/{id}/offset", dependencies=STEP)
async def offset_fee(id: Id, body: Offset, runtime: CurrentRuntime, caller: Analyst) -> Fee:
    """Collect an overdue amount from another payment."""
    async with runtime.transaction() as tx:
        await lock_portfolio_of(tx, caller, FeeRow, "fee", id)
        fee = await find_own(tx, caller, FeeRow, "fee", id)
        require_unchanged("fee", fee_view(tx, fee))
        if fee.offset_against == body.enrollment:
            return fee_view(tx, fee)
        status = _status(tx, fee)
        if status != "overdue":
            raise Problem(409, "not_overdue", f"It is {status}, and only an overdue amount can be offset.")
        if not await tx.exists(EnrollmentRow.id == body.enrollment, EnrollmentRow.participant == fee.participant):
            raise invalid_field("enrollment", f"{fee.participant} has no such enrollment.")
        reason = f"Offset of {id}, due on {fee.due_on}: {fee.arithmetic}"
        # A fee can be offset again once an earlier offset has been reversed.
        adjustment_id, amount = f"offset/{id}/{fee.version}", _outstanding(fee)
        await order_adjustment(tx, adjustment_id, body.enrollment, -amount, reason)
        offset: Values = {
            FeeRow.offset_against: body.enrollment,
            FeeRow.offset_adjustment: adjustment_id,
            FeeRow.offset_amount: amount,
        }
        return await _mark_paid(tx, await tx.update(FeeRow, id, offset))


@router.get("/fees")
async def list_fees(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Paging,
    participant: Id | None = None,
    program: Id | None = None,
    contract: Id | None = None,
    kind: FeeKind | None = None,
    status: FeeStatus | None = None,
) -> Page[Fee]:
    query = sa.select(FeeRow).where(caller.own(FeeRow.participant))
    query = query.where(
        matching(
            {FeeRow.participant: participant, FeeRow.program: program, FeeRow.contract: contract, FeeRow.kind: kind}
        )
    )
    async with runtime.transaction() as tx:
        if status:
            query = query.where(_status_column(tx) == status)
        return await paging.of(tx, partial(fee_view, tx), query, FeeRow.due_on, FeeRow.id)


@router.get("/fees/{id}")
async def get_fee(id: Id, runtime: CurrentRuntime, caller: Reader) -> Fee:
    async with runtime.transaction() as tx:
        return fee_view(tx, await find_own(tx, caller, FeeRow, "fee", id))


@router.put("/participants/{id}/bar", dependencies=STEP)
async def bar_participant(id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator) -> Participant:
    """Bar a participant that has an overdue amount from applying, bidding, accepting offers and taking transfers."""
    async with runtime.transaction() as tx:
        row = await lock_participant(tx, id, caller)
        if not await has_overdue_fee(tx, id):
            raise Problem(409, "not_overdue", f"{id} owes nothing that is past its due date.")
        if row.barred_for is None:
            email_participant(tx, id, "You are barred from bidding and enrolling", body.reason, see="/fees")
        return participant_view(await revise_participant(tx, id, {ParticipantRow.barred_for: body.reason}))


@router.delete("/participants/{id}/bar", dependencies=STEP)
async def lift_bar(id: Id, runtime: CurrentRuntime, caller: Operator) -> Participant:
    async with runtime.transaction() as tx:
        await lock_participant(tx, id, caller)
        return participant_view(await revise_participant(tx, id, {ParticipantRow.barred_for: None}))
