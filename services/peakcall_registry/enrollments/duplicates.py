"""Find load that would be paid twice: a site that is enrolled twice, or an account that is enrolled as two sites.

Two sites of one account conflict wherever one site would conflict with itself: on the same days, in one program or
in two that exclude each other. Each utility numbers its own accounts, and a site that is metered apart may share one.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from functools import cache
from itertools import chain, starmap
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.orm import aliased

from peakcall_core.findings import Finding
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.queries import Membership, conflicting_memberships, select_memberships
from peakcall_registry.tables.applications import ApplicationRow
from peakcall_registry.tables.enrollments import EnrolledSiteRow, EnrollmentRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.admission.requirements import exclude_each_other
from peakcall_rules.programs.program import Program
from peakcall_runtime.concurrency.pacing import paced
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import refused
from peakcall_runtime.web.auth import Caller

ALREADY_ENROLLED = "site_already_enrolled"


class Duplicate(NamedTuple):
    membership: Membership
    other: Membership

    def cause(self, *, names_other: bool = True) -> str:
        """A participant is not told of another participant's sites and enrollments."""
        site, other = self.membership.site, self.other
        place = f"in enrollment {other.enrollment} ({other.program})" if names_other else "with another participant"
        if site == other.site:
            return f"site {site} is already {place} for these dates."
        holder = f"site {other.site}" if names_other else "a site"
        return f"site {site} has the account number of {holder}, which is already {place} for these dates."

    def finding(self, caller: Caller) -> Finding:
        cause = self.cause(names_other=caller.may_see(self.other.participant))
        return Finding(ALREADY_ENROLLED, cause[0].upper() + cause[1:])


async def duplicates_in(tx: Transaction, terms: EnrollmentTerms) -> list[Duplicate]:
    """The duplicates that storing these terms would make. Of two sites in the terms, the later one is named."""
    program, site_ids = tx.programs[terms.program], [site.id for site in terms.sites]
    accounts = dict(await tx.many_rows(sa.select(SiteRow.id, SiteRow.account).where(among(SiteRow.id, site_ids))))
    proposed = [
        Membership(site.id, terms.id, *terms.membership_days(site), program.id, terms.participant, accounts[site.id])
        async for site in paced(terms.sites)
        if site.id in accounts
    ]
    is_related = among(SiteRow.id, site_ids) | among(SiteRow.account, set(accounts.values()) - {None})
    stored = await conflicting_memberships(tx, program, terms.period.start, is_related & (EnrollmentRow.id != terms.id))
    same_site = [Duplicate(own, other) for own in proposed for other in stored.get(own.site, ()) if own.overlaps(other)]
    apart = _sites_metered_apart(program, terms)
    proposed = [membership for membership in proposed if membership.site not in apart]
    return same_site + await _sharing_accounts(tx, proposed, list(chain.from_iterable(stored.values())))


async def stored_duplicates(tx: Transaction, which: sa.ColumnElement[bool], since: date = date.min) -> list[Duplicate]:
    """The stored memberships that meet `which` and share an account with another site's, from `since` on."""
    query = select_memberships(since, [program.id for program in tx.programs])
    query = query.order_by(EnrolledSiteRow.first_day, EnrolledSiteRow.enrollment, EnrolledSiteRow.site)
    other = aliased(SiteRow)
    is_shared = sa.exists().where(other.account == SiteRow.account, other.id != SiteRow.id)
    chosen = list(starmap(Membership, await tx.rows(query.where(which, is_shared))))
    if not chosen:
        return []
    has_account = among(SiteRow.account, {membership.account for membership in chosen})
    return await _sharing_accounts(
        tx, chosen, list(starmap(Membership, await tx.rows(query.where(~which, has_account))))
    )


def refuse_duplicates(code: str, duplicates: Sequence[Duplicate], caller: Caller) -> None:
    if duplicates:
        raise refused(code, list(dict.fromkeys(duplicate.finding(caller) for duplicate in duplicates)))


async def _sharing_accounts(
    tx: Transaction, memberships: Sequence[Membership], others: Sequence[Membership]
) -> list[Duplicate]:
    """Pairs each membership with the first that holds its account, among the others and then those before it."""
    sites_by_account = defaultdict(set)
    async for membership in paced(chain(others, memberships)):
        sites_by_account[membership.account].add(membership.site)
    shared = {account for account, sites in sites_by_account.items() if account and len(sites) > 1}
    apart = await _metered_apart(tx, [each for each in chain(others, memberships) if each.account in shared])

    def sharing(group: Sequence[Membership]) -> Iterator[Membership]:
        return (each for each in group if each.account in shared and (each.site, each.enrollment) not in apart)

    @cache
    def programs_conflict(first_id: str, second_id: str, day: date) -> bool:
        first, second = tx.programs[first_id], tx.programs[second_id]
        return first.utility == second.utility and exclude_each_other(first, second, day)

    holders = defaultdict(list)
    for other in sharing(others):
        holders[other.account].append(other)
    duplicates = []
    for own in sharing(memberships):
        for other in holders[own.account]:
            day = max(own.first_day, other.first_day)
            if other.site != own.site and own.overlaps(other) and programs_conflict(own.program, other.program, day):
                duplicates.append(Duplicate(own, other))
                break
        holders[own.account].append(own)
    return duplicates


def _sites_metered_apart(program: Program, terms: EnrollmentTerms) -> set[str]:
    technologies = program.on(terms.period.start).admission.metered_apart
    return {site.id for site in terms.sites if (site.technology or terms.technology) in technologies}


async def _metered_apart(tx: Transaction, memberships: Collection[Membership]) -> set[tuple[str, str]]:
    """Each site that is metered apart, with its enrollment. An asset's technology is only in its application."""
    allowed = {program.id: program.at(tx.now).admission.metered_apart for program in tx.programs}
    memberships = [membership for membership in memberships if allowed[membership.program]]
    if not memberships:
        return set()
    applications = sa.select(
        ApplicationRow.site, ApplicationRow.program, ApplicationRow.form["technology"].astext
    ).where(
        among(ApplicationRow.site, {membership.site for membership in memberships}), ApplicationRow.status == "approved"
    )
    applied_as = {
        (site, program): kind for site, program, kind in await tx.rows(applications.order_by(ApplicationRow.seq))
    }
    apart = {
        (each.site, each.enrollment)
        for each in memberships
        if applied_as.get((each.site, each.program)) in allowed[each.program]
    }
    technology = sa.func.coalesce(
        EnrolledSiteRow.details["technology"].astext, EnrollmentRow.terms["technology"].astext
    )
    enrolled = (
        sa.select(EnrolledSiteRow.site, EnrollmentRow.id, EnrollmentRow.program, EnrollmentRow.starts_on, technology)
        .join_from(EnrolledSiteRow, EnrollmentRow, EnrollmentRow.id == EnrolledSiteRow.enrollment)
        .where(among(EnrolledSiteRow.site, {membership.site for membership in memberships}))
        .where(among(EnrollmentRow.id, {membership.enrollment for membership in memberships}))
    )
    return apart | {
        (site, enrollment)
        for site, enrollment, program, starts_on, kind in await tx.rows(enrolled)
        if kind in tx.programs[program].on(starts_on).admission.metered_apart
    }
