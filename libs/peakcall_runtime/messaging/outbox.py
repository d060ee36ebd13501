"""The relay: publishes the outbox in order, and keeps each message until its readers have applied it.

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

from peakcall_contracts.topics import TOPICS
from peakcall_runtime.concurrency.wakeup import Wakeup, wait_for_event
from peakcall_runtime.db.failures import contention_in, outlasting_contention
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.queries import Queries
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import OutboxRow
from peakcall_runtime.messaging.broker import TIMEOUT_SECONDS, Broker

_BATCH = 200
_TRIM_SECONDS = 2
_TOPICS = {topic.subject: topic for topic in TOPICS}


class Relay:
    def __init__(self, engine: AsyncEngine, service: str) -> None:
        self._engine = engine
        self._service = service
        self._wakeup = Wakeup()
        self._next_pass = asyncio.Event()

    def wake(self) -> asyncio.Event:
        """The result is set once all that was committed before this call is published."""
        self._wakeup.ring()
        return self._next_pass

    async def run(self, broker: Broker) -> None:
        trimmed = -float("inf")
        while True:
            ticket = self._wakeup.ticket()
            if time.monotonic() - trimmed >= _TRIM_SECONDS:
                try:
                    await self._trim(broker)
                except Exception as error:
                    # The rows can wait, and publishing must not.
                    if not contention_in(error):
                        raise
                trimmed = time.monotonic()
            this_pass, self._next_pass = self._next_pass, asyncio.Event()
            while await outlasting_contention(partial(self._publish_batch, broker), math.inf) == _BATCH:
                pass
            this_pass.set()
            await wait_for_event(ticket, _TRIM_SECONDS)

    async def _publish_batch(self, broker: Broker) -> int:
        async with self._engine.begin() as connection:
            await Queries(connection).lock(Lock.RELAY)
            waiting = sa.select(OutboxRow).where(OutboxRow.cluster.is_(None)).order_by(OutboxRow.seq).limit(_BATCH)
            rows = await Queries(connection).all(waiting)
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
        return await broker.producer.send(  # type: ignore[no-any-return]
            _TOPICS[row.topic].name(broker.settings.topic_prefix),
            row.payload,
            key=row.key.encode(),
            headers=[(name, value.encode()) for name, value in cloud_event.items()],
        )

    async def _trim(self, broker: Broker) -> None:
        async with self._engine.begin() as connection:
            await Queries(connection).lock(Lock.RELAY)
            await broker.check()
            await connection.execute(
                sa.update(OutboxRow).where(OutboxRow.cluster != broker.cluster).values({OutboxRow.cluster: None})
            )
            published = OutboxRow.cluster == broker.cluster
            for subject in (await connection.scalars(sa.select(OutboxRow.topic).where(published).distinct())).all():
                partitions = broker.partitions[subject]
                try:
                    applied = [await broker.applied(reader, partitions) for reader in _TOPICS[subject].readers]
                except KafkaError:
                    # One broker of several may be away. The rows can wait, and publishing must not.
                    return
                for partition in partitions:
                    done = sa.delete(OutboxRow).where(
                        published, OutboxRow.topic == subject, OutboxRow.partition == partition.partition
                    )
                    if applied:
                        done = done.where(OutboxRow.offset < min(each.get(partition, 0) for each in applied))
                    await connection.execute(done)
