"""Gather from the database what a case file would hold for one enrollment."""

from collections import defaultdict
from datetime import date
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from peakcall_meterdata.days import DayBlock, Meter, MeterDay, blocks_of, unpack
from peakcall_rules.catalog import Catalog
from peakcall_rules.enrollment import OTHER_EVENT, Enrollment, Event, ExcludedDay
from peakcall_rules.fields import Period
from peakcall_rules.settle import Facts, days_needed
from peakcall_runtime.transaction import Row, Transaction
from peakcall_settlement.tables import called, enrolled_sites, events, excluded_days, meter_days

_TOOK_PLACE = sa.and_(events.c.status == "scheduled", events.c.kind != "communication_test")


async def gather_facts(tx: Transaction, programs: Catalog, row: Row) -> Facts:
    program, period, enrollment = programs[row.program], Period(**row.period), Enrollment(**row.terms)
    was_called = sa.exists().where(called.c.event_id == events.c.id, called.c.enrollment == row.id)
    ended = sa.select(events, was_called.label("was_called")).where(
        events.c.program == row.program, _TOOK_PLACE, events.c.end <= tx.now
    )
    own = []
    for event in await tx.all(ended.order_by(events.c.start, events.c.id)):
        day = program.day_of(event.start)
        # An event that it missed by joining late or leaving early counts too, as nothing delivered.
        missed = not event.narrowed and not enrollment.takes_part_on(day)
        if period.holds(day) and (event.was_called or missed):
            start, end = event.start.astimezone(program.zone), event.end.astimezone(program.zone)
            own.append(Event(id=event.id, kind=event.kind, start=start, end=end))
    excluded = await _declared_days(tx, row.program, enrollment) + await _other_events(tx, row.id)
    return Facts(program, period, [enrollment], own, excluded)


async def _declared_days(tx: Transaction, program: str, enrollment: Enrollment) -> list[ExcludedDay]:
    sites = {site.id for site in enrollment.sites}
    query = excluded_days.select().where(sa.func.coalesce(excluded_days.c.program == program, True))
    return [
        ExcludedDay(date=day.date, reason=day.reason, sites=sorted(sites.intersection(day.sites)) or None)
        for day in await tx.all(query.order_by(excluded_days.c.date, excluded_days.c.id))
        if not day.sites or sites.intersection(day.sites)
    ]


async def _other_events(tx: Transaction, enrollment_id: str) -> list[ExcludedDay]:
    """Events that called these sites under another enrollment, in any program."""
    ours, theirs = enrolled_sites.alias(), enrolled_sites.alias()
    query = (
        sa.select(events.c.start, events.c.timezone, ours.c.site)
        .join_from(ours, theirs, sa.and_(theirs.c.site == ours.c.site, theirs.c.enrollment != enrollment_id))
        .join(called, called.c.enrollment == theirs.c.enrollment)
        .join(events, events.c.id == called.c.event_id)
        .where(ours.c.enrollment == enrollment_id, _TOOK_PLACE, events.c.start <= tx.now)
    )
    sites: dict[date, set[str]] = defaultdict(set)
    for start, timezone, site in await tx.all(query):
        sites[start.astimezone(ZoneInfo(timezone)).date()].add(site)
    return [ExcludedDay(date=day, reason=OTHER_EVENT, sites=sorted(sites[day])) for day in sorted(sites)]


async def gather_readings(tx: Transaction, facts: Facts) -> tuple[list[DayBlock], int]:
    """The readings, and the newest version among them."""
    [enrollment] = facts.enrollments
    own = sa.select(enrolled_sites.c.site).where(enrolled_sites.c.enrollment == enrollment.id)
    days = sa.literal(sorted(days_needed(facts)), sa.ARRAY(sa.Integer))
    rows = await tx.all(meter_days.select().where(meter_days.c.site.in_(own), meter_days.c.day == sa.any_(days)))
    blocks = blocks_of(MeterDay(Meter(row.site, row.meter), row.day, unpack(row.kwh)) for row in rows)
    return blocks, max((row.version for row in rows), default=0)
