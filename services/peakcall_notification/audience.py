"""Whom an event calls, and which standing events already call them."""

from collections.abc import Collection, Sequence
from datetime import date, datetime

import sqlalchemy as sa

from peakcall_notification.tables import enrollments, events, recipients
from peakcall_rules.kinds import Kind
from peakcall_rules.notice import Called
from peakcall_runtime.transaction import Row, Transaction

STANDING = events.c.status.in_(["advisory", "scheduled"])


async def enrolled(tx: Transaction, program: str, kind: Kind, day: date) -> Sequence[Row]:
    """A communication test also reaches enrollments that have yet to begin, since it is how they prepare."""
    c = enrollments.c
    query = enrollments.select().where(
        c.program == program, c.period_end >= day, sa.func.coalesce(c.withdrawn_on > day, True)
    )
    if kind != "communication_test":
        query = query.where(c.period_start <= day, sa.func.coalesce(c.enrolled_on <= day, True))
    return await tx.all(query.order_by(c.id))


async def history(tx: Transaction, program: str, only: Collection[str] | None) -> list[Called]:
    """The program's standing events; with `only`, those that call any of these enrollments."""
    query = sa.select(events.c.id, events.c.kind, events.c.start, events.c.end)
    query = query.where(events.c.program == program, STANDING)
    if only is not None:
        shares = recipients.c.enrollments.op("&&")(sa.literal(list(only), sa.ARRAY(sa.Text)))
        query = query.where(sa.exists().where(recipients.c.event_id == events.c.id, shares))
    return [Called(*row) for row in await tx.all(query.order_by(events.c.start))]


async def busy(tx: Transaction, program: str, start: datetime, end: datetime) -> set[str]:
    """The enrollments that a standing event already calls at some time between `start` and `end`."""
    query = (
        sa.select(sa.func.unnest(recipients.c.enrollments))
        .join_from(recipients, events)
        .where(events.c.program == program, STANDING, events.c.kind != "communication_test")
        .where(events.c.start < end, events.c.end > start)
    )
    return set(await tx.values(query))
