from urllib.parse import quote

import sqlalchemy as sa

from peakcall_market.registry_copies.tables import EnrollmentRow
from peakcall_market.wholesale.resources.models import CapacityTest, Lowering, Nomination, ResourceView
from peakcall_market.wholesale.resources.nominations import apply_caps, nominations_of
from peakcall_market.wholesale.resources.qualification import current_qualified_kw, steps_left
from peakcall_market.wholesale.resources.resource import Resource, find_resource, load_resource, select_resources
from peakcall_market.wholesale.tables import CapacityTestRow, EnergyBidRow, KwLoweringRow, StepRow
from peakcall_rules.basics.fields import Id, did_you_mean
from peakcall_rules.markets.wholesale import min_nomination_kw
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import Caller, Operator, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Paging
from peakcall_runtime.web.revisions import STEP, is_conditional, require_unchanged

router = api_router("Wholesale market")


@router.get("/resources")
async def list_resources(
    runtime: CurrentRuntime, caller: Reader, paging: Paging, participant: Id | None = None, program: Id | None = None
) -> Page[ResourceView]:
    async with runtime.transaction() as tx:
        query = select_resources(tx).where(caller.own(EnrollmentRow.participant))
        query = query.where(matching({EnrollmentRow.participant: participant, EnrollmentRow.program: program}))
        rows, cursor = await paging.fetch(tx, query, EnrollmentRow.id)
        return Page(items=[await resource_view(tx, await load_resource(tx, row)) for row in rows], next=cursor)


@router.get("/resources/{id}")
async def get_resource(id: Id, runtime: CurrentRuntime, caller: Reader) -> ResourceView:
    """A resource's capacity test is an event of the kind `test`, and counts as soon as it is settled."""
    async with runtime.transaction() as tx:
        return await resource_view(tx, await find_resource(tx, caller, id))


@router.put("/resources/{id}/steps/{step}", dependencies=STEP)
async def record_step(id: Id, step: Id, runtime: CurrentRuntime, caller: Operator) -> ResourceView:
    async with runtime.transaction() as tx:
        resource = await find_unchanged_resource(tx, caller, id)
        all_steps = resource.rules_on(resource.program.day_of(tx.now)).steps
        if step not in all_steps:
            raise invalid_field("step", f"there is no such step. {did_you_mean(step, all_steps)}")
        remaining_steps = await steps_left(tx, resource)
        if step in remaining_steps[1:]:
            raise Problem(409, "out_of_order", f"{remaining_steps[0]} comes first.")
        await tx.insert_all(StepRow, [StepRow(resource=id, step=step, by=caller.name, at=tx.now)], skip_existing=True)
        return await resource_view(tx, resource)


@router.put("/resources/{id}/qualified-kw", dependencies=STEP)
async def lower_qualified_kw(id: Id, body: Lowering, runtime: CurrentRuntime, caller: Operator) -> ResourceView:
    """The lower kW hold until the resource's next test. Nominations for months that have not begun fall with them."""
    async with runtime.transaction() as tx:
        resource = await find_unchanged_resource(tx, caller, id)
        qualified_kw = await current_qualified_kw(tx, resource)
        if qualified_kw is None or body.kw > qualified_kw:
            raise invalid_field("kw", "only a capacity test can give or raise it.")
        # A figure that equals the test's result is kept too, since later readings can raise that result.
        await tx.insert(KwLoweringRow(resource=id, at=tx.now, kw=body.kw, by=caller.name, reason=body.reason))
        if body.kw < qualified_kw:
            await apply_caps(tx, resource)
            subject = f"The qualified capacity of {id} is now {body.kw:g} kW"
            email_participant(tx, resource.participant, subject, body.reason, see=f"/resources/{quote(resource.id)}")
        return await resource_view(tx, await find_resource(tx, caller, id))


@router.delete("/resources/{id}/qualified-kw", dependencies=STEP)
async def restore_qualified_kw(id: Id, runtime: CurrentRuntime, caller: Operator) -> ResourceView:
    """Take back the lowerings since the resource's latest test. The nominations that they cut are restored."""
    async with runtime.transaction() as tx:
        resource = await find_unchanged_resource(tx, caller, id)
        has_later_result = sa.exists().where(
            CapacityTestRow.resource == id, CapacityTestRow.kw.is_not(None), CapacityTestRow.at >= KwLoweringRow.at
        )
        await tx.execute(sa.delete(KwLoweringRow).where(KwLoweringRow.resource == id, ~has_later_result))
        await apply_caps(tx, resource)
        return await resource_view(tx, await find_resource(tx, caller, id))


async def find_unchanged_resource(tx: Transaction, caller: Caller, resource_id: str) -> Resource:
    """Begin a step on a resource, which must be as the caller read it."""
    resource = await find_resource(tx, caller, resource_id)
    if is_conditional():
        require_unchanged("resource", await resource_view(tx, resource))
    return resource


async def resource_view(tx: Transaction, resource: Resource) -> ResourceView:
    enrollment = resource.enrollment
    qualified_kw = await current_qualified_kw(tx, resource)
    tests = await tx.all(
        sa.select(CapacityTestRow).where(CapacityTestRow.resource == resource.id).order_by(CapacityTestRow.at)
    )
    needs = await steps_left(tx, resource)
    rules = resource.rules_on(resource.program.day_of(tx.now))
    if (qualified_kw or 0) < min_nomination_kw(rules, enrollment, qualified_kw):
        needs.append("capacity_test")
    asked_kw = {nomination.month: nomination.asked_kw for nomination in await nominations_of(tx, resource)}
    bids = sa.select(sa.func.count(), sa.func.max(EnergyBidRow.submitted_at))
    bid_count, last_bid_at = await tx.one_row(bids.where(EnergyBidRow.resource == resource.id))
    return ResourceView(
        bids_digest=f"{bid_count} {last_bid_at}",
        id=resource.id,
        participant=resource.participant,
        program=resource.program.id,
        residential=enrollment.residential,
        needs=needs,
        qualified_kw=qualified_kw,
        capacity_tests=[CapacityTest(event_id=test.event_id, at=test.at, kw=test.kw) for test in tests],
        nominations=[
            Nomination(
                month=commitment.on.replace(day=1),
                kw=commitment.committed_kw,
                asked_kw=asked_kw.get(commitment.on, commitment.committed_kw),
                qualified_kw=commitment.qualified_kw,
            )
            for commitment in sorted(enrollment.commitments, key=lambda commitment: commitment.on)
        ],
    )
