"""A resource's capacity tests are those in the latest version of each of its statements."""

from collections.abc import Sequence
from datetime import date

import sqlalchemy as sa

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from peakcall_market.registry_copies.tables import EnrollmentRow
from peakcall_market.wholesale.resources.nominations import apply_caps
from peakcall_market.wholesale.resources.resource import load_resource
from peakcall_market.wholesale.tables import CapacityTestRow, StatementVersionRow
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_runtime.copies.declarations import Copy, Stored
from peakcall_runtime.copies.storing import find_copied
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction


def _is_wholesale(tx: Transaction, statement: StatementUpdated) -> bool:
    return tx.programs[statement.program].on(date.fromisoformat(statement.period.end)).wholesale is not None


async def _lock_resources(tx: Transaction, statements: Sequence[StatementUpdated]) -> None:
    await tx.lock_all(Lock.RESOURCE, [statement.enrollment for statement in statements])


async def _keep_capacity_tests(
    tx: Transaction, stored: Sequence[Stored[StatementUpdated, StatementVersionRow]]
) -> None:
    """A capacity test's result is the performance that the resource's statement gives for that event."""
    for each in stored:
        statement = each.message
        is_from_statement = _is_from_statement(tx, statement)
        if await tx.exists(is_from_statement, CapacityTestRow.version > statement.version):
            continue
        tests = [] if each.is_removed else _tests_of(statement)
        earlier = await tx.all(sa.delete(CapacityTestRow).where(is_from_statement).returning(CapacityTestRow.event_id))
        await tx.upsert(CapacityTestRow, tests)
        # Caps that are worked out from some of the statements would be wrong, and the participant would be told.
        if each.is_news and (earlier or tests):
            enrollment = await find_copied(tx, EnrollmentRow, "enrollment", statement.enrollment)
            if enrollment:
                await apply_caps(tx, await load_resource(tx, enrollment))


def _tests_of(statement: StatementUpdated) -> list[CapacityTestRow]:
    return [
        CapacityTestRow(
            resource=statement.enrollment,
            event_id=event.id,
            statement=statement.id,
            version=statement.version,
            at=instant(event.end),
            kw=max(event.performance_kw, 0) if event.measured else None,
        )
        for event in statement.events
        if event.kind == "test"
    ]


def _is_from_statement(tx: Transaction, message: StatementUpdated) -> sa.ColumnElement[bool]:
    """A test that names no statement belongs to the one in whose period it ended."""
    zone = tx.programs[message.program].zone
    start = at_clock(date.fromisoformat(message.period.start), 0, zone)
    end = at_clock(date.fromisoformat(message.period.end) + ONE_DAY, 0, zone)
    is_in_period = sa.and_(CapacityTestRow.statement.is_(None), CapacityTestRow.at > start, CapacityTestRow.at <= end)
    return sa.and_(
        CapacityTestRow.resource == message.enrollment, (CapacityTestRow.statement == message.id) | is_in_period
    )


STATEMENT_COPY = Copy(
    StatementUpdated,
    StatementVersionRow.version,
    lambda statement: StatementVersionRow(id=statement.id, version=statement.version),
    only=_is_wholesale,
    prepare=_lock_resources,
    after=_keep_capacity_tests,
    derived=[CapacityTestRow],
)
