"""One set of connections to one Kafka cluster. After any failure the set is thrown away and made anew."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError, TopicAlreadyExistsError, for_code
from aiokafka.protocol.metadata import MetadataRequest

from peakcall_contracts.topics import LANES, MAX_MESSAGE_BYTES, TOPICS, Lane, Topic, read_by
from peakcall_runtime.concurrency.tasks import end_tasks
from peakcall_runtime.config.settings import Settings, SiteSettings
from peakcall_runtime.config.tls import kafka_context

TIMEOUT_SECONDS = 10
_STOP_SECONDS = 1

Offsets = dict[TopicPartition, int]
_Step = Callable[[], Coroutine[Any, Any, None]]


class BrokerReplacedError(Exception):
    """The address now leads to another cluster, which has none of the old one's messages or offsets."""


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

    def group(self, service: str) -> str:
        """The group is named for the cluster too, so that no offset of a lost broker reaches its replacement."""
        return f"{self.settings.topic_prefix}.{service}.{self.cluster}"

    def partitions_of(self, topics: Iterable[Topic]) -> list[TopicPartition]:
        return [partition for topic in topics for partition in self.partitions[topic.subject]]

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
        embedded, topics = self.settings.embedded_broker, read_by(service, lane)
        consumer = AIOKafkaConsumer(
            **_client_options(self.settings, service),
            group_id=self.group(service),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            session_timeout_ms=10_000,
            heartbeat_interval_ms=2_000,
            max_partition_fetch_bytes=MAX_MESSAGE_BYTES if embedded else 4 << 20,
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


def security_options(settings: SiteSettings) -> dict[str, Any]:
    """The settings as aiokafka's options. Its `plain` name and password serve SCRAM too."""
    options: dict[str, Any] = {"security_protocol": settings.kafka_security}
    if settings.kafka_security != "PLAINTEXT":
        options["ssl_context"] = kafka_context(settings.kafka_ca)
    if settings.kafka_password:
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
        options["sasl_plain_username"] = settings.kafka_username
        options["sasl_plain_password"] = settings.kafka_password.get_secret_value()
    return options


def _client_options(settings: Settings, service: str) -> dict[str, Any]:
    client = {"bootstrap_servers": settings.kafka_bootstrap, "client_id": f"peakcall-{service}"}
    return client | security_options(settings)


async def _raise_cause(settings: Settings) -> None:
    """A failed bootstrap does not say whether the certificate or the password was at fault. One connection does."""
    host, port, _ = collect_hosts(settings.kafka_bootstrap)[0]
    async with asyncio.timeout(TIMEOUT_SECONDS):
        (await create_conn(host, port, **security_options(settings))).close()


@asynccontextmanager
async def connect_broker(settings: Settings, service: str) -> AsyncIterator[Broker]:
    common = _client_options(settings, service)
    async with AsyncExitStack() as stack:
        admin = AIOKafkaAdminClient(**common)
        try:
            await stack.enter_async_context(_started(admin.start, admin.close))
        except KafkaConnectionError:
            if settings.kafka_security != "PLAINTEXT":
                await _raise_cause(settings)
            raise
        async with asyncio.timeout(TIMEOUT_SECONDS):
            cluster = await admin.describe_cluster()
            await _create_topics(admin, settings, brokers=len(cluster["brokers"]))
        producers = {lane: await stack.enter_async_context(_producer(settings, service)) for lane in LANES}
        watcher = AIOKafkaConsumer(**common)
        await stack.enter_async_context(_started(watcher.start, watcher.stop, watcher._client.close))
        prober = AIOKafkaClient(**common)
        await stack.enter_async_context(_started(prober.bootstrap, prober.close))
        partitions = {}
        async with asyncio.timeout(TIMEOUT_SECONDS):
            for topic in TOPICS:
                name = topic.name(settings.topic_prefix)
                numbers = await producers[topic.lane].partitions_for(name)
                partitions[topic.subject] = [TopicPartition(name, number) for number in numbers]
        yield Broker(settings, cluster["cluster_id"], admin, prober, producers, watcher, partitions)


@asynccontextmanager
async def _producer(settings: Settings, service: str) -> AsyncIterator[AIOKafkaProducer]:
    producer = AIOKafkaProducer(
        **_client_options(settings, service),
        acks="all",
        # The embedded broker rejects an idempotent producer. Inboxes drop repeats either way.
        enable_idempotence=not settings.embedded_broker,
        max_request_size=MAX_MESSAGE_BYTES,
        max_batch_size=1 << 18,
    )
    async with _started(producer.start, lambda: _abandon(producer), producer.client.close):
        yield producer


async def _abandon(producer: AIOKafkaProducer) -> None:
    """`stop` alone would retry what is unsent for as long as the broker is away. The outbox still has it."""
    producer._message_accumulator.fail_all(KafkaConnectionError("the producer was closed"))
    await producer.stop()


async def _create_topics(admin: AIOKafkaAdminClient, settings: Settings, brokers: int) -> None:
    existing = set(await admin.list_topics())
    count = 1 if settings.embedded_broker else settings.kafka_partitions
    copies, configs = min(brokers, 3), {"max.message.bytes": str(MAX_MESSAGE_BYTES)}
    if copies == 3:
        # By default, `acks="all"` is met by the leader alone once the other copies have fallen behind.
        configs["min.insync.replicas"] = "2"
    wanted = [
        NewTopic(name, count, copies, topic_configs=configs)
        for topic in TOPICS
        if (name := topic.name(settings.topic_prefix)) not in existing
    ]
    if wanted:
        for name, code, *_ in (await admin.create_topics(wanted)).topic_errors:
            if code not in (0, TopicAlreadyExistsError.errno):
                raise for_code(code)(f"creating topic {name}")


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
