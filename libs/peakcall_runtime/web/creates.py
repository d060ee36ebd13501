"""A create takes an optional id from its caller, and can be repeated safely."""

import secrets
from itertools import count
from typing import Annotated

import sqlalchemy as sa
from pydantic import Field

from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.db.transaction import Row, Transaction
from peakcall_runtime.problems import id_taken, not_found
from peakcall_runtime.web.auth import Caller


def new_id() -> str:
    """It starts with a letter, so that no spreadsheet or parser reads it as a number."""
    return f"x{secrets.token_hex(8)}"


OptionalId = Annotated[
    Id, Field(default_factory=new_id, description="Give one, and the same request can be repeated safely.")
]


async def find_repeat(tx: Transaction, table: sa.Table, kind: str, row_id: str, request: Strict) -> Row | None:
    """The row that this same request made before. `table` keeps each row's `request`.

    The id stays locked, so that of two requests at once, the second sees the first's row.
    """
    await tx.lock(f"{table.name}/{row_id}")
    tx.subject = row_id
    row = await tx.get(table, row_id)
    if row is not None and (row.request is None or type(request).model_validate(row.request) != request):
        raise id_taken(kind, row_id)
    return row


async def find_own(
    tx: Transaction, caller: Caller, table: sa.Table, kind: str, row_id: str, *, for_update: bool = False
) -> Row:
    """In a table with a `participant` column."""
    row = await tx.get(table, row_id, for_update=for_update)
    if row is None or not caller.may_see(row.participant):
        raise not_found(kind, row_id)
    return row


async def readable_unused_id(tx: Transaction, table: sa.Table, *words: object) -> str:
    """One that people can read, for a row that no caller names."""
    wanted = "-".join(map(str, words))[-90:].strip()
    await tx.lock(f"{table.name}/{wanted}")
    for n in count(1):
        if await tx.first(sa.select(table.c.id).filter_by(id=(name := wanted + f"-{n}" * (n > 1)))) is None:
            break
    return name
