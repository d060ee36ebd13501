"""Apply a batch of messages to one copy, and look up a record that may not have arrived."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from peakcall_runtime.copies.declarations import Copy, M, Part, R, Stored
from peakcall_runtime.copies.statements import (
    PLAN_ANEW,
    Row,
    arrays_of,
    exclude_writers,
    insert_rows,
    remove_rows,
    store_rows,
)
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Record, by_column_name, record_of, table_of
from peakcall_runtime.db.tables import TombstoneRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import TooEarly

_FEW = 10
_RecordKey = tuple[str, ...]


class _Arrival(NamedTuple):
    message: Any
    row: Row
    is_removal: bool


async def store(tx: Transaction, copy: Copy[M], messages: Sequence[M]) -> None:
    """A batch takes one statement, and one more for each further message about the same record."""
    if copy.only:
        messages = [message for message in messages if copy.only(tx, message)]
    if copy.prepare and messages:
        await copy.prepare(tx, messages)
    rounds: dict[int, dict[_RecordKey, _Arrival]] = defaultdict(dict)
    seen = Counter[_RecordKey]()
    for message in messages:
        row = by_column_name(copy.row(message))
        key = tuple([row[name] for name in copy.key])
        rounds[seen[key]][key] = _Arrival(message, row, getattr(message, "removed", False))
        seen[key] += 1
    for arrivals in rounds.values():
        await _store_distinct(tx, copy, arrivals)


async def find_copied(tx: Transaction, kind: type[R], noun: str, key: str) -> R | None:
    """For a handler: the record, or None if it was removed. If it has yet to arrive, the message is deferred."""
    record = await tx.get(kind, key)
    if record is None and not await tx.exists(TombstoneRow.copy == table_of(kind).name, TombstoneRow.key == [key]):
        raise TooEarly(noun, key)
    return record


async def _store_distinct(tx: Transaction, copy: Copy[Any], arrivals: dict[_RecordKey, _Arrival]) -> None:
    removals = [arrival.row for arrival in arrivals.values() if arrival.is_removal]
    if len(arrivals) > _FEW and (copy.parts or copy.after or removals):
        await tx.execute(PLAN_ANEW)
    if removals:
        await tx.execute(exclude_writers(copy.table))
    before = await _lock_stored(tx, copy, list(arrivals)) if copy.after else {}
    applied = await _write(tx, copy, [arrival.row for arrival in arrivals.values() if not arrival.is_removal])
    if removals:
        arrays = arrays_of(copy.table, (*copy.key, copy.version.key), removals)
        applied |= {tuple(key) for key in await tx.connection.scalars(remove_rows(copy), arrays)}
    if not applied or not (copy.parts or copy.after):
        return
    arrivals = {key: arrival for key, arrival in arrivals.items() if key in applied}
    for part in copy.parts:
        await _replace_part(tx, part, arrivals)
    if copy.after:
        await copy.after(tx, [_as_stored(copy, arrival, before.get(key)) for key, arrival in arrivals.items()])


async def _lock_stored(tx: Transaction, copy: Copy[Any], keys: Sequence[_RecordKey]) -> dict[_RecordKey, Record]:
    columns = [table_of(copy.table).c[name] for name in copy.key]
    is_wanted = (among(column, {key[place] for key in keys}) for place, column in enumerate(columns))
    query = sa.select(copy.table).where(*is_wanted).order_by(*columns, copy.version).with_for_update(key_share=True)
    return {tuple(getattr(row, name) for name in copy.key): row for row in await tx.all(query)}


async def _write(tx: Transaction, copy: Copy[Any], rows: Sequence[Row]) -> set[_RecordKey]:
    by_columns: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in rows:
        by_columns[tuple(row)].append(row)
    written: set[_RecordKey] = set()
    for names, alike in by_columns.items():
        keys = await tx.connection.execute(store_rows(copy, names), arrays_of(copy.table, names, alike))
        written.update(map(tuple, keys.all()))
    return written


async def _replace_part(tx: Transaction, part: Part[Any], arrivals: dict[_RecordKey, _Arrival]) -> None:
    kind = record_of(part.owner)
    await tx.execute(sa.delete(table_of(kind)).where(among(part.owner, [owner for (owner,) in arrivals])))
    rows = [
        {part.owner.key: owner, **by_column_name(row)}
        for (owner,), arrival in arrivals.items()
        if not arrival.is_removal
        for row in part.rows(arrival.message)
    ]
    if rows:
        names = tuple(rows[0])
        await tx.connection.execute(insert_rows(kind, names), arrays_of(kind, names, rows))


def _as_stored(copy: Copy[Any], arrival: _Arrival, before: Record | None) -> Stored[Any, Any]:
    is_newer = before is None or getattr(before, copy.version.key) < arrival.row[copy.version.key]
    is_news = is_newer and not getattr(arrival.message, "published_again", False)
    return Stored(arrival.message, before, is_newer, is_news, arrival.is_removal)
