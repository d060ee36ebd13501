"""The messages that a service has set back. A deferred one is tried again by itself, and a parked one by an admin."""

import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from datetime import datetime, timedelta
from typing import Literal

import sqlalchemy as sa

from peakcall_contracts.topics import TOPICS, Topic
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.failures import contention_in, is_outage
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import ParkedRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Envelope, Inbox, awaited_in

Outcome = Literal["applied", "deferred", "parked", "gone"]

_LOOK_SECONDS = 1
_AT_ONCE = 100
_LONGEST_PAUSE = timedelta(minutes=1)
_IS_HOLDING = ParkedRow.set_aside_by.is_(None)


async def held_topics(tx: Transaction) -> list[Topic]:
    """The topics with a message that is deferred or parked, and not set aside."""
    names = await tx.all(sa.select(ParkedRow.topic).where(_IS_HOLDING).distinct())
    return [topic for topic in TOPICS if any(map(topic.is_named, names))]


class SetBack:
    def __init__(self, begin: Callable[[], AbstractAsyncContextManager[Transaction]], inbox: Inbox) -> None:
        self._begin, self._inbox = begin, inbox
        self._looked_at = -float("inf")

    async def held_topics(self, *, is_certain: bool = False) -> list[Topic]:
        """Without `is_certain`, a message that another replica set back may show a second late."""
        if not (is_certain or self._inbox.may_have_set_back):
            return []
        async with self._begin() as tx:
            return await held_topics(tx)

    async def retry_deferred(self) -> bool:
        """Try the deferred messages that are due. Says whether any was applied."""
        if not self._inbox.may_have_set_back and time.monotonic() - self._looked_at < _LOOK_SECONDS:
            return False
        self._looked_at, self._inbox.may_have_set_back = time.monotonic(), False
        query = sa.select(ParkedRow.id, ParkedRow.retry_at).where(_IS_HOLDING)
        async with self._begin() as tx:
            rows = await tx.rows(query.order_by(ParkedRow.retry_at.nulls_last()).limit(_AT_ONCE))
        self._inbox.may_have_set_back |= bool(rows)
        now = real_time()
        return "applied" in [await self.try_again(id) for id, retry_at in rows if retry_at and retry_at <= now]

    async def try_again(self, message_id: str) -> Outcome:
        """Apply the message, or else keep it with the reason why that is still not possible."""
        async with self._begin() as tx:
            row = await tx.get(ParkedRow, message_id, for_update=True)
            if row is None:
                return "gone"
            if row.is_unsent:
                return "parked"
            try:
                async with tx.savepoint():
                    await self._inbox.handle(tx, Envelope(row.id, row.topic, row.type, row.payload, row.traceparent))
                    await tx.finish()
            except Exception as error:
                if is_outage(error) or contention_in(error):
                    raise
                row = await tx.update(ParkedRow, row.id, _after_failure(row, error))
                return "deferred" if row.waits_for else "parked"
            await tx.execute(sa.delete(ParkedRow).where(ParkedRow.id == row.id))
            self._inbox.report_parking(tx, row, is_waiting=False)
        return "applied"


def _after_failure(row: ParkedRow, error: Exception) -> Values:
    awaited, deferred_at = awaited_in(error), row.deferred_at or real_time()
    return {
        ParkedRow.error: repr(error)[:2000],
        ParkedRow.waits_for: awaited,
        ParkedRow.deferred_at: deferred_at if awaited else None,
        ParkedRow.retry_at: _next_try(deferred_at) if awaited else None,
    }


def _next_try(deferred_at: datetime) -> datetime:
    """The pause grows with the wait so far, so that what never comes costs little."""
    now = real_time()
    return now + min((now - deferred_at) / 10, _LONGEST_PAUSE)
