"""The steps that a resource has left to take, and the kW that it has qualified for."""

from datetime import UTC, datetime

import sqlalchemy as sa

from peakcall_market.wholesale.resources.resource import Resource
from peakcall_market.wholesale.tables import CapacityTestRow, KwLoweringRow, StepRow
from peakcall_runtime.db.transaction import Transaction

_END_OF_TIME = datetime(9999, 1, 1, tzinfo=UTC)


async def steps_left(tx: Transaction, resource: Resource) -> list[str]:
    """The steps are in order. A resource that staff enrolled with its qualified kW has none to take."""
    if resource.enrollment.qualified_kw is not None:
        return []
    completed = await tx.all(sa.select(StepRow.step).where(StepRow.resource == resource.id))
    return [step for step in resource.rules_on(resource.program.day_of(tx.now)).steps if step not in completed]


async def current_qualified_kw(tx: Transaction, resource: Resource) -> float | None:
    return await qualified_kw_before(tx, resource, _END_OF_TIME)


async def qualified_kw_before(tx: Transaction, resource: Resource, moment: datetime) -> float | None:
    """Return the result of the resource's latest test by then, or less if staff had lowered it since.

    Until a test has a result, the kW that the resource was enrolled with stand in for it. The result is None if
    there are none, or if the resource has steps left.
    """
    latest_test = await tx.first(
        sa.select(CapacityTestRow)
        .where(CapacityTestRow.resource == resource.id, CapacityTestRow.kw.is_not(None), CapacityTestRow.at <= moment)
        .order_by(CapacityTestRow.at.desc(), CapacityTestRow.event_id)
    )
    if latest_test:
        kw, since = latest_test.kw, latest_test.at
    else:
        kw, since = resource.enrollment.qualified_kw, datetime.fromtimestamp(0, UTC)
    if kw is None or await steps_left(tx, resource):
        return None
    lowered_kw = await tx.all(
        sa.select(KwLoweringRow.kw).where(
            KwLoweringRow.resource == resource.id, KwLoweringRow.at > since, KwLoweringRow.at < moment
        )
    )
    return float(min([kw, *lowered_kw]))
