"""A resource's capacity tests are those in the latest version of each of its statements."""

from datetime import date

import sqlalchemy as sa

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from peakcall_market.registry_copies.tables import EnrollmentRow
from peakcall_market.wholesale.resources.nominations import apply_caps
from peakcall_market.wholesale.resources.resource import load_resource
from peakcall_market.wholesale.tables import CapacityTestRow, StatementVersionRow
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers


async def keep_capacity_tests(tx: Transaction, message: StatementUpdated) -> None:
    """A capacity test's result is the performance that the resource's statement gives for that event."""
    if tx.programs[message.program].on(date.fromisoformat(message.period.end)).wholesale is None:
        return
    await tx.lock(Lock.RESOURCE, message.enrollment)
    is_from_statement = _is_from_statement(tx, message)
    if await tx.exists(is_from_statement, CapacityTestRow.version > message.version):
        return
    if not await tx.keep_newer(
        StatementVersionRow.version, StatementVersionRow(id=message.id, version=message.version)
    ):
        return
    tests = [
        CapacityTestRow(
            resource=message.enrollment,
            event_id=event.id,
            statement=message.id,
            version=message.version,
            at=instant(event.end),
            kw=max(event.performance_kw, 0) if event.measured else None,
        )
        for event in message.events
        if event.kind == "test"
    ]
    earlier = await tx.all(sa.delete(CapacityTestRow).where(is_from_statement).returning(CapacityTestRow.event_id))
    await tx.upsert(CapacityTestRow, tests)
    if (earlier or tests) and (enrollment := await tx.get(EnrollmentRow, message.enrollment)):
        await apply_caps(tx, await load_resource(tx, enrollment))


def _is_from_statement(tx: Transaction, message: StatementUpdated) -> sa.ColumnElement[bool]:
    """A test that names no statement belongs to the one in whose period it ended."""
    zone = tx.programs[message.program].zone
    start = at_clock(date.fromisoformat(message.period.start), 0, zone)
    end = at_clock(date.fromisoformat(message.period.end) + ONE_DAY, 0, zone)
    is_in_period = sa.and_(CapacityTestRow.statement.is_(None), CapacityTestRow.at > start, CapacityTestRow.at <= end)
    return sa.and_(
        CapacityTestRow.resource == message.enrollment, (CapacityTestRow.statement == message.id) | is_in_period
    )


HANDLERS: Handlers = {StatementUpdated: keep_capacity_tests}
