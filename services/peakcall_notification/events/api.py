"""The routes that call, change and list events."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

import sqlalchemy as sa

from peakcall_core.findings import Finding
from peakcall_notification.events import changes
from peakcall_notification.events.calls import call, check_call
from peakcall_notification.events.linked_calls import load_linked, preview_linked_call
from peakcall_notification.events.models import (
    LARGEST_SHOWN,
    Charge,
    Confirm,
    EarlyEnd,
    EventCheck,
    EventView,
    Extension,
    LinkedCall,
    Move,
    NewEvent,
    Notice,
    NoticeChannel,
    NoticeStatus,
    Reached,
    Revision,
    Why,
    Widening,
)
from peakcall_notification.events.reach import Dispatch, reach_warnings, stored_event_reach_warnings
from peakcall_notification.events.revisions import set_prices
from peakcall_notification.events.views import (
    event_views,
    find_event,
    is_calling,
    notice_view,
    revision_view,
    status_column,
    visible_events,
    visible_revisions,
)
from peakcall_notification.tables.copies import ParticipantRow, SiteRow
from peakcall_notification.tables.events import ChargeRow, EventRow, RevisionRow, Status
from peakcall_notification.tables.notices import NoticeRow
from peakcall_rules.basics.fields import Id, Instant
from peakcall_rules.events import Prices
from peakcall_rules.notice.kinds import Kind
from peakcall_runtime.db.filters import among, matching, within
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import CALL, WATCH, current_lag, when_behind
from peakcall_runtime.messaging.shared_catch_up import wait_for_catch_up_leases
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Operator, OperatorOrAnalyst, OperatorOrParticipant, Reader, Staff
from peakcall_runtime.web.creates import find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Browsing, Page, Paging
from peakcall_runtime.web.revisions import STEP, is_conditional, require_unchanged

router = api_router("Events")

Body = TypeVar("Body")

_BUS_DOWN = Finding(
    "notices_waiting",
    "The event is stored, but the message bus or the database does not answer. OpenADR notices wait for it. "
    "Check that the other messages are going out.",
)


@router.post("/events", status_code=201)
@when_behind(CALL)
async def call_event(body: NewEvent, runtime: CurrentRuntime, caller: Operator) -> EventView:
    """Call an event. A refusal lists every violation, and gives the `earliest` event still possible."""
    program = runtime.programs[body.program]
    async with runtime.transaction() as tx:
        event = await find_repeat(tx, EventRow, "event", body.id, body)
        if event is None:
            event = await call(tx, program, body, caller.name)
        view = await _view_with_reach_warnings(tx, caller, event)
    return await _with_bus_warnings(view)


@router.post("/events/{id}/confirm", dependencies=STEP)
@when_behind(CALL)
async def confirm_event(id: Id, runtime: CurrentRuntime, caller: Operator, body: Confirm | None = None) -> EventView:
    """Turn an advisory into a dispatch, and call any linked program. Confirming it again changes nothing."""
    return await _change(runtime, caller, id, changes.confirm, body or Confirm())


@router.get("/events/{id}/linked-call")
@when_behind(WATCH)
async def get_linked_call(id: Id, runtime: CurrentRuntime, caller: Staff) -> LinkedCall:
    """Say what confirming the event now would call in another program."""
    async with runtime.transaction() as tx:
        return await preview_linked_call(tx, await find_event(tx, caller, id))


@router.post("/events/{id}/cancel", dependencies=STEP)
@when_behind(CALL)
async def cancel_event(id: Id, runtime: CurrentRuntime, caller: Operator, body: Why | None = None) -> EventView:
    """Cancel an event that has not ended, and any event that it called.

    Before its start, it counts for nothing. A running event is settled for the time that it ran.
    """
    return await _change(runtime, caller, id, changes.cancel, body or Why())


@router.post("/events/{id}/move", dependencies=STEP)
@when_behind(CALL)
async def move_event(id: Id, body: Move, runtime: CurrentRuntime, caller: Operator) -> EventView:
    """Move an event that has not started. An earlier start, or another day, needs full notice again."""
    return await _change(runtime, caller, id, changes.move, body)


@router.post("/events/{id}/extend", dependencies=STEP)
@when_behind(CALL)
async def extend_event(id: Id, body: Extension, runtime: CurrentRuntime, caller: Operator) -> EventView:
    """Make an event longer, within the program's window and lengths."""
    return await _change(runtime, caller, id, changes.extend, body)


@router.post("/events/{id}/end", dependencies=STEP)
@when_behind(CALL)
async def end_event(id: Id, runtime: CurrentRuntime, caller: Operator, body: EarlyEnd | None = None) -> EventView:
    """End an event early. No rule of the program forbids this, and the event is settled for the time that it ran."""
    return await _change(runtime, caller, id, changes.end_early, body or EarlyEnd())


@router.post("/events/{id}/enrollments", dependencies=STEP)
@when_behind(CALL)
async def widen_event(id: Id, body: Widening, runtime: CurrentRuntime, caller: Operator) -> EventView:
    """Call more enrollments, with all their sites. They need full notice, unless they are in `left_out`."""
    return await _change(runtime, caller, id, changes.widen, body)


@router.patch("/events/{id}/prices", dependencies=STEP)
@when_behind(CALL)
async def price_event(id: Id, body: Prices, runtime: CurrentRuntime, caller: OperatorOrAnalyst) -> EventView:
    """Give a market's award or prices, at any time. What is left out stays as it was."""
    return await _change(runtime, caller, id, lambda tx, event, prices, _: set_prices(tx, event, prices), body)


@router.get("/events")
@when_behind(WATCH)
async def list_events(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    ends_after: Instant | None = None,
    ends_before: Instant | None = None,
    program: Id | None = None,
    status: Status | None = None,
    kind: Kind | None = None,
    participant: Id | None = None,
    enrollment: Id | None = None,
    starts_after: Instant | None = None,
    starts_before: Instant | None = None,
) -> Page[EventView]:
    """List events in the order of their start. `starts_after` includes an event that starts at that instant."""
    async with runtime.transaction() as tx:
        query = visible_events(caller, tx.now).where(matching({EventRow.program: program}))
        query = query.where(matching({EventRow.kind: kind}))
        query = query.where(within(EventRow.start, starts_after, starts_before))
        if status:
            query = query.where(status_column(tx.now) == status)
        if participant or enrollment:
            query = query.where(is_calling(caller, participant, enrollment))
        if ends_after:
            query = query.where(EventRow.end > ends_after)
        if ends_before:
            query = query.where(EventRow.end <= ends_before)
        sortable = paging.by(
            id=EventRow.id,
            program=EventRow.program,
            program_name=EventRow.program_name,
            kind=EventRow.kind,
            start=EventRow.start,
            status=status_column(tx.now),
        )
        events, cursor = await sortable.fetch(tx, query, EventRow.start, EventRow.id)
        return Page(items=await event_views(tx, caller, events), next=cursor)


@router.get("/events/{id}")
@when_behind(WATCH)
async def get_event(id: Id, runtime: CurrentRuntime, caller: Reader) -> EventView:
    async with runtime.transaction() as tx:
        [view] = await event_views(tx, caller, [await find_event(tx, caller, id)])
    return view


@router.get("/events/{id}/revisions")
@when_behind(WATCH)
async def list_revisions(id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Revision]:
    async with runtime.transaction() as tx:
        query = visible_revisions(await find_event(tx, caller, id), caller)
        return await paging.of(tx, lambda row: revision_view(row, caller), query, RevisionRow.revision)


@router.get("/events/{id}/notices")
@when_behind(WATCH)
async def list_notices(
    id: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    participant: Id | None = None,
    status: NoticeStatus | None = None,
    channel: NoticeChannel | None = None,
) -> Page[Notice]:
    """List each message about the event, with the latest report from its server or carrier."""
    async with runtime.transaction() as tx:
        await find_event(tx, caller, id)
        query = sa.select(NoticeRow).where(NoticeRow.event_id == id, caller.own(NoticeRow.participant))
        query = query.where(
            matching({NoticeRow.participant: participant, NoticeRow.status: status, NoticeRow.channel: channel})
        )
        sortable = paging.by(
            participant=NoticeRow.participant,
            name=NoticeRow.name,
            channel=NoticeRow.channel,
            address=NoticeRow.address,
            status=NoticeRow.status,
            sent_at=NoticeRow.sent_at,
        )
        return await sortable.of(tx, notice_view, query, NoticeRow.id)


@router.post("/event-checks")
@when_behind(CALL)
async def check_event(body: NewEvent, runtime: CurrentRuntime, _: Operator) -> EventCheck:
    """Judge a call as `POST /events` would, and say whom it would reach. Nothing is stored or sent."""
    async with runtime.transaction() as tx:
        verdict, audience = await check_call(tx, runtime.programs[body.program], body)
        recipients = sorted(audience.recipients(), key=lambda each: (-each.committed_kw, each.participant))
        largest = recipients[:LARGEST_SHOWN]
        is_shown = among(ParticipantRow.id, [recipient.participant for recipient in largest])
        names = dict(await tx.rows(sa.select(ParticipantRow.id, ParticipantRow.name).where(is_shown)))
        dispatch = Dispatch(
            event_id=body.id,
            program=body.program,
            kind=body.kind,
            recipients=recipients,
            start=body.start,
            end=body.end,
            notify_at=body.notify_at,
            notice_deadline=verdict.deadline,
            confirm_by=verdict.confirm_by,
        )
        reach = await reach_warnings(tx, dispatch)
    return EventCheck(
        allowed=verdict.allowed,
        violations=verdict.violations,
        warnings=verdict.warnings + reach,
        deadline=verdict.deadline,
        confirm_by=verdict.confirm_by,
        earliest=verdict.earliest,
        participants=len(recipients),
        committed_kw=round(sum(recipient.committed_kw for recipient in recipients), 6),
        largest=[
            Reached(participant=participant, name=names.get(participant, participant), committed_kw=committed_kw)
            for participant, _enrollments, _sites, committed_kw in largest
        ],
    )


@router.put("/sites/{id}/charge")
async def report_charge(id: Id, body: Charge, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> Charge:
    """Report a battery's charge. Some programs leave a low battery out of an event."""
    async with runtime.transaction() as tx:
        await find_own(tx, caller, SiteRow, "site", id)
        await tx.keep_newer(ChargeRow.at, ChargeRow(id=id, percent=body.percent, at=tx.now))
    return body


async def _change(
    runtime: Runtime,
    caller: Caller,
    event_id: str,
    change: Callable[[Transaction, EventRow, Body, str], Awaitable[EventRow]],
    body: Body,
) -> EventView:
    async with runtime.transaction() as tx:
        event = await find_event(tx, caller, event_id, for_update=True)
        if is_conditional():
            require_unchanged("event", *await event_views(tx, caller, [event]))
        event = await change(tx, event, body, caller.name)
        view = await _view_with_reach_warnings(tx, caller, event)
    return await _with_bus_warnings(view)


async def _view_with_reach_warnings(tx: Transaction, caller: Caller, event: EventRow) -> EventView:
    """The warnings cover the linked event too, since the same request has called or changed it."""
    [view] = await event_views(tx, caller, [event])
    for each in (event, *await load_linked(tx, event)):
        warnings = await stored_event_reach_warnings(tx, each)
        view.warnings += [warning for warning in warnings if warning not in view.warnings]
    return view


async def _with_bus_warnings(view: EventView) -> EventView:
    await wait_for_catch_up_leases()
    if current_lag().has_unsent:
        view.warnings.append(_BUS_DOWN)
    return view
