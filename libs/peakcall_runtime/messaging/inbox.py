"""Apply each message once. One that comes too early is deferred, and one that fails is parked, so none blocks."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import Any

import sqlalchemy as sa
from aiokafka import ConsumerRecord
from google.protobuf.message import Message
from opentelemetry.trace import SpanKind
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.parts import PART_TYPE
from peakcall_contracts.topics import TOPICS
from peakcall_contracts.v1.parts_pb2 import MessagePart
from peakcall_core.findings import InputError, quoted
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.echoes import is_partial_echo
from peakcall_runtime.db.failures import contention_in, is_outage, outlasting_contention
from peakcall_runtime.db.tables import InboxRow, ParkedRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.arriving_parts import (
    drop_parts,
    drop_parts_older_than,
    keep_part,
    part_in,
    whole_payload,
)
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
        """A message that came in parts is applied in the place of the part that makes it whole."""
        ready, joined = [], []
        for envelope in envelopes:
            if (part := part_in(envelope.type, envelope.payload)) is None:
                ready.append(envelope)
            elif self._wants(part.type) and (whole := await self._join(envelope, part)):
                ready.append(whole)
                joined.append(whole.id)
        await self._apply_whole(ready)
        if joined:
            async with self._begin() as tx:
                await drop_parts(tx, joined)

    def _wants(self, type_name: str) -> bool:
        return type_name in self._handlers or type_name not in _KNOWN_TYPES

    async def _join(self, envelope: Envelope, part: MessagePart) -> Envelope | None:
        """The parts are counted after this one's commit, so that two replicas cannot each miss the other's."""
        async with self._begin() as tx:
            await keep_part(tx, part)
        async with self._begin() as tx:
            return await _whole_of(tx, envelope, part)

    async def _apply_whole(self, envelopes: Sequence[Envelope]) -> None:
        """Messages that arrive together share one commit. If that fails, each half is tried by itself.

        A single message waits out contention, but only for so long, since it holds up those behind it.
        """
        wanted = [each for each in envelopes if self._wants(each.type)]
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
                await self._apply_whole(wanted[: len(wanted) // 2])
                await self._apply_whole(wanted[len(wanted) // 2 :])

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
        if envelope.type == PART_TYPE:
            await self._handle_parked_part(tx, envelope)
            return
        if envelope.type not in self._handlers:
            raise TooEarly("message type", envelope.type)
        kind, handler = self._handlers[envelope.type]
        if is_partial_echo(message := kind.FromString(envelope.payload)):
            return
        tx.wakes_jobs = True
        with tracing(envelope.traceparent, f"process {envelope.type}", SpanKind.CONSUMER):
            await handler(tx, message)

    async def _handle_parked_part(self, tx: Transaction, envelope: Envelope) -> None:
        """A part is parked only if it is malformed, or if it reached a replica of version 0.1.0."""
        if (part := part_in(envelope.type, envelope.payload)) is None:
            raise ValueError("the part does not say which message it belongs to, or where in it")
        await keep_part(tx, part)
        if whole := await _whole_of(tx, envelope, part):
            if self._wants(whole.type) and await tx.connection.scalar(_REMEMBER_NEW, {"ids": [whole.id]}):
                await self.handle(tx, whole)
            await drop_parts(tx, [whole.id])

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


async def _whole_of(tx: Transaction, envelope: Envelope, part: MessagePart) -> Envelope | None:
    payload = await whole_payload(tx, part)
    return None if payload is None else replace(envelope, id=part.message_id, type=part.type, payload=payload)


async def forget_old_messages(tx: Transaction) -> None:
    await drop_parts_older_than(tx, _REMEMBERED)
    await tx.execute(sa.delete(InboxRow).where(InboxRow.received_at < sa.func.now() - _REMEMBERED))
