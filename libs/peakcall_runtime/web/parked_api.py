"""Each service's routes for the messages that it could not apply."""

import sqlalchemy as sa
from fastapi import APIRouter
from pydantic import BaseModel
from sqlalchemy.orm import defer

from peakcall_rules.basics.fields import Instant
from peakcall_runtime.db.failures import is_outage
from peakcall_runtime.db.tables import ParkedRow
from peakcall_runtime.messaging.inbox import Envelope
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.auth import Admin
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Paging


class ParkedMessage(BaseModel):
    id: str
    topic: str
    type: str
    error: str
    parked_at: Instant
    set_aside_by: str | None


def _as_item(row: ParkedRow) -> ParkedMessage:
    return ParkedMessage(
        id=row.id,
        topic=row.topic,
        type=row.type,
        error=row.error,
        parked_at=row.parked_at,
        set_aside_by=row.set_aside_by,
    )


def parked_router(service: str) -> APIRouter:
    router = api_router("Operations")

    @router.get(f"/parked-messages/{service}", name=f"list_parked_in_{service}")
    async def list_parked(runtime: CurrentRuntime, _: Admin, paging: Paging) -> Page[ParkedMessage]:
        """Messages that this service could not apply."""
        query = sa.select(ParkedRow).options(defer(ParkedRow.payload))
        async with runtime.transaction() as tx:
            return await paging.of(tx, _as_item, query, ParkedRow.id)

    @router.post(f"/parked-messages/{service}/{{id}}/replay", name=f"replay_in_{service}", status_code=204)
    async def replay(id: str, runtime: CurrentRuntime, _: Admin) -> None:
        """Apply a parked message again, once its cause is mended. If it fails again, it stays parked."""
        async with runtime.transaction() as tx:
            row = await tx.first(sa.delete(ParkedRow).where(ParkedRow.id == id.replace("\0", "")).returning(ParkedRow))
            if row is None:
                raise not_found("parked message", id)
            try:
                await runtime.inbox.handle(tx, Envelope(row.id, row.topic, row.type, row.payload, row.traceparent))
            except Exception as error:
                if is_outage(error):
                    raise
                raise Problem(409, "still_failing", f"The message still cannot be applied: {error!r}") from error
            runtime.inbox.report_parking(tx, row, is_waiting=False)

    @router.post(f"/parked-messages/{service}/{{id}}/set-aside", name=f"set_aside_in_{service}", status_code=204)
    async def set_aside(id: str, runtime: CurrentRuntime, caller: Admin) -> None:
        """Let nothing wait for a message that can never be applied. It stays in the list, and can be replayed."""
        message = sa.update(ParkedRow).where(ParkedRow.id == id.replace("\0", "")).returning(ParkedRow)
        async with runtime.transaction() as tx:
            row = await tx.first(message.values({ParkedRow.set_aside_by: caller.name}))
            if row is None:
                raise not_found("parked message", id)
            runtime.inbox.report_parking(tx, row, is_waiting=False)

    return router
