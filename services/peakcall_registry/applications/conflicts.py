"""Find what already holds an applicant's site or account: an enrollment, another application, or an asset."""

from collections import defaultdict
from collections.abc import Container, Sequence
from datetime import date
from itertools import chain
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_registry.applications.models import OPEN_STATUSES, Candidate
from peakcall_registry.enrollments.duplicates import ALREADY_ENROLLED
from peakcall_registry.enrollments.queries import conflicting_memberships, conflicting_programs
from peakcall_registry.tables.applications import ApplicationRow, AssetRow
from peakcall_registry.tables.enrollments import EnrolledSiteRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.programs.program import Program
from peakcall_runtime.concurrency.pacing import paced, slices
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction


class Conflict(NamedTuple):
    until: date
    reason: Reason


Conflicts = dict[tuple[str, str], set[Conflict]]
"""The key is a field of the form, `site` or `account_number`, and that field's value."""


async def find_conflicts(
    tx: Transaction, program: Program, participant: str, candidates: Sequence[Candidate]
) -> Conflicts:
    own_sites = {candidate.form.site async for candidate in paced(candidates)}
    own_ids = {candidate.id async for candidate in paced(candidates)}
    conflicts: Conflicts = defaultdict(set)
    for some in slices(candidates):
        site_ids, accounts = [each.form.site for each in some], [each.account for each in some if each.account]
        # Waiting homes join their pool without their sites' locks. Applications are read first, so that none is missed.
        holders = await _applications(tx, program, site_ids, accounts, [each.id for each in some], own_ids)
        is_named = among(SiteRow.id, site_ids) | among(SiteRow.account, accounts)
        if registered := await tx.all(sa.select(SiteRow.id).where(is_named)):
            holders += await _memberships(tx, program, registered)
            holders += await _assets(tx, program, registered)
        metered_apart = await _sites_metered_apart(tx, program, accounts) if holders else set()
        async for site, account, owner, program_id, until, code, place in paced(holders):
            cause = f"it is already {place if owner == participant else 'with another participant'}."
            conflicts["site", site].add(Conflict(until, Reason("site", code, cause)))
            # Each utility numbers its own accounts.
            is_same_utility = tx.programs[program_id].utility == program.utility
            if account and is_same_utility and site not in own_sites and site not in metered_apart:
                conflicts["account_number", account].add(Conflict(until, Reason("account_number", code, cause)))
    return conflicts


class _Holder(NamedTuple):
    site: str
    account: str | None
    participant: str
    program: str
    until: date
    code: str
    place: str


async def _applications(
    tx: Transaction,
    program: Program,
    site_ids: Sequence[str],
    accounts: Sequence[str],
    ids_in_slice: Sequence[str],
    own_ids: Container[str],
) -> list[_Holder]:
    row = ApplicationRow
    query = sa.select(row.id, row.site, row.account, row.participant, row.program).where(
        row.status.in_(OPEN_STATUSES),
        among(row.program, conflicting_programs(tx, program, program.day_of(tx.now))),
        among(row.site, site_ids) | among(row.account, accounts),
        ~among(row.id, ids_in_slice),
    )
    return [
        _Holder(site, account, owner, program_id, date.max, "already_applied", f"in application {application}")
        for application, site, account, owner, program_id in await tx.rows(query)
        if application not in own_ids
    ]


async def _memberships(tx: Transaction, program: Program, site_ids: Sequence[str]) -> list[_Holder]:
    which_sites = among(EnrolledSiteRow.site, site_ids)
    by_site = await conflicting_memberships(tx, program, program.day_of(tx.now), which_sites)
    return [
        _Holder(site, account, owner, program_id, last_day, ALREADY_ENROLLED, f"in enrollment {name} ({program_id})")
        for site, name, _, last_day, program_id, owner, account in chain.from_iterable(by_site.values())
    ]


async def _assets(tx: Transaction, program: Program, site_ids: Sequence[str]) -> list[_Holder]:
    query = (
        sa.select(AssetRow.site, SiteRow.account, AssetRow.participant)
        .join_from(AssetRow, SiteRow, SiteRow.id == AssetRow.site)
        .where(AssetRow.program == program.id, AssetRow.kw > 0, among(AssetRow.site, site_ids))
    )
    return [
        _Holder(site, account, owner, program.id, date.max, "already_applied", "a qualified asset")
        for site, account, owner in await tx.rows(query)
    ]


async def _sites_metered_apart(tx: Transaction, program: Program, accounts: Sequence[str]) -> set[str]:
    """A site that is metered apart, such as a battery, may share its account."""
    query = sa.select(ApplicationRow.site).where(
        among(ApplicationRow.form["technology"].astext, program.at(tx.now).admission.metered_apart),
        among(ApplicationRow.account, accounts),
        ApplicationRow.status.in_((*OPEN_STATUSES, "approved")),
    )
    return set(await tx.all(query))
