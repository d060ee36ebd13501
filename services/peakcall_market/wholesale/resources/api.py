"""A resource's way into the market, and its monthly nominations."""

from datetime import date, datetime
from typing import Annotated

from fastapi import Path
from pydantic import BaseModel, Field
from sqlalchemy.dialects.postgresql import insert

from peakcall_market.tables import capacity_tests, enrollments, lowerings, steps
from peakcall_market.wholesale.awards.recording import awarded_stretches
from peakcall_market.wholesale.bids.recording import day_ahead_bids
from peakcall_market.wholesale.resources.qualification import limit_nominations, nominate, qualified_kw, steps_left
from peakcall_market.wholesale.resources.resource import Resource, find_resource, resource_rows
from peakcall_rules.basics.calendars import ONE_DAY, Month, at_clock, month_of, next_month
from peakcall_rules.basics.fields import Id, Kilowatts, Remark, Strict, did_you_mean
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.forms.reader import FilledForm, RowLocation
from peakcall_rules.markets.wholesale import Progress, min_nomination_kw, nomination_reasons, requirement_progress
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import Operator, OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import refuse_mistakes
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Wholesale market")

MonthInPath = Annotated[Month, Path(description="Like 2027-07.")]


class CapacityTest(BaseModel):
    event_id: str
    at: datetime
    kw: float | None = Field(description="Null until its readings come.")


class Nomination(BaseModel):
    month: Month
    kw: float
    qualified_kw: float | None


class ResourceView(BaseModel):
    id: str
    participant: str
    program: str
    residential: bool
    needs: list[str] = Field(description="What is left before it can nominate, in order.")
    qualified_kw: float | None
    capacity_tests: list[CapacityTest]
    nominations: list[Nomination]


class Lowering(Strict):
    kw: Kilowatts
    reason: Remark


class NewNomination(Strict):
    kw: Kilowatts


class ResourceMonth(BaseModel):
    resource: str
    month: Month
    nomination_kw: float | None
    qualified_kw: float | None = Field(
        description="A qualified bid is for at least this, less any sites that left the market."
    )
    is_outside_market: bool = Field(description="Its bids clear against published prices.")
    requirement: Progress


async def _view(tx: Transaction, resource: Resource) -> ResourceView:
    enrollment, kw = resource.enrollment, await qualified_kw(tx, resource)
    tests = await tx.legacy.all(capacity_tests.select().filter_by(resource=resource.id).order_by(capacity_tests.c.at))
    is_short = (kw or 0) < min_nomination_kw(resource.rules(resource.program.day_of(tx.now)), enrollment, kw)
    return ResourceView(
        id=resource.id,
        participant=resource.participant,
        program=resource.program.id,
        residential=enrollment.residential,
        needs=await steps_left(tx, resource) + ["capacity_test"] * is_short,
        qualified_kw=kw,
        capacity_tests=[CapacityTest(**each._mapping) for each in tests],
        nominations=[
            Nomination(month=each.on.replace(day=1), kw=each.committed_kw, qualified_kw=each.qualified_kw)
            for each in sorted(enrollment.commitments, key=lambda each: each.on)
        ],
    )


@router.get("/resources")
async def list_resources(runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[ResourceView]:
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(
            tx, resource_rows(tx).where(caller.own(enrollments.c.participant)), enrollments.c.id
        )
        return Page(items=[await _view(tx, await Resource.of(tx, row)) for row in rows], next=cursor)


@router.get("/resources/{id}")
async def get_resource(id: Id, runtime: CurrentRuntime, caller: Reader) -> ResourceView:
    """Its capacity test is an event of the kind `test`, and counts as soon as it is settled."""
    async with runtime.transaction() as tx:
        return await _view(tx, await find_resource(tx, caller, id))


@router.put("/resources/{id}/steps/{step}")
async def record_step(id: Id, step: Id, runtime: CurrentRuntime, caller: Operator) -> ResourceView:
    async with runtime.transaction() as tx:
        resource = await find_resource(tx, caller, id)
        known, left = resource.rules(resource.program.day_of(tx.now)).steps, await steps_left(tx, resource)
        if step not in known:
            raise invalid_field("step", f"there is no such step. {did_you_mean(step, known)}")
        if step in left[1:]:
            raise Problem(409, "out_of_order", f"{left[0]} comes first.")
        await tx.execute(
            insert(steps).values(resource=id, step=step, by=caller.name, at=tx.now).on_conflict_do_nothing()
        )
        return await _view(tx, resource)


@router.put("/resources/{id}/qualified-kw")
async def lower_qualified_kw(id: Id, body: Lowering, runtime: CurrentRuntime, caller: Operator) -> ResourceView:
    """Until its next test. Nominations for months that have not begun fall with it."""
    async with runtime.transaction() as tx:
        resource = await find_resource(tx, caller, id)
        if (kw := await qualified_kw(tx, resource)) is None or body.kw > kw:
            raise invalid_field("kw", "only a capacity test can give or raise it.")
        if body.kw < kw:
            await tx.execute(lowerings.insert().values(resource=id, at=tx.now, by=caller.name, **body.model_dump()))
            await limit_nominations(tx, resource)
            email_participant(
                tx,
                resource.participant,
                f"The qualified capacity of {id} is now {body.kw:g} kW",
                body.reason,
                see="/resources",
            )
        return await _view(tx, await find_resource(tx, caller, id))


@router.put("/resources/{id}/nominations/{month}")
async def set_nomination(
    id: Id, month: MonthInPath, body: NewNomination, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> ResourceMonth:
    """It becomes that month's committed kW, in notices and on the statement."""
    async with runtime.transaction() as tx:
        resource, found = await find_resource(tx, caller, id), FilledForm[NewNomination]()
        kw, today = await qualified_kw(tx, resource), resource.program.day_of(tx.now)
        for reason in nomination_reasons(resource.rules(month), resource.enrollment, kw, month, body.kw, today):
            found.note(RowLocation(), reason)
        if not any(map(resource.takes_part_on, (month, month_of(month).end))):
            found.note(RowLocation(), Reason("month", "not_enrolled", "the resource is not enrolled then."))
        refuse_mistakes(found, "nomination_refused")
        await nominate(tx, resource, month, body.kw, kw or 0)
        shown = await _month(tx, await find_resource(tx, caller, id), month)
    echo = {"commitments": [{"on": str(month), "committed_kw": body.kw}]}
    await runtime.wait_for(enrollments.select().filter_by(id=id).where(enrollments.c.terms.contains(echo)))
    return shown


@router.get("/resources/{id}/months/{month}")
async def get_resource_month(id: Id, month: MonthInPath, runtime: CurrentRuntime, caller: Reader) -> ResourceMonth:
    """How far it is toward the month's bidding requirement, by the statement's own rule."""
    async with runtime.transaction() as tx:
        return await _month(tx, await find_resource(tx, caller, id), month)


async def _month(tx: Transaction, resource: Resource, month: date) -> ResourceMonth:
    resource.rules(month)
    start, end = (at_clock(day, 0, resource.program.zone) for day in (month, next_month(month)))
    bids = [*resource.enrollment.bids, *await day_ahead_bids(tx, resource.id, start - ONE_DAY, end + ONE_DAY)]
    awarded = await awarded_stretches(tx, resource.id, "day_ahead", start, end)
    then, has_nominated = resource.enrollment.committed_on(month), resource.has_nominated(month)
    return ResourceMonth(
        resource=resource.id,
        month=month,
        nomination_kw=then.committed_kw if has_nominated else None,
        qualified_kw=then.qualified_kw if has_nominated else None,
        is_outside_market=resource.is_outside_market(month),
        requirement=requirement_progress(
            resource.program, resource.enrollment.model_copy(update={"bids": bids}), month, awarded, tx.now
        ),
    )
