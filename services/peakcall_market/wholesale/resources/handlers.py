from peakcall_contracts.convert import instant
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from peakcall_market.registry_copies.tables import EnrollmentRow
from peakcall_market.wholesale.resources.nominations import limit_nominations
from peakcall_market.wholesale.resources.resource import lock_and_load_resource
from peakcall_market.wholesale.tables import CapacityTestRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers


async def keep_capacity_tests(tx: Transaction, message: StatementUpdated) -> None:
    """A capacity test's result is the performance that the resource's statement gives for that event."""
    tests = [
        event
        for event in message.events
        if event.kind == "test" and tx.programs[message.program].at(instant(event.end)).wholesale
    ]
    if not tests:
        return
    for test in tests:
        row = CapacityTestRow(
            resource=message.enrollment,
            event_id=test.id,
            version=message.version,
            at=instant(test.end),
            kw=max(test.performance_kw, 0) if test.measured else None,
        )
        await tx.keep_newer(CapacityTestRow.version, row)
    if enrollment := await tx.get(EnrollmentRow, message.enrollment):
        await limit_nominations(tx, await lock_and_load_resource(tx, enrollment))


HANDLERS: Handlers = {StatementUpdated: keep_capacity_tests}
