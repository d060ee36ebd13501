"""Carry a table's waiting rows to the outside, many at once and each at least once.

A row is leased while it travels, and no transaction stays open for it. A lane is whatever can be slow
together, such as one host; each has a limit, so that it cannot take the room of the others.
"""

import asyncio
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from peakcall_runtime.concurrency.tasks import end_tasks
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import Send, SendResult
from peakcall_runtime.legacy.tables import Instant, required
from peakcall_runtime.observability.logs import log
from peakcall_runtime.service import Runtime

_LEASE = timedelta(seconds=12)
_RENEW_SECONDS = 3
_BATCH = 200
_MOST_IN_LANE = 200
_MOST_IN_ALL = 4000


@dataclass(frozen=True)
class DeliveryAttempt:
    row: Row
    attempt: SendResult
    at: datetime


def queue_columns(table: str) -> list[Any]:
    return [
        sa.Column("id", sa.Integer, sa.Identity(), primary_key=True),
        required("lane", sa.Text),
        required("status", sa.Text, server_default="waiting"),
        required("attempts", sa.Integer, server_default="0"),
        required("due_at", Instant),
        # In real time, also in a sandbox.
        sa.Column("leased_until", Instant),
        # How far ahead a sandbox's clock was when it was queued, if it was due then.
        sa.Column("clock_offset", sa.Interval),
        required("detail", sa.Text, server_default=""),
        sa.Index(f"{table}_due", "due_at", "id", postgresql_where=sa.text("status = 'waiting'")),
    ]


class DeliveryWorker(ABC):
    """Every transaction that changes the table's rows must first take the lock that has the table's name."""

    def __init__(self, table: sa.Table) -> None:
        self._table = table
        self._travelling: dict[int, Row] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._returned: list[DeliveryAttempt] = []
        self._renewed = 0.0

    @abstractmethod
    def predecessors(self, earlier: sa.FromClause) -> sa.ColumnElement[bool]:
        """Which rows of `earlier`, an alias of the table, must be back before a row may leave."""

    @abstractmethod
    async def prepare(self, tx: Transaction, rows: Sequence[Row]) -> list[Send]:
        """One for each row. An errand uses no database."""

    @abstractmethod
    async def record(self, tx: Transaction, trips: Sequence[DeliveryAttempt]) -> None:
        """Store each row's new status, and end its lease."""

    @property
    def is_idle(self) -> bool:
        return not self._travelling

    @staticmethod
    def time_of(tx: Transaction, row: Row) -> datetime:
        """A jump of a sandbox's clock does not overtake a first attempt that was already due."""
        is_first = row.attempts == 0 and row.clock_offset is not None
        return real_time() + (row.clock_offset if is_first else tx.clock_offset)

    async def work(self, runtime: Runtime) -> bool:
        trips = list(self._returned)
        back = {trip.row.id for trip in trips}
        away = [row for row in self._travelling.values() if row.id not in back]
        async with runtime.background() as tx:
            await tx.lock(self._table.name)
            # An event can make the table a hundred times larger than the planner last saw it.
            await tx.execute(sa.text("SET LOCAL enable_seqscan = off"))
            if trips:
                await self.record(tx, trips)
            await self._renew(tx, away)
            rows = await self._claim(tx, away) if len(away) < _MOST_IN_ALL else []
            errands = await self.prepare(tx, rows) if rows else []
        del self._returned[: len(trips)]
        self._travelling = {row.id: row for row in (*away, *rows)}
        for row, errand in zip(rows, errands, strict=True):
            task = asyncio.create_task(self._travel(runtime, tx, row, errand))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        return len(rows) == _BATCH

    async def stop(self) -> None:
        """What was on its way is sent again, by any replica, when its lease ends."""
        await end_tasks(self._tasks)
        self._travelling, self._returned = {}, []

    async def _travel(self, runtime: Runtime, tx: Transaction, row: Row, errand: Send) -> None:
        try:
            attempt = await errand()
        except Exception as error:
            log.error("message not sent", table=self._table.name, id=row.id, exc_info=error)
            attempt = SendResult("failed", "peakcall could not send it. The service's log has the cause.")
        self._returned.append(DeliveryAttempt(row, attempt, self.time_of(tx, row)))
        runtime.wake_jobs()

    async def _renew(self, tx: Transaction, away: Sequence[Row]) -> None:
        if away and time.monotonic() - self._renewed > _RENEW_SECONDS:
            ids = sa.literal([row.id for row in away], sa.ARRAY(sa.Integer))
            update = self._table.update().where(self._table.c.id == sa.any_(ids))
            await tx.execute(update.values(leased_until=sa.func.clock_timestamp() + _LEASE))
            self._renewed = time.monotonic()

    async def _claim(self, tx: Transaction, away: Sequence[Row]) -> Sequence[Row]:
        c, earlier, now = self._table.c, self._table.alias(), sa.func.statement_timestamp()
        full = [lane for lane, count in Counter(row.lane for row in away).items() if count >= _MOST_IN_LANE]
        held_back = sa.select(earlier.c.id).where(self.predecessors(earlier), earlier.c.leased_until > now)
        due = sa.select(c.id).where(
            c.status == sa.literal_column("'waiting'"),
            c.due_at <= tx.now,
            sa.func.coalesce(c.leased_until <= now, True),
            c.lane != sa.all_(sa.literal(full, sa.ARRAY(sa.Text))),
            held_back.limit(1).correlate(self._table).scalar_subquery().is_(None),
        )
        ids = await tx.legacy.values(due.order_by(c.due_at, c.id).limit(_BATCH))
        if not ids:
            return []
        leased = self._table.update().where(c.id == sa.any_(sa.literal(ids, sa.ARRAY(sa.Integer))))
        rows = await tx.legacy.all(leased.values(leased_until=now + _LEASE).returning(self._table))
        # A lease can run out under its holder, while the database is away.
        ours = {row.id for row in away}
        return sorted((row for row in rows if row.id not in ours), key=lambda row: row.id)
