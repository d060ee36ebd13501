"""The one place that says which enrollments' statements a change can alter.

A baseline looks only backward, so nothing on a later day reaches a period that has ended.
"""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from datetime import date, datetime, timedelta

import sqlalchemy as sa
from sqlalchemy.orm import aliased

from peakcall_meterdata.series.days import ALL_SITES
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.stale.marks import mark_changed_readings, mark_stale
from peakcall_settlement.tables.inputs import (
    CalledEnrollmentRow,
    EnrolledSiteRow,
    EnrollmentRow,
    EventRevisionRow,
    EventRow,
)
from peakcall_settlement.tables.staleness import ChangeKind, ChangeRow, SettledRow

_EPOCH = date(1970, 1, 1)
_MARGIN = timedelta(days=3)
"""The margin covers time zones, and an event that runs past midnight on a period's last day."""
_PERIOD_START = sa.cast(EnrollmentRow.period["start"].astext, sa.Date)
_PERIOD_END = sa.cast(EnrollmentRow.period["end"].astext, sa.Date)


async def mark_what_changes_reach(tx: Transaction) -> None:
    """Turn every change that is due into marks. If another replica is doing so, wait until its marks can be seen."""
    is_due = ChangeRow.due_at.is_(None) | (ChangeRow.due_at <= tx.now)
    if not await tx.exists(is_due):
        return
    await tx.lock(Lock.CHANGES)
    by_kind: dict[ChangeKind, list[ChangeRow]] = defaultdict(list)
    for change in await tx.all(sa.delete(ChangeRow).where(is_due).returning(ChangeRow)):
        by_kind[change.kind].append(change)
    for kind, changes in by_kind.items():
        await _REACH[kind](tx, changes)
    tx.wakes_jobs = True


async def _own_terms(tx: Transaction, changes: Sequence[ChangeRow]) -> None:
    await mark_stale(tx, among(EnrollmentRow.id, {change.subject for change in changes}))


async def _enrollments(tx: Transaction, changes: Sequence[ChangeRow]) -> None:
    """Once an event has called an enrollment, its sites decide which days other enrollments' baselines skip."""
    await _own_terms(tx, changes)
    first_calls = await tx.rows(
        sa.select(CalledEnrollmentRow.enrollment, sa.func.min(EventRow.start))
        .join(EventRow, EventRow.id == CalledEnrollmentRow.event_id)
        .where(among(CalledEnrollmentRow.enrollment, {change.subject for change in changes}))
        .group_by(CalledEnrollmentRow.enrollment)
    )
    if first_calls:
        called = {enrollment for enrollment, _ in first_calls}
        former_sites = {site for change in changes if change.subject in called for site in change.sites}
        shares_site = _shares_site_with(sa.select(EnrollmentRow.id).where(among(EnrollmentRow.id, called)))
        first_call = min(start for _, start in first_calls)
        await mark_stale(tx, shares_site | _reads_any(former_sites), _has_not_ended_by(first_call.date()))


async def _events(tx: Transaction, changes: Sequence[ChangeRow], *conditions: sa.ColumnElement[bool]) -> None:
    """An event reaches nothing until a revision of it has ended. It then reaches the days of all of its revisions."""
    revision = EventRevisionRow
    ended = await tx.rows(
        sa.select(EventRow, sa.func.min(revision.start), sa.func.max(revision.start))
        .join(revision, revision.event_id == EventRow.id)
        .where(among(EventRow.id, {change.subject for change in changes}), revision.is_scheduled, *conditions)
        .group_by(EventRow.id)
        .having(sa.func.min(revision.end) <= tx.now)
    )
    for event, first_start, last_start in ended:
        await mark_stale(tx, _reached_by_event(tx, event, last_start), _has_not_ended_by(first_start.date()))


def _reached_by_event(tx: Transaction, event: EventRow, last_start: datetime) -> sa.ColumnElement[bool]:
    called = sa.select(CalledEnrollmentRow.enrollment).where(CalledEnrollmentRow.event_id == event.id)
    skipping_its_day = [
        program.id
        for program in tx.programs
        if any(event.program in terms.skip_days_called_by for _, terms in program.dated_terms)
    ]
    reached = EnrollmentRow.id.in_(called) | _shares_site_with(called) | EnrollmentRow.program.in_(skipping_its_day)
    if event.narrowed:
        return reached
    # An enrollment that missed the event, by joining late or leaving early, is scored on it too.
    return reached | ((EnrollmentRow.program == event.program) & (last_start.date() + _MARGIN >= _PERIOD_START))


async def _answers(tx: Transaction, changes: Sequence[ChangeRow]) -> None:
    await _events(tx, changes, EventRow.kind == "discretionary")


async def _baseline_days(tx: Transaction, changes: Sequence[ChangeRow]) -> None:
    for change in changes:
        conditions = [_has_not_ended_by(_EPOCH + timedelta(days=change.first_days[0]))]
        if change.subject:
            conditions.append(EnrollmentRow.program == change.subject)
        if change.sites:
            conditions.append(_reads_any(set(change.sites)))
        await mark_stale(tx, *conditions)


async def _reviews(tx: Transaction, changes: Sequence[ChangeRow]) -> None:
    await mark_stale(tx, _reads_any({change.subject for change in changes}))


async def _readings(tx: Transaction, changes: Sequence[ChangeRow]) -> None:
    sites = [site for change in changes for site in change.sites]
    first_days = [day for change in changes for day in change.first_days]
    last_days = [day for change in changes for day in change.last_days]
    columns = (
        sa.literal(sites, sa.ARRAY(sa.Text)),
        *(sa.literal(days, sa.ARRAY(sa.Integer)) for days in (first_days, last_days)),
    )
    changed = sa.func.unnest(*columns).table_valued("site", "first_day", "last_day").render_derived()
    site, first_day, last_day = changed.columns
    # A baseline of named peak hours may read days after the period.
    last_day_read = sa.select(SettledRow.last_day).where(SettledRow.enrollment == EnrollmentRow.id).scalar_subquery()
    spans = (
        sa.select(EnrollmentRow.id, sa.func.min(first_day), sa.func.max(last_day))
        .where((first_day <= sa.cast(_PERIOD_END - (_EPOCH - _MARGIN), sa.Integer)) | (first_day <= last_day_read))
        .group_by(EnrollmentRow.id)
    )
    readers = sa.join(changed, EnrolledSiteRow, EnrolledSiteRow.site == site)
    await mark_changed_readings(
        tx, spans.select_from(readers.join(EnrollmentRow, EnrollmentRow.id == EnrolledSiteRow.enrollment))
    )
    if ALL_SITES in sites:
        await mark_changed_readings(tx, spans.select_from(sa.join(changed, EnrollmentRow, site == ALL_SITES)))


def _has_not_ended_by(day: date) -> sa.ColumnElement[bool]:
    return day - _MARGIN <= _PERIOD_END


def _reads_any(sites: set[str]) -> sa.ColumnElement[bool]:
    return EnrollmentRow.id.in_(sa.select(EnrolledSiteRow.enrollment).where(among(EnrolledSiteRow.site, sites)))


def _shares_site_with(enrollments: sa.Select[str]) -> sa.ColumnElement[bool]:
    theirs = aliased(EnrolledSiteRow)
    sharing = sa.select(EnrolledSiteRow.enrollment).join(theirs, theirs.site == EnrolledSiteRow.site)
    return EnrollmentRow.id.in_(sharing.where(theirs.enrollment.in_(enrollments.correlate(None))))


_REACH: dict[ChangeKind, Callable[[Transaction, Sequence[ChangeRow]], Awaitable[None]]] = {
    "enrollment": _enrollments,
    "own_terms": _own_terms,
    "event": _events,
    "answer": _answers,
    "baseline_day": _baseline_days,
    "review": _reviews,
    "readings": _readings,
}
