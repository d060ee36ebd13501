"""Keep this service's copy of enrollments, with their bids, and of excluded days."""

from collections.abc import Sequence
from datetime import date

import sqlalchemy as sa

from peakcall_contracts.convert import enrollment_terms, to_values
from peakcall_contracts.v1.market_pb2 import BidsRecorded
from peakcall_contracts.v1.registry_pb2 import DayExcluded, EnrollmentRecorded
from peakcall_runtime.copies.declarations import AnyCopy, Copy, CustomCopy, Stored
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.inputs.changes import baseline_day_changed, enrollment_changed, own_terms_changed
from peakcall_settlement.tables.inputs import (
    BidDayRow,
    EnrolledSiteRow,
    EnrollmentRow,
    ExcludedDayRow,
)
from peakcall_settlement.tables.stored_json import PeriodJson


async def keep_enrollment(tx: Transaction, message: EnrollmentRecorded) -> None:
    enrollment: Values = {
        EnrollmentRow.id: message.id,
        EnrollmentRow.version: message.version,
        EnrollmentRow.participant: message.participant,
        EnrollmentRow.program: message.program,
        EnrollmentRow.period: PeriodJson(start=message.period.start, end=message.period.end),
        EnrollmentRow.terms: enrollment_terms(message),
    }
    if message.recorded_on:
        enrollment = {**enrollment, EnrollmentRow.recorded_on: date.fromisoformat(message.recorded_on)}
    if await tx.keep_newer(EnrollmentRow.version, enrollment):
        forget_sites = sa.delete(EnrolledSiteRow).where(EnrolledSiteRow.enrollment == message.id)
        former_sites = set(await tx.all(forget_sites.returning(EnrolledSiteRow.site)))
        await tx.insert_all(EnrolledSiteRow, _sites_read(message))
        enrollment_changed(tx, message.id, former_sites - {site.id for site in message.sites})


def _sites_read(message: EnrollmentRecorded) -> list[Values]:
    def row(site: str, joined_on: str = "", left_on: str = "", *, is_enrolled: bool) -> Values:
        return {
            EnrolledSiteRow.enrollment: message.id,
            EnrolledSiteRow.site: site,
            EnrolledSiteRow.joined_on: date.fromisoformat(joined_on) if joined_on else date.min,
            EnrolledSiteRow.left_on: date.fromisoformat(left_on) if left_on else date.max,
            EnrolledSiteRow.is_enrolled: is_enrolled,
        }

    only_read = {*message.control_sites, *(site.generator_site for site in message.sites)}
    only_read -= {"", *(site.id for site in message.sites)}
    return [
        *(row(site.id, site.joined_on, site.left_on, is_enrolled=True) for site in message.sites),
        *(row(site, is_enrolled=False) for site in only_read),
    ]


def _bid_day_row(day: BidsRecorded) -> BidDayRow:
    return BidDayRow(enrollment=day.enrollment, day=day.day, version=day.version, bids=to_values(day)["bids"])


async def _note_bids(tx: Transaction, stored: Sequence[Stored[BidsRecorded, BidDayRow]]) -> None:
    for enrollment in {each.message.enrollment for each in stored}:
        own_terms_changed(tx, enrollment)


def _excluded_day_row(day: DayExcluded) -> ExcludedDayRow:
    return ExcludedDayRow(
        id=day.id,
        version=day.version,
        program=day.program if day.HasField("program") else None,
        date=date.fromisoformat(day.date),
        reason=day.reason,
        sites=list(day.sites),
        removed=day.removed,
    )


async def _note_excluded_days(tx: Transaction, stored: Sequence[Stored[DayExcluded, ExcludedDayRow]]) -> None:
    for each in stored:
        for day in filter(None, (each.before, _excluded_day_row(each.message))):
            baseline_day_changed(tx, day.program, day.date, day.sites)


async def _keep_enrollments(tx: Transaction, messages: Sequence[EnrollmentRecorded]) -> None:
    for message in messages:
        await keep_enrollment(tx, message)


COPIES: list[AnyCopy] = [
    Copy(BidsRecorded, BidDayRow.version, _bid_day_row, after=_note_bids),
    Copy(DayExcluded, ExcludedDayRow.version, _excluded_day_row, after=_note_excluded_days),
    CustomCopy(EnrollmentRecorded, [EnrollmentRow, EnrolledSiteRow], _keep_enrollments, is_batched=False),
]
