"""Send a queue table's waiting rows to the outside, many at once and each at least once.

A row is leased while it is being sent, and no transaction stays open for it. A lane is whatever can be slow
together, such as one host. Each lane has a limit, so that it cannot take the room of the others.
"""

import asyncio
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime, timedelta
from typing import Generic, Literal, TypeVar

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, aliased, mapped_column

from peakcall_runtime.concurrency.tasks import end_tasks
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Record
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.service import Runtime

LEASE = timedelta(seconds=12)
_RENEW_SECONDS = 3
BATCH = 400
_FLOOD_PAUSE_SECONDS = 0.3
"""While a whole batch is still under way, results are left to gather, since each transaction has a fixed cost."""
_MOST_IN_LANE = 800
_MOST_IN_ALL = 4000
_LONGEST_RETRY_AFTER = timedelta(hours=1)

Outcome = Literal["delivered", "queued", "deferred", "failed", "unknown"]
HANDED_OVER: tuple[Outcome, ...] = ("delivered", "queued")
"""The outcomes in which a server or a carrier has taken the message."""
Blame = Literal["address", "opt_out", "provider", "nobody"]
"""Why a message did not go: something about its address; the address wants no more; the provider is down or refuses
the sender; or neither is at fault, as when a rate limit is met."""


@dataclass(frozen=True)
class SendResult:
    outcome: Outcome
    """`queued`: a carrier has the message, and reports later. `deferred`: it is tried again. `unknown`: it was handed
    over, and no answer came."""
    detail: str
    _: KW_ONLY
    blame: Blame = "address"
    is_stalled: bool = False
    """Whether so much time is lost already that another channel should start at once."""
    retry_after: timedelta = timedelta()
    """The pause that the receiver asked for."""
    carrier_id: str | None = None

    @property
    def printable_detail(self) -> str:
        return self.detail.encode(errors="replace").decode().replace("\0", "")[:500]


Send = Callable[[], Awaitable[SendResult]]
"""Sends one row's message. It must not use the database."""


def send_with_known_result(result: SendResult) -> Send:
    """The `Send` of a row whose result is known already, such as one that has expired."""

    async def send() -> SendResult:
        return result

    return send


class QueueRow(Record):
    """The columns that every queue table has. Such a table also needs `due_index`."""

    __abstract__ = True

    id: Mapped[int] = mapped_column(sa.Identity(), primary_key=True, init=False)
    lane: Mapped[str]
    status: Mapped[str] = mapped_column(server_default="waiting", default="waiting")
    attempts: Mapped[int] = mapped_column(server_default="0", default=0)
    due_at: Mapped[datetime]
    leased_until: Mapped[datetime | None] = mapped_column(default=None)
    """This instant is real time, also in a sandbox."""
    clock_offset: Mapped[timedelta | None] = mapped_column(default=None)
    """How far ahead a sandbox's clock was when the row was queued, if the row was due then."""
    detail: Mapped[str] = mapped_column(server_default="", default="")


def due_index(table_name: str) -> sa.Index:
    return sa.Index(f"{table_name}_due", "due_at", "id", postgresql_where=sa.text("status = 'waiting'"))


Queued = TypeVar("Queued", bound=QueueRow)


@dataclass(frozen=True)
class DeliveryAttempt(Generic[Queued]):
    row: Queued
    result: SendResult
    at: datetime
    is_final: bool = True
    """False for word of an attempt that is still under way."""

    def retry_pause(self, notice: timedelta) -> timedelta:
        """A receiver can ask for a longer pause than the usual one."""
        return max(retry_pause(self.row.attempts, notice), min(self.result.retry_after, _LONGEST_RETRY_AFTER))


def retry_pause(attempts: int, notice: timedelta) -> timedelta:
    """The pause doubles from 1 s, up to 5 s for a notice of ten minutes, and at most a minute."""
    longest = min(max(notice.total_seconds() / 120, 2), 60)
    return timedelta(seconds=min(2 ** min(attempts, 10), longest))


class DeliveryWorker(ABC, Generic[Queued]):
    """Every transaction that changes the queue's rows must first take `lock`."""

    def __init__(self, queue: type[Queued], lock: Lock) -> None:
        self.queue, self._lock = queue, lock
        self.in_flight: dict[int, Queued] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._unrecorded: list[DeliveryAttempt[Queued]] = []
        self._leases_renewed_at = self._worked_at = 0.0

    @abstractmethod
    def predecessors(self, earlier: type[Queued]) -> sa.ColumnElement[bool]:
        """Which rows of `earlier`, an alias of the queue, must have their result before a row may be sent."""

    @abstractmethod
    async def prepare(self, tx: Transaction, rows: Sequence[Queued]) -> list[Send]:
        """Give one `Send` for each row, in the rows' order."""

    @abstractmethod
    async def record(self, tx: Transaction, attempts: Sequence[DeliveryAttempt[Queued]]) -> None:
        """Store each row's new status, and end its lease."""

    async def choose(self, tx: Transaction, due: sa.Select[int], in_flight: Sequence[Queued]) -> list[int]:
        """The ids of the rows to start now, in order, out of those that are `due`."""
        return await tx.all(due.order_by(self.queue.due_at, self.queue.id).limit(BATCH))

    def under_way(self) -> int:
        """How many messages are being sent, and so will wake the worker again."""
        return len(self.in_flight) - len(self._unrecorded)

    def note_progress(self, tx: Transaction, row: Queued, result: SendResult) -> None:
        """Have `record` hear of an attempt that is taking long. `tx` is the transaction that prepared it."""
        self._unrecorded.append(DeliveryAttempt(row, result, self.time_of(tx, row), is_final=False))

    @staticmethod
    def time_of(tx: Transaction, row: QueueRow) -> datetime:
        """The time now, for this row. A jump of a sandbox's clock does not overtake a first attempt that was due."""
        if row.attempts == 0 and row.clock_offset is not None:
            return real_time() + row.clock_offset
        return real_time() + tx.clock_offset

    async def work(self, runtime: Runtime) -> bool:
        """Record the attempts that have ended, and start the rows that are due. Says whether more may be due."""
        if self.under_way() > BATCH and time.monotonic() - self._worked_at < _FLOOD_PAUSE_SECONDS:
            return False
        self._worked_at = time.monotonic()
        attempts = list(self._unrecorded)
        ended_ids = {attempt.row.id for attempt in attempts if attempt.is_final}
        in_flight = [row for row in self.in_flight.values() if row.id not in ended_ids]
        async with runtime.background() as tx:
            await tx.lock(self._lock)
            # An event can make the table a hundred times larger than the planner last saw it.
            await tx.execute(sa.text("SET LOCAL enable_seqscan = off"))
            if attempts:
                await self.record(tx, attempts)
            await self._renew_leases(tx, in_flight)
            rows = await self._claim(tx, in_flight) if len(in_flight) < _MOST_IN_ALL else []
            sends = await self.prepare(tx, rows) if rows else []
        del self._unrecorded[: len(attempts)]
        self.in_flight = {row.id: row for row in (*in_flight, *rows)}
        for row, send in zip(rows, sends, strict=True):
            task = asyncio.create_task(self._attempt(runtime, tx, row, send))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        return len(rows) >= BATCH

    async def stop(self) -> None:
        """A row that was being sent is sent again, by any replica, when its lease ends."""
        await end_tasks(self._tasks)
        self.in_flight, self._unrecorded = {}, []

    async def _attempt(self, runtime: Runtime, tx: Transaction, row: Queued, send: Send) -> None:
        try:
            result = await send()
        except Exception as error:
            log.error("message not sent", table=self.queue.__tablename__, id=row.id, exc_info=error)
            result = SendResult("failed", "peakcall could not send it. The service's log has the cause.")
        self._unrecorded.append(DeliveryAttempt(row, result, self.time_of(tx, row)))
        runtime.wake_jobs()

    async def _renew_leases(self, tx: Transaction, in_flight: Sequence[Queued]) -> None:
        if in_flight and time.monotonic() - self._leases_renewed_at > _RENEW_SECONDS:
            await tx.execute(self._lease([row.id for row in in_flight], sa.func.clock_timestamp()))
            self._leases_renewed_at = time.monotonic()

    def _lease(self, ids: list[int], start: sa.ColumnElement[datetime]) -> sa.Update:
        update = sa.update(self.queue).where(self.queue.id == sa.any_(sa.literal(ids, sa.ARRAY(sa.Integer))))
        return update.values({self.queue.leased_until: start + LEASE})

    async def _claim(self, tx: Transaction, in_flight: Sequence[Queued]) -> list[Queued]:
        queue, earlier, now = self.queue, aliased(self.queue), sa.func.statement_timestamp()
        full_lanes = [lane for lane, count in Counter(row.lane for row in in_flight).items() if count >= _MOST_IN_LANE]
        held_back = sa.select(earlier.id).where(self.predecessors(earlier), earlier.leased_until > now)
        due = sa.select(queue.id).where(
            queue.status == sa.literal_column("'waiting'"),
            queue.due_at <= tx.now,
            sa.func.coalesce(queue.leased_until <= now, True),
            queue.lane != sa.all_(sa.literal(full_lanes, sa.ARRAY(sa.Text))),
            held_back.limit(1).correlate(queue).scalar_subquery().is_(None),
        )
        ids = await self.choose(tx, due, in_flight)
        if not ids:
            return []
        rows = {row.id: row for row in await tx.all(self._lease(ids, now).returning(queue))}
        # A lease can run out under its holder, while the database is away.
        already_sending = {row.id for row in in_flight}
        return [rows[row_id] for row_id in ids if row_id not in already_sending]
