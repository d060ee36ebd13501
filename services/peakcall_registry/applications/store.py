"""Find, count and update applications."""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_registry.applications.models import ApplicationBatch, application_view, batch_view
from peakcall_registry.locks import lock_portfolio_of
from peakcall_registry.tables.applications import ApplicationRow, BatchRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.revisions import require_unchanged


async def find_application(tx: Transaction, caller: Caller, application_id: str) -> ApplicationRow:
    return await find_own(tx, caller, ApplicationRow, "application", application_id)


async def lock_application(tx: Transaction, caller: Caller, application_id: str) -> ApplicationRow:
    """Begin a step on an application, which must be as the caller read it."""
    await lock_portfolio_of(tx, caller, ApplicationRow, "application", application_id)
    row = await find_application(tx, caller, application_id)
    require_unchanged("application", application_view(row))
    return row


async def load_batch_view(tx: Transaction, batch: BatchRow) -> ApplicationBatch:
    # A sum of hashes needs no sorting, and no memory for a large batch.
    content = sa.func.concat(ApplicationRow.id, ApplicationRow.form)
    digest = sa.func.sum(sa.func.hashtextextended(content, 0))
    query = sa.select(ApplicationRow.status, sa.func.count(), digest).where(ApplicationRow.batch == batch.id)
    groups = await tx.rows(query.group_by(ApplicationRow.status).order_by(ApplicationRow.status))
    statuses = {status: count for status, count, _ in groups}
    return batch_view(batch, statuses, forms_digest=",".join(str(digest) for _, _, digest in groups))


async def update_applications(tx: Transaction, ids: Sequence[str], changes: Values) -> None:
    await tx.execute(sa.update(ApplicationRow).where(among(ApplicationRow.id, ids)).values(dict(changes)))
