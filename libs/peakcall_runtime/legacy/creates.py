from itertools import count

import sqlalchemy as sa

from peakcall_rules.basics.fields import Strict
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import id_taken, not_found
from peakcall_runtime.web.auth import Caller


async def find_repeat(tx: Transaction, table: sa.Table, kind: str, row_id: str, request: Strict) -> Row | None:
    """The row that this same request made before. `table` keeps each row's `request`.

    The id stays locked, so that of two requests at once, the second sees the first's row.
    """
    await tx.lock(f"{table.name}/{row_id}")
    tx.subject = row_id
    row = await tx.legacy.get(table, row_id)
    if row is not None and (row.request is None or type(request).model_validate(row.request) != request):
        raise id_taken(kind, row_id)
    return row


async def find_own(
    tx: Transaction, caller: Caller, table: sa.Table, kind: str, row_id: str, *, for_update: bool = False
) -> Row:
    """In a table with a `participant` column."""
    row = await tx.legacy.get(table, row_id, for_update=for_update)
    if row is None or not caller.may_see(row.participant):
        raise not_found(kind, row_id)
    return row


async def readable_unused_id(tx: Transaction, table: sa.Table, *words: object) -> str:
    """One that people can read, for a row that no caller names."""
    wanted = "-".join(map(str, words))[-90:].strip()
    await tx.lock(f"{table.name}/{wanted}")
    for n in count(1):
        if await tx.legacy.first(sa.select(table.c.id).filter_by(id=(name := wanted + f"-{n}" * (n > 1)))) is None:
            break
    return name
