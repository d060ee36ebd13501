"""Each service's routes for the messages that it has parked or deferred."""

import time
from collections import Counter
from datetime import timedelta
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter
from pydantic import BaseModel, Field
from sqlalchemy.orm import defer

from peakcall_rules.basics.fields import Instant, Strict
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import ParkedRow
from peakcall_runtime.messaging.consequences import what_is_held_up
from peakcall_runtime.messaging.lag import OWN
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.auth import Admin, Staff
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Paging

_USUAL_DEFERRAL = timedelta(seconds=10)
_REPLAY_SECONDS = 20


class ParkedMessage(BaseModel):
    id: str
    topic: str
    type: str
    error: str
    parked_at: Instant
    set_aside_by: str | None
    waits_for: str | None = Field(description="What a deferred message needs. It is tried again by itself.")
    is_unsent: bool = Field(
        description="The broker refused this message of the service's own. A replay sends it again."
    )
    holds_up: str


class HoldUp(BaseModel):
    """The messages of one topic that are parked, or that have been deferred for more than 10 seconds."""

    topic: str
    parked: int
    deferred: int
    since: Instant
    holds_up: str


class Replay(Strict):
    ids: Annotated[list[str], Field(min_length=1, max_length=10_000)] | None = Field(
        None, description="Absent: every message that is not set aside."
    )


class Replayed(BaseModel):
    applied: int
    still_failing: int
    not_tried: int = Field(description=f"A replay stops after {_REPLAY_SECONDS} seconds. Send it again for these.")


def parked_router(service: str) -> APIRouter:
    router = api_router("Operations", when_behind=OWN)

    def as_item(row: ParkedRow) -> ParkedMessage:
        return ParkedMessage(
            id=row.id,
            topic=row.topic,
            type=row.type,
            error=row.error,
            parked_at=row.parked_at,
            set_aside_by=row.set_aside_by,
            waits_for=row.waits_for,
            is_unsent=row.is_unsent,
            holds_up=what_is_held_up(service, row.topic, is_unsent=row.is_unsent),
        )

    @router.get(f"/parked-messages/{service}", name=f"list_parked_in_{service}")
    async def list_parked(runtime: CurrentRuntime, _: Admin, paging: Paging) -> Page[ParkedMessage]:
        """Messages that this service could not apply, or not yet, and those of its own that the broker refused."""
        query = sa.select(ParkedRow).options(defer(ParkedRow.payload))
        async with runtime.transaction() as tx:
            return await paging.of(tx, as_item, query, ParkedRow.id)

    @router.get(f"/parked-messages/{service}/hold-ups", name=f"list_hold_ups_in_{service}")
    async def list_hold_ups(runtime: CurrentRuntime, _: Staff) -> Page[HoldUp]:
        """What this service's parked and deferred messages hold up."""
        query = sa.select(
            ParkedRow.topic,
            ParkedRow.is_unsent,
            sa.func.count(),
            sa.func.count(ParkedRow.waits_for),
            sa.func.min(ParkedRow.parked_at),
        ).where(
            ParkedRow.set_aside_by.is_(None),
            sa.func.coalesce(ParkedRow.deferred_at < real_time() - _USUAL_DEFERRAL, True),
        )
        async with runtime.transaction() as tx:
            rows = await tx.rows(query.group_by(ParkedRow.topic, ParkedRow.is_unsent).order_by(ParkedRow.topic))
        items = [
            HoldUp(
                topic=topic,
                parked=count - deferred,
                deferred=deferred,
                since=since,
                holds_up=what_is_held_up(service, topic, is_unsent=is_unsent),
            )
            for topic, is_unsent, count, deferred, since in rows
        ]
        return Page(items=items)

    @router.post(f"/parked-messages/{service}/replay", name=f"replay_many_in_{service}")
    async def replay_many(runtime: CurrentRuntime, _: Admin, body: Replay | None = None) -> Replayed:
        """Apply many messages again, the oldest first. One that fails again stays parked, and stops no other."""
        is_wanted = among(ParkedRow.id, body.ids) if body and body.ids else ParkedRow.set_aside_by.is_(None)
        async with runtime.transaction() as tx:
            ids = await tx.all(sa.select(ParkedRow.id).where(is_wanted).order_by(ParkedRow.parked_at, ParkedRow.id))
        deadline = time.monotonic() + _REPLAY_SECONDS
        sent = await runtime.refused.replay(ids, runtime.bus.published)
        others = [await runtime.set_back.try_again(id) for id in ids if id not in sent and time.monotonic() < deadline]
        outcomes = Counter([*sent.values(), *others])
        await runtime.bus.published()
        return Replayed(
            applied=outcomes["applied"] + outcomes["gone"],
            still_failing=outcomes["parked"] + outcomes["deferred"],
            not_tried=len(ids) - outcomes.total(),
        )

    @router.post(f"/parked-messages/{service}/{{id}}/replay", name=f"replay_in_{service}", status_code=204)
    async def replay(id: str, runtime: CurrentRuntime, _: Admin) -> None:
        """Apply a parked message again, once its cause is mended. If it fails again, it stays parked."""
        id = id.replace("\0", "")
        sent = await runtime.refused.replay([id], runtime.bus.published)
        if (outcome := sent.get(id) or await runtime.set_back.try_again(id)) == "gone":
            raise not_found("parked message", id)
        if outcome != "applied":
            async with runtime.transaction() as tx:
                error = await tx.first(sa.select(ParkedRow.error).where(ParkedRow.id == id))
            raise Problem(409, "still_failing", f"The message still cannot be {'sent' if sent else 'applied'}: {error}")
        await runtime.bus.published()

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
