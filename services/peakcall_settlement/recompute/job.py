"""Work out stale statements again, and keep each that has changed as a new version."""

import asyncio
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import starmap

import sqlalchemy as sa

from peakcall_contracts.topics import TELEMETRY
from peakcall_core.findings import Finding, some_of
from peakcall_rules.settlement.blockers import Blocker, find_blockers
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.settlement.measure_relief import SITES_AT_ONCE
from peakcall_rules.settlement.settle import days_read, settle
from peakcall_runtime.db.connection import is_outage
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.service import Runtime
from peakcall_settlement.inputs.facts import gather_facts
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.inputs.staleness import claim_marks, clear_marks, drop_needless_marks, mark_due_events
from peakcall_settlement.statements.versions import Draft, draft, keep_versions
from peakcall_settlement.tables import blockers, enrolled_sites, enrollments, horizons, stale

_RETRY_AFTER = timedelta(minutes=1)
_ENROLLMENTS_AT_ONCE = 50


@dataclass
class _Outcome:
    enrollment: Row
    drafts: list[Draft]
    blockers: list[Blocker]
    last_day: int


async def refresh_statements(runtime: Runtime) -> bool:
    size = sa.select(sa.func.count()).where(enrolled_sites.c.enrollment == stale.c.enrollment).scalar_subquery()
    due = sa.select(stale.c.enrollment, size).where(stale.c.due_at <= sa.func.now()).order_by(stale.c.due_at)
    async with runtime.background() as tx:
        await mark_due_events(tx, runtime.programs)
        await drop_needless_marks(tx)
        waiting = await tx.legacy.all(due.limit(4 * _ENROLLMENTS_AT_ONCE))
    if waiting:
        # A large upload comes as many messages, and is better settled once than after each.
        await runtime.bus.catch_up(TELEMETRY, seconds=30)
    refreshed = [await _refresh(runtime, batch) for batch in _batches(waiting)]
    return any(refreshed)


def _batches(waiting: Sequence[Row]) -> Iterator[list[str]]:
    """Small enrollments share a transaction, whose statements would otherwise cost more than their sites do."""
    batch, sites = list[str](), 0
    for enrollment, size in waiting:
        if batch and (sites + size > SITES_AT_ONCE or len(batch) == _ENROLLMENTS_AT_ONCE):
            yield batch
            batch, sites = [], 0
        batch.append(enrollment)
        sites += size
    if batch:
        yield batch


def _work_out(enrollment: Row, facts: Facts, readings: StoredReadings) -> _Outcome:
    statements = settle(facts, readings)
    stand_ins = [
        Finding(code, f"Where the meters of {some_of(sorted(sites))} have gaps, {what}.")
        for code, sites, what in (
            ("uses_estimates", readings.estimated_sites, "estimates that an analyst accepted stand in"),
            ("uses_telemetry", readings.telemetry_sites, "the participant's own telemetry stands in"),
        )
        if sites
    ]
    for statement in (each for each in statements if each.events):
        statement.warnings.extend(stand_ins)
    drafts = draft(facts, statements, readings.used())
    return _Outcome(enrollment, drafts, list(find_blockers(facts, statements)), max(readings.days, default=0))


async def _refresh(runtime: Runtime, ids: Sequence[str]) -> bool:
    """If a batch fails, each of its enrollments is tried alone."""
    try:
        async with runtime.background() as tx:
            if not (marks := await claim_marks(tx, ids)):
                return False
            rows = await tx.legacy.all(
                enrollments.select().where(among(enrollments.c.id, marks)).order_by(enrollments.c.id)
            )
            work = [
                (row, facts, StoredReadings(runtime.engine, days_read(facts)))
                for row, facts in zip(rows, await gather_facts(tx, rows), strict=True)
                if facts.program.on(facts.period.start).payment
            ]
            await _keep(tx, await asyncio.to_thread(lambda: list(starmap(_work_out, work))))
            await clear_marks(tx, marks)
    except Exception as error:
        if is_outage(error):
            raise
        if len(ids) > 1:
            refreshed = [await _refresh(runtime, [each]) for each in ids]
            return any(refreshed)
        # It stays stale and says why, and the other enrollments go on.
        log.error("enrollment not settled", enrollment=ids[0], exc_info=error)
        async with runtime.background() as tx:
            failed = stale.update().filter_by(enrollment=ids[0])
            await tx.execute(failed.values(due_at=sa.func.now() + _RETRY_AFTER, error=str(error)))
    return True


async def _keep(tx: Transaction, outcomes: Sequence[_Outcome]) -> None:
    await keep_versions(tx, [(each.enrollment, new) for each in outcomes for new in each.drafts])
    await tx.legacy.upsert(
        horizons, [{"enrollment": each.enrollment.id, "last_day": each.last_day} for each in outcomes]
    )
    await tx.execute(blockers.delete().where(among(blockers.c.enrollment, [each.enrollment.id for each in outcomes])))
    if blocking := [blocker for each in outcomes for blocker in each.blockers]:
        await tx.legacy.copy(blockers.name, Blocker._fields, blocking)
