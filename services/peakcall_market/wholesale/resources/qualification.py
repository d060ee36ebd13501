"""What a resource has qualified for, and the nominations that this limits."""

from datetime import UTC, date, datetime

from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.market_pb2 import NominationRecorded
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from peakcall_market.tables import capacity_tests, enrollments, lowerings, nominations, steps
from peakcall_market.wholesale.resources.resource import Resource
from peakcall_runtime.db.transaction import Transaction

_LEAST_KW = 0.001


async def steps_left(tx: Transaction, resource: Resource) -> list[str]:
    """One that staff enrolled with its qualified kW has none."""
    done = {row.step for row in await tx.legacy.all(steps.select().filter_by(resource=resource.id))}
    needed = resource.rules(resource.program.day_of(tx.now)).steps if resource.enrollment.qualified_kw is None else []
    return [name for name in needed if name not in done]


async def qualified_kw(tx: Transaction, resource: Resource) -> float | None:
    """Its latest test's, or less if the administrator has lowered it since."""
    tests = capacity_tests.select().filter_by(resource=resource.id).where(capacity_tests.c.kw.is_not(None))
    test = await tx.legacy.first(tests.order_by(capacity_tests.c.at.desc()))
    kw, since = (test.kw, test.at) if test else (resource.enrollment.qualified_kw, datetime.fromtimestamp(0, UTC))
    if kw is None or await steps_left(tx, resource):
        return None
    lowered = await tx.legacy.all(lowerings.select().filter_by(resource=resource.id).where(lowerings.c.at > since))
    return float(min([kw, *(each.kw for each in lowered)]))


async def nominate(tx: Transaction, resource: Resource, month: date, kw: float, qualified: float) -> None:
    values = {"kw": kw, "qualified_kw": qualified}
    new = insert(nominations).values(resource=resource.id, month=month, version=1, **values)
    new = new.on_conflict_do_update(
        index_elements=["resource", "month"], set_={**values, "version": nominations.c.version + 1}
    )
    version = await tx.legacy.value(new.returning(nominations.c.version))
    tx.publish(
        NominationRecorded(
            enrollment=resource.id, version=version, on=str(month), committed_kw=kw, qualified_kw=qualified
        ),
        key=resource.id,
    )


async def limit_nominations(tx: Transaction, resource: Resource) -> None:
    """Months that have begun stay as they were. So do later ones when the figure rises: their bids rest on it."""
    if (limit := await qualified_kw(tx, resource)) is None:
        return
    later = (
        nominations.select()
        .filter_by(resource=resource.id)
        .where(nominations.c.month > resource.program.day_of(tx.now))
    )
    for row in await tx.legacy.all(later.where(nominations.c.qualified_kw > limit)):
        await nominate(tx, resource, row.month, max(min(row.kw, limit), _LEAST_KW), limit)


async def keep_tests(tx: Transaction, message: StatementUpdated) -> None:
    tests = [
        each
        for each in message.events
        if each.kind == "test" and tx.programs[message.program].at(instant(each.end)).wholesale
    ]
    for each in tests:
        values = {"at": instant(each.end), "kw": max(each.performance_kw, 0) if each.measured else None}
        await tx.legacy.keep_newer(
            capacity_tests, resource=message.enrollment, event_id=each.id, version=message.version, **values
        )
    if tests and (row := await tx.legacy.get(enrollments, message.enrollment)):
        await tx.lock(f"resource/{row.id}")
        await limit_nominations(tx, await Resource.of(tx, row))
