"""A statement, locked while one caller changes its status, disputes it, adjusts it or invoices it."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from decimal import Decimal

import sqlalchemy as sa
from fastapi import Response
from sqlalchemy.dialects.postgresql import insert

from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.money import ZERO, cents, exact
from peakcall_rules.basics.phrases import say_money
from peakcall_rules.enrollment.models import Enrollment, Payee
from peakcall_rules.programs.program import Program
from peakcall_rules.statements.billing import split_among_payees
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, at_field, id_taken, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.creates import find_repeat
from peakcall_settlement.stale.marks import mark_stale
from peakcall_settlement.statements.models import Invoice, NewAdjustment, NewDispute, Seen, Step
from peakcall_settlement.statements.replies import json_response, versions_as_json
from peakcall_settlement.statements.versions import find_version, period_of, publish_version
from peakcall_settlement.tables.inputs import EnrollmentRow
from peakcall_settlement.tables.statements import (
    AdjustmentRow,
    DisputeRow,
    InvoiceNumberRow,
    StatementRow,
    StatementStatus,
    StatementVersionRow,
)


@dataclass
class LockedStatement:
    tx: Transaction
    caller: Caller
    program: Program
    statement: StatementRow
    selected: StatementVersionRow
    """The methods act on this version. It is the latest, until `select_issued` is called."""

    @property
    def period(self) -> Period:
        return period_of(self.selected)

    async def select_issued(self, seen: Seen | None = None) -> None:
        if self.statement.issued_version is None:
            raise Problem(409, "not_issued", "This statement is provisional. An analyst must issue it first.")
        await self._load(self.statement.issued_version)
        self.require_seen(seen)

    def require_seen(self, seen: Seen | None) -> None:
        """Refuse a caller who names another version than the selected one."""
        if seen and seen.version not in (None, self.selected.version):
            message = f"This step is now for version {self.selected.version}. Read that one first."
            raise Problem(409, "stale_version", message)

    def require_status(self, *allowed: StatementStatus, to_be: str) -> None:
        """`to_be` names the step in the refusal, as in "cannot be disputed"."""
        if self.selected.status not in allowed:
            message = f"Version {self.selected.version} is {self.selected.status}, and cannot be {to_be}."
            raise Problem(409, f"statement_{self.selected.status}", message)

    async def has_open_disputes(self) -> bool:
        return await self.tx.exists(DisputeRow.statement_id == self.statement.id, DisputeRow.resolution.is_(None))

    async def set_status(self, status: StatementStatus, invoice: Invoice | None = None) -> None:
        """Record the step and publish the version, unless the version has this status already."""
        if status == self.selected.status:
            return
        step = Step(status=status, by=self.caller.name, at=self.tx.now).model_dump(mode="json")
        update = (
            sa.update(StatementVersionRow)
            .where(StatementVersionRow.statement_id == self.statement.id)
            .where(StatementVersionRow.version == self.selected.version)
            .values({StatementVersionRow.status: status, StatementVersionRow.steps: [*self.selected.steps, step]})
        )
        if invoice:
            update = update.values({StatementVersionRow.invoice: invoice.model_dump(mode="json")})
        await self.tx.execute(update)
        await self._load(self.selected.version)
        publish_version(self.tx, self.statement, self.selected)

    async def add_dispute(self, dispute: NewDispute) -> None:
        await self.tx.insert(
            DisputeRow(
                id=dispute.id,
                statement_id=self.statement.id,
                by=self.caller.name,
                at=self.tx.now,
                version=self.selected.version,
                line=dispute.line,
                reason=dispute.reason,
                request=dispute.model_dump(mode="json"),
            )
        )

    async def add_adjustment(self, adjustment: NewAdjustment) -> None:
        """The adjustment's line appears in the next version, once the enrollment has been settled again."""
        if earlier := await find_repeat(self.tx, AdjustmentRow, "adjustment", adjustment.id, adjustment):
            if earlier.statement_id != self.statement.id:
                raise id_taken("adjustment", adjustment.id)
            return
        await self._require_within_agreed_rate(adjustment.amount)
        await self.tx.insert(
            AdjustmentRow(
                id=adjustment.id,
                statement_id=self.statement.id,
                by=self.caller.name,
                at=self.tx.now,
                amount=adjustment.amount,
                reason=adjustment.reason,
                request=adjustment.model_dump(mode="json"),
            )
        )
        await mark_stale(self.tx, EnrollmentRow.id == self.statement.enrollment)
        self.tx.wakes_jobs = True

    async def _require_within_agreed_rate(self, amount: Decimal) -> None:
        terms = self.program.on(self.period.start)
        if not (terms.billing.adjust_within_rate and terms.payment and amount > 0):
            return
        enrollment = Enrollment.model_validate(
            await self.tx.one(sa.select(EnrollmentRow.terms).where(EnrollmentRow.id == self.statement.enrollment))
        )
        limit = cents((terms.payment.rate_for(enrollment) or ZERO) * exact(enrollment.committed_kw))
        earned = sum(Decimal(line["amount"]) for line in self.selected.summary["lines"] if line["kind"] != "adjustment")
        earlier_amounts = await self.tx.all(
            sa.select(AdjustmentRow.amount).where(AdjustmentRow.statement_id == self.statement.id)
        )
        if earned + sum(earlier_amounts) + amount > max(limit, earned):
            cause = f"it would take the total above the agreed rate's {say_money(limit)}."
            raise refused("above_agreed_rate", [at_field(["amount"], cause, "above_agreed_rate")])

    async def new_invoice(self) -> Invoice:
        """Take the next invoice number. The invoice is for the total, less what earlier versions were invoiced for."""
        summary, today = self.selected.summary, self.program.day_of(self.tx.now)
        earlier = await self.tx.all(
            sa.select(StatementVersionRow.invoice).where(StatementVersionRow.statement_id == self.statement.id)
        )
        invoiced_before = cents(sum((Decimal(invoice["amount"]) for invoice in earlier if invoice), ZERO))
        amount = Decimal(summary["total"]) - invoiced_before
        due_on = self.program.on(self.period.start).billing.invoice_due_on(self.period, amount, today)
        payees = [Payee(name=share["name"], percent=share["percent"]) for share in summary["payees"]]
        return Invoice(
            number=f"PC-{await _next_invoice_number(self.tx):06}",
            dated=today,
            due_on=due_on,
            amount=amount,
            invoiced_before=invoiced_before,
            payees=split_among_payees(amount, payees or [Payee(name=self.statement.participant)]),
        )

    async def reply(self, http_status: int = 200) -> Response:
        version = await find_version(self.tx, self.caller, self.statement.id, self.selected.version)
        [document] = await versions_as_json(self.tx, [version], with_sites=False)
        return json_response(document, http_status)

    async def _load(self, number: int) -> None:
        self.statement, self.selected = await find_version(self.tx, self.caller, self.statement.id, number)


@asynccontextmanager
async def lock_statement(runtime: Runtime, caller: Caller, statement_id: str) -> AsyncIterator[LockedStatement]:
    async with runtime.transaction() as tx:
        await tx.get(StatementRow, statement_id, for_update=True)
        statement, latest = await find_version(tx, caller, statement_id)
        yield LockedStatement(tx, caller, runtime.programs[statement.program], statement, latest)


async def _next_invoice_number(tx: Transaction) -> int:
    first = insert(InvoiceNumberRow).values({InvoiceNumberRow.id: "invoices", InvoiceNumberRow.last: 1})
    counted_up = first.on_conflict_do_update(
        index_elements=[InvoiceNumberRow.id], set_={InvoiceNumberRow.last: InvoiceNumberRow.last + 1}
    )
    return await tx.one(counted_up.returning(InvoiceNumberRow.last))
