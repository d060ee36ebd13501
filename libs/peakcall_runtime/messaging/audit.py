"""A request's first write also records who made it, in the same commit. No route has to remember to."""

from contextvars import ContextVar
from dataclasses import dataclass

import sqlalchemy as sa
from starlette.requests import Request

from peakcall_contracts.v1.audit_pb2 import ChangeMade
from peakcall_runtime.db.transaction import Transaction


@dataclass
class _AuditedRequest:
    request: Request
    by: str
    role: str
    credential: str
    is_recorded: bool = False


_audited: ContextVar[_AuditedRequest | None] = ContextVar("audited", default=None)


def audit_request(request: Request, by: str, role: str, credential: str) -> None:
    _audited.set(None if request.method in ("GET", "HEAD") else _AuditedRequest(request, by, role, credential))


def forget_audited_request() -> None:
    """Call this as a request begins, since the server can hand it the context of the connection's last request."""
    _audited.set(None)


async def record_change(tx: Transaction, service: str) -> None:
    """Publish the audit entry, just before the commit, if this is the request's first transaction that wrote."""
    if (audited := _audited.get()) is None or audited.is_recorded:
        return
    # A transaction has an id only once it has written, or locked a row.
    if not tx.published_count and not await tx.one(sa.select(sa.func.pg_current_xact_id_if_assigned().is_not(None))):
        return
    request = audited.request
    change = ChangeMade(
        at=tx.now,
        by=audited.by,
        role=audited.role,
        credential=audited.credential,
        service=service,
        action=request.scope["route"].name,
        method=request.method,
        path=request.scope["path"].replace("\0", "")[:500],
        subject=str(request.path_params.get("id") or tx.subject or "").replace("\0", "")[:200],
    )
    tx.publish(change, key=audited.credential)
    tx.after_commit.append(lambda: setattr(audited, "is_recorded", True))
