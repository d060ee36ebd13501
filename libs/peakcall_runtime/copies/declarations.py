"""A reader declares each kind of record that it copies, and lists the declarations in its `Service.copies`.

    SITES = Copy(SiteRecorded, SiteRow.version, lambda site: {SiteRow.id: site.id, SiteRow.version: site.version})

An older version than the stored one is ignored, and the same version is stored again. A message that has `removed`
deletes the record's rows and leaves a tombstone, so no query has to leave removed records out.
"""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from google.protobuf.message import Message
from sqlalchemy.orm import QueryableAttribute

from peakcall_runtime.db.records import Record, Values, record_of, table_of
from peakcall_runtime.db.transaction import Transaction

M = TypeVar("M", bound=Message)
R = TypeVar("R", bound=Record)


@dataclass(frozen=True)
class Stored(Generic[M, R]):
    """A message that was just applied to its copy."""

    message: M
    before: R | None
    """The row that the message replaced or removed."""
    is_newer: bool
    """Whether the copy lacked this version."""
    is_news: bool
    """Whether the version is newer, and was not published again. Only news may lead to a notice or an alert."""
    is_removed: bool


@dataclass(frozen=True)
class Part(Generic[M]):
    """Rows of another table that belong to a copied record, and are replaced and removed with it."""

    owner: QueryableAttribute[str]
    """The column that holds the record's id. The copy fills it in."""
    rows: Callable[[M], Iterable[Values]]
    """Every row must give the same columns."""


@dataclass(frozen=True, eq=False)
class Copy(Generic[M]):
    message: type[M]
    version: QueryableAttribute[int]
    """The table's column for the version. A table that has it in its primary key keeps every version."""
    row: Callable[[M], Record | Values]
    """A column that the row leaves out is the service's own, and keeps its value."""
    _: KW_ONLY
    parts: Sequence[Part[M]] = ()
    only: Callable[[Transaction, M], bool] | None = None
    """Says whether the service needs this record."""
    prepare: Callable[[Transaction, Sequence[M]], Awaitable[None]] | None = None
    """Runs before a batch is stored, to take a lock or to raise `TooEarly`."""
    after: Callable[[Transaction, Sequence[Stored[M, Any]]], Awaitable[None]] | None = None
    """Runs on the messages of a batch that were not outdated. No record is in one call twice."""
    derived: Sequence[type[Record]] = ()
    """The tables that `after` fills from the messages alone. They count as a part of the copy."""
    is_batched: bool = True
    """If not, each message is stored as it is handled, so that what `after` does joins the message's trace."""
    keeps_first: bool = False
    """Whether the same version again leaves the row as it is, for a table that is evidence."""

    @cached_property
    def table(self) -> type[Record]:
        return record_of(self.version)

    @cached_property
    def key(self) -> tuple[str, ...]:
        """The names of the columns that identify a record. Each of them holds text."""
        return tuple(column.name for column in table_of(self.table).primary_key if column.name != self.version.key)

    @property
    def tables(self) -> Sequence[type[Record]]:
        return [self.table, *(record_of(part.owner) for part in self.parts), *self.derived]


@dataclass(frozen=True, eq=False)
class CustomCopy(Generic[M]):
    """A copy that has a statement of its own, since its messages are not one record each, with a version."""

    message: type[M]
    tables: Sequence[type[Record]]
    store: Callable[[Transaction, Sequence[M]], Awaitable[None]]
    """Stores a batch. It must give the same rows in any order, and when a message comes again."""
    is_batched: bool = True


AnyCopy = Copy[Any] | CustomCopy[Any]
