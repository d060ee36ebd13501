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

from peakcall_contracts.topics import TOPICS, Lane
from peakcall_runtime.concurrency.tasks import run_together
from peakcall_runtime.concurrency.wakeup import Wakeup, wait_for_event
from peakcall_runtime.db.failures import contention_in, outlasting_contention
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.queries import Queries
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import OutboxRow
from peakcall_runtime.messaging.broker import TIMEOUT_SECONDS, Broker
from peakcall_runtime.messaging.relay_marks import MARK_SECONDS, write_mark
from peakcall_runtime.observability.logs import log

_BATCH = 200
_TRIM_SECONDS = 2
_NO_LIMIT = 1 << 62
_TOPICS = {topic.subject: topic for topic in TOPICS}


class Relay:
    def __init__(self, engine: AsyncEngine, service: str, lane: Lane) -> None:
        self._engine, self._service, self._lane = engine, service, lane
        self._is_in_lane = among(OutboxRow.topic, [topic.subject for topic in TOPICS if topic.lane == lane])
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
        self._emptied_at = 0
        marking = [self._keep_marking(broker)] if self.leaves_marks else []
        await run_together(self._keep_publishing(broker), self._keep_trimming(broker), *marking)

    async def _keep_publishing(self, broker: Broker) -> None:
        while True:
            ticket, began = self._wakeup.ticket(), time.time()
            this_pass, self._next_pass = self._next_pass, asyncio.Event()
            while await outlasting_contention(partial(self._publish_batch, broker), math.inf) == _BATCH:
                pass
            self._emptied_at = began
            this_pass.set()
            await wait_for_event(ticket, _TRIM_SECONDS)

    async def _keep_marking(self, broker: Broker) -> None:
        has_failed = False
        while True:
            await self.wake().wait()
            try:
                await write_mark(broker, self._emptied_at)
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

    async def _publish_batch(self, broker: Broker) -> int:
        async with self._engine.begin() as connection:
            await Queries(connection).lock(Lock.RELAY, self._lane)
            waiting = sa.select(OutboxRow).where(OutboxRow.cluster.is_(None), self._is_in_lane)
            rows = await Queries(connection).all(waiting.order_by(OutboxRow.seq).limit(_BATCH))
            if not rows:
                return 0
            async with asyncio.timeout(TIMEOUT_SECONDS * 3):
                receipts = await asyncio.gather(*[await self._send(broker, row) for row in rows])
            published: list[Values] = [
                {
                    OutboxRow.seq: row.seq,
                    OutboxRow.cluster: broker.cluster,
                    OutboxRow.partition: receipt.partition,
                    OutboxRow.offset: receipt.offset,
                }
                for row, receipt in zip(rows, receipts, strict=True)
            ]
            await Queries(connection).update_all(OutboxRow, published)
        return len(rows)

    async def _send(self, broker: Broker, row: OutboxRow) -> asyncio.Future:  # type: ignore[type-arg]
        cloud_event = {
            "ce_specversion": "1.0",
            "ce_id": str(row.id),
            "ce_source": f"/peakcall/{self._service}",
            "ce_type": row.type,
            "ce_time": row.occurred_at.isoformat(),
            "content-type": "application/protobuf",
            **({"ce_traceparent": row.traceparent} if row.traceparent else {}),
        }
        return await broker.producers[self._lane].send(  # type: ignore[no-any-return]
            _TOPICS[row.topic].name(broker.settings.topic_prefix),
            row.payload,
            key=row.key.encode(),
            headers=[(name, value.encode()) for name, value in cloud_event.items()],
        )

    async def _take_back_from_lost_brokers(self, broker: Broker) -> None:
        async with self._engine.begin() as connection:
            await Queries(connection).lock(Lock.RELAY, self._lane)
            await broker.check()
            elsewhere = sa.update(OutboxRow).where(self._is_in_lane, OutboxRow.cluster != broker.cluster)
            await connection.execute(elsewhere.values({OutboxRow.cluster: None}))

    async def _trim(self, broker: Broker) -> None:
        """No connection is held while the broker is asked, so that a silent broker keeps none from a call."""
        places = sa.select(OutboxRow.cluster, OutboxRow.topic).where(self._is_in_lane, OutboxRow.cluster.is_not(None))
        async with self._engine.connect() as connection:
            published = await Queries(connection).rows(places.distinct())
        if any(cluster != broker.cluster for cluster, _ in published):
            await self._take_back_from_lost_brokers(broker)
        for subject in {subject for cluster, subject in published if cluster == broker.cluster}:
            partitions = broker.partitions[subject]
            try:
                applied = [await broker.applied(reader, partitions) for reader in _TOPICS[subject].readers]
            except KafkaError:
                # One broker of several may be away. The rows can wait, and publishing must not.
                return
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
