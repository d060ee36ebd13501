"""Find, count and update applications."""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_registry.tables.applications import ApplicationRow, ApplicationStatus
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.lookups import find_own


async def find_application(tx: Transaction, caller: Caller, application_id: str) -> ApplicationRow:
    return await find_own(tx, caller, ApplicationRow, "application", application_id)


async def count_statuses(tx: Transaction, batch_id: str) -> dict[ApplicationStatus, int]:
    query = sa.select(ApplicationRow.status, sa.func.count()).where(ApplicationRow.batch == batch_id)
    return dict(await tx.rows(query.group_by(ApplicationRow.status)))


async def update_applications(tx: Transaction, ids: Sequence[str], changes: Values) -> None:
    await tx.execute(sa.update(ApplicationRow).where(among(ApplicationRow.id, ids)).values(dict(changes)))
