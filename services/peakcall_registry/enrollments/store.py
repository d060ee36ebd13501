"""Store enrollments. Each change is a new version, and writes and publishes only the sites that it names."""

from collections.abc import Collection, Sequence
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from peakcall_core.findings import Finding
from peakcall_registry.enrollments.memberships import (
    ROW_COLUMNS,
    MembershipWriter,
    membership_rows,
    update_membership_days,
    with_sites,
)
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.parts import SITES_IN_PART, count_fixed_parts, part_of
from peakcall_registry.enrollments.pledges import PledgeTotals, with_pledged_commitments
from peakcall_registry.enrollments.publishing import publish_enrollment, publish_small_enrollment
from peakcall_registry.tables.base import Json
from peakcall_registry.tables.enrollments import EnrolledSiteRow, EnrollmentRow, Origin
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.enrollment.models import MAX_SITES, EnrolledSite
from peakcall_rules.programs.program import Program
from peakcall_runtime.copies.statements import PLAN_ANEW
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values, by_column_name
from peakcall_runtime.db.stored_findings import to_stored
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem

_EXTENDED_AHEAD = 90 * ONE_DAY
_ADDED_AT_ONCE = 100
_STORED_FIELDS = set(EnrollmentTerms.model_fields) - {"sites"}


async def add_enrollment(
    tx: Transaction,
    terms: EnrollmentTerms,
    origin: Origin,
    *,
    series: str | None = None,
    warnings: Sequence[Finding] = (),
    request: Json | None = None,
) -> None:
    """An enrollment without a `series` starts one."""
    row = _new_row(tx, terms, origin, series or terms.id, warnings)
    row.request = request
    await _store_version(tx, await tx.insert(row), terms, 1, [site.id for site in terms.sites], None)


async def add_single_site_enrollments(tx: Transaction, enrollments: Sequence[EnrollmentTerms], origin: Origin) -> None:
    """Add enrollments in bulk. Each starts a series, and has one site, no control sites and no bids."""
    for start in range(0, len(enrollments), _ADDED_AT_ONCE):
        rows, memberships = [], list[tuple[Any, ...]]()
        for terms in enrollments[start : start + _ADDED_AT_ONCE]:
            [site], totals = terms.sites, PledgeTotals({})
            totals.add([site])
            row = _new_row(tx, terms, origin, terms.id, ())
            row.site_count, row.pledge_changes = 1, totals.stored()
            rows.append(row)
            memberships += membership_rows(terms, 0, [site])
            publish_small_enrollment(tx, row, [site.model_dump(mode="json", exclude_none=True)])
        await tx.insert_all(EnrollmentRow, rows)
        await tx.copy(ROW_COLUMNS, memberships)
        await tx.flush()


async def save_enrollment(
    tx: Transaction, terms: EnrollmentTerms, *, sites: Collection[str] = (), pledged_from: date | None = None
) -> None:
    """The `sites` get the memberships that the terms list for them, and all other sites stay as they are.

    With `pledged_from`, the commitments from that day on become the sum of the pledges.
    """
    row = await tx.get(EnrollmentRow, terms.id, for_update=True)
    assert row
    before = EnrollmentTerms.from_stored(row.terms)
    assert (before.control_sites, before.bids) == (terms.control_sites, terms.bids), "Their parts never change."
    if before.open_days != terms.open_days:
        await update_membership_days(tx, terms)
    await _store_version(tx, row, terms, row.version + 1, sites, pledged_from)


async def add_sites(
    tx: Transaction, terms: EnrollmentTerms, joining: Sequence[EnrolledSite], *, pledged_from: date | None = None
) -> None:
    """A site that was in the enrollment before keeps its earlier memberships."""
    ids = [site.id for site in joining]
    earlier = (await with_sites(tx, terms, ids)).sites
    await save_enrollment(tx, terms.replace(sites=[*earlier, *joining]), sites=ids, pledged_from=pledged_from)


async def publish_enrollments_again(tx: Transaction, ids: Sequence[str]) -> None:
    """A large enrollment that an earlier release stored is divided into parts here, under a new version."""
    query = sa.select(EnrollmentRow).where(among(EnrollmentRow.id, ids)).order_by(EnrollmentRow.id)
    # The lock keeps a change from coming between a head and its parts.
    for row in await tx.all(query.with_for_update()):
        terms = EnrollmentTerms.from_stored(row.terms)
        part_versions = await _part_versions(tx, row, terms, row.version + 1, row.site_count, set())
        if part_versions != row.part_versions:
            divided: Values = {EnrollmentRow.version: row.version + 1, EnrollmentRow.part_versions: part_versions}
            row = await tx.update(EnrollmentRow, row.id, divided)
        await publish_enrollment(tx, row, range(len(part_versions)))


async def _store_version(
    tx: Transaction,
    row: EnrollmentRow,
    terms: EnrollmentTerms,
    version: int,
    sites: Collection[str],
    pledged_from: date | None,
) -> None:
    if len(sites) > SITES_IN_PART:
        await tx.execute(PLAN_ANEW)
    totals = PledgeTotals(row.pledge_changes)
    writer = MembershipWriter(tx, terms, totals)
    await writer.replace(sites)
    site_count = row.site_count + writer.rows_gained
    if site_count > MAX_SITES:
        raise Problem(422, "too_many_sites", f"An enrollment holds at most {MAX_SITES:,} sites.")
    if pledged_from:
        terms = with_pledged_commitments(tx.programs[terms.program], terms, totals, pledged_from)
    part_versions = await _part_versions(tx, row, terms, version, site_count, writer.changed_parts)
    changes: Values = {
        **_values_from_terms(tx, terms),
        EnrollmentRow.version: version,
        EnrollmentRow.site_count: site_count,
        EnrollmentRow.pledge_changes: totals.stored(),
        EnrollmentRow.part_versions: part_versions,
    }
    changed_parts = [number for number, part_version in enumerate(part_versions) if part_version == version]
    await publish_enrollment(tx, await tx.update(EnrollmentRow, row.id, changes), changed_parts)


async def _part_versions(
    tx: Transaction, row: EnrollmentRow, terms: EnrollmentTerms, version: int, site_count: int, changed: set[int]
) -> list[int]:
    """An enrollment has no parts while it is as small as one. Once it has parts, it keeps them."""
    if row.part_versions:
        count = max(len(row.part_versions), max(changed, default=-1) + 1)
    elif max(site_count, len(terms.control_sites) + len(terms.bids)) > SITES_IN_PART:
        query = sa.select(sa.func.max(EnrolledSiteRow.position)).where(EnrolledSiteRow.enrollment == row.id)
        count = max(count_fixed_parts(terms.control_sites, terms.bids), part_of(await tx.first(query) or 0) + 1)
    else:
        return []
    kept = [version if number in changed else before for number, before in enumerate(row.part_versions)]
    return kept + [version] * (count - len(kept))


def _new_row(
    tx: Transaction, terms: EnrollmentTerms, origin: Origin, series: str, warnings: Sequence[Finding]
) -> EnrollmentRow:
    return EnrollmentRow(
        id=terms.id,
        version=1,
        series=series,
        origin=origin,
        recorded_on=tx.programs[terms.program].day_of(tx.now),
        warnings=to_stored(warnings),
        site_count=0,
        pledge_changes={},
        part_versions=[],
        **by_column_name(_values_from_terms(tx, terms)),
    )


def _values_from_terms(tx: Transaction, terms: EnrollmentTerms) -> Values:
    return {
        EnrollmentRow.participant: terms.participant,
        EnrollmentRow.program: terms.program,
        EnrollmentRow.starts_on: terms.period.start,
        EnrollmentRow.last_day: terms.last_day,
        EnrollmentRow.rolls_over_at: _rolls_over_at(tx.programs[terms.program], terms),
        EnrollmentRow.terms: terms.model_dump(mode="json", include=_STORED_FIELDS, exclude_none=True),
    }


def _rolls_over_at(program: Program, terms: EnrollmentTerms) -> datetime | None:
    """A program with no season is extended well ahead, so that the new year can be nominated and called."""
    end = terms.period.end
    if not terms.rolls_over or (terms.withdrawn_on or date.max) <= program.season_from(end + ONE_DAY).start:
        return None
    day = end + ONE_DAY if program.on(end).season else end - _EXTENDED_AHEAD
    return at_clock(day, 0, program.zone)
