"""The numbered log of what happened, which dashboards follow."""

from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from peakcall_acknowledgement.events import lock_events
from peakcall_acknowledgement.tables import ActivityRow, ActivityType
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

KEPT_DAYS = 30


def log_activity(tx: Transaction, kind: ActivityType, data: dict[str, Any]) -> None:
    """An entry whose data names no participant is shown only to staff."""
    entry: Values = {
        ActivityRow.type: kind,
        ActivityRow.at: tx.now,
        ActivityRow.event_id: data.get("event_id"),
        ActivityRow.participant: data.get("participant"),
        ActivityRow.data: data,
    }
    tx.gather(_append, entry)


async def _append(tx: Transaction, entries: list[Values]) -> None:
    # The lock makes entries commit in the order of their ids, so that none appears behind a reader's position.
    await lock_events(tx)
    await tx.insert_all(ActivityRow, entries)


async def is_newly_revised(tx: Transaction, event_id: str, within: timedelta) -> bool:
    """`within` is measured in real time, whatever a sandbox's clock says."""
    return await tx.exists(
        ActivityRow.type == "event", ActivityRow.event_id == event_id, ActivityRow.noted_at > sa.func.now() - within
    )


async def forget_old_activity(runtime: Runtime) -> bool:
    """The newest entry stays, to show a reader who comes back how much is gone."""
    async with runtime.background() as tx:
        is_old = ActivityRow.noted_at < sa.func.now() - timedelta(days=KEPT_DAYS)
        newest_id = sa.select(sa.func.max(ActivityRow.id)).scalar_subquery()
        await tx.execute(sa.delete(ActivityRow).where(is_old, ActivityRow.id < newest_id))
    return False
