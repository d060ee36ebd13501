"""A create takes an optional id from its caller, and can be repeated safely."""

import secrets
from typing import Annotated

import sqlalchemy as sa
from pydantic import Field

from peakcall_rules.fields import Id, Strict
from peakcall_runtime.problems import id_taken
from peakcall_runtime.transaction import Row, Transaction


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
    row = await tx.get(table, row_id)
    if row is not None and (row.request is None or type(request).model_validate(row.request) != request):
        raise id_taken(kind, row_id)
    return row
