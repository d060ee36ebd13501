"""Read enrollments, and find the enrollments that a site is in."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from itertools import starmap
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_registry.enrollments.memberships import parse_sites, select_site_lines
from peakcall_registry.enrollments.models import EnrollmentTerms, EnrollmentView
from peakcall_registry.tables.enrollments import HAS_DAYS, EnrolledSiteRow, EnrollmentRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.admission.requirements import exclude_each_other
from peakcall_rules.programs.program import Program
from peakcall_runtime.concurrency.pacing import paced
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.stored_findings import to_findings
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Caller

ViewColumns = tuple[EnrollmentRow, str | None]


class Membership(NamedTuple):
    site: str
    enrollment: str
    first_day: date
    last_day: date
    program: str
    participant: str
    account: str | None

    def overlaps(self, other: "Membership") -> bool:
        return max(self.first_day, other.first_day) <= min(self.last_day, other.last_day)


def select_views(*, with_sites: bool = True) -> sa.Select[*ViewColumns]:
    """The query whose rows `enrollment_view` takes. Without their sites, large pools are quick to read."""
    lines = select_site_lines(EnrolledSiteRow.enrollment == EnrollmentRow.id).scalar_subquery()
    return sa.select(EnrollmentRow, lines if with_sites else sa.cast(sa.null(), sa.Text))


async def enrollment_view(columns: ViewColumns) -> EnrollmentView:
    row, site_lines = columns
    given = {name: row.request[name] for name in ("paperwork", "applied_on")} if row.request else {}
    view = EnrollmentView(
        **row.terms,
        **given,
        sites=[],
        site_count=row.site_count,
        series=row.series,
        origin=row.origin,
        version=row.version,
        warnings=to_findings(row.warnings),
    )
    return view.replace(sites=await parse_sites(site_lines))


async def find_enrollment_view(
    tx: Transaction, caller: Caller, enrollment_id: str, *, with_sites: bool = True
) -> EnrollmentView:
    query = select_views(with_sites=with_sites).where(EnrollmentRow.id == enrollment_id)
    columns = await tx.first_row(query.where(caller.own(EnrollmentRow.participant)))
    if columns is None:
        raise not_found("enrollment", enrollment_id)
    return await enrollment_view(columns)


async def seasons_of(tx: Transaction, series: str, since: date = date.min) -> list[EnrollmentTerms]:
    """The series' enrollments that end on or after `since`, oldest first, and without their sites."""
    query = sa.select(EnrollmentRow.terms).where(EnrollmentRow.series == series).order_by(EnrollmentRow.starts_on)
    seasons = map(EnrollmentTerms.from_stored, await tx.all(query))
    return [season for season in seasons if season.period.end >= since]


async def pool_of(tx: Transaction, participant: str, program: Program) -> EnrollmentTerms | None:
    """The participant's latest enrollment in the program that has neither ended nor been withdrawn, with no sites."""
    query = sa.select(EnrollmentRow.terms).where(
        EnrollmentRow.participant == participant,
        EnrollmentRow.program == program.id,
        EnrollmentRow.last_day >= program.day_of(tx.now),
        ~EnrollmentRow.terms.has_key("withdrawn_on"),
    )
    terms = await tx.first(query.order_by(EnrollmentRow.starts_on.desc()).limit(1))
    return EnrollmentTerms.from_stored(terms) if terms else None


def conflicting_programs(tx: Transaction, program: Program, day: date) -> list[str]:
    """The ids of this program, and of the programs that a site cannot be in beside it."""
    return [other.id for other in tx.programs if exclude_each_other(other, program, day)]


async def conflicting_memberships(
    tx: Transaction, program: Program, day: date, which_sites: sa.ColumnElement[bool]
) -> dict[str, list[Membership]]:
    """Each site's memberships from `day` on, in this program and in the programs that exclude it."""
    query = select_memberships(day, conflicting_programs(tx, program, day)).where(which_sites)
    by_site = defaultdict(list)
    async for membership in paced(starmap(Membership, await tx.many_rows(query))):
        by_site[membership.site].append(membership)
    return by_site


async def memberships_of(tx: Transaction, site: str, day: date, programs: Sequence[str]) -> list[Membership]:
    """The site's memberships in these programs on `day` or later, earliest first."""
    query = select_memberships(day, programs).where(EnrolledSiteRow.site == site)
    return list(starmap(Membership, await tx.rows(query.order_by(EnrolledSiteRow.first_day, EnrollmentRow.id))))


def select_memberships(day: date, programs: Sequence[str]) -> sa.Select[str, str, date, date, str, str, str | None]:
    return (
        sa.select(
            EnrolledSiteRow.site,
            EnrolledSiteRow.enrollment,
            EnrolledSiteRow.first_day,
            EnrolledSiteRow.last_day,
            EnrollmentRow.program,
            EnrollmentRow.participant,
            SiteRow.account,
        )
        .join_from(EnrolledSiteRow, EnrollmentRow, EnrollmentRow.id == EnrolledSiteRow.enrollment)
        .join(SiteRow, SiteRow.id == EnrolledSiteRow.site)
        .where(among(EnrollmentRow.program, programs), EnrolledSiteRow.last_day >= day, HAS_DAYS)
    )
