"""Find, count and update applications."""

from collections.abc import Sequence

import orjson
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import aggregate_order_by

from peakcall_registry.applications.models import ApplicationBatch, Candidate, application_view, batch_view
from peakcall_registry.locks import lock_portfolio_of
from peakcall_registry.tables.applications import ApplicationRow, BatchRow
from peakcall_runtime.concurrency.pacing import slices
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


async def add_applications(tx: Transaction, batch: BatchRow, candidates: Sequence[Candidate]) -> None:
    """Store the screened forms of a batch, in their order."""
    row = ApplicationRow
    of_batch = row.batch, row.participant, row.program, row.status
    of_form = row.id, row.site, row.account, row.applied_on, row.first_day, row.form, row.warnings
    shared = batch.id, batch.participant, batch.program, "submitted"

    def values(each: Candidate) -> tuple[object, ...]:
        form, warnings = orjson.dumps(each.stored_form()).decode(), orjson.dumps(each.stored_warnings()).decode()
        return *shared, each.id, each.form.site, each.account, each.applied_on, each.first_day, form, warnings

    await tx.copy((*of_batch, *of_form), map(values, candidates))
    await tx.note_growth(len(candidates), ApplicationRow)


async def update_applications(tx: Transaction, ids: Sequence[str], changes: Values) -> None:
    for some in slices(ids):
        await tx.execute(sa.update(ApplicationRow).where(among(ApplicationRow.id, some)).values(dict(changes)))


async def find_undecided(tx: Transaction, batch_id: str) -> Sequence[str]:
    """The ids of the batch's submitted applications, in the file's order. One array is quicker to read than rows."""
    ids = sa.func.array_agg(aggregate_order_by(ApplicationRow.id, ApplicationRow.seq))
    query = sa.select(ids).where(ApplicationRow.batch == batch_id, ApplicationRow.status == "submitted")
    return await tx.one(query) or []


async def sum_of_row_versions(tx: Transaction, batch_id: str) -> int:
    """Changes with any write to the batch's applications, even one that puts a form back as it was."""
    version = sa.literal_column("xmin").cast(sa.Text).cast(sa.BigInteger)
    return await tx.one(sa.select(sa.func.sum(version)).where(ApplicationRow.batch == batch_id))
