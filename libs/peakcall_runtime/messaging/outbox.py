"""The relay: publishes one lane of the outbox in order, and keeps each message until its readers have applied it.

A broker that loses its log, as the embedded one does at every start, shows a new cluster id. Whatever
the outbox still holds is then published again, and that is exactly what had not been applied.
"""

import asyncio
import math
import time
from functools import partial

import sqlalchemy as sa
from aiokafka.errors import KafkaError
from sqlalchemy.ext.asyncio import AsyncEngine

from peakcall_contracts.topics import FROM_REGISTRY, TOPICS, TOPICS_BY_SUBJECT, Lane
from peakcall_runtime.concurrency.tasks import run_together
from peakcall_runtime.concurrency.wakeup import Wakeup, wait_for_event
from peakcall_runtime.db.failures import contention_in, outlasting_contention
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lanes import in_lane
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.queries import Queries
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import REFUSED, OutboxRow
from peakcall_runtime.messaging.broker import Broker
from peakcall_runtime.messaging.refused import RefusedMessages
from peakcall_runtime.messaging.relay_marks import MARK_SECONDS, write_mark
from peakcall_runtime.messaging.sending import Sender
from peakcall_runtime.observability.logs import log

_BATCH = 200
_BATCH_BYTES = 16 << 20
_TRIM_SECONDS = 2
_NO_LIMIT = 1 << 62


def _first_batch(is_waiting: sa.ColumnElement[bool]) -> sa.Select[OutboxRow]:
    """The oldest rows, up to a count and a size. The row that passes the size is included, however large it is."""
    size = sa.func.octet_length(OutboxRow.payload).label("size")
    oldest = sa.select(OutboxRow.seq, size).where(is_waiting).order_by(OutboxRow.seq).limit(_BATCH).subquery()
    bytes_before = sa.func.sum(oldest.c.size).over(order_by=oldest.c.seq) - oldest.c.size
    sized = sa.select(oldest.c.seq, bytes_before.label("bytes_before")).subquery()
    chosen = sa.select(sized.c.seq).where(sized.c.bytes_before < _BATCH_BYTES).scalar_subquery()
    return sa.select(OutboxRow).where(OutboxRow.seq == sa.any_(sa.func.array(chosen))).order_by(OutboxRow.seq)


class Relay:
    def __init__(self, engine: AsyncEngine, service: str, lane: Lane, refused: RefusedMessages) -> None:
        self._engine, self._service, self._lane, self._refused = engine, service, lane, refused
        self._topics = [topic for topic in TOPICS if topic.lane == lane]
        self._is_in_lane = among(OutboxRow.topic, [topic.subject for topic in self._topics])
        self._is_published = self._is_in_lane & (OutboxRow.cluster != REFUSED)
        self._next_batch = _first_batch(self._is_in_lane & OutboxRow.cluster.is_(None))
        self.refused_at = -math.inf
        """When the broker last refused a message, by the monotonic clock."""
        self.leaves_marks = (service, lane) == ("registry", "bulk")
        self._emptied_at = 0.0
        """All that was committed before this instant has been published."""
        self._wakeup = Wakeup()
        self._next_pass = asyncio.Event()

    def wake(self) -> asyncio.Event:
        """The result is set once all that was committed before this call is published."""
        self._wakeup.ring()
        return self._next_pass

    async def run(self, broker: Broker) -> None:
        await outlasting_contention(partial(self._take_back_from_lost_brokers, broker), math.inf)
        await outlasting_contention(partial(self._refused.send_all_again, self._topics), math.inf)
        self._emptied_at = 0
        marking = [self._keep_marking(broker)] if self.leaves_marks else []
        await run_together(self._keep_publishing(broker), self._keep_trimming(broker), *marking)

    async def _keep_publishing(self, broker: Broker) -> None:
        while True:
            ticket, began = self._wakeup.ticket(), time.time()
            this_pass, self._next_pass = self._next_pass, asyncio.Event()
            while await outlasting_contention(partial(self._publish_batch, broker), math.inf):
                pass
            self._emptied_at = began
            this_pass.set()
            await wait_for_event(ticket, _TRIM_SECONDS)

    async def _keep_marking(self, broker: Broker) -> None:
        has_failed = False
        while True:
            await self.wake().wait()
            try:
                emptied_at = self._emptied_at
                # While one of the registry's records is parked unsent, no reader may think that it has them all.
                if not await self._refused.has_any_on(FROM_REGISTRY):
                    await write_mark(broker, emptied_at)
                has_failed = False
            except KafkaError as error:
                # Readers then say that they may be behind. Publishing must go on.
                if not has_failed:
                    log.warning("the relay's mark was refused", cause=repr(error))
                has_failed = True
            await asyncio.sleep(MARK_SECONDS)

    async def _keep_trimming(self, broker: Broker) -> None:
        while True:
            await asyncio.sleep(_TRIM_SECONDS)
            try:
                await self._trim(broker)
            except Exception as error:
                # The rows can wait, and publishing must not.
                if not contention_in(error):
                    raise

    async def _publish_batch(self, broker: Broker) -> bool:
        """Says whether more may be waiting."""
        async with self._engine.begin() as connection:
            await Queries(connection).lock(Lock.RELAY, self._lane)
            rows = await Queries(connection).all(self._next_batch)
            if not rows:
                return False
            sent = await Sender(broker, broker.producers[self._lane], self._service).send(rows)
            with in_lane(self._lane):
                if refused := [row for row in rows if row.seq in sent.refusals]:
                    await self._refused.park(refused, sent.refusals)
                    self.refused_at = time.monotonic()
                if taken_at_last := [row for row in rows if row.was_refused and row.seq in sent.receipts]:
                    await self._refused.unpark(taken_at_last)
            published: list[Values] = [
                {
                    OutboxRow.seq: seq,
                    OutboxRow.cluster: broker.cluster,
                    OutboxRow.partition: receipt.partition,
                    OutboxRow.offset: receipt.offset,
                    OutboxRow.was_refused: False,
                }
                for seq, receipt in sent.receipts.items()
            ]
            await Queries(connection).update_all(OutboxRow, published)
        return len(rows) == _BATCH or sum(len(row.payload) for row in rows) >= _BATCH_BYTES

    async def _take_back_from_lost_brokers(self, broker: Broker) -> None:
        async with self._engine.begin() as connection:
            await Queries(connection).lock(Lock.RELAY, self._lane)
            await broker.check()
            elsewhere = sa.update(OutboxRow).where(self._is_published, OutboxRow.cluster != broker.cluster)
            await connection.execute(elsewhere.values({OutboxRow.cluster: None}))

    async def _trim(self, broker: Broker) -> None:
        """No connection is held while the broker is asked, so that a silent broker keeps none from a call."""
        places = sa.select(OutboxRow.cluster, OutboxRow.topic).where(self._is_published)
        async with self._engine.connect() as connection:
            published = await Queries(connection).rows(places.distinct())
        if any(cluster != broker.cluster for cluster, _ in published):
            await self._take_back_from_lost_brokers(broker)
        for subject in {subject for cluster, subject in published if cluster == broker.cluster}:
            try:
                partitions = broker.partitions_of([TOPICS_BY_SUBJECT[subject]])
                applied = [await broker.applied(reader, partitions) for reader in TOPICS_BY_SUBJECT[subject].readers]
            except KafkaError:
                # One broker of several may be away. The rows can wait, and publishing must not.
                continue
            is_applied = sa.or_(
                *(
                    (OutboxRow.partition == partition.partition)
                    & (OutboxRow.offset < min((each.get(partition, 0) for each in applied), default=_NO_LIMIT))
                    for partition in partitions
                )
            )
            async with self._engine.begin() as connection:
                is_published = (OutboxRow.cluster == broker.cluster) & (OutboxRow.topic == subject)
                await connection.execute(sa.delete(OutboxRow).where(is_published, is_applied))
