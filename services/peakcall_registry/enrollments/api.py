"""Enrollments that staff make directly, and reading any."""

from dataclasses import asdict
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Query
from pydantic import Field
from sqlalchemy.dialects.postgresql import JSONB

from peakcall_core.findings import Finding
from peakcall_registry.enrollments.store import EnrollmentView, Record, create, rival_stays, view
from peakcall_registry.participants.api import require_participant
from peakcall_registry.tables import ENROLLING, enrolled_sites, enrollments, sites
from peakcall_rules.admission.requirements import enrollment_objections, missing_paperwork, period_objections
from peakcall_rules.basics.fields import Day, Id
from peakcall_rules.enrollment.models import MAX_SITES, EnrolledSite
from peakcall_rules.programs.catalog import Catalog
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own, find_repeat
from peakcall_runtime.legacy.lookups import matching
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.problems import at_field, not_found, refused
from peakcall_runtime.web.auth import Caller, Operator, Reader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Registry")


WithSites = Annotated[bool, Query(description="False leaves `sites` empty.")]
_WITHOUT_SITES = sa.select(
    *(
        each.concat(sa.cast({"sites": []}, JSONB)).label(each.name) if each.name in ("terms", "request") else each
        for each in enrollments.c
    )
)


class NewEnrollment(Record):
    id: OptionalId
    sites: list[EnrolledSite] = Field(min_length=1, max_length=MAX_SITES)
    paperwork: list[Id] = Field([], max_length=50, description="The program's documents that are on file.")
    applied_on: Day | None = Field(None, description="When the application came, if not today.")


async def _site_violations(tx: Transaction, body: NewEnrollment, programs: Catalog) -> list[Finding]:
    position = {site.id: i for i, site in enumerate(body.sites)}
    owned = sa.select(sites.c.id).where(
        among(sites.c.id, body.metered_sites()), sites.c.participant == body.participant
    )
    known = set(await tx.legacy.values(owned))
    violations = [
        at_field(
            ["sites", position[site], "id"] if site in position else ["control_sites or generator_site"],
            f"{body.participant} has no site {site}. Create it first.",
            "unknown_site",
        )
        for site in body.metered_sites()
        if site not in known
    ]
    taken = await rival_stays(tx, programs[body.program], body.period.start, among(enrolled_sites.c.site, known))
    for n, site in enumerate(body.sites):
        first, last = body.stay_of(site)
        for other in (each for each in taken[site.id] if each.first_day <= last and first <= each.last_day):
            cause = f"site {site.id} is already in enrollment {other.enrollment} ({other.program}) for these dates."
            violations.append(at_field(["sites", n, "id"], cause, "site_already_enrolled"))
    return violations


@router.post("/enrollments", status_code=201)
async def create_enrollment(body: NewEnrollment, runtime: CurrentRuntime, caller: Operator) -> EnrollmentView:
    """A sandbox accepts one whose paperwork is missing or late, and lists that under `warnings`."""
    program = runtime.programs[body.program]
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        if row := await find_repeat(tx, enrollments, "enrollment", body.id, body):
            return view(row)
        await require_participant(tx, body.participant)
        if violations := [at_field(*each) for each in period_objections(program, body.period)]:
            raise refused("enrollment_refused", violations)
        violations = [at_field(*each) for each in enrollment_objections(program, body.period, body)]
        violations += await _site_violations(tx, body, runtime.programs)
        paperwork = missing_paperwork(program, body.period, body.paperwork, body.applied_on or program.day_of(tx.now))
        if violations := violations + ([] if runtime.settings.sandbox else paperwork):
            raise refused("enrollment_refused", violations)

        kept = {"warnings": [asdict(each) for each in paperwork], "request": body.model_dump(mode="json")}
        await create(tx, body, "staff", None, **kept)
        return view(await find_own(tx, caller, enrollments, "enrollment", body.id))


@router.get("/enrollments")
async def list_enrollments(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    sites: WithSites = True,
    program: Id | None = None,
    participant: Id | None = None,
) -> Page[EnrollmentView]:
    query = (enrollments.select() if sites else _WITHOUT_SITES).where(caller.own(enrollments.c.participant))
    query = query.where(matching(enrollments, participant=participant, program=program))
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by("id", "participant", "program", "starts_on").fetch(tx, query, enrollments.c.id)
    return Page(items=[view(row) for row in rows], next=cursor)


@router.get("/enrollments/{id}")
async def get_enrollment(id: Id, runtime: CurrentRuntime, caller: Reader, sites: WithSites = True) -> EnrollmentView:
    async with runtime.transaction() as tx:
        return view(await _find(tx, caller, id, enrollments.select() if sites else _WITHOUT_SITES))


@router.get("/enrollments/{id}/sites")
async def list_enrolled_sites(id: Id, runtime: CurrentRuntime, caller: Reader, paging: Browsing) -> Page[EnrolledSite]:
    """A row for each stay."""
    listed = sa.func.jsonb_array_elements(sa.select(enrollments.c.terms["sites"]).filter_by(id=id).scalar_subquery())
    stays = listed.table_valued(sa.column("value", JSONB), with_ordinality="place").render_derived()
    site, place = stays.c.value, sa.cast(stays.c.place, sa.Integer).label("number")
    ordered = paging.by(id=site["id"].astext, pledged_kw=sa.cast(site["pledged_kw"].astext, sa.Double))
    async with runtime.transaction() as tx:
        await _find(tx, caller, id, sa.select(enrollments.c.id))
        rows, cursor = await ordered.fetch(tx, sa.select(site, place), place)
    return Page(items=[EnrolledSite(**row.value) for row in rows], next=cursor)


async def _find(tx: Transaction, caller: Caller, enrollment_id: str, query: sa.Select[*tuple[Any, ...]]) -> Row:
    if row := await tx.legacy.first(
        query.where(enrollments.c.id == enrollment_id, caller.own(enrollments.c.participant))
    ):
        return row
    raise not_found("enrollment", enrollment_id)
