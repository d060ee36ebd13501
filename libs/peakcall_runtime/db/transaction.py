"""One unit of work: state changes and the messages about them commit together, or not at all."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from datetime import timedelta
from typing import Any, TypeVar
from uuid import uuid4

import sqlalchemy as sa
from google.protobuf.message import Message
from sqlalchemy.ext.asyncio import AsyncConnection

from peakcall_contracts.topics import Lane, Topic
from peakcall_rules.programs.catalog import Catalog
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.echoes import with_echo
from peakcall_runtime.db.queries import Queries
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import OutboxRow
from peakcall_runtime.observability.tracing import traceparent

T = TypeVar("T")
_WORTH_A_COPY = 50


class Transaction(Queries):
    def __init__(
        self, connection: AsyncConnection, clock_offset: timedelta, settings: Settings, programs: Catalog
    ) -> None:
        super().__init__(connection)
        self.settings, self.programs = settings, programs
        self.clock_offset = clock_offset
        self.now = real_time() + clock_offset
        self.after_commit: list[Callable[[], None]] = []
        self.wakes_jobs = False
        """Set this after storing work that a job should pick up at once."""
        self.published_count = 0
        self.is_publishing_again = False
        """While this is set, messages are marked `published_again`, so that no reader takes them for news."""
        self.lanes: set[Lane] = set()
        """The lanes in which the transaction has published something that another service needs."""
        self.subject: str | None = None
        """The id of what the transaction changes, for the audit log."""
        self._messages: list[Values] = []
        self._gathered: dict[Any, list[Any]] = {}
        self._left_for_last: list[tuple[Any, Any]] = []

    def publish(self, message: Message, key: str) -> None:
        """Put the message in the outbox. Messages on one topic with the same key reach a reader in order."""
        if self.is_publishing_again and "published_again" in message.DESCRIPTOR.fields_by_name:
            message.published_again = True  # type: ignore[attr-defined]
        for topic, outgoing, is_echo in with_echo(message, self.settings):
            self._add_to_outbox(topic, outgoing, key)
            if not is_echo:
                self.lanes.add(topic.lane)

    def _add_to_outbox(self, topic: Topic, message: Message, key: str) -> None:
        payload = message.SerializeToString()
        self.published_count += 1
        self.subject = self.subject or key
        self.wakes_jobs = True
        self._messages.append(
            {
                OutboxRow.id: uuid4(),
                OutboxRow.topic: topic.subject,
                OutboxRow.key: key,
                OutboxRow.type: message.DESCRIPTOR.full_name,
                OutboxRow.payload: payload,
                OutboxRow.occurred_at: self.now,
                OutboxRow.traceparent: traceparent(),
            }
        )

    def gather(self, step: Callable[["Transaction", list[T]], Awaitable[None]], item: T) -> None:
        """Have `step` run once before the commit, on all of its items, so that a batch takes one statement."""
        self._gathered.setdefault(step, []).append(item)

    def gather_last(self, step: Callable[["Transaction", list[T]], Awaitable[None]], item: T) -> None:
        """As `gather`, but after all other work. Paperwork thus holds a lock that a call needs only for a moment."""
        self._left_for_last.append((step, item))

    async def finish(self) -> None:
        """Do all that was left for the commit."""
        await self.flush()
        while self._left_for_last:
            self.gather(*self._left_for_last.pop(0))
        await self.flush()

    async def run_gathered(self, step: Callable[["Transaction", list[T]], Awaitable[None]]) -> None:
        """Run one step now, if it has items, and leave the others for the commit."""
        if items := self._gathered.pop(step, None):
            await step(self, items)

    async def flush(self) -> None:
        """Run the gathered steps and write the outbox, as the commit does.

        Call this earlier to read what was gathered, or to keep a large batch out of memory.
        """
        while self._gathered:
            step = next(iter(self._gathered))
            await step(self, self._gathered.pop(step))
        if messages := self._messages:
            self._messages = []
            if len(messages) < _WORTH_A_COPY:
                await self.insert_all(OutboxRow, messages)
            else:
                await self.copy(list(messages[0]), (tuple(message.values()) for message in messages))

    async def has_written(self) -> bool:
        """A transaction has an id only once it has written, or locked a row."""
        has_id = sa.select(sa.func.pg_current_xact_id_if_assigned().is_not(None))
        return bool(self.published_count or await self.one(has_id))

    @asynccontextmanager
    async def savepoint(self) -> AsyncIterator[None]:
        """An error inside undoes what was done and published inside, and leaves the transaction usable."""
        await self.flush()
        left_for_last = list(self._left_for_last)
        try:
            with self.locks.released_on_error():
                async with self.connection.begin_nested():
                    yield
        except Exception:
            self._messages, self._gathered, self._left_for_last = [], {}, left_for_last
            raise
