"""One unit of work: state changes and the messages about them commit together, or not at all."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import asynccontextmanager
from datetime import timedelta
from typing import Any, TypeVar
from uuid import uuid4

import sqlalchemy as sa
from google.protobuf.message import Message
from sqlalchemy.dialects.postgresql import Insert, insert
from sqlalchemy.ext.asyncio import AsyncConnection

from peakcall_contracts.topics import MAX_MESSAGE_BYTES, topic_of
from peakcall_rules.programs.catalog import Catalog
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.connection import lock, lock_available
from peakcall_runtime.db.tables import outbox
from peakcall_runtime.observability.tracing import traceparent

T = TypeVar("T")
Row = sa.Row[*tuple[Any, ...]]
_HEADER_ALLOWANCE_BYTES = 4096


class Transaction:
    def __init__(
        self, connection: AsyncConnection, clock_offset: timedelta, settings: Settings, programs: Catalog
    ) -> None:
        self.connection, self.settings, self.programs = connection, settings, programs
        self.clock_offset = clock_offset
        self.now = real_time() + clock_offset
        self.after_commit: list[Callable[[], None]] = []
        self.wakes_jobs = False
        """Set this after storing work that a job should pick up at once."""
        self.published_count = 0
        self.subject: str | None = None
        """What it is about, for the audit log."""
        self._messages: list[dict[str, Any]] = []
        self._gathered: dict[Any, list[Any]] = {}

    async def execute(self, statement: sa.Executable, rows: Sequence[dict[str, Any]] | None = None) -> None:
        if rows is None or rows:
            await self.connection.execute(statement, rows)

    async def all(self, query: sa.Executable) -> Sequence[Row]:
        return (await self.connection.execute(query)).all()

    async def first(self, query: sa.Executable) -> Row | None:
        return (await self.connection.execute(query)).first()

    async def one(self, query: sa.Executable) -> Row:
        return (await self.connection.execute(query)).one()

    async def values(self, query: sa.Executable) -> list[Any]:
        return list((await self.connection.execute(query)).scalars())

    async def value(self, query: sa.Executable) -> Any:
        return await self.connection.scalar(query)

    async def get(self, table: sa.Table, row_id: str, *, for_update: bool = False) -> Row | None:
        query = table.select().where(table.c.id == row_id)
        return await self.first(query.with_for_update() if for_update else query)

    async def lock(self, name: str, *, wait: bool = True) -> bool:
        return await lock(self.connection, name, wait=wait)

    async def lock_free(self, kind: str, ids: Sequence[str]) -> list[str]:
        return await lock_available(self.connection, kind, ids)

    async def keep_newer(self, table: sa.Table, version_column: str = "version", /, **row: Any) -> bool:
        """Store a copy of another service's record, unless a version as new is here. Whether it was stored."""
        return await self.value(newer_only(table, version_column, row).values(row).returning(sa.true())) is not None

    def keep_newer_later(self, table: sa.Table, /, **row: Any) -> None:
        """As `keep_newer`, with one statement for a batch of messages."""
        self.gather(_keep_newer, (table, row))

    async def replace(self, table: sa.Table, rows: Sequence[dict[str, Any]], **owner: str) -> None:
        """Make `rows` all the rows that belong to `owner`, which is a column and its value."""
        await self.execute(table.delete().filter_by(**owner))
        await self.execute(table.insert().values(**owner), rows)

    async def upsert(self, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
        """The rows have the same keys. Columns that they leave out stay as they are."""
        if rows:
            statement = insert(table)
            changed = {name: statement.excluded[name] for name in rows[0]}
            key = table.primary_key.columns
            await self.execute(statement.on_conflict_do_update(index_elements=key, set_=changed), rows)

    def gather(self, step: Callable[["Transaction", list[T]], Awaitable[None]], item: T) -> None:
        """`step` runs once before the commit, on all its items: one statement for a batch of messages."""
        self._gathered.setdefault(step, []).append(item)

    async def flush(self) -> None:
        """Done before the commit. Call it earlier to read what was gathered, or to keep a batch out of memory."""
        while self._gathered:
            step = next(iter(self._gathered))
            await step(self, self._gathered.pop(step))
        messages, self._messages = self._messages, []
        await self.execute(outbox.insert(), messages)

    @asynccontextmanager
    async def savepoint(self) -> AsyncIterator[None]:
        """An error inside undoes what was done and published inside, and leaves the transaction usable."""
        await self.flush()
        try:
            async with self.connection.begin_nested():
                yield
        except Exception:
            self._messages, self._gathered = [], {}
            raise

    async def copy(self, table: str, columns: Sequence[str], records: Sequence[tuple[Any, ...]]) -> None:
        """Bulk insert by COPY. The driver opens its transaction at the first statement, so one must come before."""
        driver: Any = (await self.connection.get_raw_connection()).driver_connection
        assert driver.is_in_transaction()
        await driver.copy_records_to_table(table, columns=columns, records=records)

    def publish(self, message: Message, key: str) -> None:
        payload = message.SerializeToString()
        if len(payload) > MAX_MESSAGE_BYTES - _HEADER_ALLOWANCE_BYTES:
            raise ValueError(f"{message.DESCRIPTOR.name} for {key} is too large to publish")
        self.published_count += 1
        self.subject = self.subject or key
        self.wakes_jobs = True
        self._messages.append(
            {
                "id": uuid4(),
                "topic": topic_of(message).subject,
                "key": key,
                "type": message.DESCRIPTOR.full_name,
                "payload": payload,
                "occurred_at": self.now,
                "traceparent": traceparent(),
            }
        )


async def _keep_newer(tx: Transaction, items: list[tuple[sa.Table, dict[str, Any]]]) -> None:
    for table in dict.fromkeys(table for table, _ in items):
        rows = [row for own, row in items if own is table]
        await tx.execute(newer_only(table, "version", rows[0]), rows)


def newer_only(table: sa.Table, version_column: str, columns: Iterable[str]) -> Insert:
    statement = insert(table)
    return statement.on_conflict_do_update(
        index_elements=table.primary_key.columns,
        set_={name: statement.excluded[name] for name in columns},
        where=table.c[version_column] < statement.excluded[version_column],
    )


def among(column: sa.ColumnElement[Any], values: Any) -> sa.ColumnElement[bool]:
    """Like IN, but as one array parameter, since a statement may have only 32,767 parameters."""
    return column == sa.any_(sa.literal(list(values), sa.ARRAY(sa.Text)))
