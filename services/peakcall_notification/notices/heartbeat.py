"""The service's sign of life. A gap in it is an outage, whether the processes or their database were away."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from peakcall_notification.tables.channels import HeartbeatRow
from peakcall_runtime.db.tables import ClockMoveRow
from peakcall_runtime.db.transaction import Transaction

SHORTEST_OUTAGE = timedelta(minutes=1)


async def beat(tx: Transaction) -> None:
    await tx.upsert(HeartbeatRow, [HeartbeatRow(id="notification", at=tx.now, real_at=tx.now - tx.clock_offset)])


async def unaccounted_outage_start(tx: Transaction) -> datetime | None:
    """The last sign of life, if it is old. Restarting a sandbox later is an outage, and moving its clock is not."""
    moved_by = sa.select(sa.func.max(ClockMoveRow.offset_seconds)).scalar_subquery()
    if (row := await tx.first_row(sa.select(HeartbeatRow.at, HeartbeatRow.real_at, moved_by))) is None:
        return None
    at, real_at, moved_seconds = row
    last_alive = at if moved_seconds is None else max(at, real_at + timedelta(seconds=moved_seconds))
    return last_alive if tx.now - last_alive > SHORTEST_OUTAGE else None
