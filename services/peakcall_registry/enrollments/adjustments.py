"""Have settlement add a line, such as a refund, to an enrollment's statement."""

from decimal import Decimal

import sqlalchemy as sa

from peakcall_contracts.v1.registry_pb2 import AdjustmentOrdered
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.tables.contracts import AdjustmentRow
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem


async def order_adjustment(
    tx: Transaction, adjustment_id: str, enrollment_id: str, amount: Decimal, reason: str
) -> None:
    """The line goes on today's statement, or on the enrollment's first or last if today is outside them."""
    stored = await tx.one(sa.select(EnrollmentRow.terms).where(EnrollmentRow.id == enrollment_id))
    terms = EnrollmentTerms.from_stored(stored)
    program = tx.programs[terms.program]
    periods = [period for period in program.statement_periods(terms.period) if not terms.has_left_before(period)]
    if not periods:
        message = f"Enrollment {terms.id} was withdrawn before it began, so it has no statement to carry this amount."
        raise Problem(409, "no_statement", message)
    on = next((period for period in periods if period.end >= program.day_of(tx.now)), periods[-1]).start
    order = AdjustmentRow(id=adjustment_id, enrollment=terms.id, on=on, amount=amount, reason=reason)
    publish_adjustment(tx, await tx.insert(order))


def publish_adjustment(tx: Transaction, order: AdjustmentRow) -> None:
    message = AdjustmentOrdered(
        id=order.id,
        version=1,
        enrollment=order.enrollment,
        on=str(order.on),
        amount=str(order.amount),
        reason=order.reason,
    )
    tx.publish(message, key=order.enrollment)
