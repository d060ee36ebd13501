from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime

import sqlalchemy as sa
from fastapi import Request

from peakcall_core.findings import Finding
from peakcall_notification.copies.vens import ven_warnings
from peakcall_notification.events.calls import call
from peakcall_notification.events.changes import Reviser
from peakcall_notification.events.models import (
    EarlyEnd,
    EventView,
    Extension,
    Move,
    NewEvent,
    Notice,
    Revision,
    Why,
    Widening,
    view,
)
from peakcall_notification.events.revisions import set_prices
from peakcall_notification.tables import events, notices, recipients, revisions
from peakcall_rules.basics.fields import Id, Instant
from peakcall_rules.events import Prices
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.legacy.paging import Browsing, Paging
from peakcall_runtime.messaging.shared_catch_up import outlast_leases
from peakcall_runtime.problems import not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Operator, OperatorOrAnalyst, Reader, Staff
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Events")

_BUS_DOWN = Finding(
    "notices_waiting", "The message bus is down. Messages are going out; OpenADR notices wait until the bus is back."
)
_REGISTRY_UNHEARD = Finding(
    "registry_unheard",
    "The bus did not bring the registry's latest changes in time, so an enrollment made just now may not be called. "
    "Check that the event lists it.",
)


def _visible(caller: Caller, now: datetime) -> sa.Select[*tuple[object, ...]]:
    if caller.participant is None:
        return events.select()
    own = sa.select(recipients.c.event_id).where(recipients.c.participant == caller.participant)
    unsent = (events.c.status == "cancelled") & (events.c.revised_at < events.c.notify_at)
    return events.select().where(events.c.id.in_(own), events.c.notify_at <= now, ~unsent)


def _status(now: datetime) -> sa.ColumnElement[str]:
    c = events.c
    running = sa.case((c.end <= now, "completed"), (c.start <= now, "active"), else_=c.status)
    return sa.case((c.status == "scheduled", running), else_=c.status)


async def find_event(tx: Transaction, caller: Caller, event_id: str, *, for_update: bool = False) -> Row:
    query = _visible(caller, tx.now).where(events.c.id == event_id)
    event = await tx.legacy.first(query.with_for_update() if for_update else query)
    if event is None:
        raise not_found("event", event_id)
    return event


async def _views(tx: Transaction, caller: Caller, rows: Sequence[Row]) -> list[EventView]:
    called: dict[str, list[Row]] = defaultdict(list)
    wanted = among(recipients.c.event_id, [row.id for row in rows])
    for each in await tx.legacy.all(recipients.select().where(wanted, caller.own(recipients.c.participant))):
        called[each.event_id].append(each)
    # An event's warnings are for the control room, and can name other participants' enrollments.
    return [view(row, tx.now, called[row.id], [] if caller.participant else row.warnings) for row in rows]


async def _with_bus_state(runtime: Runtime, request: Request, event: EventView) -> EventView:
    if not await runtime.bus.published():
        event.warnings.append(_BUS_DOWN)
    await outlast_leases()
    if not request.state.registry_is_current:
        event.warnings.append(_REGISTRY_UNHEARD)
    return event


@router.post("/events", status_code=201)
async def call_event(body: NewEvent, request: Request, runtime: CurrentRuntime, caller: Operator) -> EventView:
    """Call an event. A refusal lists every violation, and gives the `earliest` event still possible."""
    program = runtime.programs[body.program]
    async with runtime.background() as tx:
        event = await find_repeat(tx, events, "event", body.id, body)
        [shown] = await _views(tx, caller, [event or await call(tx, program, body, caller.name)])
        shown.warnings += await ven_warnings(tx, shown)
    return await _with_bus_state(runtime, request, shown)


async def _change(
    runtime: Runtime, request: Request, caller: Caller, event_id: str, step: Callable[[Reviser, Row], Awaitable[Row]]
) -> EventView:
    async with runtime.background() as tx:
        event = await step(
            Reviser(tx, runtime.programs, caller.name), await find_event(tx, caller, event_id, for_update=True)
        )
        [shown] = await _views(tx, caller, [event])
        shown.warnings += await ven_warnings(tx, shown)
    return await _with_bus_state(runtime, request, shown)


@router.post("/events/{id}/confirm")
async def confirm_event(
    id: Id, request: Request, runtime: CurrentRuntime, caller: Operator, body: Why | None = None
) -> EventView:
    """Turn an advisory into a dispatch. Confirming it again changes nothing."""
    return await _change(runtime, request, caller, id, lambda reviser, event: reviser.confirm(event, body or Why()))


@router.post("/events/{id}/cancel")
async def cancel_event(
    id: Id, request: Request, runtime: CurrentRuntime, caller: Operator, body: Why | None = None
) -> EventView:
    """Cancel an event that has not ended, and any that it called. A cancelled event counts for nothing."""
    return await _change(runtime, request, caller, id, lambda reviser, event: reviser.cancel(event, body or Why()))


@router.post("/events/{id}/move")
async def move_event(id: Id, body: Move, request: Request, runtime: CurrentRuntime, caller: Operator) -> EventView:
    """Move an event that has not started. An earlier start needs full notice again."""
    return await _change(runtime, request, caller, id, lambda reviser, event: reviser.move(event, body))


@router.post("/events/{id}/extend")
async def extend_event(
    id: Id, body: Extension, request: Request, runtime: CurrentRuntime, caller: Operator
) -> EventView:
    """Make an event longer, within the program's window and lengths."""
    return await _change(runtime, request, caller, id, lambda reviser, event: reviser.extend(event, body))


@router.post("/events/{id}/end")
async def end_event(
    id: Id, request: Request, runtime: CurrentRuntime, caller: Operator, body: EarlyEnd | None = None
) -> EventView:
    """End an event early. This is always possible, and it is settled for the time that it ran."""
    return await _change(runtime, request, caller, id, lambda reviser, event: reviser.end(event, body or EarlyEnd()))


@router.post("/events/{id}/enrollments")
async def widen_event(id: Id, body: Widening, request: Request, runtime: CurrentRuntime, caller: Operator) -> EventView:
    """Call more enrollments, with all their sites. They need full notice."""
    return await _change(runtime, request, caller, id, lambda reviser, event: reviser.widen(event, body))


@router.patch("/events/{id}/prices")
async def price_event(
    id: Id, body: Prices, request: Request, runtime: CurrentRuntime, caller: OperatorOrAnalyst
) -> EventView:
    """Give a market's award or prices, at any time. What is left out stays as it was."""
    return await _change(runtime, request, caller, id, lambda reviser, event: set_prices(reviser.tx, event, body))


@router.get("/events")
async def list_events(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    ends_after: Instant | None = None,
    ends_before: Instant | None = None,
    program: Id | None = None,
) -> Page[EventView]:
    """In order of their start."""
    async with runtime.transaction() as tx:
        query = _visible(caller, tx.now).where(events.c.program == program if program else sa.true())
        query = query.where(events.c.end > ends_after) if ends_after else query
        query = query.where(events.c.end <= ends_before) if ends_before else query
        rows, cursor = await paging.by("id", "program", "program_name", "kind", "start", status=_status(tx.now)).fetch(
            tx, query, events.c.start, events.c.id
        )
        return Page(items=await _views(tx, caller, rows), next=cursor)


@router.get("/events/{id}")
async def get_event(id: Id, runtime: CurrentRuntime, caller: Reader) -> EventView:
    async with runtime.transaction() as tx:
        return (await _views(tx, caller, [await find_event(tx, caller, id)]))[0]


@router.get("/events/{id}/revisions")
async def list_revisions(id: Id, runtime: CurrentRuntime, caller: Staff, paging: Paging) -> Page[Revision]:
    async with runtime.transaction() as tx:
        await find_event(tx, caller, id)
        query = revisions.select().where(revisions.c.event_id == id)
        rows, cursor = await paging.fetch(tx, query, revisions.c.revision)
    return Page(items=[Revision(**row._mapping) for row in rows], next=cursor)


@router.get("/events/{id}/notices")
async def list_notices(id: Id, runtime: CurrentRuntime, caller: Reader, paging: Browsing) -> Page[Notice]:
    """Each message about the event, with the last word from its server or carrier."""
    async with runtime.transaction() as tx:
        await find_event(tx, caller, id)
        query = notices.select().where(notices.c.event_id == id, caller.own(notices.c.participant))
        rows, cursor = await paging.by("participant", "name", "channel", "address", "status", "sent_at").fetch(
            tx, query, notices.c.id
        )
    return Page(items=[Notice(**row._mapping) for row in rows], next=cursor)
