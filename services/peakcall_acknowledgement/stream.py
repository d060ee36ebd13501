"""What happens to events, for dashboards: as server-sent events, or page by page."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import Header, Query, Request
from fastapi.sse import format_sse_event
from pydantic import BaseModel, Field
from starlette.responses import StreamingResponse

from peakcall_acknowledgement.activity import KEPT_DAYS
from peakcall_acknowledgement.answers.states import find_event, totals
from peakcall_acknowledgement.tables import activity
from peakcall_contracts.topics import DELIVERIES, EVENTS, VENS
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.connection import is_outage
from peakcall_runtime.db.tables import is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.lookups import matching
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.problems import Problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Acknowledgements")

_STREAM = "text/event-stream"
_BATCH = 1000
_LOOK_SECONDS = 0.25
_KEEP_ALIVE_SECONDS = 10
_Place = Annotated[int | None, Field(ge=0, lt=1 << 62)]


class Activity(BaseModel):
    id: int
    type: Literal["event", "delivery", "answer", "escalation", "deadline", "ven"]
    at: datetime
    data: dict[str, Any]


class ActivityPage(Page[Activity]):
    last_id: int = Field(description="Give it as `after` to go on from here later.")


@dataclass
class _Follower:
    caller: Caller
    event: str | None
    after: int

    async def read(self, tx: Transaction, limit: int) -> Sequence[Activity]:
        newest = await tx.legacy.value(sa.select(sa.func.coalesce(sa.func.max(activity.c.id), 0)))
        query = activity.select().where(
            activity.c.id.between(sa.literal(self.after + 1, sa.BigInteger), newest),
            self.caller.own(activity.c.participant),
            matching(activity, event_id=self.event),
        )
        rows = await tx.legacy.all(query.order_by(activity.c.id).limit(limit))
        self.after = rows[-1].id if len(rows) == limit else newest
        return [Activity(**row._mapping) for row in rows]


@router.get("/activity", response_model=ActivityPage, responses={200: {"content": {_STREAM: {}}}})
async def follow_activity(
    request: Request,
    runtime: CurrentRuntime,
    caller: Reader,
    event: Id | None = None,
    after: Annotated[_Place, Query(description="An entry's id. Absent: a stream starts now, and pages at 0.")] = None,
    cursor: Annotated[_Place, Query(description="The `next` of the page before.")] = None,
    limit: Annotated[int, Query(ge=1, le=_BATCH)] = 200,
    last_event_id: Annotated[_Place, Header()] = None,
) -> Any:
    """Revisions, deliveries, answers, escalations and VENs' changes, in order.

    With `Accept: text/event-stream` it stays open, resumes from `Last-Event-ID`, and follows each batch with the
    `totals` of its events.
    """
    place = next((each for each in (last_event_id, cursor, after) if each is not None), None)
    await runtime.bus.catch_up(EVENTS, DELIVERIES, VENS, seconds=1)
    async with runtime.transaction() as tx:
        oldest, newest = await tx.legacy.one(sa.select(sa.func.min(activity.c.id), sa.func.max(activity.c.id)))
        if place and not (oldest or 1) - 1 <= place <= (newest or 0):
            raise Problem(410, "place_lost", f"Entries are kept {KEPT_DAYS} days, and {place} is not among them.")
        if _STREAM not in request.headers.get("accept", ""):
            follower = _Follower(caller, event, place or 0)
            items = list(await follower.read(tx, limit))
            return ActivityPage(
                items=items, next=str(follower.after) if len(items) == limit else None, last_id=follower.after
            )
    follower = _Follower(caller, event, (newest or 0) if place is None else place)
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(_stream(runtime, follower), headers=headers, media_type=_STREAM)


async def _stream(runtime: Runtime, follower: _Follower) -> AsyncIterator[bytes]:
    """It ends when the token is revoked or the database is away, and the client then connects again."""
    yield format_sse_event(event="ready", data_str="{}", id=str(follower.after), retry=1000)
    spoke = time.monotonic()
    while True:
        try:
            # Shielded, since a client that leaves must not cancel a transaction half way.
            chunks = await asyncio.shield(_news(runtime, follower))
        except Exception as error:
            if not is_outage(error):
                raise
            return
        if chunks is None:
            return
        if chunks or time.monotonic() - spoke > _KEEP_ALIVE_SECONDS:
            yield b"".join(chunks) or format_sse_event(comment="still here")
            spoke = time.monotonic()
        if len(chunks) < _BATCH:
            await asyncio.sleep(_LOOK_SECONDS)


async def _news(runtime: Runtime, follower: _Follower) -> list[bytes] | None:
    async with runtime.background() as tx:
        if not await tx.legacy.first(
            credentials.select().filter_by(id=follower.caller.id).where(is_valid_credential())
        ):
            return None
        entries = await follower.read(tx, _BATCH)
        chunks = [
            format_sse_event(event=each.type, data_str=each.model_dump_json(), id=str(each.id)) for each in entries
        ]
        for event_id in dict.fromkeys(each.data.get("event_id") for each in entries):
            if event_id and (event := await find_event(tx, event_id)):
                summed = await totals(tx, event, follower.caller)
                chunks.append(format_sse_event(event="totals", data_str=summed.model_dump_json()))
        return chunks
