"""This service's copy of the registry: whom an event calls, and how to reach them."""

import asyncio
from datetime import date

import sqlalchemy as sa

from peakcall_contracts.convert import enrollment_terms
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded
from peakcall_notification.tables.copies import (
    CommitmentRow,
    EnrolledSiteRow,
    EnrollmentRow,
)
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Enrollment
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction

_SITES_PARSED_IN_PLACE = 500


async def _parse_enrollment(message: EnrollmentRecorded) -> Enrollment:
    """An enrollment of 100,000 sites takes seconds to read, and the service must go on sending and answering."""

    def parse() -> Enrollment:
        return Enrollment.model_validate(enrollment_terms(message))

    return await asyncio.to_thread(parse) if len(message.sites) > _SITES_PARSED_IN_PLACE else parse()


async def keep_enrollment(tx: Transaction, message: EnrollmentRecorded) -> None:
    period = Period(start=message.period.start, end=message.period.end)
    enrollment = await _parse_enrollment(message)
    row = EnrollmentRow(
        id=enrollment.id,
        version=message.version,
        participant=message.participant,
        program=message.program,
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
    if not await tx.keep_newer(EnrollmentRow.version, row):
        return
    commitments: list[Values] = [
        {CommitmentRow.on: commitment.on, CommitmentRow.committed_kw: commitment.committed_kw}
        for commitment in enrollment.commitments
    ]
    await tx.replace(CommitmentRow.enrollment, message.id, commitments)
    await tx.execute(sa.delete(EnrolledSiteRow).where(EnrolledSiteRow.enrollment == message.id))
    await tx.copy(
        [
            EnrolledSiteRow.enrollment,
            EnrolledSiteRow.site,
            EnrolledSiteRow.joined_on,
            EnrolledSiteRow.left_on,
            EnrolledSiteRow.pledged_kw,
        ],
        [
            (message.id, site.id, site.joined_on or date.min, site.left_on or date.max, site.pledged_kw)
            for site in enrollment.sites
        ],
    )
