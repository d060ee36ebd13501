"""Lists are `{"items": [...], "next": cursor or null}`, paged by key and never by offset."""

import base64
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Annotated, Any, Generic, TypeVar, TypeVarTuple

import pydantic_core
import sqlalchemy as sa
from fastapi import Depends, Query
from pydantic import BaseModel, Field
from sqlalchemy.orm import QueryableAttribute

from peakcall_core.findings import Finding, InputError
from peakcall_meterdata.limits import YEARS
from peakcall_rules.basics.fields import did_you_mean, parse_date, parse_instant
from peakcall_runtime.db.queries import Queries

T = TypeVar("T")
Ts = TypeVarTuple("Ts")
Item = TypeVar("Item")
_Column = sa.SQLColumnExpression[Any]
Search = Annotated[
    str | None, Query(max_length=200, pattern=r"^[^\x00]*$", description="Text that an item's ids or names must hold.")
]


class Page(BaseModel, Generic[T]):
    items: list[T]
    next: str | None = None
    warnings: list[Finding] = Field([], description="Such as a filter that the list does not have, and ignored.")


@dataclass
class PageRequest:
    cursor: Annotated[str | None, Query(max_length=2000, description="The `next` of the page before.")] = None
    limit: Annotated[int, Query(ge=1, le=1000)] = 200

    async def of(self, tx: Queries, as_item: Callable[[T], Item], query: sa.Select[T], *order: _Column) -> Page[Item]:
        """The page of a query for one thing, with each result turned into an item of the reply."""
        results, cursor = await self.fetch(tx, query, *order)
        return Page(items=[as_item(result) for result in results], next=cursor)

    async def fetch(self, tx: Queries, query: sa.Select[T], *order: _Column) -> tuple[list[T], str | None]:
        """One page of a query for one thing, and the cursor of the next page."""
        rows, cursor = await self.fetch_rows(tx, query, *order)
        return [row[0] for row in rows], cursor

    async def fetch_rows(
        self, tx: Queries, query: sa.Select[*Ts], *order: _Column
    ) -> tuple[list[tuple[*Ts]], str | None]:
        """One page of tuples, and the cursor of the next page. No two rows may be equal in `order`."""
        return await self._fetch(tx, query, [_expression(column) for column in order], is_reversed=False)

    async def _fetch(
        self, tx: Queries, query: sa.Select[*Ts], order: Sequence[sa.ColumnElement[Any]], *, is_reversed: bool
    ) -> tuple[list[tuple[*Ts]], str | None]:
        if self.cursor:
            key, last_key = sa.tuple_(*order), tuple(_decode(self.cursor, order))
            query = query.where(key < last_key if is_reversed else key > last_key)
        # The sort key is selected after the caller's own columns, and cut off again below.
        key_columns = [column.label(f"page_key_{place}") for place, column in enumerate(order)]
        ordered = query.add_columns(*key_columns).order_by(
            *(each.desc() if is_reversed else each for each in key_columns)
        )
        rows: Sequence[Any] = await tx.rows(ordered.limit(self.limit + 1))
        page = [row[: -len(order)] for row in rows[: self.limit]]
        if len(rows) <= self.limit:
            return page, None
        last = pydantic_core.to_json(rows[self.limit - 1][-len(order) :])
        return page, base64.urlsafe_b64encode(last).decode().rstrip("=")


@dataclass
class BrowseRequest(PageRequest):
    q: Search = None
    sort: Annotated[
        str | None,
        Query(max_length=50, description="A field, with - before it for descending. - alone reverses the usual order."),
    ] = None

    def by(self, **fields: _Column) -> PageRequest:
        """Name the fields that the list can be sorted by. The fields that hold text are also searched."""
        columns = {name: _expression(column) for name, column in fields.items()}
        return _SearchedAndSorted(self.cursor, self.limit, (self.q or "").strip(), self.sort or "", columns)


@dataclass
class _SearchedAndSorted(PageRequest):
    q: str = ""
    sort: str = ""
    columns: Mapping[str, sa.ColumnElement[Any]] = field(default_factory=dict)

    async def fetch_rows(
        self, tx: Queries, query: sa.Select[*Ts], *order: _Column
    ) -> tuple[list[tuple[*Ts]], str | None]:
        if self.q:
            texts = sa.func.concat_ws("\n", *(each for each in self.columns.values() if each.type.python_type is str))
            query = query.where(sa.func.strpos(sa.func.lower(texts), sa.func.lower(self.q)) > 0)
        keys = [_expression(column) for column in order]
        if name := self.sort.removeprefix("-"):
            if name not in self.columns:
                raise InputError(f"sort: this list has no such field. {did_you_mean(name, self.columns)}")
            keys.insert(0, _sort_key(self.columns[name]))
        return await self._fetch(tx, query, keys, is_reversed=self.sort.startswith("-"))


def _expression(column: _Column) -> sa.ColumnElement[Any]:
    """A record's attribute wraps its column, which has the type and says whether it may be null."""
    if isinstance(column, QueryableAttribute):
        return column.expression
    assert isinstance(column, sa.ColumnElement)
    return column


def _sort_key(column: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
    """A null sorts first, and names sort without regard to case."""
    kind = column.type.python_type
    if getattr(column, "nullable", True):
        blank = {datetime: datetime(YEARS[0], 1, 1, tzinfo=UTC), date: date(YEARS[0], 1, 1)}.get(kind) or kind()
        column = sa.func.coalesce(column, sa.literal(blank, column.type), type_=column.type)
    if kind is str and getattr(column.type, "collation", None) != "C":
        column = sa.func.lower(column, type_=sa.Text)
    return column


def _decode(cursor: str, order: Sequence[sa.ColumnElement[Any]]) -> list[Any]:
    try:
        values = pydantic_core.from_json(base64.urlsafe_b64decode(cursor + "=="))
        return [_typed(value, column.type.python_type) for value, column in zip(values, order, strict=True)]
    except (ValueError, TypeError) as error:
        raise InputError("cursor: this is not the `next` of a page of this list.") from error


def _typed(value: Any, kind: type) -> Any:
    if issubclass(kind, date):
        return parse_date(value) if kind is date else parse_instant(value)
    if kind is Decimal and re.fullmatch(r"-?\d{1,30}(\.\d{1,30})?", str(value)):
        return Decimal(str(value))
    if type(value) is not kind or "\0" in str(value) or (isinstance(value, int) and abs(value) >= 1 << 31):
        raise ValueError(value)
    return value


Paging = Annotated[PageRequest, Depends()]
Browsing = Annotated[BrowseRequest, Depends()]
