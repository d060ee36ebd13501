"""An owner declares each kind of record that it publishes, and lists the declarations in its `Service.publishes`."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import sqlalchemy as sa
from google.protobuf.message import Message
from sqlalchemy.orm import QueryableAttribute

from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import record_of
from peakcall_runtime.db.transaction import Transaction

PublishPage = Callable[[Transaction, Sequence[str]], Awaitable[None]]
"""Publishes the present state of the records that have these keys, removed ones too."""

_AT_ONCE = 200


@dataclass(frozen=True)
class Published:
    name: str
    """Admins and migrations ask for the kind by this name, so it never changes."""
    message: type[Message]
    key: sa.SQLColumnExpression[str]
    """The records are paged through by the distinct values of this column."""
    publish: PublishPage
    _: KW_ONLY
    where: Sequence[sa.ColumnElement[bool]] = ()
    at_once: int = _AT_ONCE
    """The number of keys in a page. Building a page's messages should hold the event loop for some 20 ms at most."""

    @classmethod
    def from_rows(
        cls,
        name: str,
        message: type[Message],
        key: QueryableAttribute[str],
        publish_row: Callable[[Transaction, Any], None],
        *where: sa.ColumnElement[bool],
        at_once: int = _AT_ONCE,
    ) -> "Published":
        """Declare a kind of which each record is one row, in the table that `key` belongs to."""

        async def publish(tx: Transaction, keys: Sequence[str]) -> None:
            for row in await tx.all(sa.select(record_of(key)).where(among(key, keys), *where).order_by(key)):
                publish_row(tx, row)

        return cls(name, message, key, publish, where=where, at_once=at_once)
