"""A service's place on Kafka: it keeps a relay and a reader running for each lane, and knows how current it is."""

import asyncio
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import CommitFailedError, IllegalStateError, KafkaError

from peakcall_contracts.topics import LANES, Lane, Topic, read_by
from peakcall_runtime.concurrency.tasks import run_together
from peakcall_runtime.concurrency.wakeup import wait_for_event
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.failures import is_outage
from peakcall_runtime.db.lanes import in_lane
from peakcall_runtime.messaging.broker import TIMEOUT_SECONDS, Broker, Offsets, connect_broker
from peakcall_runtime.messaging.inbox import Envelope, Inbox
from peakcall_runtime.messaging.lag import Patience
from peakcall_runtime.messaging.outbox import Relay
from peakcall_runtime.messaging.progress import LEAST_WAIT_SECONDS, Progress
from peakcall_runtime.messaging.relay_marks import PUBLISH_SECONDS
from peakcall_runtime.messaging.sign_in import security_options
from peakcall_runtime.messaging.topic_setup import HOW_TO_MEND, describe_missing
from peakcall_runtime.observability.logs import log

CATCH_UP_SECONDS = 5.0
_RETRY_SECONDS = 0.5
_SILENT_SECONDS = 1
_BATCH = 200


class Bus:
    def __init__(self, settings: Settings, service: str, relays: Mapping[Lane, Relay], inbox: Inbox) -> None:
        self._settings, self._service, self._relays, self._inbox = settings, service, relays, inbox
        # The certificate is read now, so that an unreadable one stops the start, and is not taken for an outage.
        security_options(settings)
        self._topics = read_by(service)
        self._progress: Progress | None = None
        self._first_attempt = asyncio.Event()
        self.missing_topics: list[str] = []
        """The names of the topics that the cluster lacked when the service last connected."""
        self.ready = False
        """Whether the service is connected, has published its backlog, and has applied the other services' backlogs."""

    @property
    def connected(self) -> bool:
        return self._progress is not None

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

    def wake_relays(self, lanes: Collection[Lane] = LANES) -> None:
        """Have the outbox published now, without waiting for that."""
        for lane in lanes:
            self._relays[lane].wake()

    async def published(self, lanes: Collection[Lane] = LANES, *, is_hurried: bool = False) -> bool:
        """Wait until all that this service has committed in these lanes is on the broker. False if it is still waiting.

        A hurried caller waits only while the broker shows signs of life.
        """
        passes = [self._relays[lane].wake() for lane in lanes]
        began = time.monotonic()
        deadline = began + PUBLISH_SECONDS
        must_outlast_marks = any(self._relays[lane].leaves_marks for lane in lanes)
        for done in passes:
            while not done.is_set():
                if time.monotonic() > deadline or not (self.connected or must_outlast_marks):
                    return False
                if not await wait_for_event(done, LEAST_WAIT_SECONDS) and is_hurried and self._is_silent():
                    return False
        if all(self._relays[lane].refused_at < began for lane in lanes):
            return True
        # The broker refused a message. Readers learn of that only once the last mark is too old to trust.
        if must_outlast_marks:
            await asyncio.sleep(deadline - time.monotonic())
        return False

    async def behind_on(self, topics: Sequence[Topic], patience: Patience, *, ask_registry: bool = True) -> list[Topic]:
        """Wait until this service has applied all that is on `topics` now. Returns those for which it cannot show that.

        A writer answers only once its messages are published, or else says that they are not. So a reader that does
        this first sees every change that any caller was told about. With `ask_registry`, that holds for what still
        waits in the registry's outbox too.
        """
        if not (wanted := [topic for topic in topics if topic in self._topics]):
            return []
        if not self._first_attempt.is_set():
            await wait_for_event(self._first_attempt, patience.seconds)
        if self._progress is None:
            return wanted
        return await self._progress.behind_on(wanted, patience, ask_registry=ask_registry)

    async def catch_up(self, *topics: Topic, seconds: float = CATCH_UP_SECONDS) -> bool:
        """As `behind_on`, for work that is in no hurry. Says whether the service is current."""
        return not await self.behind_on(topics, Patience(seconds))

    async def lag(self, seconds: float) -> dict[str, int]:
        """By topic subject, the messages that no replica has applied yet. Empty if the broker does not say in time."""
        if self._progress and self._topics:
            with suppress(TimeoutError, KafkaError):
                async with asyncio.timeout(seconds):
                    return await self._progress.count_waiting(self._topics)
        return {}

    def _is_silent(self) -> bool:
        return self._progress is None or self._progress.silent_seconds > _SILENT_SECONDS

    async def _run_on(self, broker: Broker) -> None:
        progress = self._progress = Progress(broker, self._service)
        self._first_attempt.set()
        self.missing_topics = [topic.name(self._settings.topic_prefix) for topic in broker.missing]
        if broker.missing:
            reasons = sorted(set(broker.missing.values()))
            log.error(describe_missing(self.missing_topics), fix=HOW_TO_MEND, broker_said=reasons)
        try:
            backlogs = [relay.wake() for relay in self._relays.values()]
            await run_together(
                *(relay.run(broker) for relay in self._relays.values()),
                *(self._read(broker, progress, lane) for lane in LANES if broker.topics_read_by(self._service, lane)),
                self._become_ready(broker, progress, backlogs),
                broker.watch_missing_topics(),
                progress.watch_broker(),
                progress.watch_recovery(),
            )
        finally:
            self._progress, self.ready = None, False
            progress.end_waits()

    async def _become_ready(self, broker: Broker, progress: Progress, backlogs: Sequence[asyncio.Event]) -> None:
        if broker.missing:
            return
        for backlog in backlogs:
            await backlog.wait()
        if self._topics:
            await progress.wait_for_backlog(self._topics)
        self.ready = True
        log.info("bus connected", cluster=broker.cluster)

    async def _read(self, broker: Broker, progress: Progress, lane: Lane) -> None:
        async with broker.reader(self._service, lane) as consumer:
            while True:
                batches = await consumer.getmany(timeout_ms=1000, max_records=_BATCH)
                for partition, records in batches.items():
                    with in_lane(lane):
                        await self._apply([Envelope.of(record, broker.cluster) for record in records])
                    offsets = {partition: records[-1].offset + 1}
                    progress.note_applied(offsets)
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


async def _commit(consumer: AIOKafkaConsumer, offsets: Offsets) -> None:
    # After a rebalance the partition's new owner reads these again, and its inbox drops them.
    with suppress(CommitFailedError, IllegalStateError):
        async with asyncio.timeout(TIMEOUT_SECONDS):
            await consumer.commit(offsets)
