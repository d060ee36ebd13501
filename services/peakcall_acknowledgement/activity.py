"""The numbered record of what happened, which dashboards follow."""

from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from peakcall_acknowledgement.tables import activity, events
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

KEPT_DAYS = 30


def note(tx: Transaction, kind: str, data: dict[str, Any]) -> None:
    """An entry that names no participant is for staff alone."""
    place = {name: data.get(name) for name in ("event_id", "participant")}
    tx.gather(_append, {"type": kind, "at": tx.now, "data": data, **place})


async def _append(tx: Transaction, rows: list[dict[str, Any]]) -> None:
    # Under one lock until the commit, so that no entry can appear behind a reader's place.
    await tx.lock(events.name)
    await tx.execute(activity.insert(), rows)


async def is_newly_revised(tx: Transaction, event_id: str, within: timedelta) -> bool:
    """By real time, whatever a sandbox's clock says."""
    revised = sa.select(activity.c.id).filter_by(type="event", event_id=event_id)
    return await tx.legacy.first(revised.where(activity.c.noted_at > sa.func.now() - within).limit(1)) is not None


async def forget_old_activity(runtime: Runtime) -> bool:
    """The newest entry stays, to show a reader who comes back how much is gone."""
    async with runtime.background() as tx:
        old = activity.c.noted_at < sa.func.now() - timedelta(days=KEPT_DAYS)
        newest = sa.select(sa.func.max(activity.c.id)).scalar_subquery()
        await tx.execute(activity.delete().where(old, activity.c.id < newest))
    return False
