"""The steps that change a statement's standing: its status, disputes, adjustments and invoices."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from fastapi import Response
from pydantic import Field
from sqlalchemy.dialects.postgresql import insert

from peakcall_rules.basics.fields import Name, Period, Remark, Strict
from peakcall_rules.basics.money import ZERO, cents, exact
from peakcall_rules.basics.phrases import say_money
from peakcall_rules.enrollment.models import Amount, Enrollment, Payee
from peakcall_rules.programs.program import Program
from peakcall_rules.statements.billing import split_among_payees
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.problems import Problem, at_field, id_taken, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.creates import OptionalId
from peakcall_settlement.inputs.staleness import mark_stale
from peakcall_settlement.statements.api import as_json, json_response
from peakcall_settlement.statements.models import Invoice, Step
from peakcall_settlement.statements.versions import announce, find_version
from peakcall_settlement.tables import (
    adjustments,
    disputes,
    enrollments,
    invoice_numbers,
    statement_versions,
    statements,
)


class Seen(Strict):
    version: int | None = Field(None, description="The version that you read. Any other is then refused.")


class NewDispute(Seen):
    id: OptionalId
    line: Name = Field(description="The line's kind.")
    reason: Remark


class NewAdjustment(Strict):
    id: OptionalId
    amount: Amount
    reason: Remark


@dataclass
class Desk:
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
        return bool(await self.tx.legacy.first(disputes.select().filter_by(statement_id=self.row.id, resolution=None)))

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
            enrollment = Enrollment(
                **await tx.legacy.value(sa.select(enrollments.c.terms).filter_by(id=self.row.enrollment))
            )
            limit = cents((terms.payment.rate_for(enrollment) or ZERO) * exact(enrollment.committed_kw))
            earned = sum(Decimal(line["amount"]) for line in self.row.summary["lines"] if line["kind"] != "adjustment")
            made = await tx.legacy.values(sa.select(adjustments.c.amount).filter_by(statement_id=self.row.id))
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
        earlier = await tx.legacy.values(sa.select(statement_versions.c.invoice).filter_by(statement_id=self.row.id))
        before = cents(sum((Decimal(each["amount"]) for each in earlier if each), ZERO))
        amount = Decimal(summary["total"]) - before
        counted = insert(invoice_numbers).values(id="invoices", last=1)
        counted = counted.on_conflict_do_update(index_elements=["id"], set_={"last": invoice_numbers.c.last + 1})
        due_on = self.program.on(self.period.start).billing.invoice_due_on(self.period, amount, today)
        payees = [Payee(name=each["name"], percent=each["percent"]) for each in summary["payees"]]
        return Invoice(
            number=f"PC-{await tx.legacy.value(counted.returning(invoice_numbers.c.last)):06}",
            dated=today,
            due_on=due_on,
            amount=amount,
            invoiced_before=before,
            payees=split_among_payees(amount, payees or [Payee(name=self.row.participant)]),
        )

    async def reply(self, status: int = 200) -> Response:
        row = await find_version(self.tx, self.caller, self.row.id, self.row.version)
        return json_response((await as_json(self.tx, [row], sites=False))[0], status)


@asynccontextmanager
async def at_desk(runtime: Runtime, caller: Caller, statement_id: str) -> AsyncIterator[Desk]:
    async with runtime.transaction() as tx:
        await tx.legacy.get(statements, statement_id, for_update=True)
        row = await find_version(tx, caller, statement_id, None)
        yield Desk(tx, caller, runtime.programs[row.program], row)
