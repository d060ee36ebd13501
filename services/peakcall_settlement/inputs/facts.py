"""Gather from the database what a case file would hold for each enrollment."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from math import ceil
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Enrollment, ManualAdjustment
from peakcall_rules.events import OTHER_EVENT, ExcludedDay, LateNotice, PastEvent
from peakcall_rules.programs.program import Program
from peakcall_rules.settlement.facts import Facts
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.tables import (
    adjustments,
    bid_days,
    called,
    choices,
    enrolled_sites,
    enrollments,
    events,
    excluded_days,
    late_notices,
    ordered_adjustments,
    prices,
    statements,
)

_TIMES = ("deadline", "told_at")
_TOOK_PLACE = sa.and_(events.c.status == "scheduled", events.c.kind != "communication_test")


def _counts_for(participant: Any) -> sa.ColumnElement[bool]:
    accepted = choices.select().where(choices.c.event_id == events.c.id, choices.c.participant == participant)
    return (events.c.kind != "discretionary") | accepted.where(choices.c.accepted).exists()


def _was_in(stays: sa.FromClause) -> sa.ColumnElement[bool]:
    """Whether the site was in that enrollment on the event's day."""
    day = sa.cast(sa.func.timezone(events.c.timezone, events.c.start), sa.Date)
    return (stays.c.joined_on <= day) & (day < stays.c.left_on)


async def gather_facts(
    tx: Transaction, rows: Sequence[Row], running: str | None = None, only: Collection[str] | None = None
) -> list[Facts]:
    """`rows` are enrollments. Events count once they have ended, and `running` before. `only` limits the sites."""
    ids, participants = [row.id for row in rows], {row.participant for row in rows}
    bids = await _grouped(tx, bid_days.select(), bid_days.c.enrollment, ids, bid_days.c.day)
    late = await _grouped(tx, late_notices.select(), late_notices.c.participant, participants, late_notices.c.deadline)
    own_events, other_events = await _own_events(tx, rows, running), await _other_events(tx, ids, only)
    made = await _adjustments(tx, ids)
    declared = await tx.legacy.all(excluded_days.select().order_by(excluded_days.c.date, excluded_days.c.id))
    skipped = {name: await _days_called_by_others(tx, tx.programs[name]) for name in {row.program for row in rows}}
    facts = []
    for row in rows:
        program, period = tx.programs[row.program], Period(**row.period)
        all_bids = [*row.terms.get("bids", ()), *(bid for day in bids[row.id] for bid in day.bids)]
        enrollment = Enrollment(**row.terms | {"bids": all_bids})
        own = _past_events(program, period, enrollment, own_events[row.id], late[row.participant])
        excluded = _declared_days(program, enrollment, declared) + other_events[row.id] + skipped[program.id]
        facts.append(Facts(program, period, [enrollment], own, excluded, made[row.id]))
    return facts


async def _grouped(
    tx: Transaction, query: sa.Select[*tuple[Any, ...]], by: sa.Column[Any], keys: Collection[str], *order: Any
) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in await tx.legacy.all(query.add_columns(by.label("owner")).where(among(by, keys)).order_by(*order)):
        groups[row.owner].append(row)
    return groups


async def _adjustments(tx: Transaction, ids: Sequence[str]) -> dict[str, list[ManualAdjustment]]:
    """Analysts' own, and then those that the registry ordered."""
    typed = await _grouped(tx, adjustments.select().join(statements), statements.c.enrollment, ids, adjustments.c.seq)
    c = ordered_adjustments.c
    ordered = await _grouped(tx, sa.select(c.adjustment), c.enrollment, ids, c.id)
    return {
        own: [
            ManualAdjustment(
                enrollment=own, on=each.statement_id.rpartition(".")[2], amount=each.amount, reason=each.reason
            )
            for each in typed[own]
        ]
        + [ManualAdjustment(**each.adjustment) for each in ordered[own]]
        for own in ids
    }


async def _own_events(tx: Transaction, rows: Sequence[Row], running: str | None) -> dict[str, list[Row]]:
    """For each enrollment, its program's events, with their `enrollment` set where they called it."""
    was_called = (called.c.event_id == events.c.id) & (called.c.enrollment == enrollments.c.id)
    query = (
        sa.select(events, called.c.enrollment, called.c.sites, prices.c.hourly)
        .join_from(enrollments, events, events.c.program == enrollments.c.program)
        .outerjoin(called, was_called)
        .outerjoin(prices, prices.c.id == events.c.id)
        .where(_TOOK_PLACE, _counts_for(enrollments.c.participant))
        .where((events.c.end <= tx.now) | (events.c.id == running))
    )
    return await _grouped(tx, query, enrollments.c.id, [row.id for row in rows], events.c.start, events.c.id)


def _past_events(
    program: Program, period: Period, enrollment: Enrollment, rows: Sequence[Row], judged_late: Sequence[Row]
) -> list[PastEvent]:
    late: dict[str, list[LateNotice]] = defaultdict(list)
    for each in judged_late:
        times = {name: at and at.astimezone(program.zone) for name, at in each._asdict().items() if name in _TIMES}
        late[each.event_id].append(LateNotice(enrollment=enrollment.id, rule=each.rule, **times))
    own, sites = [], {site.id for site in enrollment.sites}
    for event in rows:
        day = program.day_of(event.start)
        # An event that it missed by joining late or leaving early bears on its statement too.
        missed = not event.narrowed and not enrollment.takes_part_on(day)
        if period.holds(day) and (event.enrollment or missed):
            excused = sites.intersection(event.excused_sites)
            called_sites = excused.union(sites.intersection(event.sites)) if event.sites else sites
            if sites and not called_sites:
                # It called none of those that matter.
                continue
            past = PastEvent(
                id=event.id,
                kind=event.kind,
                start=event.start.astimezone(program.zone),
                end=event.end.astimezone(program.zone),
                sites=None if called_sites == sites else sorted(called_sites),
                excused_sites=sorted(excused),
                late_notices=late[event.id] if event.enrollment else [],
                accepted_by=[enrollment.id] * (event.kind == "discretionary"),
                **_fitted(event.hourly or {}, event.end - event.start),
            )
            own.append(past)
    return own


def _fitted(hourly: dict[str, list[str]], length: timedelta) -> dict[str, Any]:
    """Prices may be from before the event was cut short or extended. An added hour has no award."""
    hours = ceil(length / timedelta(hours=1))
    return {
        name: values[0] if len(values) == 1 else (values + ["0" if name == "award_kw" else values[-1]] * hours)[:hours]
        for name, values in hourly.items()
    }


def _declared_days(program: Program, enrollment: Enrollment, declared: Sequence[Row]) -> list[ExcludedDay]:
    sites = set(enrollment.metered_sites())
    return [
        ExcludedDay(date=day.date, reason=day.reason, sites=sorted(sites.intersection(day.sites)) or None)
        for day in declared
        if day.program in (None, program.id) and (not day.sites or sites.intersection(day.sites))
    ]


async def _days_called_by_others(tx: Transaction, program: Program) -> list[ExcludedDay]:
    names = {name for _, terms in program.dated_terms for name in terms.skip_days_called_by}
    query = events.select().where(events.c.program.in_(names), _TOOK_PLACE, events.c.start <= tx.now)
    return [
        ExcludedDay(date=program.day_of(event.start), reason=f"{event.program} event")
        for event in (await tx.legacy.all(query.order_by(events.c.start, events.c.id)) if names else ())
        if event.program in program.at(event.start).skip_days_called_by
    ]


async def _other_events(
    tx: Transaction, ids: Sequence[str], only: Collection[str] | None
) -> dict[str, list[ExcludedDay]]:
    """Events that called an enrollment's sites under another, in any program."""
    ours, theirs = enrolled_sites.alias(), enrolled_sites.alias()
    elsewhere = sa.and_(theirs.c.site == ours.c.site, theirs.c.enrollment != ours.c.enrollment, theirs.c.is_enrolled)
    query = (
        sa.select(events.c.start, events.c.timezone, ours.c.enrollment, ours.c.site)
        .join_from(ours, theirs, elsewhere)
        .join(enrollments, enrollments.c.id == theirs.c.enrollment)
        .join(called, called.c.enrollment == theirs.c.enrollment)
        .join(events, events.c.id == called.c.event_id)
        .where(among(ours.c.enrollment, ids), _TOOK_PLACE, events.c.start <= tx.now)
        .where(_was_in(theirs), sa.true() if only is None else among(ours.c.site, only))
        .where(
            _counts_for(enrollments.c.participant), called.c.sites.is_(None) | (ours.c.site == sa.any_(called.c.sites))
        )
    )
    sites: dict[str, dict[date, set[str]]] = {own: defaultdict(set) for own in ids}
    for start, timezone, own, site in await tx.legacy.all(query):
        sites[own][start.astimezone(ZoneInfo(timezone)).date()].add(site)
    return {
        own: [ExcludedDay(date=day, reason=OTHER_EVENT, sites=sorted(days[day])) for day in sorted(days)]
        for own, days in sites.items()
    }


async def unusual_days(tx: Transaction, program: Program, site: str) -> tuple[set[date], set[date]]:
    """The days of events that have called the site, in any program; and the days excluded for it."""
    query = sa.select(events.c.start, events.c.end).join(called, called.c.event_id == events.c.id)
    query = query.join(enrolled_sites, enrolled_sites.c.enrollment == called.c.enrollment)
    is_called = called.c.sites.is_(None) | (enrolled_sites.c.site == sa.any_(called.c.sites))
    spans = await tx.legacy.all(
        query.where(
            enrolled_sites.c.site == site, enrolled_sites.c.is_enrolled, is_called, _TOOK_PLACE, _was_in(enrolled_sites)
        )
    )
    declared = await tx.legacy.all(
        excluded_days.select().where(sa.func.coalesce(excluded_days.c.program == program.id, True))
    )
    event_days = {program.day_of(edge) for start, end in spans for edge in (start, end - timedelta(seconds=1))}
    return event_days, {day.date for day in declared if not day.sites or site in day.sites}
