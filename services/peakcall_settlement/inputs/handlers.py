"""Keep this service's copy of enrollments, events and readings. Each change marks what it makes stale."""

from collections.abc import Sequence
from datetime import date
from itertools import chain

import sqlalchemy as sa
from sqlalchemy.orm import aliased

from peakcall_contracts.convert import enrollment_terms, instant, instant_or_none, is_withdrawn, to_values
from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded, NoticesJudged
from peakcall_contracts.v1.events_pb2 import EventPriced, EventRevised
from peakcall_contracts.v1.market_pb2 import BidsRecorded
from peakcall_contracts.v1.registry_pb2 import AdjustmentOrdered, DayExcluded, EnrollmentRecorded
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_meterdata.series.days import check_packed
from peakcall_runtime.db.queries import upsert_statement
from peakcall_runtime.db.records import Values, by_column_name
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_runtime.observability.tracing import traceparent
from peakcall_settlement.inputs.staleness import mark_new_readings, mark_stale, reads_any_site, recheck_event
from peakcall_settlement.tables.inputs import (
    BidDayRow,
    CalledEnrollmentRow,
    ChoiceRow,
    EnrolledSiteRow,
    EnrollmentRow,
    EventPricesRow,
    EventRow,
    ExcludedDayRow,
    LateNoticeRow,
    NoticeJudgmentRow,
    OrderedAdjustmentRow,
)
from peakcall_settlement.tables.stored_json import AdjustmentJson, PeriodJson

# The database cuts the message's packed readings into days, so that Python builds no object for each of them.
# The statement returns the site of each meter that is new.
_KEEP_DAYS = sa.text("""
    WITH kept AS (
        INSERT INTO meter_days (site, meter, day, version, kwh)
        SELECT site, meter, day, :version,
               substring(CAST(:kwh AS bytea) FROM CAST((n - 1) * :size + 1 AS int) FOR :size)
        FROM unnest(CAST(:sites AS text[]), CAST(:meters AS text[]), CAST(:days AS int[]))
             WITH ORDINALITY AS given (site, meter, day, n)
        ON CONFLICT DO NOTHING RETURNING site, meter, day)
    INSERT INTO meters SELECT site, meter, max(day) FROM kept GROUP BY site, meter ON CONFLICT DO NOTHING
    RETURNING site
""").bindparams(sa.bindparam("version", type_=sa.BigInteger), sa.bindparam("size", type_=sa.Integer))


async def keep_enrollment(tx: Transaction, message: EnrollmentRecorded) -> None:
    terms = enrollment_terms(message)
    enrollment = EnrollmentRow(
        id=message.id,
        version=message.version,
        participant=message.participant,
        program=message.program,
        period=PeriodJson(start=message.period.start, end=message.period.end),
        terms=terms,
    )
    if await tx.keep_newer(EnrollmentRow.version, enrollment):
        await tx.replace(EnrolledSiteRow.enrollment, message.id, _sites_read(message))
        enrolled = aliased(EnrolledSiteRow)
        await mark_stale(tx, reads_any_site(sa.select(enrolled.site).where(enrolled.enrollment == message.id)))


def _sites_read(message: EnrollmentRecorded) -> list[Values]:
    def row(site: str, joined_on: str = "", left_on: str = "", *, is_enrolled: bool) -> Values:
        return {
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
        await mark_stale(tx, EnrollmentRow.id == message.enrollment)


async def keep_adjustment(tx: Transaction, message: AdjustmentOrdered) -> None:
    adjustment = AdjustmentJson(
        enrollment=message.enrollment, on=message.on, amount=message.amount, reason=message.reason
    )
    order = OrderedAdjustmentRow(id=message.id, enrollment=message.enrollment, adjustment=adjustment)
    await tx.upsert(OrderedAdjustmentRow, [order])
    await mark_stale(tx, EnrollmentRow.id == message.enrollment)


async def keep_excluded_day(tx: Transaction, message: DayExcluded) -> None:
    day = ExcludedDayRow(
        id=message.id,
        version=message.version,
        program=message.program if message.HasField("program") else None,
        date=date.fromisoformat(message.date),
        reason=message.reason,
        sites=list(message.sites),
    )
    if await tx.keep_newer(ExcludedDayRow.version, day):
        await mark_stale(tx, EnrollmentRow.program == message.program if message.program else sa.true())


async def keep_event(tx: Transaction, message: EventRevised) -> None:
    event = EventRow(
        id=message.id,
        revision=message.revision,
        program=message.program,
        timezone=message.timezone,
        kind=message.kind,
        status=message.status,
        start=instant(message.start),
        end=instant(message.end),
        narrowed=message.narrowed,
        excused_sites=list(message.excused_sites),
        traceparent=traceparent(),
        due_at=tx.now if is_withdrawn(message) else instant(message.end),
    )
    if await tx.keep_newer(EventRow.revision, event):
        called: list[Values] = [
            {CalledEnrollmentRow.enrollment: enrollment, CalledEnrollmentRow.sites: list(recipient.sites) or None}
            for recipient in message.recipients
            for enrollment in recipient.enrollments
        ]
        await tx.replace(CalledEnrollmentRow.event_id, message.id, called)


async def keep_prices(tx: Transaction, message: EventPriced) -> None:
    hourly = {name: values for name, values in to_values(message).items() if isinstance(values, list) and values}
    prices = EventPricesRow(id=message.id, version=message.version, hourly=hourly)
    if await tx.keep_newer(EventPricesRow.version, prices):
        await recheck_event(tx, message.id)


async def keep_choice(tx: Transaction, message: AcknowledgementRecorded) -> None:
    if message.answer in ("accepted", "declined"):
        tx.gather(_keep_choices, message)


async def _keep_choices(tx: Transaction, messages: list[AcknowledgementRecorded]) -> None:
    choices: list[Values] = [
        {
            ChoiceRow.event_id: message.event_id,
            ChoiceRow.participant: message.participant,
            ChoiceRow.accepted: message.answer == "accepted",
            ChoiceRow.at: instant(message.at),
        }
        for message in messages
    ]
    parameters = [by_column_name(choice) for choice in choices]
    await tx.execute(upsert_statement(ChoiceRow, parameters[0], only_if_newer=ChoiceRow.at), parameters)
    for event_id in sorted({message.event_id for message in messages}):
        await recheck_event(tx, event_id, EventRow.kind == "discretionary")


async def keep_late_notices(tx: Transaction, message: NoticesJudged) -> None:
    if await tx.keep_newer(NoticeJudgmentRow.version, NoticeJudgmentRow(id=message.event_id, version=message.version)):
        notices: list[Values] = [
            {
                LateNoticeRow.participant: late.participant,
                LateNoticeRow.rule: late.rule,
                LateNoticeRow.deadline: instant(late.deadline),
                LateNoticeRow.told_at: instant_or_none(late, "told_at"),
            }
            for late in message.late
        ]
        await tx.replace(LateNoticeRow.event_id, message.event_id, notices)
        await recheck_event(tx, message.event_id)


async def keep_readings(tx: Transaction, message: ReadingsStored) -> None:
    kwh = message.kwh
    keep_days = _KEEP_DAYS.bindparams(
        sites=list(message.sites),
        meters=list(message.meters),
        days=list(message.days),
        version=message.version,
        kwh=kwh,
        size=check_packed(kwh, len(message.days)),
    )
    sites_with_new_meters: Sequence[str] = (await tx.connection.scalars(keep_days)).all()
    changed_days = list(zip(message.sites, message.days, strict=True))
    # A site's new meter is a gap on every day that the meter has no readings for, so all of the site's days change.
    changed_days += [(site, 0) for site in sites_with_new_meters]
    tx.gather(_mark_changed_days, changed_days)


async def _mark_changed_days(tx: Transaction, changed_days: list[list[tuple[str, int]]]) -> None:
    first_days: dict[str, int] = {}
    for site, day in chain.from_iterable(changed_days):
        if day <= first_days.get(site, day):
            first_days[site] = day
    await mark_new_readings(tx, first_days)


HANDLERS: Handlers = {
    EnrollmentRecorded: keep_enrollment,
    BidsRecorded: keep_bids,
    AdjustmentOrdered: keep_adjustment,
    DayExcluded: keep_excluded_day,
    EventRevised: keep_event,
    EventPriced: keep_prices,
    AcknowledgementRecorded: keep_choice,
    NoticesJudged: keep_late_notices,
    ReadingsStored: keep_readings,
}
