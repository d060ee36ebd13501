"""Work out stale statements again, and publish each that has changed."""

import asyncio
import hashlib
from datetime import timedelta

import sqlalchemy as sa
from pydantic_core import to_json, to_jsonable_python

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from peakcall_rules.settle import settle
from peakcall_rules.statement import Statement
from peakcall_runtime.database import is_outage
from peakcall_runtime.logs import log
from peakcall_runtime.service import Runtime
from peakcall_runtime.transaction import Row, Transaction
from peakcall_settlement.facts import gather_facts, gather_readings
from peakcall_settlement.staleness import mark_due_events
from peakcall_settlement.tables import enrollments, stale, statement_versions, statements

_RETRY_AFTER = timedelta(minutes=1)


async def refresh_statements(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        await mark_due_events(tx)
        due = stale.select().where(stale.c.due_at <= sa.func.now()).order_by(stale.c.due_at).limit(50)
        waiting = await tx.values(due)
    refreshed = [await _refresh(runtime, enrollment_id) for enrollment_id in waiting]
    return any(refreshed)


async def _refresh(runtime: Runtime, enrollment_id: str) -> bool:
    this = stale.c.enrollment == enrollment_id
    try:
        async with runtime.background() as tx:
            if not await tx.lock(f"settle/{enrollment_id}", wait=False):
                return False
            if (mark := await tx.first(stale.select().where(this))) is None:
                return False
            enrollment = await tx.one(enrollments.select().where(enrollments.c.id == enrollment_id))
            facts = await gather_facts(tx, runtime.programs, enrollment)
            readings, readings_version = await gather_readings(tx, facts)
            for statement in await asyncio.to_thread(settle, facts, readings):
                await _keep(tx, enrollment, statement, readings_version)
            await tx.execute(stale.delete().where(this, stale.c.changes == mark.changes))
            await tx.execute(stale.update().where(this).values(due_at=sa.func.now(), error=None))
    except Exception as error:
        if is_outage(error):
            raise
        # It stays stale and says why, and the other enrollments go on.
        log.error("enrollment not settled", enrollment=enrollment_id, exc_info=error)
        async with runtime.background() as tx:
            await tx.execute(stale.update().where(this).values(due_at=sa.func.now() + _RETRY_AFTER, error=str(error)))
    return True


async def _keep(tx: Transaction, enrollment: Row, statement: Statement, readings_version: int) -> None:
    statement_id = f"{enrollment.id}.{statement.period.start}"
    body = to_json(statement)
    digest = hashlib.sha256(body).hexdigest()
    current = await tx.get(statements, statement_id)
    if current and current.digest == digest:
        return
    head = {
        "id": statement_id,
        "version": current.version + 1 if current else 1,
        "enrollment": enrollment.id,
        "participant": enrollment.participant,
        "program": enrollment.program,
    }
    await tx.keep_newer(statements, **head, digest=digest)
    await tx.execute(
        statement_versions.insert().values(
            statement_id=statement_id,
            version=head["version"],
            computed_at=tx.now,
            readings_version=readings_version,
            body=body,
        )
    )
    result = {
        "status": "provisional",
        "period": statement.period,
        "total": statement.total,
        "lines": statement.lines,
        "events": [{"id": event.id, "performance_kw": event.performance_kw} for event in statement.events],
        "computed_at": tx.now,
    }
    tx.publish(to_message(StatementUpdated, head | to_jsonable_python(result)), key=enrollment.id)
