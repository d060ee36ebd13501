"""What participants owe under contracts, and what the utility may do about an unpaid amount."""

from datetime import date
from decimal import Decimal
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.v1.results_pb2 import StatementUpdated
from peakcall_registry.contracts.store import take_off
from peakcall_registry.decisions import Grounds
from peakcall_registry.enrollments.store import order_adjustment, seasons_of
from peakcall_registry.participants.api import Participant, find_participant, set_bar
from peakcall_registry.tables import ENROLLING, enrollments, fees, season_results
from peakcall_rules.admission.contracts import season_after
from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.legacy.lookups import update_row
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import Analyst, Operator, OperatorOrAnalyst, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Contracts")


class Fee(BaseModel):
    id: str
    participant: str
    contract: str | None
    kind: Literal["early_exit", "cancellation", "statement_debt"]
    amount: Decimal = Field(description="Owed by the participant.")
    arithmetic: str
    kw: float | None
    from_day: date | None
    due_on: date
    status: Literal["due", "overdue", "paid", "replaced"]
    paid_on: date | None = None
    offset_against: str | None = None
    replaced_by: str | None = Field(None, description="The cancellation whose fee is owed instead.")


class Offset(Strict):
    enrollment: Id = Field(description="The participant's. Its current statement gets the amount as a negative line.")


def fee_view(tx: Transaction, values: dict[str, Any]) -> Fee:
    if values.get("replaced_by"):
        return Fee(**values, status="replaced")
    is_late = tx.programs[values["program"]].day_of(tx.now) > values["due_on"]
    return Fee(**values, status="paid" if values.get("paid_on") else "overdue" if is_late else "due")


async def overdue(tx: Transaction, participant: str, *conditions: sa.ColumnElement[bool]) -> list[Fee]:
    rows = await tx.legacy.all(fees.select().filter_by(participant=participant).where(*conditions))
    return [fee for row in rows if (fee := fee_view(tx, row._asdict())).status == "overdue"]


async def keep_result(tx: Transaction, message: StatementUpdated) -> None:
    last_day = date.fromisoformat(message.period.end)
    if tx.programs[message.program].on(last_day).contracts is None:
        return
    is_negative = any(line.kind == "reservation" and Decimal(line.amount) < 0 for line in message.lines)
    tx.legacy.keep_newer_later(
        season_results,
        id=message.id,
        version=message.version,
        enrollment=message.enrollment,
        last_day=last_day,
        is_negative=is_negative,
    )
    if message.HasField("invoice") and (amount := -Decimal(message.invoice.amount)) > 0:
        debt = {
            "participant": message.participant,
            "program": message.program,
            "kind": "statement_debt",
            "amount": amount,
        }
        about = {
            "arithmetic": f"Invoice {message.invoice.number}, for statement {message.id}",
            "due_on": date.fromisoformat(message.invoice.due_on),
        }
        await tx.execute(insert(fees).values(id=message.invoice.number, **debt, **about).on_conflict_do_nothing())


async def _pay(tx: Transaction, fee: Row, **values: Any) -> Fee:
    """An exit that is paid late takes nothing from a season that has started."""
    program = tx.programs[fee.program]
    today = program.day_of(tx.now)
    if fee.kind == "early_exit":
        for season in await seasons_of(tx, fee.contract, max(fee.from_day, season_after(program, today).start)):
            await take_off(tx, season, fee.kw)
    return fee_view(tx, (await update_row(tx, fees, fee.id, paid_on=today, **values))._asdict())


@router.post("/fees/{id}/paid")
async def record_payment(id: Id, runtime: CurrentRuntime, caller: OperatorOrAnalyst) -> Fee:
    """In full. An early exit's kW then come off the contract."""
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        fee = await find_own(tx, caller, fees, "fee", id)
        if fee.replaced_by:
            raise Problem(409, "fee_replaced", f"The contract was cancelled, and {fee.replaced_by} is owed instead.")
        return fee_view(tx, fee._asdict()) if fee.paid_on else await _pay(tx, fee)


@router.post("/fees/{id}/offset")
async def offset_fee(id: Id, body: Offset, runtime: CurrentRuntime, caller: Analyst) -> Fee:
    """Collect an overdue amount from another payment."""
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        row = await find_own(tx, caller, fees, "fee", id)
        if (fee := fee_view(tx, row._asdict())).offset_against == body.enrollment:
            return fee
        if fee.status != "overdue":
            raise Problem(409, "not_overdue", f"It is {fee.status}, and only an overdue amount can be offset.")
        if not await tx.legacy.first(
            sa.select(enrollments.c.id).filter_by(id=body.enrollment, participant=fee.participant)
        ):
            raise invalid_field("enrollment", f"{fee.participant} has no such enrollment.")
        await order_adjustment(
            tx, f"offset/{id}", body.enrollment, -fee.amount, f"Offset of {id}, due on {fee.due_on}: {fee.arithmetic}"
        )
        return await _pay(tx, row, offset_against=body.enrollment)


@router.get("/fees")
async def list_fees(runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Fee]:
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(
            tx, fees.select().where(caller.own(fees.c.participant)), fees.c.due_on, fees.c.id
        )
        return Page(items=[fee_view(tx, row._asdict()) for row in rows], next=cursor)


@router.put("/participants/{id}/bar")
async def bar_participant(id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator) -> Participant:
    """For an overdue amount. It can no longer apply, bid, accept an offer or take a transfer."""
    async with runtime.transaction() as tx:
        row = await find_participant(tx, id, caller)
        if not await overdue(tx, id):
            raise Problem(409, "not_overdue", f"{id} owes nothing that is past its due date.")
        if row.barred_for is None:
            email_participant(tx, id, "You are barred from bidding and enrolling", body.reason, see="/fees")
        return await set_bar(tx, id, body.reason)


@router.delete("/participants/{id}/bar")
async def lift_bar(id: Id, runtime: CurrentRuntime, caller: Operator) -> Participant:
    async with runtime.transaction() as tx:
        await find_participant(tx, id, caller)
        return await set_bar(tx, id, None)
