"""A request's first write also records who made it, in the same commit. No route has to remember to.

A request that shows a secret, or is refused one, is recorded although it changes nothing.
"""

from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

from starlette.requests import Request

from peakcall_contracts.v1.audit_pb2 import ChangeMade
from peakcall_runtime.db.transaction import Transaction

Outcome = Literal["changed", "disclosed", "refused"]


@dataclass
class _AuditedRequest:
    request: Request
    by: str
    role: str
    credential: str
    outcome: Outcome = "changed"
    subject: str | None = None
    is_recorded: bool = False


_audited: ContextVar[_AuditedRequest | None] = ContextVar("audited", default=None)


def audit_request(request: Request, by: str, role: str, credential: str) -> None:
    _audited.set(_AuditedRequest(request, by, role, credential))


def forget_audited_request() -> None:
    """Call this as a request begins, since the server can hand it the context of the connection's last request."""
    _audited.set(None)


def audit_outcome(outcome: Outcome, subject: str) -> None:
    """Have the request's next commit record it with this outcome, even if nothing else is written."""
    if audited := _audited.get():
        audited.outcome, audited.subject = outcome, subject


async def record_change(tx: Transaction, service: str) -> None:
    """Publish the audit entry just before the commit, in the request's first transaction that wrote or disclosed."""
    if (audited := _audited.get()) is None or audited.is_recorded:
        return
    request = audited.request
    if audited.outcome == "changed" and (request.method in ("GET", "HEAD") or not await tx.has_written()):
        return
    change = ChangeMade(
        at=tx.now,
        by=audited.by,
        role=audited.role,
        credential=audited.credential,
        service=service,
        action=request.scope["route"].name,
        method=request.method,
        path=request.scope["path"].replace("\0", "")[:500],
        subject=str(audited.subject or request.path_params.get("id") or tx.subject or "").replace("\0", "")[:200],
        outcome=audited.outcome,
    )
    tx.publish(change, key=audited.credential)
    tx.after_commit.append(lambda: setattr(audited, "is_recorded", True))
