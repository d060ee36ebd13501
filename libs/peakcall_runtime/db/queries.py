"""Typed reads and writes on one connection.

A query for one thing, whether a record or a column, gives those things: `all`, `first`, `one`. A query for several
gives tuples: `rows`, `first_row`, `one_row`. No result is looked up by a column's name, so mypy sees every use.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Any, TypeVar, TypeVarTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import Insert, insert
from sqlalchemy.ext.asyncio import AsyncConnection
from sqlalchemy.orm import QueryableAttribute, Session
from sqlalchemy.sql.selectable import TypedReturnsRows

from peakcall_runtime.concurrency.pacing import SLICE, paced
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.locks import HeldLocks
from peakcall_runtime.db.records import Record, Values, by_column_name, record_of, table_of

T = TypeVar("T")
Ts = TypeVarTuple("Ts")
R = TypeVar("R", bound=Record)
_Version = QueryableAttribute[int] | QueryableAttribute[datetime]


class Queries:
    def __init__(self, connection: AsyncConnection) -> None:
        self.connection = connection
        self.locks = HeldLocks(connection)

    async def rows(self, query: TypedReturnsRows[*Ts]) -> Sequence[tuple[*Ts]]:
        def load(connection: sa.Connection) -> Sequence[tuple[*Ts]]:
            # The session only builds the records. Closing it leaves the connection's transaction as it is.
            with Session(connection, autoflush=False, join_transaction_mode="rollback_only") as session:
                return session.execute(query, execution_options={"synchronize_session": False}).all()

        return await self.connection.run_sync(load)

    async def many_rows(self, query: TypedReturnsRows[*Ts]) -> Sequence[tuple[*Ts]]:
        """As `rows`, for a query of columns that may find so many that building them would hold up the event loop."""
        result = await self.connection.execute(query)
        return [row async for some in paced(result.partitions(500)) for row in some]

    async def first_row(self, query: TypedReturnsRows[*Ts]) -> tuple[*Ts] | None:
        """The database still sends every row, so a query that may find many needs a limit."""
        rows = await self.rows(query)
        return rows[0] if rows else None

    async def one_row(self, query: TypedReturnsRows[*Ts]) -> tuple[*Ts]:
        [row] = await self.rows(query)
        return row

    async def all(self, query: TypedReturnsRows[T]) -> list[T]:
        return [row[0] for row in await self.rows(query)]

    async def first(self, query: TypedReturnsRows[T]) -> T | None:
        row = await self.first_row(query)
        return None if row is None else row[0]

    async def one(self, query: TypedReturnsRows[T]) -> T:
        return (await self.one_row(query))[0]

    async def exists(self, *conditions: sa.ColumnExpressionArgument[bool]) -> bool:
        return await self.one(sa.select(sa.exists().where(*conditions)))

    async def get(self, kind: type[R], key: object, *, for_update: bool = False) -> R | None:
        """The record with this primary key, in a table whose key is one column."""
        query = sa.select(kind).where(_key_column(kind) == key)
        return await self.first(query.with_for_update() if for_update else query)

    async def execute(self, statement: sa.Executable, rows: Sequence[Mapping[str, Any]] | None = None) -> None:
        """Run a statement that returns nothing. With `rows`, it runs once for each row's parameters."""
        if rows is None or rows:
            await self.connection.execute(statement, rows)

    async def insert(self, record: R) -> R:
        """Returns the record as it is stored, with its defaults."""
        return await self.one(sa.insert(type(record)).values(by_column_name(record)).returning(type(record)))

    async def insert_all(self, kind: type[R], rows: Sequence[R | Values], *, skip_existing: bool = False) -> None:
        """Every row must give the same columns. For many thousands, `Values` are quicker to build than records."""
        statement = insert(table_of(kind))
        if skip_existing:
            statement = statement.on_conflict_do_nothing()
        await self.execute(statement, [by_column_name(row) for row in rows])

    async def update(self, kind: type[R], key: object, changes: Values) -> R:
        """Change the record with this primary key, which must exist. Returns the record as it is now."""
        statement = sa.update(kind).where(_key_column(kind) == key).values(by_column_name(changes))
        return await self.one(statement.returning(kind))

    async def update_all(self, kind: type[Record], rows: Sequence[Values]) -> None:
        """Change many records in one statement. All rows give the same columns: the key, and no array."""
        if rows:
            await self.connection.execute(_update_from_arrays(kind, _names(rows)), _arrays(rows))

    async def upsert_distinct(self, kind: type[Record], rows: Sequence[Values]) -> None:
        """As `upsert`, but in one statement. No two rows may have the same key, and no column may be an array."""
        if rows:
            await self.connection.execute(_upsert_from_arrays(kind, _names(rows)), _arrays(rows))

    async def upsert(self, kind: type[R], rows: Sequence[R | Values]) -> None:
        """Every row must give the same columns. In a row that exists, the other columns stay as they are."""
        if parameters := [by_column_name(row) for row in rows]:
            await self.execute(upsert_statement(kind, parameters[0]), parameters)

    async def replace(self, owner_column: QueryableAttribute[T], owner: T, rows: Sequence[Record | Values]) -> None:
        """Make `rows` the only rows whose `owner_column` is `owner`."""
        table = table_of(record_of(owner_column))
        await self.execute(sa.delete(table).where(owner_column == owner))
        await self.execute(sa.insert(table).values({owner_column.key: owner}), [by_column_name(row) for row in rows])

    async def keep_newer(self, version: _Version, row: Record | Values) -> bool:
        """Store a copy of another service's record, unless a version as new is here. Says whether it was stored."""
        values = by_column_name(row)
        statement = upsert_statement(record_of(version), values, only_if_newer=version).values(values)
        return await self.connection.scalar(statement.returning(sa.true())) is not None

    async def copy(self, columns: Sequence[QueryableAttribute[Any]], rows: Iterable[tuple[Any, ...]]) -> None:
        """Bulk insert by COPY, which shares the event loop, also while it draws on `rows`. JSON is given as text."""
        driver: Any = (await self.connection.get_raw_connection()).driver_connection
        if not driver.is_in_transaction():
            # The driver opens its transaction at the first statement.
            await self.execute(sa.select(1))
        names = [column.key for column in columns]
        await driver.copy_records_to_table(table_of(record_of(columns[0])).name, columns=names, records=paced(rows))

    async def note_growth(self, row_count: int, *kinds: type[Record]) -> None:
        """After a bulk insert, renew the tables' statistics. Until the server does, it would read them whole."""
        if row_count >= SLICE:
            names = ", ".join(table_of(kind).name for kind in kinds)
            await self.execute(sa.text(f"ANALYZE (SKIP_LOCKED) {names}"))

    async def lock(self, kind: Lock, key: str = "") -> None:
        """Hold the lock against this service's other transactions and replicas, until the transaction ends."""
        await self.locks.take(kind, [key])

    async def lock_all(self, kind: Lock, keys: Iterable[str]) -> None:
        await self.locks.take(kind, keys)

    async def lock_available(self, kind: Lock, keys: Sequence[str]) -> list[str]:
        """Hold those of the locks that nobody else does. Returns their keys."""
        return await self.locks.take_available(kind, keys)


def upsert_statement(kind: type[Record], column_names: Iterable[str], only_if_newer: _Version | None = None) -> Insert:
    """An insert that, where the primary key exists, replaces the named columns."""
    table = table_of(kind)
    statement = insert(table)
    is_newer = None if only_if_newer is None else table.c[only_if_newer.key] < statement.excluded[only_if_newer.key]
    replaced = {name: statement.excluded[name] for name in column_names}
    return statement.on_conflict_do_update(index_elements=table.primary_key.columns, set_=replaced, where=is_newer)


def _names(rows: Sequence[Values]) -> tuple[str, ...]:
    return tuple(column.key for column in rows[0])


def _arrays(rows: Sequence[Values]) -> dict[str, list[Any]]:
    return {f"given_{column.key}": [row[column] for row in rows] for column in rows[0]}


def _unnested(kind: type[Record], names: Sequence[str]) -> sa.TableValuedAlias:
    """The rows that `_arrays` gives, as a table."""
    arrays = [sa.bindparam(f"given_{name}", type_=sa.ARRAY(table_of(kind).c[name].type)) for name in names]
    return sa.func.unnest(*arrays).table_valued(*names).render_derived("given")


@cache
def _update_from_arrays(kind: type[Record], names: tuple[str, ...]) -> sa.Update:
    table, key, given = table_of(kind), _key_column(kind).name, _unnested(kind, names)
    changes = {name: given.c[name] for name in names if name != key}
    return sa.update(table).where(table.c[key] == given.c[key]).values(changes)


@cache
def _upsert_from_arrays(kind: type[Record], names: tuple[str, ...]) -> Insert:
    return upsert_statement(kind, names).from_select(names, sa.select(_unnested(kind, names)))


def _key_column(kind: type[Record]) -> sa.ColumnElement[Any]:
    [column] = kind.__mapper__.primary_key
    return column
