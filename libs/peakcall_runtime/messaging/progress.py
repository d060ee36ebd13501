"""How far a service has read on one connection to the broker, and the wait until it has read everything."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress

from aiokafka.errors import KafkaError

from peakcall_contracts.topics import FROM_REGISTRY, Topic
from peakcall_runtime.concurrency.wakeup import Wakeup, wait_for_event
from peakcall_runtime.messaging.broker import Broker, Offsets
from peakcall_runtime.messaging.lag import Patience
from peakcall_runtime.messaging.relay_marks import MARK_SECONDS, TRUSTED_SECONDS, read_mark

LEAST_WAIT_SECONDS = 0.25
"""Even a hurried request waits this long, since the broker may have just come back."""
_HOPELESS_BACKLOG = 5000
_POLL_SECONDS = 0.05
_PROBE_SECONDS = 0.5


class Progress:
    def __init__(self, broker: Broker, service: str) -> None:
        self._broker, self._service = broker, service
        self._applied: Offsets = {}
        self._advanced = Wakeup()
        self._registry_mark = 0.0
        self._behind_since: dict[Topic, float] = {}
        self._probed_at: float | None = None
        self._limits: set[asyncio.Timeout] = set()

    def advance(self, seen: Offsets) -> None:
        for partition, offset in seen.items():
            self._applied[partition] = max(self._applied.get(partition, 0), offset)

    def note_applied(self, offsets: Offsets) -> None:
        self.advance(offsets)
        self._advanced.ring()

    def end_waits(self) -> None:
        """Call this when the connection is lost, so that no request waits out its time for nothing."""
        for limit in self._limits:
            if not limit.expired():
                limit.reschedule(0)

    @property
    def silent_seconds(self) -> float:
        """How long the broker has owed an answer to a probe."""
        return 0 if self._probed_at is None else time.monotonic() - self._probed_at

    async def watch_broker(self) -> None:
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            self._probed_at = time.monotonic()
            await self._broker.check()
            self._probed_at = None

    async def watch_recovery(self) -> None:
        """Notice when a topic is no longer behind, so that the next request has its whole patience again."""
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            if self._behind_since:
                await self.behind_on(list(self._behind_since), Patience(1))

    async def behind_on(self, topics: Sequence[Topic], patience: Patience, *, ask_registry: bool = True) -> list[Topic]:
        """Wait until all that is on the topics now is applied. Returns those for which that could not be shown."""
        began, pending = time.monotonic(), list(topics)
        with suppress(TimeoutError, KafkaError):
            async with asyncio.timeout(self._seconds_for(topics, patience)) as limit:
                self._limits.add(limit)
                try:
                    await self._catch_up(pending, patience, limit, ask_registry)
                finally:
                    self._limits.discard(limit)
        for topic in topics:
            if topic in pending:
                self._behind_since.setdefault(topic, began)
            elif ask_registry or topic not in FROM_REGISTRY:
                self._behind_since.pop(topic, None)
        return pending

    async def wait_for_backlog(self, topics: Sequence[Topic]) -> None:
        await self._wait_until_applied(await self._broker.ends_of(topics))

    async def count_waiting(self, topics: Sequence[Topic]) -> dict[str, int]:
        """By topic subject, the messages that no replica has applied yet."""
        ends = await self._broker.ends_of(topics)
        await self._hear_of_other_replicas(ends)
        return {topic.subject: self._waiting(topic, ends) for topic in topics}

    def _seconds_for(self, topics: Sequence[Topic], patience: Patience) -> float:
        if not patience.is_hurried:
            return patience.seconds
        now = time.monotonic()
        spent = max(self.silent_seconds, *(now - self._behind_since.get(topic, now) for topic in topics))
        return max(patience.seconds - spent, min(patience.seconds, LEAST_WAIT_SECONDS))

    async def _catch_up(
        self, pending: list[Topic], patience: Patience, limit: asyncio.Timeout, ask_registry: bool
    ) -> None:
        """Takes each topic out of `pending` once it is current, so that a timeout leaves those that are not."""
        loop = asyncio.get_running_loop()
        began, needed_mark = loop.time(), time.time() - TRUSTED_SECONDS
        while True:
            # The mark is read before the ends, so that the ends cover all that the mark vouches for.
            needs_mark = ask_registry and any(topic in FROM_REGISTRY for topic in pending)
            is_vouched = not needs_mark or await self._has_registry_marked(needed_mark)
            ends = await self._broker.ends_of(pending)
            had_backlog = any(self._waiting(topic, ends) for topic in pending)
            if patience.backlog_seconds > patience.seconds and not limit.expired():
                limit.reschedule(began + patience.backlog_seconds)
            for topic in sorted(pending, key=lambda topic: (topic.lane == "bulk", self._waiting(topic, ends))):
                own_ends = {partition: ends[partition] for partition in self._broker.partitions_of([topic])}
                if patience.is_hurried and await self._is_hopeless(topic, own_ends):
                    return
                await self._wait_until_applied(own_ends)
                if is_vouched or topic not in FROM_REGISTRY:
                    pending.remove(topic)
            if not pending or (not had_backlog and loop.time() - began > 1.5 * MARK_SECONDS):
                return
            await asyncio.sleep(_POLL_SECONDS)

    async def _has_registry_marked(self, needed_mark: float) -> bool:
        if self._registry_mark < needed_mark:
            self._registry_mark = max(self._registry_mark, await read_mark(self._broker))
        return self._registry_mark >= needed_mark

    async def _is_hopeless(self, topic: Topic, ends: Offsets) -> bool:
        if topic.lane == "dispatch" or self._waiting(topic, ends) <= _HOPELESS_BACKLOG:
            return False
        await self._hear_of_other_replicas(ends)
        return self._waiting(topic, ends) > _HOPELESS_BACKLOG

    def _waiting(self, topic: Topic, ends: Offsets) -> int:
        return sum(max(ends[each] - self._applied.get(each, 0), 0) for each in self._broker.partitions_of([topic]))

    async def _wait_until_applied(self, ends: Offsets) -> None:
        while behind := {each: end for each, end in ends.items() if self._applied.get(each, 0) < end}:
            if not await wait_for_event(self._advanced.ticket(), _POLL_SECONDS):
                await self._hear_of_other_replicas(behind)

    async def _hear_of_other_replicas(self, ends: Offsets) -> None:
        """Another replica may hold a partition, or retention may have emptied it."""
        self.advance(await self._broker.applied(self._service, list(ends)))
        self.advance(await self._broker.watcher.beginning_offsets(list(ends)))
