"""This service's copy of enrollments, which says whom an event calls."""

from collections.abc import Iterator
from datetime import date

import sqlalchemy as sa

from peakcall_contracts.convert import enrollment_terms
from peakcall_contracts.v1.enrollments_pb2 import EnrollmentRevised
from peakcall_notification.tables.copies import CommitmentRow, EnrolledSiteRow, EnrollmentRow
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Enrollment
from peakcall_runtime.copies.declarations import Copy, Part
from peakcall_runtime.copies.enrollments.declaration import SiteChange, enrollment_copies
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction

_SITE_COLUMNS = (
    EnrolledSiteRow.enrollment,
    EnrolledSiteRow.site,
    EnrolledSiteRow.joined_on,
    EnrolledSiteRow.left_on,
    EnrolledSiteRow.pledged_kw,
)


def _enrollment_row(head: EnrollmentRevised) -> EnrollmentRow:
    period = Period(start=head.period.start, end=head.period.end)
    enrollment = Enrollment.model_validate(enrollment_terms(head))
    return EnrollmentRow(
        id=enrollment.id,
        version=head.version,
        participant=head.participant,
        program=head.program,
        period_start=period.start,
        period_end=period.end,
        enrolled_on=enrollment.enrolled_on,
        withdrawn_on=enrollment.withdrawn_on,
        committed_kw=enrollment.committed_kw,
        technology=enrollment.technology,
        residential=enrollment.residential,
        participating_since=enrollment.since(period),
        call_window=enrollment.call_window.model_dump() if enrollment.call_window else None,
        service_windows=[window.model_dump() for window in enrollment.service_windows],
        min_run_minutes=enrollment.min_run_minutes,
    )


def _commitments(head: EnrollmentRevised) -> Iterator[Values]:
    for commitment in head.commitments:
        yield {CommitmentRow.on: date.fromisoformat(commitment.on), CommitmentRow.committed_kw: commitment.committed_kw}


async def _store_sites(tx: Transaction, change: SiteChange) -> None:
    """A call reads these rows without a lock, and so sees the earlier revision until this one commits."""
    await tx.execute(
        sa.delete(EnrolledSiteRow).where(await change.outdated(EnrolledSiteRow.enrollment, EnrolledSiteRow.site))
    )
    async for part in change.new_parts():
        rows = [
            (
                change.head.id,
                site.id,
                date.fromisoformat(site.joined_on) if site.joined_on else date.min,
                date.fromisoformat(site.left_on) if site.left_on else date.max,
                site.pledged_kw,
            )
            for site in part.sites
        ]
        await tx.copy(_SITE_COLUMNS, rows)


ENROLLMENTS = enrollment_copies(
    Copy(
        EnrollmentRevised, EnrollmentRow.version, _enrollment_row, parts=[Part(CommitmentRow.enrollment, _commitments)]
    ),
    _store_sites,
    site_tables=[EnrolledSiteRow],
)
