"""Mark the enrollments whose statements are behind their inputs, and clear the marks once they are settled."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import aliased

from peakcall_contracts.topics import ACKNOWLEDGEMENTS, EVENTS, MARKET, REGISTRY, TELEMETRY
from peakcall_core.findings import Finding
from peakcall_meterdata.series.days import ALL_SITES
from peakcall_rules.programs.catalog import Catalog
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import table_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime
from peakcall_settlement.tables.inputs import CalledEnrollmentRow, EnrolledSiteRow, EnrollmentRow, EventRow
from peakcall_settlement.tables.staleness import LastDayReadRow, StaleMarkRow

_WAIT_SECONDS = 3
_MOST_FAILURES_SHOWN = 50

_LAST_DAY_READ = (
    sa.select(LastDayReadRow.last_day).where(LastDayReadRow.enrollment == StaleMarkRow.enrollment).scalar_subquery()
)
_IS_NEEDLESS = (StaleMarkRow.first_day > 0) & sa.func.coalesce(StaleMarkRow.first_day > _LAST_DAY_READ, False)
"""A mark is needless if only readings have come, for days that no statement reads. Most days bring nothing else."""


class RecomputeStatus(NamedTuple):
    is_current: bool
    failures: list[Finding]
    """Each failure names an enrollment that could not be settled, and the cause."""


async def mark_stale(tx: Transaction, *conditions: sa.ColumnElement[bool], first_day: int = 0) -> None:
    """`conditions` are on `EnrollmentRow`. Give `first_day` if only readings from that day on have changed."""
    await _mark(tx, sa.select(EnrollmentRow.id, sa.literal(first_day)).where(*conditions).order_by(EnrollmentRow.id))


async def mark_new_readings(tx: Transaction, first_days: Mapping[str, int]) -> None:
    """`first_days` has the first UTC day of each site's new readings."""
    if ALL_SITES in first_days:
        await mark_stale(tx, first_day=min(first_days.values()))
        return
    sites = sa.literal(list(first_days), sa.ARRAY(sa.Text))
    days = sa.literal(list(first_days.values()), sa.ARRAY(sa.Integer))
    changed = sa.func.unnest(sites, days).table_valued("site", "day").render_derived()
    site, day = changed.columns
    await _mark(
        tx,
        sa.select(EnrolledSiteRow.enrollment, sa.func.min(day))
        .join_from(changed, EnrolledSiteRow, EnrolledSiteRow.site == site)
        .group_by(EnrolledSiteRow.enrollment)
        .order_by(EnrolledSiteRow.enrollment),
    )


async def _mark(tx: Transaction, enrollments_and_first_days: sa.Select[str, int]) -> None:
    marks = insert(table_of(StaleMarkRow)).from_select(
        [StaleMarkRow.enrollment, StaleMarkRow.first_day], enrollments_and_first_days
    )
    marked_again = {
        StaleMarkRow.changes: StaleMarkRow.changes + 1,
        StaleMarkRow.first_day: sa.func.least(StaleMarkRow.first_day, marks.excluded[StaleMarkRow.first_day.key]),
    }
    await tx.execute(marks.on_conflict_do_update(index_elements=[StaleMarkRow.enrollment], set_=marked_again))


async def drop_needless_marks(tx: Transaction) -> None:
    needless = await tx.all(sa.select(StaleMarkRow.enrollment).where(_IS_NEEDLESS).with_for_update(skip_locked=True))
    if needless:
        await tx.execute(sa.delete(StaleMarkRow).where(among(StaleMarkRow.enrollment, needless)))


async def claim_marks(tx: Transaction, ids: Sequence[str]) -> dict[str, int]:
    """Lock the enrollments that nobody else is settling, and return the count of changes of each that is stale.

    A needless mark is left out. It can be dropped and made anew at any time, so its count would mislead.
    """
    locked = await tx.lock_available("settle", ids)
    query = sa.select(StaleMarkRow.enrollment, StaleMarkRow.changes)
    return dict(await tx.rows(query.where(among(StaleMarkRow.enrollment, locked), ~_IS_NEEDLESS)))


async def clear_marks(tx: Transaction, claimed: Mapping[str, int]) -> None:
    """A mark that has changed since it was claimed goes to the back of the queue. A mark that is changing now stays."""
    query = sa.select(StaleMarkRow.enrollment, StaleMarkRow.changes).where(among(StaleMarkRow.enrollment, claimed))
    marks = dict(await tx.rows(query.with_for_update(skip_locked=True)))
    settled = {enrollment for enrollment, changes in marks.items() if changes == claimed[enrollment]}
    await tx.execute(sa.delete(StaleMarkRow).where(among(StaleMarkRow.enrollment, settled)))
    if changed := marks.keys() - settled:
        requeue = sa.update(StaleMarkRow).where(among(StaleMarkRow.enrollment, changed))
        await tx.execute(requeue.values({StaleMarkRow.due_at: sa.func.now(), StaleMarkRow.error: None}))


def reads_any_site(sites: sa.Select[str]) -> sa.ColumnElement[bool]:
    """Return the condition that an enrollment reads the meters of any of these sites."""
    return EnrollmentRow.id.in_(sa.select(EnrolledSiteRow.enrollment).where(EnrolledSiteRow.site.in_(sites)))


async def mark_due_events(tx: Transaction, programs: Catalog) -> None:
    """An event bears on its own program, on its sites' baselines in any other, and on programs that skip its day."""
    take_due = sa.update(EventRow).where(EventRow.due_at <= tx.now).values({EventRow.due_at: None})
    for event in await tx.all(take_due.returning(EventRow)):
        enrolled = aliased(EnrolledSiteRow)
        called_sites = (
            sa.select(enrolled.site)
            .join(CalledEnrollmentRow, CalledEnrollmentRow.enrollment == enrolled.enrollment)
            .where(CalledEnrollmentRow.event_id == event.id)
        )
        skipping = [program.id for program in programs if event.program in program.at(event.start).skip_days_called_by]
        await mark_stale(tx, EnrollmentRow.program.in_([event.program, *skipping]) | reads_any_site(called_sites))
        tx.wakes_jobs = True


async def recheck_event(tx: Transaction, event_id: str, *conditions: sa.ColumnElement[bool]) -> None:
    """Have `mark_due_events` take up the event again, once the event has ended."""
    event = sa.update(EventRow).where(EventRow.id == event_id, *conditions)
    await tx.execute(event.values({EventRow.due_at: EventRow.end}))


async def wait_for_statements(runtime: Runtime, *conditions: sa.ColumnElement[bool]) -> RecomputeStatus:
    """Wait a few seconds at most for some enrollments' statements. `conditions` are on `EnrollmentRow`."""
    deadline = time.monotonic() + _WAIT_SECONDS
    is_caught_up = await runtime.bus.catch_up(
        REGISTRY, EVENTS, TELEMETRY, ACKNOWLEDGEMENTS, MARKET, seconds=_WAIT_SECONDS
    )
    query = (
        sa.select(StaleMarkRow)
        .join(EnrollmentRow, EnrollmentRow.id == StaleMarkRow.enrollment)
        .where(*conditions, ~_IS_NEEDLESS)
        .order_by(StaleMarkRow.error.nulls_first())
        .limit(_MOST_FAILURES_SHOWN)
    )
    while True:
        async with runtime.background() as tx:
            await mark_due_events(tx, runtime.programs)
            marks = await tx.all(query)
        if all(mark.error for mark in marks) or time.monotonic() > deadline:
            failures = [Finding("not_settled", f"{mark.enrollment}: {mark.error}") for mark in marks if mark.error]
            return RecomputeStatus(is_caught_up and not marks, failures)
        await asyncio.sleep(0.05)
