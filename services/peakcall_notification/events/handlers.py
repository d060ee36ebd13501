"""Requests from an OpenADR 3 business-logic client, or from an award. They follow the same rules as the API's."""

from contextlib import suppress
from datetime import timedelta
from math import ceil

import sqlalchemy as sa
from google.protobuf.message import DecodeError
from pydantic import ValidationError

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.events_pb2 import EventRequestAnswered
from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_core.findings import InputError
from peakcall_notification.events import changes
from peakcall_notification.events.calls import call
from peakcall_notification.events.left_out import is_registry_unheard
from peakcall_notification.events.models import Confirm, EarlyEnd, Extension, Move, NewEvent, Why
from peakcall_notification.events.reach import stored_event_reach_warnings
from peakcall_notification.events.revisions import set_prices
from peakcall_notification.notices.deadlines import notice_deadlines
from peakcall_notification.tables.copies import EnrollmentRow
from peakcall_notification.tables.events import EventRow
from peakcall_rules.basics.documents import explain_error
from peakcall_rules.events import Prices
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.stored_findings import to_findings
from peakcall_runtime.db.tables import ParkedRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import TooEarly
from peakcall_runtime.messaging.lag import CALL, when_behind
from peakcall_runtime.problems import Problem, as_problem, at_field, invalid_field, refused
from peakcall_runtime.web.creates import find_repeat
from peakcall_runtime.web.lookups import find_row


@when_behind(CALL)
async def answer_event_request(tx: Transaction, request: EventRequested) -> None:
    """A request that is refused changes nothing, and its answer carries the refusal."""
    answer = EventRequestAnswered(request_id=request.request_id, status=200)
    try:
        async with tx.savepoint():
            if request.HasField("expires_at") and real_time() > instant(request.expires_at):
                raise Problem(503, "unavailable", "The request waited too long, and nothing was done.")
            await (_call if request.action == "call" else _change)(tx, request)
            event = await find_row(tx, EventRow, "event", request.event_id)
            for warning in [*to_findings(event.warnings), *await stored_event_reach_warnings(tx, event)]:
                answer.warnings.add(code=warning.code, message=warning.message)
    except (Problem, InputError) as error:
        problem = as_problem(error)
        answer.status, answer.problem = problem.status_code, problem.body.model_dump_json(exclude_unset=True)
    tx.publish(answer, key=request.event_id)


async def _call(tx: Transaction, request: EventRequested) -> None:
    start, end = instant(request.start), instant(request.end)
    values = {
        "id": request.event_id,
        "program": request.program,
        "kind": request.kind or "event",
        "start": start,
        "end": end,
        "enrollments": list(request.enrollments) or None,
        "sites": list(request.sites) or None,
        "target": {"area": list(request.areas)} if request.areas else None,
        **_hourly_prices(request, end - start),
    }
    try:
        new_event = NewEvent.model_validate(values)
    except ValidationError as invalid:
        raise refused("invalid_request", [at_field(*explain_error(error)) for error in invalid.errors()]) from None
    program = tx.programs[new_event.program]
    has_advisory = notice_deadlines(program, new_event.kind, new_event.start).confirm_by is not None
    if not (request.dispatch or has_advisory or new_event.kind == "communication_test"):
        raise invalid_field("SIMPLE", f"{program.name} has no advisory, so the level must be 1 or more.")
    if request.award_kw and is_registry_unheard():
        await _await_enrollments(tx, request)
    if await find_repeat(tx, EventRow, "event", new_event.id, new_event) is None:
        event = await call(tx, program, new_event, request.by, award_kw=max(map(float, request.award_kw), default=None))
        if request.dispatch and event.status == "advisory":
            await changes.confirm(tx, event, Confirm(), request.by)


async def _await_enrollments(tx: Transaction, request: EventRequested) -> None:
    """An award is for one enrollment. Without its record there is nobody to call, so the request waits for it."""
    for name in request.enrollments:
        if not await tx.exists(EnrollmentRow.id == name):
            raise TooEarly("enrollment", name)


async def _change(tx: Transaction, request: EventRequested) -> None:
    """A client sends the whole event again, so the times that differ say which change it means."""
    if not (request.HasField("expires_at") or await tx.exists(EventRow.id == request.event_id)):
        await _await_call(tx, request)
    event = await find_row(tx, EventRow, "event", request.event_id, for_update=True)
    if request.action == "price":
        await set_prices(tx, event, Prices.model_validate(_hourly_prices(request, event.end - event.start)))
        return
    if request.action == "cancel":
        await changes.cancel(tx, event, Why(), request.by)
        return
    if not request.dispatch and event.status == "scheduled" and event.kind != "communication_test":
        raise invalid_field("SIMPLE", "a dispatch cannot become an advisory again. Cancel it, or end it early.")
    start, end = instant(request.start), instant(request.end)
    if start == event.start and end > event.end:
        event = await changes.extend(tx, event, Extension(end=end), request.by)
    elif start == event.start and event.start <= tx.now:
        event = await changes.end_early(tx, event, EarlyEnd(end=end), request.by)
    else:
        event = await changes.move(tx, event, Move(start=start, end=end), request.by)
    if request.dispatch:
        await changes.confirm(tx, event, Confirm(), request.by)


async def _await_call(tx: Transaction, request: EventRequested) -> None:
    """A change must not overtake the request that calls its event, while that one is deferred or parked."""
    waiting = sa.select(ParkedRow.payload).where(
        ParkedRow.type == request.DESCRIPTOR.full_name, ParkedRow.set_aside_by.is_(None)
    )
    for payload in await tx.all(waiting):
        with suppress(DecodeError):
            earlier = EventRequested.FromString(payload)
            if (earlier.action, earlier.event_id) == ("call", request.event_id):
                raise TooEarly("event", request.event_id)


def _hourly_prices(request: EventRequested, length: timedelta) -> dict[str, list[str]]:
    """Cut each list to the event's hours, or repeat its last value, since the event may have changed its length."""
    hours = ceil(length / timedelta(hours=1))
    given = {name: list(getattr(request, name)) for name in Prices.model_fields}
    return {name: (values + [values[-1]] * hours)[:hours] for name, values in given.items() if values}
