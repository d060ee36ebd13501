"""The job that settles stale enrollments again, a batch at a time."""

import asyncio
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import starmap

import sqlalchemy as sa

from peakcall_contracts.topics import TELEMETRY
from peakcall_rules.settlement.measure_relief import SITES_AT_ONCE
from peakcall_rules.settlement.settle import days_read
from peakcall_runtime.db.connection import is_outage
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.service import Runtime
from peakcall_settlement.inputs.facts import gather_facts
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.inputs.staleness import claim_marks, clear_marks, drop_needless_marks, mark_due_events
from peakcall_settlement.recompute.new_versions import keep_new_versions
from peakcall_settlement.recompute.settle import SettledEnrollment, settle_enrollment
from peakcall_settlement.tables.gaps import BlockerRow
from peakcall_settlement.tables.inputs import EnrolledSiteRow, EnrollmentRow
from peakcall_settlement.tables.staleness import LastDayReadRow, StaleMarkRow

_RETRY_AFTER = timedelta(minutes=1)
_ENROLLMENTS_AT_ONCE = 50
_BLOCKER_COLUMNS = (BlockerRow.enrollment, BlockerRow.event_id, BlockerRow.site, BlockerRow.cause, BlockerRow.kw)
"""The columns are in the order of `Blocker`'s fields."""


async def refresh_statements(runtime: Runtime) -> bool:
    site_count = sa.select(sa.func.count()).where(EnrolledSiteRow.enrollment == StaleMarkRow.enrollment)
    due = (
        sa.select(StaleMarkRow.enrollment, site_count.scalar_subquery())
        .where(StaleMarkRow.due_at <= sa.func.now())
        .order_by(StaleMarkRow.due_at)
        .limit(4 * _ENROLLMENTS_AT_ONCE)
    )
    async with runtime.background() as tx:
        await mark_due_events(tx, runtime.programs)
        await drop_needless_marks(tx)
        site_counts = await tx.rows(due)
    if site_counts:
        # A large upload comes as many messages, and is better settled once than after each.
        await runtime.bus.catch_up(TELEMETRY, seconds=30)
    refreshed = [await _refresh(runtime, batch) for batch in _batches(site_counts)]
    return any(refreshed)


def _batches(site_counts: Sequence[tuple[str, int]]) -> Iterator[list[str]]:
    """Small enrollments share a transaction, whose queries would otherwise cost more than settling their sites."""
    batch, sites_in_batch = list[str](), 0
    for enrollment, site_count in site_counts:
        if batch and (sites_in_batch + site_count > SITES_AT_ONCE or len(batch) == _ENROLLMENTS_AT_ONCE):
            yield batch
            batch, sites_in_batch = [], 0
        batch.append(enrollment)
        sites_in_batch += site_count
    if batch:
        yield batch


async def _refresh(runtime: Runtime, ids: Sequence[str]) -> bool:
    """Say whether any of the enrollments was taken up. If a batch fails, each of its enrollments is tried alone."""
    try:
        return await _settle_batch(runtime, ids)
    except Exception as error:
        if is_outage(error):
            raise
        if len(ids) > 1:
            refreshed = [await _refresh(runtime, [enrollment]) for enrollment in ids]
            return any(refreshed)
        # The enrollment stays stale and its mark says why, so that the other enrollments can go on.
        log.error("enrollment not settled", enrollment=ids[0], exc_info=error)
        async with runtime.background() as tx:
            mark = sa.update(StaleMarkRow).where(StaleMarkRow.enrollment == ids[0])
            retry_at = sa.func.now() + _RETRY_AFTER
            await tx.execute(mark.values({StaleMarkRow.due_at: retry_at, StaleMarkRow.error: str(error)}))
        return True


async def _settle_batch(runtime: Runtime, ids: Sequence[str]) -> bool:
    async with runtime.background() as tx:
        marks = await claim_marks(tx, ids)
        if not marks:
            return False
        query = sa.select(EnrollmentRow).where(among(EnrollmentRow.id, marks)).order_by(EnrollmentRow.id)
        enrollments = await tx.all(query)
        inputs = [
            (enrollment, facts, StoredReadings(runtime.engine, days_read(facts)))
            for enrollment, facts in zip(enrollments, await gather_facts(tx, enrollments), strict=True)
            if facts.program.on(facts.period.start).payment
        ]
        await _keep_results(tx, await asyncio.to_thread(lambda: list(starmap(settle_enrollment, inputs))))
        await clear_marks(tx, marks)
    return True


async def _keep_results(tx: Transaction, results: Sequence[SettledEnrollment]) -> None:
    await keep_new_versions(tx, [draft for result in results for draft in result.drafts])
    last_days = [LastDayReadRow(enrollment=result.id, last_day=result.last_day_read) for result in results]
    await tx.upsert(LastDayReadRow, last_days)
    await tx.execute(sa.delete(BlockerRow).where(among(BlockerRow.enrollment, [result.id for result in results])))
    if blockers := [blocker for result in results for blocker in result.blockers]:
        await tx.copy(_BLOCKER_COLUMNS, blockers)
