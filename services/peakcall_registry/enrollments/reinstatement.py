"""Staff take back a withdrawal that was a mistake."""

from urllib.parse import quote

import sqlalchemy as sa

from peakcall_core.findings import some_of
from peakcall_registry.decisions import Grounds
from peakcall_registry.enrollments.duplicates import duplicates_in, refuse_duplicates
from peakcall_registry.enrollments.memberships import with_sites
from peakcall_registry.enrollments.models import EnrollmentTerms, EnrollmentView, WithSites
from peakcall_registry.enrollments.queries import find_enrollment_view, pool_of, seasons_of
from peakcall_registry.enrollments.store import save_enrollment
from peakcall_registry.locks import lock_portfolio_of, lock_sites
from peakcall_registry.tables.contracts import FeeRow, TransferRow
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Operator
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.revisions import STEP, require_unchanged

router = api_router("Enrollment")


@router.post("/enrollments/{id}/reinstate", dependencies=STEP)
async def reinstate(
    id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator, sites: WithSites = True
) -> EnrollmentView:
    """Undo a withdrawal, for this season and the later ones. An event that was called without it does not call it."""
    async with runtime.transaction() as tx:
        await lock_portfolio_of(tx, caller, EnrollmentRow, "enrollment", id)
        row = await find_own(tx, caller, EnrollmentRow, "enrollment", id)
        require_unchanged("enrollment", await find_enrollment_view(tx, caller, id, with_sites=False))
        seasons = await seasons_of(tx, row.series, row.starts_on)
        if seasons[0].withdrawn_on:
            seasons = [await with_sites(tx, season) for season in seasons]
            await lock_sites(tx, [site.id for season in seasons for site in season.sites])
            if cause := await _cause_to_refuse(tx, row, seasons[0]):
                raise Problem(409, "cannot_reinstate", cause)
            for season in seasons:
                if season.withdrawn_on and not await _was_given_up(tx, row.series, season):
                    restored = season.replace(withdrawn_on=None)
                    refuse_duplicates("enrollment_refused", await duplicates_in(tx, restored), caller)
                    await save_enrollment(tx, restored)
            page = f"/enrollments/{quote(id)}"
            email_participant(tx, row.participant, f"Enrollment {id} is reinstated", body.reason, see=page)
        return await find_enrollment_view(tx, caller, id, with_sites=sites)


async def _cause_to_refuse(tx: Transaction, row: EnrollmentRow, terms: EnrollmentTerms) -> str | None:
    program = tx.programs[row.program]
    rules = program.at(tx.now)
    if await _was_given_up(tx, row.series, terms):
        return "The enrollment ended by an early exit, a cancellation or a transfer."
    if row.origin == "application" and rules.sampling:
        return "The enrollment's homes have left their strata, so they must apply again."
    is_pool = row.origin == "application" and rules.admission.joins == "pool"
    if is_pool and (pool := await pool_of(tx, row.participant, program)):
        return f"{row.participant} now has enrollment {pool.id}, and may have only one in {program.name}."
    staying = [site.id for site in terms.sites if site.left_on is None]
    moved = await tx.all(
        sa.select(SiteRow.id).where(among(SiteRow.id, staying), SiteRow.participant != row.participant)
    )
    return f"Another participant now has {some_of(sorted(moved))}." if moved else None


async def _was_given_up(tx: Transaction, contract: str, season: EnrollmentTerms) -> bool:
    """Whether the season was withdrawn from its first day, and a fee or a transfer has taken its kW."""
    if season.withdrawn_on != season.first_day:
        return False
    end = season.period.end
    has_fee = await tx.exists(FeeRow.contract == contract, FeeRow.from_day <= end)
    return has_fee or await tx.exists(
        TransferRow.contract == contract, TransferRow.status == "accepted", TransferRow.from_day <= end
    )
