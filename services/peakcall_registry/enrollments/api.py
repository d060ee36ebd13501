"""Staff make enrollments directly here, and any caller reads them."""

import asyncio

import sqlalchemy as sa

from peakcall_core.findings import Finding
from peakcall_registry.enrollments.duplicates import ALREADY_ENROLLED, duplicates_in, stored_duplicates
from peakcall_registry.enrollments.memberships import SITE_ORDER
from peakcall_registry.enrollments.models import (
    EnrollmentTerms,
    EnrollmentView,
    NewEnrollment,
    StoredRequest,
    WithSites,
)
from peakcall_registry.enrollments.queries import (
    conflicting_programs,
    enrollment_view,
    find_enrollment_view,
    select_views,
)
from peakcall_registry.enrollments.store import add_enrollment
from peakcall_registry.locks import lock_sites
from peakcall_registry.participants.store import require_participant
from peakcall_registry.tables.applications import ApplicationRow
from peakcall_registry.tables.enrollments import HAS_DAYS, EnrolledSiteRow, EnrollmentRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.admission.requirements import enrollment_objections, missing_paperwork, period_objections
from peakcall_rules.basics.fields import Day, Id
from peakcall_rules.enrollment.models import EnrolledSite
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among, matching
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import at_field, not_found, refused
from peakcall_runtime.web.auth import Operator, Reader
from peakcall_runtime.web.creates import find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page

router = api_router("Registry")

_MOST_DUPLICATE_WARNINGS = 20


async def _site_violations(tx: Transaction, body: NewEnrollment, program: Program) -> list[Finding]:
    position = {site.id: place for place, site in enumerate(body.sites)}
    metered = body.metered_sites()
    await lock_sites(tx, [*position, *metered])
    query = sa.select(SiteRow.id).where(among(SiteRow.id, metered), SiteRow.participant == body.participant)
    owned = {site for (site,) in await tx.many_rows(query)}
    violations = [
        at_field(
            ["sites", position[site], "id"] if site in position else ["control_sites or generator_site"],
            f"{body.participant} has no site {site}. Create it first.",
            "unknown_site",
        )
        for site in metered
        if site not in owned
    ]
    owned_terms = body.replace(sites=[site for site in body.sites if site.id in owned])
    # Waiting homes join their pool without their sites' locks. They are read first, so that none is missed.
    waiting = await _waiting_to_join(tx, owned_terms, program)
    causes = [(duplicate.membership.site, duplicate.cause()) for duplicate in await duplicates_in(tx, owned_terms)]
    causes += waiting
    return violations + [at_field(["sites", position[site], "id"], cause, ALREADY_ENROLLED) for site, cause in causes]


async def _waiting_to_join(tx: Transaction, terms: EnrollmentTerms, program: Program) -> list[tuple[str, str]]:
    """Each site that is an approved home, or has one's account. Such a home joins with no further check."""
    today = program.day_of(tx.now)
    programs = [name for name in conflicting_programs(tx, program, today) if tx.programs[name].on(today).sampling]
    if not programs or (terms.last_day < today and not terms.rolls_over):
        return []
    same_utility = [name for name in programs if tx.programs[name].utility == program.utility]
    waiting = sa.select(SiteRow.id, ApplicationRow.id).where(
        among(SiteRow.id, [site.id for site in terms.sites]), ApplicationRow.status == "waiting"
    )
    by_site = waiting.where(ApplicationRow.site == SiteRow.id, among(ApplicationRow.program, programs))
    by_account = waiting.where(ApplicationRow.account == SiteRow.account, among(ApplicationRow.program, same_utility))
    return [
        (site, f"site {site} or its account is approved in application {application}, and is waiting to join.")
        for site, application in await tx.rows(by_site.union(by_account))
    ]


async def _check_enrollment(tx: Transaction, body: NewEnrollment, program: Program) -> list[Finding]:
    """Refuse the enrollment with every reason, or return its warnings."""
    await require_participant(tx, body.participant)
    if violations := [at_field(*objection) for objection in period_objections(program, body.period)]:
        raise refused("enrollment_refused", violations)
    objections = enrollment_objections(program, body.period, body)
    violations = await asyncio.to_thread(lambda: [at_field(*each) for each in objections])
    violations += await _site_violations(tx, body, program)
    paperwork = missing_paperwork(program, body.period, body.paperwork, body.applied_on or program.day_of(tx.now))
    if not tx.settings.sandbox:
        violations += paperwork
    if violations:
        raise refused("enrollment_refused", violations)
    return paperwork


@router.post("/enrollments", status_code=201)
async def create_enrollment(
    body: NewEnrollment, runtime: CurrentRuntime, caller: Operator, sites: WithSites = True
) -> EnrollmentView:
    """A sandbox accepts an enrollment whose paperwork is missing or late, and lists that under `warnings`."""
    program = runtime.programs[body.program]
    request = await StoredRequest.of(body)
    async with runtime.transaction() as tx:
        await tx.lock(Lock.PORTFOLIO, body.participant)
        if not await find_repeat(tx, EnrollmentRow, "enrollment", body.id, request):
            warnings = await _check_enrollment(tx, body, program)
            await add_enrollment(tx, body, "staff", warnings=warnings, request=request.model_dump(mode="json"))
        return await find_enrollment_view(tx, caller, body.id, with_sites=sites)


@router.get("/enrollments")
async def list_enrollments(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    sites: WithSites = True,
    program: Id | None = None,
    participant: Id | None = None,
    series: Id | None = None,
    site: Id | None = None,
    on: Day | None = None,
) -> Page[EnrollmentView]:
    """`on` keeps the enrollments whose period holds that day, and that were not withdrawn by then."""
    wanted = matching({EnrollmentRow.participant: participant, EnrollmentRow.program: program})
    query = select_views(with_sites=sites).where(caller.own(EnrollmentRow.participant), wanted)
    query = query.where(matching({EnrollmentRow.series: series}))
    if site:
        query = query.where(
            EnrollmentRow.id.in_(sa.select(EnrolledSiteRow.enrollment).where(EnrolledSiteRow.site == site, HAS_DAYS))
        )
    if on:
        query = query.where(EnrollmentRow.starts_on <= on, EnrollmentRow.last_day >= on)
    ordered = paging.by(
        id=EnrollmentRow.id,
        participant=EnrollmentRow.participant,
        program=EnrollmentRow.program,
        starts_on=EnrollmentRow.starts_on,
    )
    async with runtime.transaction() as tx:
        rows, cursor = await ordered.fetch_rows(tx, query, EnrollmentRow.id)
    return Page(items=[await enrollment_view(row) for row in rows], next=cursor)


@router.get("/enrollments/{id}")
async def get_enrollment(id: Id, runtime: CurrentRuntime, caller: Reader, sites: WithSites = True) -> EnrollmentView:
    """The `warnings` also name the sites whose account is enrolled as another site too."""
    async with runtime.transaction() as tx:
        view = await find_enrollment_view(tx, caller, id, with_sites=sites)
        duplicates = await stored_duplicates(tx, EnrolledSiteRow.enrollment == id)
    view.warnings.extend(duplicate.finding(caller) for duplicate in duplicates[:_MOST_DUPLICATE_WARNINGS])
    return view


@router.get("/enrollments/{id}/sites")
async def list_enrolled_sites(id: Id, runtime: CurrentRuntime, caller: Reader, paging: Browsing) -> Page[EnrolledSite]:
    """A site that left and joined again, or whose terms changed, is listed once for each run of days."""
    query = sa.select(EnrolledSiteRow.details).where(EnrolledSiteRow.enrollment == id)
    pledged_kw = sa.cast(EnrolledSiteRow.details["pledged_kw"].astext, sa.Double)
    ordered = paging.by(id=EnrolledSiteRow.site, pledged_kw=pledged_kw)
    async with runtime.transaction() as tx:
        if not await tx.exists(EnrollmentRow.id == id, caller.own(EnrollmentRow.participant)):
            raise not_found("enrollment", id)
        return await ordered.of(tx, EnrolledSite.model_validate, query, *SITE_ORDER)
