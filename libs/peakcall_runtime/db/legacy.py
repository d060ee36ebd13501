"""The untyped queries, until every service has typed records."""

from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import Insert, insert
from sqlalchemy.ext.asyncio import AsyncConnection

Row = sa.Row[*tuple[Any, ...]]


class Legacy:
    def __init__(self, tx: Any) -> None:
        self.tx = tx
        self.connection: AsyncConnection = tx.connection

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

    async def keep_newer(self, table: sa.Table, version_column: str = "version", /, **row: Any) -> bool:
        """Store a copy of another service's record, unless a version as new is here. Whether it was stored."""
        return await self.value(newer_only(table, version_column, row).values(row).returning(sa.true())) is not None

    def keep_newer_later(self, table: sa.Table, /, **row: Any) -> None:
        """As `keep_newer`, with one statement for a batch of messages."""
        self.tx.gather(_keep_newer, (table, row))

    async def replace(self, table: sa.Table, rows: Sequence[dict[str, Any]], **owner: str) -> None:
        """Make `rows` all the rows that belong to `owner`, which is a column and its value."""
        await self.tx.execute(table.delete().filter_by(**owner))
        await self.tx.execute(table.insert().values(**owner), rows)

    async def upsert(self, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
        """The rows have the same keys. Columns that they leave out stay as they are."""
        if rows:
            statement = insert(table)
            changed = {name: statement.excluded[name] for name in rows[0]}
            key = table.primary_key.columns
            await self.tx.execute(statement.on_conflict_do_update(index_elements=key, set_=changed), rows)

    async def copy(self, table: str, columns: Sequence[str], records: Sequence[tuple[Any, ...]]) -> None:
        """Bulk insert by COPY. The driver opens its transaction at the first statement, so one must come before."""
        driver: Any = (await self.connection.get_raw_connection()).driver_connection
        assert driver.is_in_transaction()
        await driver.copy_records_to_table(table, columns=columns, records=records)


async def _keep_newer(tx: Any, items: list[tuple[sa.Table, dict[str, Any]]]) -> None:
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
