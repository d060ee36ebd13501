"""A create takes an optional id from its caller, and can be repeated safely."""

import secrets
from typing import Annotated, Protocol, TypeVar

from pydantic import Field
from sqlalchemy.orm import QueryableAttribute

from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.db.records import record_of, table_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import id_taken


class _Created(Protocol):
    __tablename__: str

    @property
    def request(self) -> object:
        """The body of the request that made the record."""


CreatedRecord = TypeVar("CreatedRecord", bound=_Created)


def new_id() -> str:
    """The id starts with a letter, so that no spreadsheet or parser reads it as a number."""
    return f"x{secrets.token_hex(8)}"


OptionalId = Annotated[
    Id, Field(default_factory=new_id, description="Give one, and the same request can be repeated safely.")
]


async def find_repeat(
    tx: Transaction, kind: type[CreatedRecord], noun: str, row_id: str, request: Strict
) -> CreatedRecord | None:
    """The record that this same request made before. Another request with the same id is refused.

    The id stays locked, so that of two requests at once, the second sees the first one's record.
    """
    await tx.lock(f"{kind.__tablename__}/{row_id}")
    tx.subject = row_id
    row = await tx.get(kind, row_id)  # type: ignore[type-var]
    if row is not None and (row.request is None or type(request).model_validate(row.request) != request):
        raise id_taken(noun, row_id)
    return row


async def readable_unused_id(tx: Transaction, id_column: QueryableAttribute[str], *words: object) -> str:
    """An id made of `words`, for a record that no caller names. A number is added if the id is taken."""
    wanted = "-".join(map(str, words))[-90:].strip()
    await tx.lock(f"{table_of(record_of(id_column)).name}/{wanted}")
    candidate, number = wanted, 1
    while await tx.exists(id_column == candidate):
        number += 1
        candidate = f"{wanted}-{number}"
    return candidate
