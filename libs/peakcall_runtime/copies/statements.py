"""The statements that write a copy. Each takes a batch as one array for each column, and is built once."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import orjson
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import dialect

from peakcall_runtime.copies.declarations import Copy
from peakcall_runtime.db.records import Record, table_of

Row = Mapping[str, Any]
"""A row's values, by column name."""

PLAN_ANEW = sa.text("SET LOCAL plan_cache_mode = force_custom_plan")
"""A plan that was cached while a table was small would read the whole table for each batch of a large import."""

_DIALECT = dialect()  # type: ignore[no-untyped-call]


def arrays_of(kind: type[Record], names: Sequence[str], rows: Sequence[Row]) -> dict[str, list[Any]]:
    """A statement's parameters. PostgreSQL has no arrays of uneven arrays, so a list travels as JSON."""
    arrays = {}
    for name in names:
        values = [row[name] for row in rows]
        if isinstance(table_of(kind).c[name].type, sa.JSON | sa.ARRAY):
            values = [None if value is None else orjson.dumps(value).decode() for value in values]
        arrays[name] = values
    return arrays


@cache
def insert_rows(kind: type[Record], names: tuple[str, ...]) -> sa.TextClause:
    return sa.text(f'INSERT INTO "{table_of(kind).name}" ({_listed(names)}) SELECT * FROM {_given(kind, names)}')


@cache
def store_rows(copy: Copy[Any], names: tuple[str, ...]) -> sa.TextClause:
    """Stores the rows that neither a newer version nor a tombstone outdates, and returns their keys."""
    table, version = table_of(copy.table), f'"{copy.version.key}"'
    replaced = ", ".join(f'"{name}" = excluded."{name}"' for name in names)
    update = f"UPDATE SET {replaced} WHERE stored.{version} <= excluded.{version}"
    return sa.text(f"""
        INSERT INTO "{table.name}" AS stored ({_listed(names)})
        SELECT * FROM {_given(copy.table, names)}
        WHERE NOT EXISTS (
            SELECT FROM tombstones
            WHERE copy = '{table.name}' AND tombstones.key = {_key(copy)} AND tombstones.version >= given.{version})
        ORDER BY {_listed(copy.key)}
        ON CONFLICT ({_listed([column.name for column in table.primary_key])})
        DO {"NOTHING" if copy.keeps_first else update}
        RETURNING {_listed(copy.key)}
    """)


@cache
def remove_rows(copy: Copy[Any]) -> sa.TextClause:
    """Leaves a tombstone for each record that has no newer version, deletes its rows, and returns its key."""
    table, version = table_of(copy.table).name, f'"{copy.version.key}"'
    is_same = " AND ".join(f'stored."{name}" = given."{name}"' for name in copy.key)
    return sa.text(f"""
        WITH removals AS (
            SELECT * FROM {_given(copy.table, (*copy.key, copy.version.key))}
            WHERE NOT EXISTS (SELECT FROM "{table}" AS stored WHERE {is_same} AND stored.{version} > given.{version})),
        deleted AS (DELETE FROM "{table}" AS stored USING removals AS given WHERE {is_same})
        INSERT INTO tombstones (copy, key, version) SELECT '{table}', {_key(copy)}, {version} FROM removals AS given
        ON CONFLICT (copy, key) DO UPDATE SET version = excluded.version WHERE tombstones.version < excluded.version
        RETURNING key
    """)


@cache
def exclude_writers(kind: type[Record]) -> sa.TextClause:
    """Another replica's write waits for this transaction, and then sees its tombstones. Reads go on."""
    return sa.text(f'LOCK TABLE "{table_of(kind).name}" IN SHARE ROW EXCLUSIVE MODE')


def _given(kind: type[Record], names: Sequence[str]) -> str:
    arrays, values = [], []
    for name in names:
        column_type = table_of(kind).c[name].type
        sql_type = "text" if isinstance(column_type, sa.String) else column_type.compile(_DIALECT)
        value = f'"{name}"'
        if isinstance(column_type, sa.ARRAY):
            items = f"ARRAY(SELECT jsonb_array_elements_text(CAST({value} AS jsonb)))"
            value, sql_type = f"CASE WHEN {value} IS NOT NULL THEN CAST({items} AS {sql_type}) END", "text"
        elif isinstance(column_type, sa.JSON):
            value, sql_type = f"CAST({value} AS {sql_type})", "text"
        arrays.append(f"CAST(:{name} AS {sql_type}[])")
        values.append(f'{value} AS "{name}"')
    return f"(SELECT {', '.join(values)} FROM unnest({', '.join(arrays)}) AS arrays ({_listed(names)})) AS given"


def _key(copy: Copy[Any]) -> str:
    columns = ", ".join(f'given."{name}"' for name in copy.key)
    return f"CAST(ARRAY[{columns}] AS text[])"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
