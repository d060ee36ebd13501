"""A request waits a bounded time for the operations that it started, and its reply says whether they are finished."""

import asyncio
import time
from collections.abc import Collection
from typing import Annotated, Any

import sqlalchemy as sa
from pydantic import BaseModel, Field
from starlette.responses import Response

from peakcall_core.findings import Finding
from peakcall_rules.basics.fields import Instant
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.stored_findings import to_findings
from peakcall_runtime.db.tables import OperationRow, OperationStatus
from peakcall_runtime.messaging.operations import OperationKind
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.http import API

_FIRST_PAUSE_SECONDS = 0.015
_LONGEST_PAUSE_SECONDS = 0.2


class Refusal(BaseModel):
    code: str
    detail: str
    violations: list[Finding] = []


class Operation(BaseModel):
    id: str
    url: str = Field(description="Ask here whether the operation has finished.")
    kind: str = Field(description="What was asked for, such as `accept_offer`.")
    subject: str = Field(description="The id of the record that the operation is about.")
    status: OperationStatus
    waits_for: str = Field(description="The service that finishes the operation.")
    result_url: str = Field(description="The record that shows the operation's effect, once it is done.")
    refusal: Refusal | None = Field(description="Why the operation failed.")
    warnings: list[Finding] = Field(description="A participant is shown none.")
    participant: str | None
    by: str | None = Field(description="Who started the operation. A participant is not shown this.")
    started_at: Instant
    finished_at: Instant | None


PendingOperation = Annotated[
    Operation | None,
    Field(
        exclude_if=lambda operation: operation is None,
        description="Only in a reply of 202: the part that another service has yet to finish.",
    ),
]
"""The type of a reply's field `operation`."""


def may_be_pending(reply: type[BaseModel]) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that calls `reply_pending`."""
    location = {"description": "Ask here whether the operation has finished.", "schema": {"type": "string"}}
    description = "The change is stored, and another service has yet to finish it."
    return {202: {"model": reply, "description": description, "headers": {"Location": location}}}


def _operations_url(runtime: Runtime) -> str:
    return f"{API}/operations/{runtime.service.name}"


def operation_url(runtime: Runtime, operation_id: str) -> str:
    return f"{_operations_url(runtime)}/{operation_id}"


def operation_view(runtime: Runtime, caller: Caller, row: OperationRow) -> Operation:
    """A call's warnings are for the control room, since they can name other participants' enrollments."""
    is_for_staff = caller.participant is None
    return Operation(
        id=row.id,
        url=operation_url(runtime, row.id),
        kind=row.kind,
        subject=row.subject,
        status=row.status,
        waits_for=row.waits_for,
        result_url=API + row.result,
        refusal=Refusal(**{name: value for name, value in row.refusal.items() if value}) if row.refusal else None,
        warnings=to_findings(row.warnings) if is_for_staff else [],
        participant=row.participant,
        by=row.by if is_for_staff else None,
        started_at=row.started_at,
        finished_at=row.finished_at,
    )


async def wait_for_operation(runtime: Runtime, kind: OperationKind, operation_id: str) -> OperationRow:
    """Returns the operation once it is finished, or as it stands when the kind's time is up."""
    await _wait_while_pending(runtime, kind, OperationRow.id == operation_id)
    async with runtime.background() as tx:
        return await tx.one(sa.select(OperationRow).where(OperationRow.id == operation_id))


async def pending_after_wait(runtime: Runtime, kind: OperationKind, subjects: Collection[str]) -> list[OperationRow]:
    """Waits for this kind's operations about the subjects, and returns those that are unfinished when the time is up.

    A request that is repeated thus waits for the operation that its first sending started.
    """
    is_wanted = (OperationRow.kind == kind.name) & among(OperationRow.subject, subjects)
    if not subjects or await _wait_while_pending(runtime, kind, is_wanted):
        return []
    async with runtime.background() as tx:
        query = sa.select(OperationRow).where(is_wanted, OperationRow.status == "pending")
        return await tx.all(query.order_by(OperationRow.seq))


async def _wait_while_pending(runtime: Runtime, kind: OperationKind, is_wanted: sa.ColumnElement[bool]) -> bool:
    """Says whether all have finished. The table is polled, since any replica may hear an answer."""
    deadline, pause = time.monotonic() + kind.wait_seconds, _FIRST_PAUSE_SECONDS
    while True:
        async with runtime.background() as tx:
            if not await tx.exists(is_wanted, OperationRow.status == "pending"):
                return True
        if time.monotonic() >= deadline:
            return False
        await asyncio.sleep(pause)
        pause = min(pause * 1.3, _LONGEST_PAUSE_SECONDS)


def reply_pending(response: Response, runtime: Runtime, caller: Caller, *rows: OperationRow) -> Operation | None:
    """If any of the operations is pending, the reply becomes 202, and says where to ask. Gives the first of those."""
    pending = [row for row in rows if row.status == "pending"]
    if not pending:
        return None
    first = operation_view(runtime, caller, pending[0])
    listing = f"{_operations_url(runtime)}?status=pending&kind={first.kind}"
    response.status_code = 202
    response.headers["Location"] = first.url if len(pending) == 1 else listing
    return first
