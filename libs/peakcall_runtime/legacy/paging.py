"""Lists are `{"items": [...], "next": cursor or null}`, paged by key and never by offset."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Annotated, Any, TypeVar

import pydantic_core
import sqlalchemy as sa
from fastapi import Depends, Query
from pydantic import BaseModel

from peakcall_core.findings import InputError
from peakcall_meterdata.limits import YEARS
from peakcall_rules.basics.fields import did_you_mean, parse_date, parse_instant
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.paging import Page

M = TypeVar("M", bound=BaseModel)
_Query = sa.Select[*tuple[Any, ...]]
_Column = sa.ColumnElement[Any]
Search = Annotated[
    str | None, Query(max_length=200, pattern=r"^[^\x00]*$", description="Text that an item's ids or names must hold.")
]


@dataclass
class PageRequest:
    cursor: Annotated[str | None, Query(max_length=2000, description="The `next` of the page before.")] = None
    limit: Annotated[int, Query(ge=1, le=1000)] = 200

    async def fetch(self, tx: Transaction, query: _Query, *order: _Column) -> tuple[Sequence[Row], str | None]:
        """`order` must be unique, and among the query's columns."""
        return await self._fetch(tx, query, order, is_reversed=False)

    async def _fetch(
        self, tx: Transaction, query: _Query, order: Sequence[_Column], *, is_reversed: bool
    ) -> tuple[Sequence[Row], str | None]:
        if self.cursor:
            key, last_key = sa.tuple_(*order), tuple(_decode(self.cursor, order))
            query = query.where(key < last_key if is_reversed else key > last_key)
        rows = await tx.legacy.all(
            query.order_by(*(each.desc() if is_reversed else each for each in order)).limit(self.limit + 1)
        )
        if len(rows) <= self.limit:
            return rows, None
        last = [rows[self.limit - 1]._mapping[column] for column in order]
        return rows[: self.limit], base64.urlsafe_b64encode(pydantic_core.to_json(last)).decode().rstrip("=")

    async def of(self, tx: Transaction, model: type[M], query: _Query, *order: _Column) -> Page[M]:
        """For a model whose fields are the query's columns."""
        rows, cursor = await self.fetch(tx, query, *order)
        return Page(items=[model(**row._mapping) for row in rows], next=cursor)


@dataclass
class BrowseRequest(PageRequest):
    q: Search = None
    sort: Annotated[
        str | None,
        Query(max_length=50, description="A field, with - before it for descending. - alone reverses the usual order."),
    ] = None

    def by(self, *names: str, **expressions: _Column) -> PageRequest:
        """The query's columns, and further expressions, that can be sorted by. Those of text are also searched."""
        return _Ordered(self.cursor, self.limit, (self.q or "").strip(), self.sort or "", names, expressions)


@dataclass
class _Ordered(PageRequest):
    q: str = ""
    sort: str = ""
    names: Sequence[str] = ()
    expressions: Mapping[str, _Column] = field(default_factory=dict)

    async def fetch(self, tx: Transaction, query: _Query, *order: _Column) -> tuple[Sequence[Row], str | None]:
        columns = {name: query.selected_columns[name] for name in self.names} | dict(self.expressions)
        if self.q:
            texts = sa.func.concat_ws("\n", *(each for each in columns.values() if each.type.python_type is str))
            query = query.where(sa.func.strpos(sa.func.lower(texts), sa.func.lower(self.q)) > 0)
        if name := self.sort.removeprefix("-"):
            if name not in columns:
                raise InputError(f"sort: this list has no such field. {did_you_mean(name, columns)}")
            order = (_sort_key(columns[name]), *order)
            query = query.add_columns(order[0])
        return await self._fetch(tx, query, order, is_reversed=self.sort.startswith("-"))


def _sort_key(column: _Column) -> _Column:
    """A null sorts first, and names sort without regard to case."""
    kind = column.type.python_type
    if getattr(column, "nullable", True):
        blank = {datetime: datetime(YEARS[0], 1, 1, tzinfo=UTC), date: date(YEARS[0], 1, 1)}.get(kind) or kind()
        column = sa.func.coalesce(column, sa.literal(blank, column.type), type_=column.type)
    if kind is str and getattr(column.type, "collation", None) != "C":
        column = sa.func.lower(column, type_=sa.Text)
    return column.label("sort_key")


def _decode(cursor: str, order: Sequence[_Column]) -> list[Any]:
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
