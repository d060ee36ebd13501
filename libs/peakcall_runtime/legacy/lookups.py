"""Statements that most routes need: one row by its id, and a list's optional filters."""

from typing import Any

import sqlalchemy as sa

from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import not_found


async def find_row(tx: Transaction, table: sa.Table, kind: str, row_id: str, *, for_update: bool = False) -> Row:
    """Whoever asks. A participant's rows need `find_own`."""
    if (row := await tx.legacy.get(table, row_id, for_update=for_update)) is None:
        raise not_found(kind, row_id)
    return row


async def insert_row(tx: Transaction, table: sa.Table, /, **values: Any) -> Row:
    """Gives it as it is stored, with its defaults."""
    return await tx.legacy.one(table.insert().values(values).returning(table))


async def update_row(tx: Transaction, table: sa.Table, row_id: str, /, **values: Any) -> Row:
    """Gives it as it is now. It must exist."""
    return await tx.legacy.one(table.update().where(table.c.id == row_id).values(values).returning(table))


def matching(table: sa.Table, /, **wanted: object) -> sa.ColumnElement[bool]:
    """Each column equals its value. One whose value is None is not filtered."""
    return sa.and_(sa.true(), *(table.c[name] == value for name, value in wanted.items() if value is not None))
