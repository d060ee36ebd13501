"""The job that settles stale enrollments again, a batch at a time."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

import sqlalchemy as sa

from peakcall_contracts.topics import METERS, TELEMETRY
from peakcall_rules.basics.fields import Period
from peakcall_rules.settlement.measure_relief import SITES_AT_ONCE
from peakcall_rules.settlement.settle import days_read
from peakcall_runtime.db.failures import contention_in, is_outage, outlasting_contention
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.service import Runtime
from peakcall_settlement.inputs.facts import gather_facts
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.recompute.doubts import gather_circumstances
from peakcall_settlement.recompute.measure import Measurer
from peakcall_settlement.recompute.new_versions import keep_new_versions
from peakcall_settlement.recompute.settle import EnrollmentInputs, SettledEnrollment, settle_enrollment
from peakcall_settlement.stale.marks import claim_marks, clear_marks, drop_needless_marks
from peakcall_settlement.stale.reach import mark_what_changes_reach
from peakcall_settlement.statements.versions import LATEST_VERSIONS
from peakcall_settlement.tables.gaps import BlockerRow
from peakcall_settlement.tables.inputs import EnrolledSiteRow, EnrollmentRow
from peakcall_settlement.tables.staleness import MeasurementRow, SettledRow, StaleMarkRow
from peakcall_settlement.tables.statements import StatementRow, StatementVersionRow

_RETRY_AFTER = timedelta(minutes=1)
_CONTENTION_SECONDS = 5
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
        await mark_what_changes_reach(tx)
        await drop_needless_marks(tx)
        site_counts = await tx.rows(due)
    if site_counts:
        # A large upload comes as many messages, and is better settled once than after each.
        await runtime.bus.catch_up(TELEMETRY, METERS, seconds=30)
        async with runtime.background() as tx:
            await mark_what_changes_reach(tx)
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
        return await outlasting_contention(lambda: _settle_batch(runtime, ids), _CONTENTION_SECONDS)
    except Exception as error:
        if is_outage(error) and not contention_in(error):
            raise
        if len(ids) > 1:
            refreshed = [await _refresh(runtime, [enrollment]) for enrollment in ids]
            return any(refreshed)
        # The enrollment stays stale and its mark says why, so that the other enrollments can go on.
        log.error("enrollment not settled", enrollment=ids[0], exc_info=error)
        async with runtime.background() as tx:
            mark = sa.update(StaleMarkRow).where(StaleMarkRow.enrollment == ids[0])
            retry_at = sa.func.now() + _RETRY_AFTER
            await tx.execute(
                mark.values({StaleMarkRow.due_at: retry_at, StaleMarkRow.error: str(error) or repr(error)})
            )
        return True


async def _settle_batch(runtime: Runtime, ids: Sequence[str]) -> bool:
    async with runtime.background() as tx:
        marks = await claim_marks(tx, ids)
        if not marks:
            return False
        inputs = await _gather_inputs(runtime, tx, marks)
        await _keep_results(tx, await asyncio.to_thread(lambda: list(map(settle_enrollment, inputs))))
        await clear_marks(tx, marks)
    return True


async def _gather_inputs(
    runtime: Runtime, tx: Transaction, marks: Mapping[str, StaleMarkRow]
) -> list[EnrollmentInputs]:
    """An enrollment in a program that has notice rules only is left out."""
    rows = await tx.all(sa.select(EnrollmentRow).where(among(EnrollmentRow.id, marks)).order_by(EnrollmentRow.id))
    circumstances = await gather_circumstances(tx, rows)
    measurements, periods = defaultdict(list), defaultdict(list)
    for measurement in await tx.all(sa.select(MeasurementRow).where(among(MeasurementRow.enrollment, marks))):
        measurements[measurement.enrollment].append(measurement)
    stored_periods = LATEST_VERSIONS.with_only_columns(StatementRow.enrollment, StatementVersionRow.summary["period"])
    for enrollment, period in await tx.rows(stored_periods.where(among(StatementRow.enrollment, marks))):
        periods[enrollment].append(Period.model_validate(period))
    return [
        EnrollmentInputs(
            row=row,
            facts=facts,
            circumstances=circumstances[row.id],
            measurer=Measurer(runtime.engine, facts, row.version, measurements[row.id], marks[row.id]),
            charging_readings=StoredReadings(runtime.engine, days_read(replace(facts, events=[]))),
            stored_periods=periods[row.id],
        )
        for row, facts in zip(rows, await gather_facts(tx, rows), strict=True)
        if facts.program.on(facts.period.start).payment
    ]


async def _keep_results(tx: Transaction, results: Sequence[SettledEnrollment]) -> None:
    await keep_new_versions(tx, [draft for result in results for draft in result.drafts])
    settled = [
        SettledRow(enrollment=result.id, last_day=result.last_day_read, program_version=result.program_version)
        for result in results
    ]
    await tx.upsert(SettledRow, settled)
    await tx.upsert(MeasurementRow, [row for result in results for row in result.measured.new_rows])
    # Nothing would tell a measurement that no longer counts of a later change to its readings.
    in_use = [f"{result.id} {event_id}" for result in results for event_id in result.measured.rows]
    await tx.execute(
        sa.delete(MeasurementRow).where(
            among(MeasurementRow.enrollment, [result.id for result in results]),
            ~among(MeasurementRow.enrollment + " " + MeasurementRow.event_id, in_use),
        )
    )
    await tx.execute(sa.delete(BlockerRow).where(among(BlockerRow.enrollment, [result.id for result in results])))
    if blockers := [blocker for result in results for blocker in result.blockers]:
        await tx.copy(_BLOCKER_COLUMNS, blockers)
