"""Which enrollments' statements are behind the facts."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_runtime.transaction import Transaction
from peakcall_settlement.tables import called, enrolled_sites, enrollments, events, stale


async def mark_stale(tx: Transaction, *conditions: sa.ColumnElement[bool]) -> None:
    """`conditions` are on the enrollments table."""
    chosen = sa.select(enrollments.c.id).where(*conditions).order_by(enrollments.c.id)
    marks = insert(stale).from_select(["enrollment"], chosen)
    await tx.execute(marks.on_conflict_do_update(index_elements=["enrollment"], set_={"changes": stale.c.changes + 1}))


def having_sites(sites: Any) -> sa.ColumnElement[bool]:
    """`sites` is a short list, or a query for site ids."""
    return enrollments.c.id.in_(sa.select(enrolled_sites.c.enrollment).where(enrolled_sites.c.site.in_(sites)))


async def mark_due_events(tx: Transaction) -> None:
    """An event bears on its own program, and on the baselines of its sites in any other."""
    for event in await tx.all(events.update().where(events.c.due_at <= tx.now).values(due_at=None).returning(events)):
        own = enrolled_sites.alias()
        sites = sa.select(own.c.site).join(called, called.c.enrollment == own.c.enrollment)
        in_event = having_sites(sites.where(called.c.event_id == event.id))
        await mark_stale(tx, (enrollments.c.program == event.program) | in_event)
        tx.wakes_jobs = True
