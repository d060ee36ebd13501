"""Find what already holds an applicant's site or account: an enrollment, another application, or an asset."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_registry.applications.models import OPEN_STATUSES, Candidate
from peakcall_registry.enrollments.queries import conflicting_memberships, conflicting_programs
from peakcall_registry.sites.models import account_key
from peakcall_registry.tables.applications import ApplicationRow, AssetRow
from peakcall_registry.tables.enrollments import EnrolledSiteRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction


class Conflict(NamedTuple):
    until: date
    reason: Reason


Conflicts = defaultdict[tuple[str, str], list[Conflict]]
"""The key is a field of the form, `site` or `account_number`, and that field's value."""


async def find_conflicts(
    tx: Transaction, program: Program, participant: str, candidates: Sequence[Candidate]
) -> Conflicts:
    today = program.day_of(tx.now)
    site_ids = [candidate.form.site for candidate in candidates]
    accounts = {account_key(candidate.form.account_number) for candidate in candidates} - {None}
    # A site that is metered apart, such as a battery, may share its account.
    metered_apart = sa.select(ApplicationRow.site).where(
        among(ApplicationRow.form["technology"].astext, program.on(today).admission.metered_apart),
        among(ApplicationRow.account, accounts),
        ApplicationRow.status.in_((*OPEN_STATUSES, "approved")),
    )
    without_account_conflict = {*site_ids, *await tx.all(metered_apart)}
    conflicts: Conflicts = defaultdict(list)

    def add(site: str, account: str | None, owner: str, program_id: str, until: date, code: str, holder: str) -> None:
        cause = f"it is already {holder if owner == participant else 'with another participant'}."
        conflicts["site", site].append(Conflict(until, Reason("site", code, cause)))
        # Each utility numbers its own accounts.
        is_same_utility = tx.programs[program_id].utility == program.utility
        if account and is_same_utility and site not in without_account_conflict:
            conflicts["account_number", account].append(Conflict(until, Reason("account_number", code, cause)))

    open_applications = sa.select(
        ApplicationRow.id,
        ApplicationRow.site,
        ApplicationRow.account,
        ApplicationRow.participant,
        ApplicationRow.program,
    ).where(
        ApplicationRow.status.in_(OPEN_STATUSES),
        among(ApplicationRow.program, conflicting_programs(tx, program, today)),
        among(ApplicationRow.site, site_ids) | among(ApplicationRow.account, accounts),
    )
    candidate_ids = {candidate.id for candidate in candidates}
    # Waiting homes join their pool without their sites' locks. Applications are read first, so that none is missed.
    applied = await tx.rows(open_applications)

    which_sites = among(EnrolledSiteRow.site, site_ids) | among(SiteRow.account, accounts)
    for memberships in (await conflicting_memberships(tx, program, today, which_sites)).values():
        for site, enrollment, _, last_day, program_id, owner, account in memberships:
            holder = f"in enrollment {enrollment} ({program_id})"
            add(site, account, owner, program_id, last_day, "site_already_enrolled", holder)

    for application_id, site, account, owner, program_id in applied:
        if application_id not in candidate_ids:
            add(site, account, owner, program_id, date.max, "already_applied", f"in application {application_id}")

    assets = (
        sa.select(AssetRow.site, SiteRow.account, AssetRow.participant)
        .join_from(AssetRow, SiteRow, SiteRow.id == AssetRow.site)
        .where(AssetRow.program == program.id, AssetRow.kw > 0)
        .where(among(AssetRow.site, site_ids) | among(SiteRow.account, accounts))
    )
    for site, account, owner in await tx.rows(assets):
        add(site, account, owner, program.id, date.max, "already_applied", "a qualified asset")
    return conflicts
