"""The messages that a service has yet to publish or to apply, as `/readyz`, its metrics and its checks count them."""

from dataclasses import dataclass
from datetime import timedelta

import sqlalchemy as sa

from peakcall_runtime.db.queries import Queries
from peakcall_runtime.db.tables import OutboxRow, ParkedRow


@dataclass(frozen=True)
class Backlog:
    unpublished: int
    longest_unpublished: timedelta
    parked: int
    """Messages whose handler failed, and that nobody has set aside."""
    deferred: int
    """Messages that came too early, and are tried again without anyone's help."""
    longest_deferred: timedelta


async def count_backlog(tx: Queries) -> Backlog:
    now = sa.func.clock_timestamp()
    outbox = sa.select(sa.func.count(), now - sa.func.min(OutboxRow.written_at)).where(OutboxRow.cluster.is_(None))
    is_deferred = ParkedRow.waits_for.is_not(None)
    set_back = sa.select(
        sa.func.count().filter(~is_deferred),
        sa.func.count().filter(is_deferred),
        now - sa.func.min(ParkedRow.deferred_at).filter(is_deferred),
    )
    unpublished, longest_unpublished = await tx.one_row(outbox)
    parked, deferred, longest_deferred = await tx.one_row(set_back.where(ParkedRow.set_aside_by.is_(None)))
    return Backlog(unpublished, longest_unpublished or timedelta(), parked, deferred, longest_deferred or timedelta())
