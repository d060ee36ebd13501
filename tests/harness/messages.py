"""In place of Kafka: messages go from a service's real outbox straight to its readers' real inboxes.

A test can bend the delivery in the ways that Kafka may: late, twice, and in any order that keeps each key's own.
"""

import asyncio
import random
from collections import defaultdict, deque
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from uuid import uuid4

import sqlalchemy as sa

from peakcall_contracts.topics import CREDENTIALS, TOPICS, TOPICS_BY_SUBJECT, Topic, topic_of
from peakcall_runtime.db.queries import Queries
from peakcall_runtime.db.tables import OutboxRow
from peakcall_runtime.messaging.inbox import Envelope
from peakcall_runtime.messaging.lag import Patience
from peakcall_runtime.messaging.sending import records_of
from tests.harness.loop import in_own_task

_is_delivering = ContextVar("is_delivering", default=False)
_LEAST_SECONDS = 5
"""One delivery serves every service here, so a busy machine would make a call seem behind after its one second."""


@dataclass(frozen=True)
class Sent:
    topic: Topic
    key: str
    envelope: Envelope


@dataclass(frozen=True, eq=False)
class _Hold:
    reader: str | None
    topics: tuple[Topic, ...]
    key: str | None

    def covers(self, reader, sent):
        is_on_topic = not self.topics or sent.topic in self.topics
        return self.reader in (None, reader) and is_on_topic and self.key in (None, sent.key)


def shuffled_across_keys(messages, generator):
    """The messages in a random order, in which those with the same topic and key keep theirs."""
    lanes = defaultdict(deque)
    for sent in messages:
        lanes[sent.topic.subject, sent.key].append(sent)
    turns = [lane for lane, queue in lanes.items() for _ in queue]
    generator.shuffle(turns)
    return [lanes[lane].popleft() for lane in turns]


class Messages:
    """One test's messages. The plain methods are for the test, and the coroutines for the harness."""

    def __init__(self, loop, runtimes, shuffle_seed=None):
        self._loop, self._runtimes = loop, runtimes
        self._generator = None if shuffle_seed is None else random.Random(shuffle_seed)
        self._lock = asyncio.Lock()
        self._holds = []
        self._waiting = {name: [] for name in runtimes}
        self._history = []
        self.unread_outboxes = set()

    def sent(self, kind, key=None):
        """Every message of this protobuf class so far, in the order of publishing."""
        self._loop.run(self.deliver())
        return [kind.FromString(each.envelope.payload) for each in self._history if _is(each, kind, key)]

    def envelopes(self, topic, key):
        self._loop.run(self.deliver())
        return [each.envelope for each in self._history if (each.topic, each.key) == (topic, key)]

    def send(self, message, key, message_id=None):
        """Publishes a message, as a service that the test has not joined would."""
        self.send_bytes(topic_of(message), message.DESCRIPTOR.full_name, message.SerializeToString(), key, message_id)

    def send_bytes(self, topic, type_name, payload, key, message_id=None):
        async def publish():
            self._publish(Sent(topic, key, Envelope(message_id or str(uuid4()), topic.name(), type_name, payload)))
            await self.deliver()

        self._loop.run(publish())

    def repeat_all(self):
        """Delivers every message so far once more, as a broker does when its readers' offsets are lost."""

        async def repeat():
            await self.deliver()
            for sent in self._history:
                self._queue(sent)
            await self.deliver()

        self._loop.run(repeat())

    @contextmanager
    def held(self, *topics, to=None, key=None, shuffle=None, twice=False):
        """Holds messages back until the block ends: all, or those on `topics`, for the reader `to`, with `key`.

        They then arrive one at a time, and with a seed in `shuffle`, in a random order across keys.
        A service that has messages held back knows that it is behind, as it would on Kafka.
        """
        hold = _Hold(to, topics, key)

        async def begin():
            await self.deliver()
            self._holds.append(hold)

        async def release():
            await self.deliver()
            async with self._lock:
                self._holds.remove(hold)
                for reader in self._runtimes:
                    messages = self._take(reader)
                    if shuffle is not None:
                        messages = shuffled_across_keys(messages, random.Random(shuffle))
                    for sent in [*messages, *messages] if twice else messages:
                        await _apply(self._runtimes[reader], [sent])
            await self.deliver()

        self._loop.run(begin())
        try:
            yield
        finally:
            self._loop.run(release())

    def count_waiting(self, reader, topics):
        return sum(sent.topic in topics for sent in self._waiting.get(reader, ()))

    async def deliver(self):
        """Goes on until no outbox has a message, and no reader has one to apply but those held back."""
        async with self._lock:
            is_busy = True
            while is_busy:
                await self._read_outboxes()
                is_busy = False
                for reader, runtime in self._runtimes.items():
                    if messages := self._take(reader):
                        is_busy = True
                        if self._generator:
                            messages = shuffled_across_keys([*messages, *messages], self._generator)
                        await _apply(runtime, messages)

    async def _read_outboxes(self):
        while self.unread_outboxes:
            name = min(self.unread_outboxes)
            self.unread_outboxes.remove(name)
            async with self._runtimes[name].engine.begin() as connection:
                rows = await Queries(connection).all(sa.delete(OutboxRow).returning(OutboxRow))
            for row in sorted(rows, key=lambda row: row.seq):
                topic = TOPICS_BY_SUBJECT[row.topic]
                for each in records_of(row):
                    envelope = Envelope(each.id, topic.name(), each.type, each.payload, row.traceparent)
                    self._publish(Sent(topic, row.key, envelope))

    def _publish(self, sent):
        self._history.append(sent)
        self._queue(sent)

    def _queue(self, sent):
        for reader in self._waiting.keys() & sent.topic.readers:
            self._waiting[reader].append(sent)

    def _take(self, reader):
        free, held = [], []
        for sent in self._waiting[reader]:
            (held if any(hold.covers(reader, sent) for hold in self._holds) else free).append(sent)
        self._waiting[reader] = held
        return free


async def _apply(runtime, messages):
    token = _is_delivering.set(True)
    try:
        await runtime.inbox.apply([sent.envelope for sent in messages])
    finally:
        _is_delivering.reset(token)


def _is(sent, kind, key):
    is_echo = kind.DESCRIPTOR.name in CREDENTIALS.only and sent.topic is not CREDENTIALS
    return sent.envelope.type == kind.DESCRIPTOR.full_name and key in (None, sent.key) and not is_echo


class DirectBus:
    """What a service's routes and jobs use of its `Bus`, on top of the current test's `Messages`."""

    ready = connected = True
    missing_topics = ()

    def __init__(self, service, harness):
        self._service, self._harness = service, harness

    def wake_relays(self, lanes=()):
        self._harness.bus.unread_outboxes.add(self._service)

    async def published(self, lanes=(), is_hurried=False):
        await self._deliver(seconds=30)
        return True

    async def behind_on(self, topics, patience, ask_registry=True):
        if _is_delivering.get():
            return [topic for topic in topics if self._harness.bus.count_waiting(self._service, [topic])]
        is_done = await self._deliver(max(patience.seconds, patience.backlog_seconds, _LEAST_SECONDS))
        read = [topic for topic in topics if self._service in topic.readers]
        return [topic for topic in read if not is_done or self._harness.bus.count_waiting(self._service, [topic])]

    async def catch_up(self, *topics, seconds=30):
        return not await self.behind_on(topics, Patience(seconds))

    async def lag(self, seconds):
        read = [topic for topic in TOPICS if self._service in topic.readers]
        return {topic.subject: self._harness.bus.count_waiting(self._service, [topic]) for topic in read}

    async def _deliver(self, seconds):
        """The wait has a limit, since a handler may need a lock that the caller or the test is holding."""
        done, _ = await asyncio.wait([in_own_task(self._harness.bus.deliver())], timeout=seconds)
        for task in done:
            task.result()
        return bool(done)
