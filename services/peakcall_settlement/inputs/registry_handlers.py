"""Keep this service's copy of enrollments, with their bids and ordered adjustments, and of excluded days."""

from datetime import date

import sqlalchemy as sa

from peakcall_contracts.convert import enrollment_terms, to_values
from peakcall_contracts.v1.market_pb2 import BidsRecorded
from peakcall_contracts.v1.registry_pb2 import AdjustmentOrdered, DayExcluded, EnrollmentRecorded
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_settlement.inputs.changes import baseline_day_changed, enrollment_changed, own_terms_changed
from peakcall_settlement.tables.inputs import (
    BidDayRow,
    EnrolledSiteRow,
    EnrollmentRow,
    ExcludedDayRow,
    OrderedAdjustmentRow,
)
from peakcall_settlement.tables.stored_json import AdjustmentJson, PeriodJson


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


async def keep_bids(tx: Transaction, message: BidsRecorded) -> None:
    bids = to_values(message)["bids"]
    bid_day = BidDayRow(enrollment=message.enrollment, day=message.day, version=message.version, bids=bids)
    if await tx.keep_newer(BidDayRow.version, bid_day):
        own_terms_changed(tx, message.enrollment)


async def keep_adjustment(tx: Transaction, message: AdjustmentOrdered) -> None:
    adjustment = AdjustmentJson(
        enrollment=message.enrollment, on=message.on, amount=message.amount, reason=message.reason
    )
    order = OrderedAdjustmentRow(id=message.id, enrollment=message.enrollment, adjustment=adjustment)
    await tx.upsert(OrderedAdjustmentRow, [order])
    own_terms_changed(tx, message.enrollment)


async def keep_excluded_day(tx: Transaction, message: DayExcluded) -> None:
    day = ExcludedDayRow(
        id=message.id,
        version=message.version,
        program=message.program if message.HasField("program") else None,
        date=date.fromisoformat(message.date),
        reason=message.reason,
        sites=list(message.sites),
        removed=message.removed,
    )
    await tx.lock(Lock.EXCLUDED_DAYS)
    before = await tx.get(ExcludedDayRow, message.id)
    if await tx.keep_newer(ExcludedDayRow.version, day):
        for version in filter(None, (before, day)):
            baseline_day_changed(tx, version.program, version.date, version.sites)


HANDLERS: Handlers = {
    EnrollmentRecorded: keep_enrollment,
    BidsRecorded: keep_bids,
    AdjustmentOrdered: keep_adjustment,
    DayExcluded: keep_excluded_day,
}
