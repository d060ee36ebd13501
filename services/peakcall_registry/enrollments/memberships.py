"""Read and write an enrollment's sites, which are one row for each membership."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import aggregate_order_by

from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.parts import MOST_MEMBERSHIPS_IN_PART, count_fixed_parts, first_position, part_of
from peakcall_registry.enrollments.pledges import PledgeTotals
from peakcall_registry.tables.enrollments import EnrolledSiteRow
from peakcall_rules.enrollment.models import EnrolledSite
from peakcall_runtime.concurrency.pacing import paced, slices
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

SITE_ORDER = (EnrolledSiteRow.position, EnrolledSiteRow.ordinal)
JOINED_ON = sa.cast(EnrolledSiteRow.details["joined_on"].astext, sa.Date)
LEFT_ON = sa.cast(EnrolledSiteRow.details["left_on"].astext, sa.Date)
OUT_OF_MARKET_ON = sa.cast(EnrolledSiteRow.details["out_of_market_on"].astext, sa.Date)
ROW_COLUMNS = (
    EnrolledSiteRow.enrollment,
    EnrolledSiteRow.position,
    EnrolledSiteRow.ordinal,
    EnrolledSiteRow.site,
    EnrolledSiteRow.details,
    EnrolledSiteRow.first_day,
    EnrolledSiteRow.last_day,
)


def select_site_lines(*conditions: sa.ColumnElement[bool]) -> sa.Select[str | None]:
    """The memberships as one text, for `parse_sites`. Unlike as many rows, it costs the event loop next to nothing."""
    separator = aggregate_order_by(sa.literal("\n"), *SITE_ORDER)
    return sa.select(sa.func.string_agg(sa.cast(EnrolledSiteRow.details, sa.Text), separator)).where(*conditions)


async def parse_sites(lines: str | None) -> list[EnrolledSite]:
    return [EnrolledSite.model_validate_json(line) async for line in paced(lines.split("\n") if lines else ())]


async def with_sites(tx: Transaction, terms: EnrollmentTerms, only: Collection[str] | None = None) -> EnrollmentTerms:
    """The terms with their stored sites: all of them, or every membership of the sites in `only`."""
    query = select_site_lines(EnrolledSiteRow.enrollment == terms.id)
    if only is not None:
        query = query.where(among(EnrolledSiteRow.site, only))
    return terms.replace(sites=await parse_sites(await tx.one(query)))


async def first_site(tx: Transaction, enrollment: str, *conditions: sa.ColumnElement[bool]) -> str | None:
    query = sa.select(EnrolledSiteRow.site).where(EnrolledSiteRow.enrollment == enrollment, *conditions)
    return await tx.first(query.order_by(*SITE_ORDER).limit(1))


def membership_rows(
    terms: EnrollmentTerms, position: int, memberships: Sequence[EnrolledSite]
) -> Iterator[tuple[Any, ...]]:
    """The rows of one site. Their values are in the order of `ROW_COLUMNS`."""
    for ordinal, site in enumerate(memberships):
        details = site.model_dump_json(exclude_none=True)
        yield terms.id, position, ordinal, site.id, details, *terms.membership_days(site)


async def update_membership_days(tx: Transaction, terms: EnrollmentTerms) -> None:
    """Do for every row what `membership_days` does, once the enrollment's own days have changed."""
    first_day, last_day = terms.open_days
    days = {
        EnrolledSiteRow.first_day: sa.func.greatest(first_day, JOINED_ON),
        EnrolledSiteRow.last_day: sa.func.least(last_day, LEFT_ON - 1),
    }
    await tx.execute(sa.update(EnrolledSiteRow).where(EnrolledSiteRow.enrollment == terms.id).values(days))


class MembershipWriter:
    """Replaces the memberships of some of an enrollment's sites, and notes what follows from that."""

    def __init__(self, tx: Transaction, terms: EnrollmentTerms, totals: PledgeTotals) -> None:
        self._tx, self._terms, self._totals = tx, terms, totals
        self._is_own = EnrolledSiteRow.enrollment == terms.id
        self._next_position: int | None = None
        self._memberships_by_part: dict[int, int] = {}
        self.changed_parts: set[int] = set()
        self.rows_gained = 0

    async def replace(self, sites: Collection[str]) -> None:
        """These sites get the memberships that the terms list for them. New sites are placed in the order given."""
        wanted: dict[str, list[EnrolledSite]] = {site: [] async for site in paced(sites)}
        async for membership in paced(self._terms.sites):
            if membership.id in wanted:
                wanted[membership.id].append(membership)
        for some in slices(list(wanted)):
            await self._replace_some({site: wanted[site] for site in some})

    async def _replace_some(self, wanted: dict[str, list[EnrolledSite]]) -> None:
        stored, positions = defaultdict(list), {}
        query = sa.select(EnrolledSiteRow.site, EnrolledSiteRow.position, EnrolledSiteRow.details)
        query = query.where(self._is_own, among(EnrolledSiteRow.site, wanted)).order_by(EnrolledSiteRow.ordinal)
        async for site, position, details in paced(await self._tx.rows(query)):
            stored[site].append(EnrolledSite.model_validate(details))
            positions[site] = position
        outdated, rows = [], list[tuple[Any, ...]]()
        async for site, memberships in paced(wanted.items()):
            before = stored.get(site, [])
            if memberships == before:
                continue
            self._totals.remove(before)
            self._totals.add(memberships)
            self.rows_gained += len(memberships) - len(before)
            if before:
                outdated.append(site)
                self.changed_parts.add(part_of(positions[site]))
            if before and await self._take_room(part_of(positions[site]), len(memberships) - len(before)):
                position = positions[site]
            else:
                position = await self._new_position(len(memberships))
            self.changed_parts.add(part_of(position))
            rows += membership_rows(self._terms, position, memberships)
        if outdated:
            await self._tx.execute(
                sa.delete(EnrolledSiteRow).where(self._is_own, among(EnrolledSiteRow.site, outdated))
            )
        if rows:
            await self._tx.copy(ROW_COLUMNS, rows)

    async def _new_position(self, memberships: int) -> int:
        if self._next_position is None:
            last = await self._tx.first(sa.select(sa.func.max(EnrolledSiteRow.position)).where(self._is_own))
            first = first_position(count_fixed_parts(self._terms.control_sites, self._terms.bids))
            self._next_position = first if last is None else last + 1
        position = self._next_position
        if not await self._take_room(part_of(position), memberships):
            position = first_position(part_of(position) + 1)
            self._memberships_by_part[part_of(position)] = memberships
        self._next_position = position + 1
        return position

    async def _take_room(self, part: int, memberships: int) -> bool:
        """Says whether the part can hold this many more. If it can, they are counted as being in it."""
        if memberships <= 0:
            return True
        if part not in self._memberships_by_part:
            count = sa.select(sa.func.count()).where(self._is_own, in_parts(part, part))
            self._memberships_by_part[part] = await self._tx.one(count)
        held = self._memberships_by_part[part]
        if held and held + memberships > MOST_MEMBERSHIPS_IN_PART:
            return False
        self._memberships_by_part[part] += memberships
        return True


def in_parts(first: int, last: int) -> sa.ColumnElement[bool]:
    return EnrolledSiteRow.position.between(first_position(first), first_position(last + 1) - 1)


def has_not_left_by(day: date) -> sa.ColumnElement[bool]:
    return sa.func.coalesce(day < LEFT_ON, True)
