"""Messages that the broker refused. Each stays in the outbox, out of the others' way, and is listed as parked.

It leaves that list only once the broker has taken it, so that no moment passes in which it seems to have been sent.
"""

from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from functools import partial

import sqlalchemy as sa

from peakcall_contracts.topics import TOPICS_BY_SUBJECT, Topic
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import REFUSED, OutboxRow, ParkedRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Inbox
from peakcall_runtime.messaging.set_back import Outcome
from peakcall_runtime.observability.logs import log

_IS_HOLDING = ParkedRow.is_unsent & ParkedRow.set_aside_by.is_(None)


async def _send_again(tx: Transaction, which: sa.ColumnElement[bool]) -> None:
    """Puts the refused messages whose parked rows meet `which` back in their places in the outbox."""
    ids = sa.select(ParkedRow.id).where(ParkedRow.is_unsent, which)
    refused = sa.update(OutboxRow).where(OutboxRow.cluster == REFUSED, sa.cast(OutboxRow.id, sa.Text).in_(ids))
    await tx.execute(refused.values({OutboxRow.cluster: None}))


class RefusedMessages:
    def __init__(self, begin: Callable[[], AbstractAsyncContextManager[Transaction]], inbox: Inbox) -> None:
        self._begin, self._inbox = begin, inbox

    async def park(self, rows: Sequence[OutboxRow], causes: Mapping[int, str]) -> None:
        """`causes` has each row's cause under its `seq`."""
        log.error("messages parked unsent", count=len(rows), causes=sorted(set(causes.values()))[:5])
        async with self._begin() as tx:
            refused = {OutboxRow.cluster: REFUSED, OutboxRow.was_refused: True}
            await tx.execute(sa.update(OutboxRow).where(OutboxRow.seq.in_(causes)).values(refused))
            new = [_as_parked(tx, row, causes[row.seq]) for row in rows if not row.was_refused]
            await tx.insert_all(ParkedRow, new, skip_existing=True)
            again: list[Values] = [
                {ParkedRow.id: str(row.id), ParkedRow.error: causes[row.seq]} for row in rows if row.was_refused
            ]
            await tx.update_all(ParkedRow, again)
            for parked in new:
                self._inbox.report_parking(tx, parked, is_waiting=True)
            tx.after_commit.append(partial(setattr, self._inbox, "may_have_set_back", True))

    async def unpark(self, rows: Sequence[OutboxRow]) -> None:
        async with self._begin() as tx:
            sent = sa.delete(ParkedRow).where(ParkedRow.is_unsent, among(ParkedRow.id, [str(row.id) for row in rows]))
            for parked in await tx.all(sent.returning(ParkedRow)):
                self._inbox.report_parking(tx, parked, is_waiting=False)

    async def send_all_again(self, topics: Collection[Topic]) -> None:
        """Leaves out those that an admin has set aside."""
        async with self._begin() as tx:
            await _send_again(tx, _IS_HOLDING & _is_on(tx, topics))

    async def replay(
        self, message_ids: Collection[str], published: Callable[[], Awaitable[bool]]
    ) -> dict[str, Outcome]:
        """Has the unsent ones among the messages published now, and says what became of each of those."""
        is_chosen = among(ParkedRow.id, message_ids) & ParkedRow.is_unsent
        unsent = sa.select(ParkedRow.id).where(is_chosen)
        async with self._begin() as tx:
            if not (tried := await tx.all(unsent)):
                return {}
            await _send_again(tx, is_chosen)
        await published()
        async with self._begin() as tx:
            left = set(await tx.all(unsent))
        return {id: "parked" if id in left else "applied" for id in tried}

    async def has_any_on(self, topics: Collection[Topic]) -> bool:
        async with self._begin() as tx:
            return await tx.one(sa.select(sa.exists().where(_IS_HOLDING, _is_on(tx, topics))))


def _is_on(tx: Transaction, topics: Collection[Topic]) -> sa.ColumnElement[bool]:
    return among(ParkedRow.topic, [topic.name(tx.settings.topic_prefix) for topic in topics])


def _as_parked(tx: Transaction, row: OutboxRow, cause: str) -> ParkedRow:
    return ParkedRow(
        id=str(row.id),
        topic=TOPICS_BY_SUBJECT[row.topic].name(tx.settings.topic_prefix),
        type=row.type,
        payload=row.payload,
        traceparent=row.traceparent,
        error=cause,
        parked_at=tx.now,
        is_unsent=True,
    )
