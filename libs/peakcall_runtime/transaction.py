"""One unit of work: state changes and the messages about them commit together, or not at all."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any
from uuid import uuid4

import sqlalchemy as sa
from google.protobuf.message import Message
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncConnection

from peakcall_contracts.topics import MAX_MESSAGE_BYTES, topic_of
from peakcall_runtime.database import lock
from peakcall_runtime.tables import outbox

Row = sa.Row[*tuple[Any, ...]]
_HEADER_ALLOWANCE_BYTES = 4096


class Transaction:
    def __init__(self, connection: AsyncConnection, now: datetime) -> None:
        self.connection = connection
        self.now = now
        self.wakes_jobs = False
        """Set this after storing work that a job should pick up at once."""
        self.has_published = False
        self._messages: list[dict[str, Any]] = []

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

    async def keep_newer(self, table: sa.Table, version_column: str = "version", /, **row: Any) -> bool:
        """Store a copy of another service's record, unless a version as new is here. Whether it was stored."""
        statement = insert(table).values(row)
        upsert = statement.on_conflict_do_update(
            index_elements=table.primary_key.columns,
            set_={name: statement.excluded[name] for name in row},
            where=table.c[version_column] < statement.excluded[version_column],
        )
        return await self.value(upsert.returning(sa.true())) is not None

    async def replace(self, table: sa.Table, rows: Sequence[dict[str, Any]], **owner: str) -> None:
        """Make `rows` all the rows that belong to `owner`, which is a column and its value."""
        await self.execute(table.delete().filter_by(**owner))
        await self.execute(table.insert().values(**owner), rows)

    async def copy(self, table: str, columns: Sequence[str], records: Sequence[tuple[Any, ...]]) -> None:
        """Bulk insert by COPY. The driver opens its transaction at the first statement, so one must come before."""
        driver: Any = (await self.connection.get_raw_connection()).driver_connection
        assert driver.is_in_transaction()
        await driver.copy_records_to_table(table, columns=columns, records=records)

    def publish(self, message: Message, key: str) -> None:
        payload = message.SerializeToString()
        if len(payload) > MAX_MESSAGE_BYTES - _HEADER_ALLOWANCE_BYTES:
            raise ValueError(f"{message.DESCRIPTOR.name} for {key} is too large to publish")
        self.has_published = self.wakes_jobs = True
        self._messages.append(
            {
                "id": uuid4(),
                "topic": topic_of(message).subject,
                "key": key,
                "type": message.DESCRIPTOR.full_name,
                "payload": payload,
                "occurred_at": self.now,
            }
        )

    async def write_outbox(self) -> None:
        """Done before the commit. Call it earlier to keep a large batch out of memory."""
        messages, self._messages = self._messages, []
        await self.execute(outbox.insert(), messages)


def among(column: sa.ColumnElement[Any], values: Any) -> sa.ColumnElement[bool]:
    """Like IN, but as one array parameter, since a statement may have only 32,767 parameters."""
    return column == sa.any_(sa.literal(list(values), sa.ARRAY(sa.Text)))
