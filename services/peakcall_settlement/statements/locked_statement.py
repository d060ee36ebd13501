"""A statement, locked while one caller changes its status, disputes it, adjusts it or invoices it."""

from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from decimal import Decimal

import sqlalchemy as sa
from fastapi import Response

from peakcall_core.findings import Finding
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.money import ZERO, cents, exact
from peakcall_rules.basics.phrases import say_money
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, at_field, id_taken, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.creates import find_repeat
from peakcall_runtime.web.revisions import is_conditional, require_unchanged
from peakcall_settlement.ledger.invoices import statement_ledger, write_invoice
from peakcall_settlement.stale.marks import mark_stale
from peakcall_settlement.statements.etags import statement_etags
from peakcall_settlement.statements.models import NewAdjustment, NewDispute, Seen, Step
from peakcall_settlement.statements.replies import version_response
from peakcall_settlement.statements.versions import FoundVersion, find_version, period_of, publish_version
from peakcall_settlement.tables.inputs import EnrollmentRow
from peakcall_settlement.tables.statements import (
    AdjustmentRow,
    DisputeRow,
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
    is_as_read: bool = False

    @property
    def period(self) -> Period:
        return period_of(self.selected)

    @property
    def stage(self) -> StatementStatus:
        """How far the version has come. A void version keeps its status while it goes through the steps."""
        if self.selected.status != "void":
            return self.selected.status
        return Step.model_validate(self.selected.steps[-1]).status if self.selected.steps else "provisional"

    async def select_issued(self, seen: Seen | None = None) -> None:
        if self.statement.issued_version is None:
            await self.require_standing(to_be="agreed to, disputed or made final")
            raise Problem(409, "not_issued", "This statement is provisional. An analyst must issue it first.")
        await self._load(self.statement.issued_version)
        self.require_seen(seen)

    async def require_unchanged(self) -> None:
        """Refuse a caller whose If-Match is out of date. What the caller then changes itself does not outdate it."""
        if is_conditional() and not self.is_as_read:
            etags = await statement_etags(self.tx, [FoundVersion(self.statement, self.selected)])
            require_unchanged("statement", etags[self.statement.id])
        self.is_as_read = True

    def require_seen(self, seen: Seen | None) -> None:
        """Refuse a caller who names another version than the selected one."""
        if seen and seen.version not in (None, self.selected.version):
            message = f"This step is now for version {self.selected.version}. Read that one first."
            raise Problem(409, "stale_version", message)

    def require_status(self, *allowed: StatementStatus, to_be: str) -> None:
        """`to_be` names the step in the refusal, as in "cannot be disputed"."""
        if self.stage not in allowed:
            message = f"Version {self.selected.version} is {self.stage}, and cannot be {to_be}."
            raise Problem(409, f"statement_{self.stage}", message)

    async def latest(self) -> StatementVersionRow:
        return (await find_version(self.tx, self.caller, self.statement.id)).row

    async def require_standing(self, *, to_be: str) -> None:
        """Refuse if the statement is void."""
        if (await self.latest()).status == "void":
            raise Problem(409, "statement_void", f"This statement no longer stands, and cannot be {to_be}.")

    async def require_not_voided(self, *, to_be: str) -> None:
        """Refuse if the selected version has been followed by a void one."""
        if self.selected.version < self.statement.version:
            await self.require_standing(to_be=to_be)

    async def require_standing_or_invoiced(self, *, to_be: str) -> None:
        """A void version matters only while there is an invoice to take back."""
        if self.selected.status == "void":
            ledger = await statement_ledger(self.tx, self.statement)
            if not ledger.owed(self.selected).invoiced_before:
                await self.require_standing(to_be=to_be)

    async def lacks_an_adjustment(self) -> bool:
        """Say whether an analyst's adjustment is not yet a line. One may have come just before the lock was taken."""
        query = sa.select(AdjustmentRow.amount).where(AdjustmentRow.statement_id == self.statement.id)
        lines = self.selected.summary["lines"]
        shown = Counter(Decimal(line["amount"]) for line in lines if line["kind"] == "adjustment")
        return bool(Counter(await self.tx.all(query)) - shown)

    async def has_open_disputes(self) -> bool:
        return await self.tx.exists(DisputeRow.statement_id == self.statement.id, DisputeRow.resolution.is_(None))

    async def set_status(self, status: StatementStatus, accepted_doubts: Sequence[Finding] = ()) -> None:
        """Record the step and publish the version, unless it has taken this step. A final version is invoiced."""
        if status == self.stage:
            return
        taken = Step(status=status, by=self.caller.name, at=self.tx.now, accepted_doubts=list(accepted_doubts))
        step = taken.model_dump(mode="json", exclude_defaults=True)
        update = (
            sa.update(StatementVersionRow)
            .where(StatementVersionRow.statement_id == self.statement.id)
            .where(StatementVersionRow.version == self.selected.version)
            .values({StatementVersionRow.steps: [*self.selected.steps, step]})
        )
        if self.selected.status != "void":
            update = update.values({StatementVersionRow.status: status})
        await self.tx.execute(update)
        await self._load(self.selected.version)
        invoice = None
        if status == "final":
            await write_invoice(self.tx, self.statement, self.selected, by=self.caller.name)
            invoice = (await statement_ledger(self.tx, self.statement)).invoice(self.selected.version)
        publish_version(self.tx, self.statement, self.selected, invoice)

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
        await self.require_unchanged()
        await self.require_standing_or_invoiced(to_be="adjusted")
        self.require_seen(adjustment)
        if adjustment.version and await self.lacks_an_adjustment():
            raise Problem(409, "stale_version", "Another adjustment has just been added. Read the new version first.")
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

    async def reply(self, http_status: int = 200) -> Response:
        version = await find_version(self.tx, self.caller, self.statement.id, self.selected.version)
        return await version_response(self.tx, version, with_sites=False, status=http_status)

    async def _load(self, number: int) -> None:
        self.statement, self.selected = await find_version(self.tx, self.caller, self.statement.id, number)


@asynccontextmanager
async def lock_statement(runtime: Runtime, caller: Caller, statement_id: str) -> AsyncIterator[LockedStatement]:
    async with runtime.transaction() as tx:
        await tx.get(StatementRow, statement_id, for_update=True)
        statement, latest = await find_version(tx, caller, statement_id)
        yield LockedStatement(tx, caller, runtime.programs[statement.program], statement, latest)
