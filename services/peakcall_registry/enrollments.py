"""Enrollments: a participant's sites, committed to a program for a period."""

from dataclasses import asdict
from datetime import date

import sqlalchemy as sa
from pydantic import Field

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded
from peakcall_meterdata.findings import Finding
from peakcall_registry.sites import require_participant
from peakcall_registry.tables import enrolled_sites, enrollments, sites
from peakcall_rules.admission import (
    enrollment_objections,
    exclude_each_other,
    missing_paperwork,
    period_objections,
)
from peakcall_rules.calendars import ONE_DAY
from peakcall_rules.catalog import Catalog
from peakcall_rules.enrollment import Enrollment
from peakcall_rules.fields import Day, Id, Period
from peakcall_runtime.app import Here
from peakcall_runtime.auth import Operator, Reader
from peakcall_runtime.creates import OptionalId, find_repeat
from peakcall_runtime.http import api_router
from peakcall_runtime.paging import Page, Paging
from peakcall_runtime.problems import at_field, not_found, refused
from peakcall_runtime.transaction import Row, Transaction, among

router = api_router("Registry")


class NewEnrollment(Enrollment):
    id: OptionalId
    participant: Id
    program: Id
    period: Period
    paperwork: list[Id] = Field([], max_length=50, description="The program's documents that are on file.")
    applied_on: Day | None = Field(None, description="When the application came, if not today.")

    @property
    def first_day(self) -> date:
        return max(self.period.start, self.enrolled_on or date.min)

    @property
    def last_day(self) -> date:
        return min(self.period.end, (self.withdrawn_on or date.max) - ONE_DAY)


class EnrollmentView(NewEnrollment):
    warnings: list[Finding]


def _view(row: Row) -> EnrollmentView:
    return EnrollmentView(**row.request, warnings=row.warnings)


async def _site_violations(tx: Transaction, body: NewEnrollment, programs: Catalog) -> list[Finding]:
    position = {site.id: i for i, site in enumerate(body.sites)}
    # Locked, so that two enrollments of one site cannot both pass the check below.
    owned = sa.select(sites.c.id).where(
        among(sites.c.id, body.metered_sites()), sites.c.participant == body.participant
    )
    known = set(await tx.values(owned.order_by(sites.c.id).with_for_update()))
    violations = [
        at_field(
            ["sites", position[site], "id"] if site in position else ["control_sites or generator_site"],
            f"{body.participant} has no site {site}. Create it first.",
            "unknown_site",
        )
        for site in body.metered_sites()
        if site not in known
    ]
    rivals = [each.id for each in programs if exclude_each_other(each, programs[body.program], body.first_day)]
    taken = (
        sa.select(enrolled_sites.c.site, enrollments.c.id, enrollments.c.program)
        .join_from(enrolled_sites, enrollments)
        .where(among(enrolled_sites.c.site, known & position.keys()), among(enrollments.c.program, rivals))
        .where(enrollments.c.first_day <= body.last_day, enrollments.c.last_day >= body.first_day)
    )
    for site, enrollment, program in await tx.all(taken):
        cause = f"site {site} is already in enrollment {enrollment} ({program}) for these dates."
        violations.append(at_field(["sites", position[site], "id"], cause, "site_already_enrolled"))
    return violations


@router.post("/enrollments", status_code=201)
async def create_enrollment(body: NewEnrollment, runtime: Here, _: Operator) -> EnrollmentView:
    """A sandbox accepts one whose paperwork is missing or late, and lists that under `warnings`."""
    program = runtime.programs[body.program]
    async with runtime.transaction() as tx:
        if row := await find_repeat(tx, enrollments, "enrollment", body.id, body):
            return _view(row)
        await require_participant(tx, body.participant)
        if violations := [at_field(*each) for each in period_objections(program, body.period)]:
            raise refused("enrollment_refused", violations)
        violations = [at_field(*each) for each in enrollment_objections(program, body.period, body)]
        violations += await _site_violations(tx, body, runtime.programs)
        paperwork = missing_paperwork(program, body.period, body.paperwork, body.applied_on or program.day_of(tx.now))
        if violations := violations + ([] if runtime.settings.sandbox else paperwork):
            raise refused("enrollment_refused", violations)

        new = enrollments.insert().values(
            id=body.id,
            participant=body.participant,
            program=body.program,
            first_day=body.first_day,
            last_day=body.last_day,
            warnings=[asdict(each) for each in paperwork],
            request=body.model_dump(mode="json"),
        )
        row = await tx.one(new.returning(enrollments))
        await tx.execute(enrolled_sites.insert(), [{"site": site.id, "enrollment": body.id} for site in body.sites])
        values = body.model_dump(mode="json", exclude={"paperwork", "applied_on"})
        tx.publish(to_message(EnrollmentRecorded, {**values, "version": 1}), key=body.id)
    return _view(row)


@router.get("/enrollments")
async def list_enrollments(
    runtime: Here, caller: Reader, paging: Paging, program: Id | None = None
) -> Page[EnrollmentView]:
    query = enrollments.select().where(caller.own(enrollments.c.participant))
    if program:
        query = query.where(enrollments.c.program == program)
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(tx, query, enrollments.c.id)
    return Page(items=[_view(row) for row in rows], next=cursor)


@router.get("/enrollments/{id}")
async def get_enrollment(id: Id, runtime: Here, caller: Reader) -> EnrollmentView:
    async with runtime.transaction() as tx:
        row = await tx.get(enrollments, id)
    if row is None or not caller.may_see(row.participant):
        raise not_found("enrollment", id)
    return _view(row)
