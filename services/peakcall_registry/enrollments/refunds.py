"""Refunds for what an enrolled site's meters cost."""

from decimal import Decimal

import sqlalchemy as sa
from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_registry.decisions import Decided, Grounds, Remarks, decide_submission
from peakcall_registry.enrollments.adjustments import order_adjustment
from peakcall_registry.enrollments.queries import memberships_of
from peakcall_registry.locks import lock_site
from peakcall_registry.tables.enrollments import RefundRow
from peakcall_registry.tables.participants import SubmissionStatus
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.admission.allowances import metering_refund
from peakcall_rules.basics.fields import Id, Name, Strict
from peakcall_rules.basics.money import ZERO
from peakcall_rules.basics.phrases import say_money
from peakcall_rules.basics.reasons import as_key
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field, refused
from peakcall_runtime.web.auth import OperatorOrAnalyst, OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import OptionalId, find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Page, Paging
from peakcall_runtime.web.revisions import STEP, Reviewable

router = api_router("Enrollment")


class NewRefund(Strict):
    id: OptionalId
    site: Id
    meter: Name = Field(description="The meter's serial number.")
    cost: Decimal = Field(gt=0, le=10**7, decimal_places=2)


class Refund(Decided, Reviewable):
    id: str
    participant: str
    site: str
    meter: str
    enrollment: str = Field(description="An approved refund is a line on this enrollment's statement.")
    cost: Decimal
    amount: Decimal
    status: SubmissionStatus


def _view(row: RefundRow) -> Refund:
    return Refund(
        id=row.id,
        participant=row.participant,
        site=row.site,
        meter=row.meter,
        enrollment=row.enrollment,
        cost=row.cost,
        amount=row.amount,
        status=row.status,
        decided_by=row.decided_by,
        decided_at=row.decided_at,
        reason=row.reason,
    )


async def _refunding_enrollment(tx: Transaction, site: str) -> tuple[str, Decimal]:
    """The site's earliest enrollment in a program that refunds metering, and that program's limit for a meter."""
    memberships, limits = [], {}
    for program in tx.programs:
        today = program.day_of(tx.now)
        if limit := program.on(today).admission.metering_refund_per_meter:
            limits[program.id] = limit
            memberships += await memberships_of(tx, site, today, [program.id])
    if not memberships:
        raise invalid_field("site", "it is in no program that refunds metering.")
    earliest = min(memberships, key=lambda membership: (membership.first_day, membership.enrollment))
    return earliest.enrollment, limits[earliest.program]


@router.post("/metering-refunds", status_code=201)
async def claim_refund(body: NewRefund, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> Refund:
    """The `amount` is the cost, up to what is left of the program's limit for that meter."""
    async with runtime.transaction() as tx:
        await find_own(tx, caller, SiteRow, "site", body.site)
        if row := await find_repeat(tx, RefundRow, "refund", body.id, body):
            return _view(row)
        site = await lock_site(tx, caller, body.site)
        enrollment, limit = await _refunding_enrollment(tx, site.id)
        claims = await tx.all(sa.select(RefundRow).where(RefundRow.site == site.id, RefundRow.status != "rejected"))
        refunded = sum((claim.amount for claim in claims if as_key(claim.meter) == as_key(body.meter)), ZERO)
        amount = metering_refund(limit, body.cost, refunded)
        if not amount:
            message = f"This meter has had its {say_money(limit)}."
            raise refused("refund_limit_reached", [Finding("refund_limit_reached", message)])
        row = RefundRow(
            id=body.id,
            participant=site.participant,
            site=site.id,
            meter=body.meter,
            enrollment=enrollment,
            cost=body.cost,
            amount=amount,
            status="submitted",
            request=body.model_dump(mode="json"),
        )
        return _view(await tx.insert(row))


@router.post("/metering-refunds/{id}/approve", dependencies=STEP)
async def approve_refund(
    id: Id, runtime: CurrentRuntime, caller: OperatorOrAnalyst, body: Remarks | None = None
) -> Refund:
    async with runtime.transaction() as tx:
        row, is_new = await decide_submission(tx, caller, RefundRow, "refund", id, "approved", body, _view)
        if is_new:
            reason = f"Metering refund for meter {row.meter} at {row.site}, which cost {say_money(row.cost)}"
            await order_adjustment(tx, f"refund/{id}", row.enrollment, row.amount, reason)
    return _view(row)


@router.post("/metering-refunds/{id}/reject", dependencies=STEP)
async def reject_refund(id: Id, body: Grounds, runtime: CurrentRuntime, caller: OperatorOrAnalyst) -> Refund:
    async with runtime.transaction() as tx:
        row, _ = await decide_submission(tx, caller, RefundRow, "refund", id, "rejected", body, _view)
    return _view(row)


@router.get("/metering-refunds")
async def list_refunds(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Paging,
    participant: Id | None = None,
    status: SubmissionStatus | None = None,
    site: Id | None = None,
    enrollment: Id | None = None,
) -> Page[Refund]:
    query = sa.select(RefundRow).where(caller.own(RefundRow.participant))
    query = query.where(
        matching(
            {
                RefundRow.participant: participant,
                RefundRow.status: status,
                RefundRow.site: site,
                RefundRow.enrollment: enrollment,
            }
        )
    )
    async with runtime.transaction() as tx:
        return await paging.of(tx, _view, query, RefundRow.id)


@router.get("/metering-refunds/{id}")
async def get_refund(id: Id, runtime: CurrentRuntime, caller: Reader) -> Refund:
    async with runtime.transaction() as tx:
        return _view(await find_own(tx, caller, RefundRow, "refund", id))
