"""A statement's way from provisional to final: issued, agreed or disputed by line, and invoiced."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from fastapi import Response
from pydantic import Field
from sqlalchemy.dialects.postgresql import insert

from peakcall_rules.billing import split
from peakcall_rules.enrollment import Amount, Enrollment, Payee
from peakcall_rules.fields import Id, Name, Period, Remark, Strict, nearest
from peakcall_rules.money import ZERO, cents, exact
from peakcall_rules.phrases import say_money
from peakcall_rules.program import Program
from peakcall_runtime.app import Here
from peakcall_runtime.auth import AdminOrParticipant, Analyst, Caller
from peakcall_runtime.creates import OptionalId, find_repeat
from peakcall_runtime.http import api_router
from peakcall_runtime.problems import Problem, at_field, id_taken, not_found, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.transaction import Row, Transaction
from peakcall_settlement.staleness import mark_stale
from peakcall_settlement.statements.api import as_json, json_response, let_this_settle
from peakcall_settlement.statements.models import Invoice, StatementId, StatementView, Step
from peakcall_settlement.statements.versions import announce, find_version
from peakcall_settlement.tables import (
    adjustments,
    disputes,
    enrollments,
    invoice_numbers,
    statement_versions,
    statements,
)

router = api_router("Statements")

_OPEN = ("issued", "disputed", "agreed")


class Seen(Strict):
    version: int | None = Field(None, description="The version that you read. Any other is then refused.")


class NewDispute(Seen):
    id: OptionalId
    line: Name = Field(description="The line's kind.")
    reason: Remark


class Resolution(Strict):
    resolution: Remark
    adjustment: Amount | None = Field(None, description="Adds a line, in a new version that is then to be issued.")


class NewAdjustment(Strict):
    id: OptionalId
    amount: Amount
    reason: Remark


@dataclass
class _Desk:
    """One statement, locked for one caller's step."""

    tx: Transaction
    caller: Caller
    program: Program
    row: Row

    @property
    def period(self) -> Period:
        return Period(**self.row.summary["period"])

    async def turn_to_issued(self, seen: Seen | None) -> None:
        if self.row.issued_version is None:
            raise Problem(409, "not_issued", "This statement is provisional. An analyst must issue it first.")
        self.row = await find_version(self.tx, self.caller, self.row.id, self.row.issued_version)
        self.require_seen(seen)

    def require_seen(self, seen: Seen | None) -> None:
        if seen and seen.version not in (None, self.row.version):
            raise Problem(
                409, "stale_version", f"This step is now for version {self.row.version}. Read that one first."
            )

    def require(self, verb: str, *allowed: str) -> None:
        if self.row.status not in allowed:
            message = f"Version {self.row.version} is {self.row.status}, and cannot be {verb}."
            raise Problem(409, f"statement_{self.row.status}", message)

    async def has_open_disputes(self) -> bool:
        return bool(await self.tx.first(disputes.select().filter_by(statement_id=self.row.id, resolution=None)))

    async def set_status(self, status: Any, **values: Any) -> None:
        if status != self.row.status:
            steps = [*self.row.steps, Step(status=status, by=self.caller.name, at=self.tx.now).model_dump(mode="json")]
            update = statement_versions.update().filter_by(statement_id=self.row.id, version=self.row.version)
            await self.tx.execute(update.values(status=status, steps=steps, **values))
            self.row = await find_version(self.tx, self.caller, self.row.id, self.row.version)
            announce(self.tx, self.row._mapping)

    async def adjust(self, body: NewAdjustment) -> None:
        tx, terms = self.tx, self.program.on(self.period.start)
        if earlier := await find_repeat(tx, adjustments, "adjustment", body.id, body):
            if earlier.statement_id != self.row.id:
                raise id_taken("adjustment", body.id)
            return
        if terms.billing.adjust_within_rate and terms.payment and body.amount > 0:
            enrollment = Enrollment(**await tx.value(sa.select(enrollments.c.terms).filter_by(id=self.row.enrollment)))
            limit = cents((terms.payment.rate_for(enrollment) or ZERO) * exact(enrollment.committed_kw))
            earned = sum(Decimal(line["amount"]) for line in self.row.summary["lines"] if line["kind"] != "adjustment")
            made = await tx.values(sa.select(adjustments.c.amount).filter_by(statement_id=self.row.id))
            if earned + sum(made) + body.amount > max(limit, earned):
                cause = f"it would take the total above the agreed rate's {say_money(limit)}."
                raise refused("above_agreed_rate", [at_field(["amount"], cause, "above_agreed_rate")])
        await self.record(adjustments, body, amount=body.amount, reason=body.reason)
        await mark_stale(tx, enrollments.c.id == self.row.enrollment)
        tx.wakes_jobs = True

    async def record(self, table: sa.Table, body: NewAdjustment | NewDispute, **values: Any) -> None:
        made = {"statement_id": self.row.id, "by": self.caller.name, "at": self.tx.now}
        await self.tx.execute(table.insert().values(id=body.id, request=body.model_dump(mode="json"), **made, **values))

    async def invoice(self) -> Invoice:
        tx, summary, today = self.tx, self.row.summary, self.program.day_of(self.tx.now)
        earlier = await tx.values(sa.select(statement_versions.c.invoice).filter_by(statement_id=self.row.id))
        before = cents(sum((Decimal(each["amount"]) for each in earlier if each), ZERO))
        amount = Decimal(summary["total"]) - before
        counted = insert(invoice_numbers).values(id="invoices", last=1)
        counted = counted.on_conflict_do_update(index_elements=["id"], set_={"last": invoice_numbers.c.last + 1})
        due_on = self.program.on(self.period.start).billing.invoice_due_on(self.period, amount, today)
        payees = [Payee(name=each["name"], percent=each["percent"]) for each in summary["payees"]]
        return Invoice(
            number=f"PC-{await tx.value(counted.returning(invoice_numbers.c.last)):06}",
            dated=today,
            due_on=due_on,
            amount=amount,
            invoiced_before=before,
            payees=split(amount, payees or [Payee(name=self.row.participant)]),
        )

    async def reply(self, status: int = 200) -> Response:
        row = await find_version(self.tx, self.caller, self.row.id, self.row.version)
        return json_response((await as_json(self.tx, [row], sites=False))[0], status)


@asynccontextmanager
async def _desk(runtime: Runtime, caller: Caller, statement_id: str) -> AsyncIterator[_Desk]:
    async with runtime.transaction() as tx:
        await tx.get(statements, statement_id, for_update=True)
        row = await find_version(tx, caller, statement_id, None)
        yield _Desk(tx, caller, runtime.programs[row.program], row)


@router.post("/statements/{id}/issue", response_model=StatementView)
async def issue_statement(id: StatementId, runtime: Here, caller: Analyst, body: Seen | None = None) -> Response:
    """Issue the latest version, once its period is over. From then on its figures never change."""
    is_current = await let_this_settle(runtime, caller, id)
    async with _desk(runtime, caller, id) as desk:
        desk.require_seen(body)
        if (latest := desk.row).status == "provisional":
            if desk.program.day_of(desk.tx.now) <= desk.period.end:
                raise Problem(409, "period_open", f"Its period runs through {desk.period.end}. Issue it after that.")
            if not is_current:
                raise Problem(409, "not_current", "Newer facts are still being taken in. Try again shortly.")
            if latest.issued_version:
                await desk.turn_to_issued(None)
                await desk.set_status("superseded" if desk.row.status in _OPEN else desk.row.status)
                desk.row = latest
            await desk.tx.execute(statements.update().filter_by(id=id).values(issued_version=latest.version))
            await desk.set_status("disputed" if await desk.has_open_disputes() else "issued")
        return await desk.reply()


@router.post("/statements/{id}/agree", response_model=StatementView)
async def agree_to_statement(
    id: StatementId, runtime: Here, caller: AdminOrParticipant, body: Seen | None = None
) -> Response:
    """The participant accepts the issued version."""
    async with _desk(runtime, caller, id) as desk:
        await desk.turn_to_issued(body)
        desk.require("agreed to", "issued", "agreed")
        await desk.set_status("agreed")
        return await desk.reply()


@router.post("/statements/{id}/disputes", status_code=201, response_model=StatementView)
async def dispute_line(id: StatementId, body: NewDispute, runtime: Here, caller: AdminOrParticipant) -> Response:
    """Dispute one line of the issued version. It cannot become final until the dispute is resolved."""
    async with _desk(runtime, caller, id) as desk:
        await desk.turn_to_issued(body)
        if (earlier := await find_repeat(desk.tx, disputes, "dispute", body.id, body)) is None:
            desk.require("disputed", *_OPEN)
            if body.line not in (kinds := {line["kind"] for line in desk.row.summary["lines"]}):
                raise refused("unknown_line", [at_field(["line"], f"it has no such line. {nearest(body.line, kinds)}")])
            await desk.record(disputes, body, version=desk.row.version, line=body.line, reason=body.reason)
            await desk.set_status("disputed")
        elif earlier.statement_id != id:
            raise id_taken("dispute", body.id)
        return await desk.reply(201)


@router.post("/statements/{id}/disputes/{dispute}/resolve", response_model=StatementView)
async def resolve_dispute(id: StatementId, dispute: Id, body: Resolution, runtime: Here, caller: Analyst) -> Response:
    async with _desk(runtime, caller, id) as desk:
        row = await desk.tx.get(disputes, dispute)
        if row is None or row.statement_id != id:
            raise not_found("dispute", dispute)
        if row.resolution is None:
            update = disputes.update().filter_by(id=dispute)
            await desk.tx.execute(update.values(resolution=body.resolution, resolved_by=caller.name))
            if body.adjustment:
                await desk.adjust(NewAdjustment.model_validate({"amount": body.adjustment, "reason": body.resolution}))
        elif row.resolution != body.resolution:
            raise Problem(409, "dispute_resolved", "This dispute already has another resolution.")
        await desk.turn_to_issued(None)
        if desk.row.status == "disputed" and not await desk.has_open_disputes():
            await desk.set_status("issued")
    await let_this_settle(runtime, caller, id)
    async with _desk(runtime, caller, id) as desk:
        return await desk.reply()


@router.post("/statements/{id}/adjustments", status_code=201, response_model=StatementView)
async def adjust_statement(id: StatementId, body: NewAdjustment, runtime: Here, caller: Analyst) -> Response:
    """Add a line, with its reason, in a new version. To take one back, add its opposite."""
    async with _desk(runtime, caller, id) as desk:
        await desk.adjust(body)
    await let_this_settle(runtime, caller, id)
    async with _desk(runtime, caller, id) as desk:
        return await desk.reply(201)


@router.post("/statements/{id}/finalize", response_model=StatementView)
async def finalize_statement(id: StatementId, runtime: Here, caller: Analyst, body: Seen | None = None) -> Response:
    """Make the issued version final, and invoice it. After an earlier invoice, this one is for the difference.

    If a newer version is waiting, issue that first, or name the older `version` to invoice it all the same.
    """
    is_current = await let_this_settle(runtime, caller, id)
    async with _desk(runtime, caller, id) as desk:
        await desk.turn_to_issued(body)
        desk.require("made final", "issued", "agreed", "final")
        if desk.row.status == "issued" and desk.program.on(desk.period.start).billing.agree_before_invoice:
            raise Problem(409, "not_agreed", f"In {desk.program.name}, the participant must agree before the invoice.")
        if desk.row.status != "final":
            if (desk.row.version < desk.row.latest_version or not is_current) and not (body and body.version):
                message = (
                    f"There are newer figures. Issue them, or send version {desk.row.version} to invoice that one."
                )
                raise Problem(409, "newer_version", message)
            await desk.set_status("final", invoice=(await desk.invoice()).model_dump(mode="json"))
        return await desk.reply()
