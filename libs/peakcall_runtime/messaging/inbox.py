"""Apply each message once. One that comes too early is deferred, and one that fails is parked, so none blocks."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any

import sqlalchemy as sa
from aiokafka import ConsumerRecord
from google.protobuf.message import Message
from opentelemetry.trace import SpanKind
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.topics import TOPICS
from peakcall_core.findings import InputError, quoted
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.echoes import is_partial_echo
from peakcall_runtime.db.failures import contention_in, is_outage, outlasting_contention
from peakcall_runtime.db.tables import InboxRow, ParkedRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.observability.tracing import tracing

Handler = Callable[[Transaction, Any], Awaitable[None]]
Handlers = Mapping[type[Message], Handler]
ParkingWatcher = Callable[[Transaction, ParkedRow, bool], None]
"""Called with True in the transaction that parks a message, and with False in one that replays it or sets it aside."""

_REMEMBERED = timedelta(days=30)
_KNOWN_TYPES = {kind.full_name for topic in TOPICS for kind in topic.messages.message_types_by_name.values()}
# The ids are one array, since SQLAlchemy compiles a statement with many rows of values anew each time.
_REMEMBER_NEW = (
    insert(InboxRow)
    .from_select([InboxRow.id], sa.select(sa.func.unnest(sa.bindparam("ids", type_=sa.ARRAY(sa.Text)))))
    .on_conflict_do_nothing()
    .returning(InboxRow.id)
)


class TooEarly(Exception):
    """A handler raises this for a message about something that the service has not heard of yet."""

    def __init__(self, noun: str, name: str) -> None:
        self.awaited = f"the {noun} {quoted(name)}"
        super().__init__(f"{self.awaited} is unknown")


def awaited_in(error: Exception) -> str | None:
    """What the message waits for, if the error says only that it came too early."""
    if isinstance(error, InputError) and error.code == "unknown_program":
        return "its program"
    return error.awaited if isinstance(error, TooEarly) else None


@dataclass(frozen=True)
class Envelope:
    id: str
    topic: str
    type: str
    payload: bytes
    traceparent: str | None = None

    @classmethod
    def of(cls, record: ConsumerRecord, cluster: str) -> "Envelope":
        headers = {
            name: (value or b"")[:200].decode(errors="replace").replace("\0", "") for name, value in record.headers
        }
        position = f"{cluster}:{record.topic}:{record.partition}:{record.offset}"
        message_id, kind = headers.get("ce_id") or position, headers.get("ce_type", "")
        return cls(message_id, record.topic, kind, record.value or b"", headers.get("ce_traceparent"))


class Inbox:
    def __init__(
        self,
        begin: Callable[[], AbstractAsyncContextManager[Transaction]],
        handlers: Handlers,
        watcher: ParkingWatcher | None,
        contention_seconds: Callable[[], float],
    ) -> None:
        self._begin, self._watcher, self._contention_seconds = begin, watcher, contention_seconds
        self._handlers = {kind.DESCRIPTOR.full_name: (kind, handler) for kind, handler in handlers.items()}
        self.may_have_set_back = True
        """Whether a message may be deferred or parked. `SetBack` clears this when it finds none."""

    async def apply(self, envelopes: Sequence[Envelope]) -> None:
        """Messages that arrive together share one commit. If that fails, each half is tried by itself.

        A single message waits out contention, but only for so long, since it holds up those behind it.
        """
        wanted = [each for each in envelopes if each.type in self._handlers or each.type not in _KNOWN_TYPES]
        if not wanted:
            return
        try:
            patience = self._contention_seconds() if len(wanted) == 1 else 0
            await outlasting_contention(partial(self._apply_together, wanted), patience)
        except Exception as error:
            if is_outage(error) and not contention_in(error):
                raise
            if len(wanted) == 1:
                await self._park(wanted[0], error)
            else:
                await self.apply(wanted[: len(wanted) // 2])
                await self.apply(wanted[len(wanted) // 2 :])

    async def _apply_together(self, envelopes: Sequence[Envelope]) -> None:
        async with self._begin() as tx:
            new = set(await tx.connection.scalars(_REMEMBER_NEW, {"ids": [each.id for each in envelopes]}))
            for envelope in envelopes:
                if envelope.id in new:
                    new.remove(envelope.id)
                    await self.handle(tx, envelope)
                    if len(envelopes) > 1:
                        tx.locks.begin_part()

    async def handle(self, tx: Transaction, envelope: Envelope) -> None:
        if envelope.type not in self._handlers:
            raise TooEarly("message type", envelope.type)
        kind, handler = self._handlers[envelope.type]
        if is_partial_echo(message := kind.FromString(envelope.payload)):
            return
        tx.wakes_jobs = True
        with tracing(envelope.traceparent, f"process {envelope.type}", SpanKind.CONSUMER):
            await handler(tx, message)

    def report_parking(self, tx: Transaction, row: ParkedRow, *, is_waiting: bool) -> None:
        if self._watcher:
            self._watcher(tx, row, is_waiting)

    async def _park(self, envelope: Envelope, error: Exception) -> None:
        awaited = awaited_in(error)
        with tracing(envelope.traceparent, "park message"):
            if awaited:
                log.info("message deferred", id=envelope.id, type=envelope.type, waits_for=awaited)
            else:
                log.error("message parked", id=envelope.id, type=envelope.type, exc_info=error)
        async with self._begin() as tx:
            row = ParkedRow(
                id=envelope.id,
                topic=envelope.topic,
                type=envelope.type,
                payload=envelope.payload,
                traceparent=envelope.traceparent,
                error=self._cause_of(error)[:2000],
                parked_at=tx.now,
                waits_for=awaited,
                deferred_at=real_time() if awaited else None,
                retry_at=real_time() if awaited else None,
            )
            await tx.insert_all(ParkedRow, [row], skip_existing=True)
            self.report_parking(tx, row, is_waiting=True)
            tx.wakes_jobs = True
            tx.after_commit.append(partial(setattr, self, "may_have_set_back", True))

    def _cause_of(self, error: Exception) -> str:
        if cause := contention_in(error):
            return f"Database contention outlasted {self._contention_seconds():g} s of retries: {cause}. {error!r}"
        return repr(error)


async def forget_old_messages(tx: Transaction) -> None:
    await tx.execute(sa.delete(InboxRow).where(InboxRow.received_at < sa.func.now() - _REMEMBERED))
