"""One set of connections to one Kafka cluster. After any failure the set is thrown away and made anew."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from peakcall_contracts.topics import LANES, MAX_MESSAGE_BYTES, TOPICS, Lane, Topic, read_by
from peakcall_runtime.concurrency.tasks import end_tasks
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.messaging.sign_in import raise_why_refused, security_options
from peakcall_runtime.messaging.topic_setup import create_topics

TIMEOUT_SECONDS = 10
_STOP_SECONDS = 1
_MISSING_TOPIC_SECONDS = 3

Offsets = dict[TopicPartition, int]
_Step = Callable[[], Coroutine[Any, Any, None]]


class BrokerReplacedError(Exception):
    """The address now leads to another cluster, which has none of the old one's messages or offsets."""


class TopicAppearedError(Exception):
    """A topic that was missing is now there, and only a new set of connections can use it."""


class MissingTopicError(KafkaError):  # type: ignore[misc]
    """Nothing can be known of a topic that the cluster lacks."""


@dataclass
class Broker:
    settings: Settings
    cluster: str
    admin: AIOKafkaAdminClient
    prober: AIOKafkaClient
    producers: dict[Lane, AIOKafkaProducer]
    watcher: AIOKafkaConsumer
    """This consumer only asks for offsets. On the reading consumer's connection, that would queue behind a fetch."""
    partitions: dict[str, list[TopicPartition]]
    """Each topic's partitions, by the topic's subject."""
    missing: dict[Topic, str]
    """The topics that the cluster lacks or hides, each with its reason for not creating it. The others work."""

    def group(self, service: str) -> str:
        """The group is named for the cluster too, so that no offset of a lost broker reaches its replacement."""
        return f"{self.settings.topic_prefix}.{service}.{self.cluster}"

    def partitions_of(self, topics: Iterable[Topic]) -> list[TopicPartition]:
        partitions = []
        for topic in topics:
            if topic in self.missing:
                raise MissingTopicError(topic.name(self.settings.topic_prefix))
            partitions += self.partitions[topic.subject]
        return partitions

    def topics_read_by(self, service: str, lane: Lane) -> list[Topic]:
        return [topic for topic in read_by(service, lane) if topic not in self.missing]

    async def watch_missing_topics(self) -> None:
        """Raises once a missing topic has appeared."""
        while self.missing:
            await asyncio.sleep(_MISSING_TOPIC_SECONDS)
            async with asyncio.timeout(TIMEOUT_SECONDS):
                if self.missing.keys() - await create_topics(self.admin, self.settings):
                    raise TopicAppearedError

    async def ends_of(self, topics: Iterable[Topic]) -> Offsets:
        return dict(await self.watcher.end_offsets(self.partitions_of(topics)))

    async def check(self) -> None:
        """Raise unless some broker answers. The admin client would ask one at random, and about every topic."""
        async with asyncio.timeout(TIMEOUT_SECONDS):
            for node in self.prober.cluster.brokers():
                with suppress(KafkaError):
                    if (await self.prober.send(node.nodeId, MetadataRequest([]))).cluster_id != self.cluster:
                        raise BrokerReplacedError
                    return
        raise KafkaConnectionError("no broker answers")

    async def applied(self, service: str, partitions: list[TopicPartition]) -> Offsets:
        """For each partition, the offset of the first message that `service` has still to apply."""
        async with asyncio.timeout(TIMEOUT_SECONDS):
            committed = await self.admin.list_consumer_group_offsets(self.group(service), partitions=partitions)
        return {partition: max(each.offset, 0) for partition, each in committed.items()}

    @asynccontextmanager
    async def reader(self, service: str, lane: Lane) -> AsyncIterator[AIOKafkaConsumer]:
        """Both lanes' consumers are members of the service's one group, each subscribed to its own topics."""
        embedded, topics = self.settings.embedded_broker, self.topics_read_by(service, lane)
        consumer = AIOKafkaConsumer(
            **_client_options(self.settings, service),
            group_id=self.group(service),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            session_timeout_ms=10_000,
            heartbeat_interval_ms=2_000,
            max_partition_fetch_bytes=32 << 20 if embedded else 4 << 20,
            # The embedded broker does not answer a fetch when a message comes, but after part of this wait.
            fetch_max_wait_ms=40 if embedded else 500,
        )
        async with _started(consumer.start, consumer.stop, consumer._client.close):
            if embedded:
                # There is one process for each service, and rejoining a group there takes over 10 s.
                consumer.assign(self.partitions_of(topics))
            else:
                consumer.subscribe([topic.name(self.settings.topic_prefix) for topic in topics])
            yield consumer


def _client_options(settings: Settings, service: str) -> dict[str, Any]:
    client = {"bootstrap_servers": settings.kafka_bootstrap, "client_id": f"peakcall-{service}"}
    return client | security_options(settings)


@asynccontextmanager
async def connect_broker(settings: Settings, service: str) -> AsyncIterator[Broker]:
    common = _client_options(settings, service)
    async with AsyncExitStack() as stack:
        admin = AIOKafkaAdminClient(**common)
        try:
            await stack.enter_async_context(_started(admin.start, admin.close))
            async with asyncio.timeout(TIMEOUT_SECONDS):
                cluster = await admin.describe_cluster()
        except KafkaError:
            if settings.kafka_security != "PLAINTEXT":
                async with asyncio.timeout(TIMEOUT_SECONDS):
                    await raise_why_refused(settings)
            raise
        async with asyncio.timeout(TIMEOUT_SECONDS):
            missing = await create_topics(admin, settings)
        producers = {lane: await stack.enter_async_context(_producer(settings, service)) for lane in LANES}
        watcher = AIOKafkaConsumer(**common)
        await stack.enter_async_context(_started(watcher.start, watcher.stop, watcher._client.close))
        prober = AIOKafkaClient(**common)
        await stack.enter_async_context(_started(prober.bootstrap, prober.close))
        partitions = {}
        async with asyncio.timeout(TIMEOUT_SECONDS):
            for topic in TOPICS:
                name = topic.name(settings.topic_prefix)
                numbers = [] if topic in missing else await producers[topic.lane].partitions_for(name)
                partitions[topic.subject] = [TopicPartition(name, number) for number in numbers]
        yield Broker(settings, cluster["cluster_id"], admin, prober, producers, watcher, partitions, missing)


@asynccontextmanager
async def _producer(settings: Settings, service: str) -> AsyncIterator[AIOKafkaProducer]:
    producer = AIOKafkaProducer(
        **_client_options(settings, service),
        acks="all",
        # An idempotent producer fails for good after one refused batch, which leaves a gap in its numbering. Order
        # holds without it, since aiokafka has one batch under way for a partition, and inboxes drop repeats.
        enable_idempotence=False,
        max_request_size=MAX_MESSAGE_BYTES,
        max_batch_size=1 << 18,
    )
    async with _started(producer.start, lambda: _abandon(producer), producer.client.close):
        yield producer


async def _abandon(producer: AIOKafkaProducer) -> None:
    """`stop` alone would retry what is unsent for as long as the broker is away. The outbox still has it."""
    producer._message_accumulator.fail_all(KafkaConnectionError("the producer was closed"))
    await producer.stop()


@asynccontextmanager
async def _started(start: _Step, *stops: _Step) -> AsyncIterator[None]:
    """While the broker is away, each step can hang, and a `stop` can fail before it has closed its connections."""
    try:
        async with asyncio.timeout(TIMEOUT_SECONDS):
            await start()
        yield
    finally:
        for stop in stops:
            stopping = [asyncio.create_task(stop())]
            await asyncio.wait(stopping, timeout=_STOP_SECONDS)
            await end_tasks(stopping)
