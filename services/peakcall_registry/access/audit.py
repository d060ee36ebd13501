"""Every service's changes, and who made them."""

from datetime import datetime

from pydantic import BaseModel, Field

from peakcall_contracts.convert import instant
from peakcall_contracts.topics import AUDIT
from peakcall_contracts.v1.audit_pb2 import ChangeMade
from peakcall_registry.tables import audit_log
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.web.auth import Admin
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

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


async def keep_change(tx: Transaction, message: ChangeMade) -> None:
    values = {name: getattr(message, name) for name in Change.model_fields} | {"at": instant(message.at)}
    await tx.execute(audit_log.insert().values(values))


@router.get("/audit-log")
async def list_changes(runtime: CurrentRuntime, _: Admin, paging: Browsing) -> Page[Change]:
    await runtime.bus.catch_up(AUDIT)
    async with runtime.transaction() as tx:
        ordered = paging.by("at", "by", "role", "action", "subject", "path")
        return await ordered.of(tx, Change, audit_log.select(), audit_log.c.seq)
