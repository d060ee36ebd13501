"""Refunds for what an enrolled site's meters cost."""

from decimal import Decimal
from typing import Literal

from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_registry.decisions import Decided, Grounds, Remarks, decide
from peakcall_registry.enrollments.store import enrollment_holding, order_adjustment
from peakcall_registry.tables import ENROLLING, refunds, sites
from peakcall_rules.admission.allowances import metering_refund
from peakcall_rules.basics.fields import Id, Name, Strict
from peakcall_rules.basics.money import ZERO
from peakcall_rules.basics.phrases import say_money
from peakcall_rules.basics.reasons import as_key
from peakcall_runtime.legacy.creates import find_own, find_repeat
from peakcall_runtime.legacy.lookups import insert_row
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import invalid_field, refused
from peakcall_runtime.web.auth import OperatorOrAnalyst, OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Enrollment")


class NewRefund(Strict):
    id: OptionalId
    site: Id
    meter: Name = Field(description="Its serial number.")
    cost: Decimal = Field(gt=0, le=10**7, decimal_places=2)


class Refund(Decided):
    id: str
    participant: str
    site: str
    meter: str
    enrollment: str = Field(description="Once it is approved, it is a line on this one's statement.")
    cost: Decimal
    amount: Decimal
    status: Literal["submitted", "approved", "rejected"]


@router.post("/metering-refunds", status_code=201)
async def claim_refund(body: NewRefund, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> Refund:
    """The `amount` is the cost, up to what is left of the program's limit for that meter."""
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        site = await find_own(tx, caller, sites, "site", body.site)
        if (row := await find_repeat(tx, refunds, "refund", body.id, body)) is None:
            held, limits = [], {}
            for each in tx.programs:
                if limit := each.on(today := each.day_of(tx.now)).admission.metering_refund_per_meter:
                    limits[each.id] = limit
                    held += await enrollment_holding(tx, site.id, today, [each.id])
            if not (held := sorted(held, key=lambda row: (row.first_day, row.id))):
                raise invalid_field("site", "it is in no program that refunds metering.")
            claims = await tx.legacy.all(refunds.select().filter_by(site=site.id).where(refunds.c.status != "rejected"))
            refunded = sum((each.amount for each in claims if as_key(each.meter) == as_key(body.meter)), ZERO)
            limit = limits[held[0].program]
            if not (amount := metering_refund(limit, body.cost, refunded)):
                raise refused(
                    "refund_limit_reached",
                    [Finding("refund_limit_reached", f"This meter has had its {say_money(limit)}.")],
                )
            values = {
                "participant": site.participant,
                "enrollment": held[0].id,
                "amount": amount,
                "status": "submitted",
            }
            row = await insert_row(tx, refunds, **body.model_dump(), **values, request=body.model_dump(mode="json"))
    return Refund(**row._mapping)


@router.post("/metering-refunds/{id}/approve")
async def approve_refund(
    id: Id, runtime: CurrentRuntime, caller: OperatorOrAnalyst, body: Remarks | None = None
) -> Refund:
    async with runtime.transaction() as tx:
        row, is_new = await decide(tx, caller, refunds, "refund", id, "approved", body)
        if is_new:
            reason = f"Metering refund for meter {row.meter} at {row.site}, which cost {say_money(row.cost)}"
            await order_adjustment(tx, f"refund/{id}", row.enrollment, row.amount, reason)
    return Refund(**row._mapping)


@router.post("/metering-refunds/{id}/reject")
async def reject_refund(id: Id, body: Grounds, runtime: CurrentRuntime, caller: OperatorOrAnalyst) -> Refund:
    async with runtime.transaction() as tx:
        return Refund(**(await decide(tx, caller, refunds, "refund", id, "rejected", body))[0]._mapping)


@router.get("/metering-refunds")
async def list_refunds(runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Refund]:
    async with runtime.transaction() as tx:
        return await paging.of(tx, Refund, refunds.select().where(caller.own(refunds.c.participant)), refunds.c.id)
