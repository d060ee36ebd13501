"""Every service's changes, and who made them."""

from datetime import datetime

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_contracts.convert import instant
from peakcall_contracts.topics import AUDIT
from peakcall_contracts.v1.audit_pb2 import ChangeMade
from peakcall_registry.tables.access import AuditEntryRow
from peakcall_rules.basics.fields import Id, Instant, Name
from peakcall_runtime.db.filters import matching, within
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import Admin
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page

router = api_router("Operations")


class Change(BaseModel):
    at: datetime
    by: str
    role: str
    credential: str
    service: str
    action: str = Field(description="The operation's id in this document.")
    method: str
    path: str
    subject: str
    outcome: str = Field(description="changed; disclosed, if a secret or a sealed bid was shown; or refused.")


def _view(row: AuditEntryRow) -> Change:
    return Change(
        at=row.at,
        by=row.by,
        role=row.role,
        credential=row.credential,
        service=row.service,
        action=row.action,
        method=row.method,
        path=row.path,
        subject=row.subject,
        outcome=row.outcome,
    )


async def keep_audit_entry(tx: Transaction, message: ChangeMade) -> None:
    entry = AuditEntryRow(
        at=instant(message.at),
        by=message.by,
        role=message.role,
        credential=message.credential,
        service=message.service,
        action=message.action,
        method=message.method,
        path=message.path,
        subject=message.subject,
        outcome=message.outcome or "changed",
    )
    await tx.insert_all(AuditEntryRow, [entry])


@router.get("/audit-log")
async def list_changes(
    runtime: CurrentRuntime,
    _: Admin,
    paging: Browsing,
    by: Name | None = None,
    action: Id | None = None,
    subject: Name | None = None,
    start: Instant | None = None,
    end: Instant | None = None,
) -> Page[Change]:
    await runtime.bus.catch_up(AUDIT)
    query = sa.select(AuditEntryRow)
    query = query.where(matching({AuditEntryRow.by: by, AuditEntryRow.action: action, AuditEntryRow.subject: subject}))
    query = query.where(within(AuditEntryRow.at, start, end))
    ordered = paging.by(
        at=AuditEntryRow.at,
        by=AuditEntryRow.by,
        role=AuditEntryRow.role,
        action=AuditEntryRow.action,
        subject=AuditEntryRow.subject,
        path=AuditEntryRow.path,
        outcome=AuditEntryRow.outcome,
    )
    async with runtime.transaction() as tx:
        return await ordered.of(tx, _view, query, AuditEntryRow.seq)
