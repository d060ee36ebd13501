"""The route by which dashboards follow the activity log, as server-sent events, or page by page."""

import asyncio
import json
import math
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Header, Query, Request
from fastapi.sse import format_sse_event
from pydantic import BaseModel, Field
from starlette.responses import StreamingResponse

from peakcall_acknowledgement.activity import KEPT_DAYS
from peakcall_acknowledgement.answers.states import total_by_state
from peakcall_acknowledgement.events import find_event
from peakcall_acknowledgement.tables import ActivityRow, ActivityType
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.failures import is_outage
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.tables import CredentialRow, is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import ANSWER
from peakcall_runtime.problems import Problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Acknowledgements")

_STREAM_MEDIA_TYPE = "text/event-stream"
_BATCH = 1000
_POLL_SECONDS = 0.25
_KEEP_ALIVE_SECONDS = 10
_LAG_SECONDS = 1
_Position = Annotated[int | None, Field(ge=0, lt=1 << 62)]


class Activity(BaseModel):
    id: int
    type: ActivityType
    at: datetime
    data: dict[str, Any]


class ActivityPage(Page[Activity]):
    last_id: int = Field(description="Give this as `after` to go on from here later.")


@dataclass
class _Follower:
    """One reader of the log, and the id of the last entry that it has passed."""

    caller: Caller
    event_id: str | None
    after: int

    async def read(self, tx: Transaction, limit: int) -> list[Activity]:
        newest = await tx.one(sa.select(sa.func.coalesce(sa.func.max(ActivityRow.id), 0)))
        query = sa.select(ActivityRow.id, ActivityRow.type, ActivityRow.at, ActivityRow.data).where(
            ActivityRow.id.between(sa.literal(self.after + 1, sa.BigInteger), newest),
            self.caller.own(ActivityRow.participant),
            matching({ActivityRow.event_id: self.event_id}),
        )
        rows = await tx.rows(query.order_by(ActivityRow.id).limit(limit))
        entries = [Activity(id=id, type=kind, at=at, data=data) for id, kind, at, data in rows]
        self.after = entries[-1].id if len(entries) == limit else newest
        return entries


@router.get("/activity", response_model=ActivityPage, responses={200: {"content": {_STREAM_MEDIA_TYPE: {}}}})
async def follow_activity(
    request: Request,
    runtime: CurrentRuntime,
    caller: Reader,
    event: Id | None = None,
    after: Annotated[
        _Position, Query(description="An entry's id. Absent: a stream starts now, and pages at 0.")
    ] = None,
    cursor: Annotated[_Position, Query(description="The `next` of the page before.")] = None,
    limit: Annotated[int, Query(ge=1, le=_BATCH)] = 200,
    last_event_id: Annotated[_Position, Header()] = None,
) -> Any:
    """Revisions, deliveries, answers, escalations and VENs' changes, in order.

    With `Accept: text/event-stream` the reply stays open, resumes from `Last-Event-ID`, and follows each batch with
    the `totals` of its events. It sends `behind` when the tracker cannot hear everything, and then `current`.
    """
    position = next((given for given in (last_event_id, cursor, after) if given is not None), None)
    async with runtime.transaction() as tx:
        oldest, newest = await tx.one_row(sa.select(sa.func.min(ActivityRow.id), sa.func.max(ActivityRow.id)))
        if position and not (oldest or 1) - 1 <= position <= (newest or 0):
            raise Problem(410, "place_lost", f"Entries are kept {KEPT_DAYS} days, and {position} is not among them.")
        if _STREAM_MEDIA_TYPE not in request.headers.get("accept", ""):
            follower = _Follower(caller, event, position or 0)
            items = await follower.read(tx, limit)
            return ActivityPage(
                items=items, next=str(follower.after) if len(items) == limit else None, last_id=follower.after
            )
    follower = _Follower(caller, event, (newest or 0) if position is None else position)
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(_stream(runtime, follower), headers=headers, media_type=_STREAM_MEDIA_TYPE)


@dataclass
class _LagWatch:
    """Tells a stream's reader when silence no longer means that nothing is happening."""

    runtime: Runtime
    behind: Sequence[str] = ()
    looked_at: float = -math.inf

    async def news(self) -> list[bytes]:
        if time.monotonic() - self.looked_at < _LAG_SECONDS:
            return []
        topics = self.runtime.service.relies_on
        unheard = [
            *await self.runtime.bus.behind_on(topics, ANSWER.patience),
            *await self.runtime.set_back.held_topics(),
        ]
        behind = [topic.subject for topic in topics if topic in unheard]
        has_changed, self.behind, self.looked_at = behind != list(self.behind), behind, time.monotonic()
        data = json.dumps({"topics": behind})
        return [format_sse_event(event="behind" if behind else "current", data_str=data)] if has_changed else []


async def _stream(runtime: Runtime, follower: _Follower) -> AsyncIterator[bytes]:
    """The stream ends when the token is revoked or the database is away, and the client then connects again."""
    yield format_sse_event(event="ready", data_str="{}", id=str(follower.after), retry=1000)
    last_sent_at, lag_watch = time.monotonic(), _LagWatch(runtime)
    while True:
        try:
            # The read is shielded, since a client that leaves must not cancel a transaction half way.
            news_of_lag = await asyncio.shield(lag_watch.news())
            chunks = await asyncio.shield(_next_chunks(runtime, follower))
        except Exception as error:
            if not is_outage(error):
                raise
            return
        if chunks is None:
            return
        chunks += news_of_lag
        if chunks or time.monotonic() - last_sent_at > _KEEP_ALIVE_SECONDS:
            yield b"".join(chunks) or format_sse_event(comment="still here")
            last_sent_at = time.monotonic()
        if len(chunks) < _BATCH:
            await asyncio.sleep(_POLL_SECONDS)


async def _next_chunks(runtime: Runtime, follower: _Follower) -> list[bytes] | None:
    """The next batch of entries and their events' totals, or None if the caller's token is no longer valid."""
    async with runtime.background() as tx:
        if not await tx.exists(CredentialRow.id == follower.caller.id, is_valid_credential()):
            return None
        entries = await follower.read(tx, _BATCH)
        chunks = [
            format_sse_event(event=entry.type, data_str=entry.model_dump_json(), id=str(entry.id)) for entry in entries
        ]
        for event_id in dict.fromkeys(entry.data.get("event_id") for entry in entries):
            if event_id and (event := await find_event(tx, event_id)):
                totals = await total_by_state(tx, event, follower.caller)
                chunks.append(format_sse_event(event="totals", data_str=totals.model_dump_json()))
        return chunks
