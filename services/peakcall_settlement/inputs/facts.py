"""Gather from the database what a case file would hold for each enrollment."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, timedelta
from math import ceil
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from sqlalchemy.orm import aliased

from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Bid, Enrollment, ManualAdjustment
from peakcall_rules.events import OTHER_EVENT, ExcludedDay, LateNotice, PastEvent
from peakcall_rules.programs.program import Program
from peakcall_rules.settlement.facts import Facts
from peakcall_runtime.copies.enrollments.reading import whole_enrollments
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.inputs.counted_events import (
    TOOK_PLACE,
    call_includes,
    counts_for_participant,
    end_for_participant,
    own_called_sites,
    was_enrolled_on_event_day,
)
from peakcall_settlement.tables.inputs import (
    BidDayRow,
    CalledEnrollmentRow,
    EnrolledSiteRow,
    EnrollmentRow,
    EventPricesRow,
    EventRow,
    ExcludedDayRow,
    LateNoticeRow,
    OrderedAdjustmentRow,
)
from peakcall_settlement.tables.statements import AdjustmentRow, StatementRow
from peakcall_settlement.tables.stored_json import BidJson

T = TypeVar("T")


class _ProgramEvent(NamedTuple):
    """An event of an enrollment's program, which may or may not have called the enrollment."""

    event: EventRow
    was_called: bool
    called_sites: list[str] | None
    hourly_prices: dict[str, list[str]] | None
    end: datetime
    """This is the event's end, unless the participant accepted a request for less."""


async def gather_facts(
    tx: Transaction,
    enrollments: Sequence[EnrollmentRow],
    *,
    running_event: str | None = None,
    only_sites: Collection[str] | None = None,
) -> list[Facts]:
    """Return each enrollment's facts, in order. An event counts once it has ended, and `running_event` before that.

    With `only_sites`, the enrollments are cut down to those sites.
    """
    ids = [row.id for row in enrollments]
    whole = await whole_enrollments(tx, {row.id: row.terms for row in enrollments}, only_sites)
    bid_days = await _bid_days(tx, ids)
    late_notices = await _late_notices(tx, {row.participant for row in enrollments})
    program_events = await _program_events(tx, ids, running_event)
    days_called_elsewhere = await _days_called_under_other_enrollments(tx, ids, only_sites)
    adjustments = await _adjustments(tx, ids)
    declared_days = await tx.all(
        sa.select(ExcludedDayRow).where(~ExcludedDayRow.removed).order_by(ExcludedDayRow.date, ExcludedDayRow.id)
    )
    skipped_days = {
        program_id: await _days_called_by_other_programs(tx, tx.programs[program_id])
        for program_id in {row.program for row in enrollments}
    }
    facts = []
    for row in enrollments:
        program, period = tx.programs[row.program], Period.model_validate(row.period)
        bids = [*whole[row.id].bids, *(Bid.model_validate(bid) for day in bid_days[row.id] for bid in day)]
        enrollment = whole[row.id].model_copy(update={"bids": bids})
        events = _past_events(program, period, enrollment, program_events[row.id], late_notices[row.participant])
        excluded_days = [
            *_declared_days(program, enrollment, declared_days),
            *days_called_elsewhere[row.id],
            *skipped_days[program.id],
        ]
        facts.append(Facts(program, period, [enrollment], events, excluded_days, adjustments[row.id]))
    return facts


async def event_and_excluded_days(tx: Transaction, program: Program, site: str) -> tuple[set[date], set[date]]:
    """Return the days of events that have called the site in any program, and the days that are excluded for it."""
    spans = await tx.rows(
        sa.select(EventRow.start, EventRow.end)
        .join(CalledEnrollmentRow, CalledEnrollmentRow.event_id == EventRow.id)
        .join(EnrolledSiteRow, EnrolledSiteRow.enrollment == CalledEnrollmentRow.enrollment)
        .where(EnrolledSiteRow.site == site, EnrolledSiteRow.is_enrolled, TOOK_PLACE)
        .where(call_includes(EnrolledSiteRow), was_enrolled_on_event_day(EnrolledSiteRow))
    )
    declared_days = await tx.all(
        sa.select(ExcludedDayRow).where(
            ~ExcludedDayRow.removed, sa.func.coalesce(ExcludedDayRow.program == program.id, True)
        )
    )
    event_days = {program.day_of(edge) for start, end in spans for edge in (start, end - timedelta(seconds=1))}
    return event_days, {day.date for day in declared_days if not day.sites or site in day.sites}


def _grouped(pairs: Iterable[tuple[str, T]]) -> defaultdict[str, list[T]]:
    groups = defaultdict(list)
    for key, item in pairs:
        groups[key].append(item)
    return groups


async def _bid_days(tx: Transaction, ids: Sequence[str]) -> dict[str, list[list[BidJson]]]:
    query = sa.select(BidDayRow.enrollment, BidDayRow.bids).where(among(BidDayRow.enrollment, ids))
    return _grouped(await tx.rows(query.order_by(BidDayRow.day)))


async def _late_notices(tx: Transaction, participants: Collection[str]) -> dict[str, list[LateNoticeRow]]:
    query = sa.select(LateNoticeRow).where(among(LateNoticeRow.participant, participants))
    return _grouped((notice.participant, notice) for notice in await tx.all(query.order_by(LateNoticeRow.deadline)))


async def _adjustments(tx: Transaction, ids: Sequence[str]) -> dict[str, list[ManualAdjustment]]:
    """Analysts' adjustments come first, and then those that the registry ordered."""
    entered = await tx.rows(
        sa.select(StatementRow.enrollment, AdjustmentRow)
        .join_from(AdjustmentRow, StatementRow)
        .where(among(StatementRow.enrollment, ids))
        .order_by(AdjustmentRow.seq)
    )
    ordered = await tx.all(
        sa.select(OrderedAdjustmentRow)
        .where(among(OrderedAdjustmentRow.enrollment, ids))
        .order_by(OrderedAdjustmentRow.id)
    )
    adjustments = defaultdict(list)
    for enrollment, row in entered:
        period_start = row.statement_id.rpartition(".")[2]
        adjustments[enrollment].append(
            ManualAdjustment(enrollment=enrollment, on=period_start, amount=row.amount, reason=row.reason)
        )
    for order in ordered:
        adjustments[order.enrollment].append(ManualAdjustment.model_validate(order.adjustment))
    return adjustments


async def _program_events(
    tx: Transaction, ids: Sequence[str], running_event: str | None
) -> dict[str, list[_ProgramEvent]]:
    call = CalledEnrollmentRow
    rows = await tx.rows(
        sa.select(
            EnrollmentRow.id,
            EventRow,
            call.enrollment.is_not(None),
            own_called_sites(),
            sa.Nullable(EventPricesRow.hourly),
            end_for_participant(),
        )
        .join_from(EnrollmentRow, EventRow, EventRow.program == EnrollmentRow.program)
        .outerjoin(call, (call.event_id == EventRow.id) & (call.enrollment == EnrollmentRow.id))
        .outerjoin(EventPricesRow, EventPricesRow.id == EventRow.id)
        .where(among(EnrollmentRow.id, ids), TOOK_PLACE, counts_for_participant())
        .where((EventRow.end <= tx.now) | (EventRow.id == running_event))
        .order_by(EventRow.start, EventRow.id)
    )
    return _grouped(
        (enrollment, _ProgramEvent(event, was_called, sites, prices, end))
        for enrollment, event, was_called, sites, prices, end in rows
    )


def _past_events(
    program: Program,
    period: Period,
    enrollment: Enrollment,
    program_events: Sequence[_ProgramEvent],
    late_notices: Sequence[LateNoticeRow],
) -> list[PastEvent]:
    late_by_event = _grouped((row.event_id, _late_notice(program, enrollment, row)) for row in late_notices)
    past_events, sites = [], {site.id for site in enrollment.sites}
    for event, was_called, only_sites, hourly_prices, end in program_events:
        day = program.day_of(event.start)
        # An event that the enrollment missed by joining late or leaving early bears on its statement too.
        was_missed = not event.narrowed and not enrollment.takes_part_on(day)
        if not period.holds(day) or not (was_called or was_missed) or end <= event.start:
            continue
        excused = sites.intersection(event.excused_sites)
        called_sites = excused.union(sites.intersection(only_sites)) if only_sites is not None else sites
        if sites and not called_sites:
            # The event called only sites that are not among this enrollment's.
            continue
        past_events.append(
            PastEvent(
                id=event.id,
                kind=event.kind,
                start=event.start.astimezone(program.zone),
                end=end.astimezone(program.zone),
                sites=None if called_sites == sites else sorted(called_sites),
                excused_sites=sorted(excused),
                late_notices=late_by_event[event.id] if was_called else [],
                accepted_by=[enrollment.id] if event.kind == "discretionary" else [],
                **_prices_for_length(hourly_prices or {}, end - event.start),
            )
        )
    return past_events


def _late_notice(program: Program, enrollment: Enrollment, row: LateNoticeRow) -> LateNotice:
    return LateNotice(
        enrollment=enrollment.id,
        rule=row.rule,
        deadline=row.deadline.astimezone(program.zone),
        told_at=row.told_at.astimezone(program.zone) if row.told_at else None,
    )


def _prices_for_length(hourly_prices: dict[str, list[str]], length: timedelta) -> dict[str, Any]:
    """Prices may be from before the event was cut short or extended. An added hour has the last price and no award."""
    hours = ceil(length / timedelta(hours=1))
    prices: dict[str, str | list[str]] = {}
    for name, values in hourly_prices.items():
        if len(values) == 1:
            prices[name] = values[0]
        else:
            added_hour = "0" if name == "award_kw" else values[-1]
            prices[name] = (values + [added_hour] * hours)[:hours]
    return prices


def _declared_days(program: Program, enrollment: Enrollment, declared: Sequence[ExcludedDayRow]) -> list[ExcludedDay]:
    sites = set(enrollment.metered_sites())
    return [
        ExcludedDay(date=day.date, reason=day.reason, sites=sorted(sites.intersection(day.sites)) or None)
        for day in declared
        if day.program in (None, program.id) and (not day.sites or sites.intersection(day.sites))
    ]


async def _days_called_by_other_programs(tx: Transaction, program: Program) -> list[ExcludedDay]:
    others = {other for _, terms in program.dated_terms for other in terms.skip_days_called_by}
    if not others:
        return []
    query = sa.select(EventRow).where(EventRow.program.in_(others), TOOK_PLACE, EventRow.end <= tx.now)
    return [
        ExcludedDay(date=program.day_of(event.start), reason=f"{event.program} event")
        for event in await tx.all(query.order_by(EventRow.start, EventRow.id))
        if event.program in program.at(event.start).skip_days_called_by
    ]


async def _days_called_under_other_enrollments(
    tx: Transaction, ids: Sequence[str], only_sites: Collection[str] | None
) -> dict[str, list[ExcludedDay]]:
    """For each enrollment, find the days on which its sites were called under another enrollment, in any program."""
    here, elsewhere = aliased(EnrolledSiteRow), aliased(EnrolledSiteRow)
    same_site = sa.and_(elsewhere.site == here.site, elsewhere.enrollment != here.enrollment, elsewhere.is_enrolled)
    query = (
        sa.select(EventRow.start, EventRow.timezone, here.enrollment, here.site)
        .join_from(here, elsewhere, same_site)
        .join(EnrollmentRow, EnrollmentRow.id == elsewhere.enrollment)
        .join(CalledEnrollmentRow, CalledEnrollmentRow.enrollment == elsewhere.enrollment)
        .join(EventRow, EventRow.id == CalledEnrollmentRow.event_id)
        .where(among(here.enrollment, ids), TOOK_PLACE, EventRow.end <= tx.now)
        .where(was_enrolled_on_event_day(elsewhere), counts_for_participant(), call_includes(here))
    )
    if only_sites is not None:
        query = query.where(among(here.site, only_sites))
    sites_by_day: dict[str, dict[date, set[str]]] = {enrollment: defaultdict(set) for enrollment in ids}
    for start, timezone, enrollment, site in await tx.rows(query):
        sites_by_day[enrollment][start.astimezone(ZoneInfo(timezone)).date()].add(site)
    return {
        enrollment: [ExcludedDay(date=day, reason=OTHER_EVENT, sites=sorted(days[day])) for day in sorted(days)]
        for enrollment, days in sites_by_day.items()
    }
