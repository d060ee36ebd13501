"""Keep this service's copy of enrollments, and of which meters each one reads."""

from datetime import date

import sqlalchemy as sa

from peakcall_contracts.convert import enrollment_terms
from peakcall_contracts.v1.enrollments_pb2 import EnrollmentRevised
from peakcall_runtime.copies.declarations import Copy
from peakcall_runtime.copies.enrollments.declaration import SiteChange, enrollment_copies
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.inputs.changes import enrollment_changed
from peakcall_settlement.tables.inputs import EnrolledSiteRow, EnrollmentRow
from peakcall_settlement.tables.stored_json import PeriodJson

_SITE_COLUMNS = (
    EnrolledSiteRow.enrollment,
    EnrolledSiteRow.site,
    EnrolledSiteRow.joined_on,
    EnrolledSiteRow.left_on,
    EnrolledSiteRow.is_enrolled,
)


def _enrollment_row(head: EnrollmentRevised) -> Values:
    return {
        EnrollmentRow.id: head.id,
        EnrollmentRow.version: head.version,
        EnrollmentRow.participant: head.participant,
        EnrollmentRow.program: head.program,
        EnrollmentRow.period: PeriodJson(start=head.period.start, end=head.period.end),
        EnrollmentRow.terms: enrollment_terms(head),
        EnrollmentRow.recorded_on: date.fromisoformat(head.recorded_on) if head.recorded_on else None,
    }


async def _store_sites(tx: Transaction, change: SiteChange) -> None:
    enrollment = change.head.id
    delete = sa.delete(EnrolledSiteRow).where(await change.outdated(EnrolledSiteRow.enrollment, EnrolledSiteRow.site))
    former = {site for (site,) in await tx.many_rows(delete.returning(EnrolledSiteRow.site))}
    enrolled, read = set[str](), set[str]()
    async for part in change.new_parts():
        rows = [
            (
                enrollment,
                site.id,
                date.fromisoformat(site.joined_on) if site.joined_on else date.min,
                date.fromisoformat(site.left_on) if site.left_on else date.max,
                True,
            )
            for site in part.sites
        ]
        await tx.copy(_SITE_COLUMNS, rows)
        enrolled.update(site.id for site in part.sites)
        read.update(part.control_sites, (site.generator_site for site in part.sites if site.generator_site))
    # In a change of some parts, no site has a generator, and the control sites are those that are stored.
    if change.switch is None and (only_read := read - enrolled):
        await tx.copy(_SITE_COLUMNS, [(enrollment, site, date.min, date.max, False) for site in only_read])
    enrollment_changed(tx, enrollment, former - enrolled)


ENROLLMENTS = enrollment_copies(
    Copy(EnrollmentRevised, EnrollmentRow.version, _enrollment_row), _store_sites, site_tables=[EnrolledSiteRow]
)
