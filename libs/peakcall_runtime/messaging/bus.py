"""A service's place on Kafka: it keeps the relay and the reader running, and knows how current it is."""

import asyncio
from contextlib import suppress

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import CommitFailedError, IllegalStateError, KafkaError

from peakcall_contracts.topics import Topic, read_by
from peakcall_runtime.concurrency.tasks import run_together
from peakcall_runtime.concurrency.wakeup import Wakeup, wait_for_event
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.failures import is_outage
from peakcall_runtime.messaging.broker import TIMEOUT_SECONDS, Broker, Offsets, connect_broker, security_options
from peakcall_runtime.messaging.inbox import Envelope, Inbox
from peakcall_runtime.messaging.outbox import Relay
from peakcall_runtime.observability.logs import log

CATCH_UP_SECONDS = 5.0
PUBLISH_SECONDS = 3.0
_RETRY_SECONDS = 0.5
_BATCH = 200


class Bus:
    def __init__(self, settings: Settings, service: str, relay: Relay, inbox: Inbox) -> None:
        self._settings, self._service, self._relay, self._inbox = settings, service, relay, inbox
        # The certificate is read now, so that an unreadable one stops the start, and is not taken for an outage.
        security_options(settings)
        self._topics = read_by(service)
        self._broker: Broker | None = None
        self._applied: Offsets = {}
        self._progress = Wakeup()
        self._first_attempt = asyncio.Event()
        self._limits: set[asyncio.Timeout] = set()
        """The time limits of the requests that wait for the broker. Losing the broker ends them at once."""
        self.ready = False
        """Whether the service is connected, has published its backlog, and has applied the other services' backlogs."""

    @property
    def connected(self) -> bool:
        return self._broker is not None

    async def run(self) -> None:
        reported = False
        while True:
            try:
                async with connect_broker(self._settings, self._service) as broker:
                    reported = False
                    await self._run_on(broker)
            except Exception as error:
                if not reported:
                    log.warning("bus unavailable; messages wait in the outbox", cause=repr(error))
                reported = True
            self._first_attempt.set()
            await asyncio.sleep(_RETRY_SECONDS)

    def wake_relay(self) -> None:
        """Have the outbox published now, without waiting for that."""
        self._relay.wake()

    async def published(self) -> bool:
        """Wait until all that this service has committed is on the broker. False if it is still waiting."""
        done = self._relay.wake()
        return self.connected and await wait_for_event(done, PUBLISH_SECONDS)

    async def catch_up(self, *topics: Topic, seconds: float = CATCH_UP_SECONDS, backlog_seconds: float = 0) -> bool:
        """Wait until this service has applied all that is on `topics` now. False if that could not be shown.

        A writer answers only once its messages are published, so a reader that does this first sees
        every change that any caller was told about. If the broker answers within `seconds`, and shows
        a backlog, that may take up to `backlog_seconds`.
        """
        if not (wanted := [topic for topic in topics if topic in self._topics]):
            return True
        began = asyncio.get_running_loop().time()
        with suppress(TimeoutError, KafkaError):
            async with asyncio.timeout(seconds) as limit:
                await self._first_attempt.wait()
                if broker := self._broker:
                    self._limits.add(limit)
                    try:
                        ends = await broker.ends_of(wanted)
                    finally:
                        self._limits.discard(limit)
                    limit.reschedule(began + max(seconds, backlog_seconds))
                    return await self._wait_until_applied(broker, ends)
        return False

    async def lag(self, seconds: float) -> dict[str, int]:
        """By topic subject, the messages that no replica has applied yet. Empty if the broker does not say in time."""
        if (broker := self._broker) is None or not self._topics:
            return {}
        partitions, applied = broker.partitions_of(self._topics), self._applied
        try:
            async with asyncio.timeout(seconds):
                ends = await broker.ends_of(self._topics)
                _advance(applied, await broker.applied(self._service, partitions))
                _advance(applied, await broker.watcher.beginning_offsets(partitions))
        except (TimeoutError, KafkaError):
            return {}
        return {
            topic.subject: sum(max(ends[each] - applied.get(each, 0), 0) for each in broker.partitions_of([topic]))
            for topic in self._topics
        }

    async def _wait_until_applied(self, broker: Broker, ends: Offsets) -> bool:
        applied = self._applied
        while behind := [partition for partition, end in ends.items() if applied.get(partition, 0) < end]:
            if self._broker is not broker:
                return False
            if not await wait_for_event(self._progress.ticket(), 0.05):
                # Another replica may hold the partition, or retention may have emptied it.
                _advance(applied, await broker.applied(self._service, behind))
                _advance(applied, await broker.watcher.beginning_offsets(behind))
        return True

    async def _run_on(self, broker: Broker) -> None:
        self._broker, self._applied = broker, {}
        self._first_attempt.set()
        try:
            backlog = self._relay.wake()
            reading = [self._read(broker)] if self._topics else []
            await run_together(self._relay.run(broker), *reading, self._become_ready(broker, backlog), _watch(broker))
        finally:
            self._broker, self.ready = None, False
            for limit in self._limits:
                if not limit.expired():
                    limit.reschedule(0)

    async def _become_ready(self, broker: Broker, backlog: asyncio.Event) -> None:
        await backlog.wait()
        if self._topics:
            await self._wait_until_applied(broker, await broker.ends_of(self._topics))
        self.ready = True
        log.info("bus connected", cluster=broker.cluster)

    async def _read(self, broker: Broker) -> None:
        async with broker.reader(self._service) as consumer:
            while True:
                batches = await consumer.getmany(timeout_ms=1000, max_records=_BATCH)
                for partition, records in batches.items():
                    await self._apply([Envelope.of(record, broker.cluster) for record in records])
                    offsets = {partition: records[-1].offset + 1}
                    _advance(self._applied, offsets)
                    self._progress.ring()
                    await _commit(consumer, offsets)

    async def _apply(self, envelopes: list[Envelope]) -> None:
        while True:
            try:
                return await self._inbox.apply(envelopes)
            except Exception as error:
                if not is_outage(error):
                    raise
                log.warning("database unavailable; messages wait on the broker", cause=repr(error))
                await asyncio.sleep(_RETRY_SECONDS)


async def _watch(broker: Broker) -> None:
    while True:
        await asyncio.sleep(_RETRY_SECONDS)
        await broker.check()


async def _commit(consumer: AIOKafkaConsumer, offsets: Offsets) -> None:
    # After a rebalance the partition's new owner reads these again, and its inbox drops them.
    with suppress(CommitFailedError, IllegalStateError):
        async with asyncio.timeout(TIMEOUT_SECONDS):
            await consumer.commit(offsets)


def _advance(known: Offsets, seen: Offsets) -> None:
    for partition, offset in seen.items():
        known[partition] = max(known.get(partition, 0), offset)
