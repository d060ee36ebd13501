"""Register, move and read sites. Only staff register one, since whoever has a site has its meter data."""

import sqlalchemy as sa

from peakcall_registry.locks import lock_site
from peakcall_registry.participants.store import require_participant
from peakcall_registry.sites.models import NewOwner, Site
from peakcall_registry.sites.store import change_owner, save_sites
from peakcall_registry.tables.applications import AssetRow
from peakcall_registry.tables.enrollments import HAS_DAYS, EnrolledSiteRow, EnrollmentRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.basics.fields import Id, Name
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import OWN
from peakcall_runtime.problems import Problem, id_taken
from peakcall_runtime.web.auth import Operator, Reader
from peakcall_runtime.web.creates import find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_runtime.web.revisions import STEP, etag_of, require_unchanged, with_etag
from peakcall_runtime.web.routing import ETAG_HEADER

router = api_router("Registry", when_behind=OWN)


@router.post("/sites", status_code=201)
async def create_site(body: Site, runtime: CurrentRuntime, _: Operator) -> Site:
    """A site's id is the one that its meter files use."""
    async with runtime.transaction() as tx:
        if await find_repeat(tx, SiteRow, "site", body.id, body) is None:
            await tx.lock(Lock.SITE, body.id)
            # An approval registers its sites without taking their ids.
            if await tx.exists(SiteRow.id == body.id):
                raise id_taken("site", body.id)
            await require_participant(tx, body.participant)
            await save_sites(tx, [body])
            await tx.update(SiteRow, body.id, {SiteRow.request: body.model_dump()})
    return body


@router.put("/sites/{id}/participant", responses={200: ETAG_HEADER}, dependencies=STEP)
async def move_site(id: Id, body: NewOwner, runtime: CurrentRuntime, caller: Operator) -> Site:
    """Move a site whose customer changes aggregator. Its readings go with it, so its enrollments must have ended."""
    async with runtime.transaction() as tx:
        site = await lock_site(tx, caller, id)
        require_unchanged("site", etag_of(Site.model_validate(site.details)))
        await require_participant(tx, body.participant)
        if site.participant != body.participant:
            await _require_unenrolled(tx, id)
        await change_owner(tx, [id], body.participant)
    return with_etag(Site.model_validate(site.details | body.model_dump()))


async def _require_unenrolled(tx: Transaction, site_id: str) -> None:
    """Refuse a site that is in an enrollment today or later, or is an asset that may be bid."""
    today_by_program = {program.id: program.day_of(tx.now) for program in tx.programs}
    today = sa.case(today_by_program, value=EnrollmentRow.program, else_=tx.now.date())
    enrollments = (
        sa.select(EnrollmentRow.id)
        .join(EnrolledSiteRow, EnrolledSiteRow.enrollment == EnrollmentRow.id)
        .where(EnrolledSiteRow.site == site_id, EnrolledSiteRow.last_day >= today, HAS_DAYS)
    )
    asset_programs = sa.select(AssetRow.program).where(AssetRow.site == site_id, AssetRow.kw > 0)
    if holder := await tx.first(enrollments.union(asset_programs)):
        raise Problem(409, "site_enrolled", f"The site is still in {holder}. It must leave that first.")


@router.get("/sites")
async def list_sites(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, participant: Id | None = None, area: Name | None = None
) -> Page[Site]:
    wanted = matching({SiteRow.participant: participant})
    query = sa.select(SiteRow.details).where(caller.own(SiteRow.participant), wanted)
    if area:
        query = query.where(SiteRow.details["area"].astext == area)
    details = {name: SiteRow.details[name].astext for name in ("name", "area", "account_number")}
    ordered = paging.by(id=SiteRow.id, participant=SiteRow.participant, **details)
    async with runtime.transaction() as tx:
        return await ordered.of(tx, Site.model_validate, query, SiteRow.id)


@router.get("/sites/{id}", responses={200: ETAG_HEADER})
async def get_site(id: Id, runtime: CurrentRuntime, caller: Reader) -> Site:
    async with runtime.transaction() as tx:
        row = await find_own(tx, caller, SiteRow, "site", id)
    return with_etag(Site.model_validate(row.details))
